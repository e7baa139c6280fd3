//! Reducing a box probability to what formulas give and what is left to integrate.

use std::sync::OnceLock;

use super::chain::Chain;
use super::exact::{self, Known};
use super::exits::Exits;
use super::factors::{Factors, common_factors};
use super::formulas::{Formulas, MOST_EXACT, Solved};
use super::interval::Interval;
use super::law::{Law, Side, beyond};
use super::nested;
use super::ordering::{Order, separate};
use super::proposal::Proposal;
use super::quadrature::log_sum;
use crate::error::Result;
use crate::math::sorting::SortByValue;

/// When at most this much can be outside the box, the points would seldom see it. The mass outside
/// is integrated instead.
const NEARLY_CERTAIN: f64 = 0.02;
/// Up to this many sides each tail has a term of its own, which is smoother than sampling the exits.
const MOST_SEPARATE: usize = 32;
/// The released planner sampled the inside of a nearly certain box with more sides than this.
const RELEASED_MOST_SEPARATE: usize = 128;
/// Below this logarithm of a probability, rounding leaves the integrand no digits.
const DEEPEST: f64 = -1e13;
/// An earlier plan no longer serves once the outside that it integrates may be this large, or the outside
/// that it samples around is this small.
const HELD_OUTSIDE: (f64, f64) = (1e-3, 0.5);

/// Which integrand a box gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// That of the first release. Saved runs of format 1 hold its values, so it must never change.
    Released,
    /// The best for a probability alone.
    Quickest,
    /// The quickest whose derivative is the gradient's integrand.
    Differentiable,
}

/// exp(`log_factor`) times the integral of the chain, if there is one.
pub struct Term {
    pub log_factor: f64,
    pub chain: Option<Chain>,
    /// The box that it is the probability of, if a formula gives that.
    pub sides: Vec<Side>,
    /// In a part of the outside, the coordinate that is beyond its limit.
    pub exit: Option<usize>,
    /// About the logarithm of the term's largest value.
    log_peak: f64,
}

impl Term {
    fn known(log_factor: f64, sides: Vec<Side>) -> Self {
        Self { log_factor, chain: None, sides, exit: None, log_peak: log_factor }
    }

    fn sampled(log_factor: f64, log_peak: f64, chain: Chain) -> Self {
        Self {
            chain: Some(chain),
            log_peak: log_factor + log_peak,
            ..Self::known(log_factor, vec![])
        }
    }
}

/// The probability is `known` times the integral of the terms or the exits, or times one less that.
pub struct Plan {
    pub known: Known,
    /// The groups that make up `known`.
    pub solved: Vec<Solved>,
    /// The sides that are left to the integral.
    pub rest: Vec<Side>,
    pub terms: Vec<Term>,
    pub exits: Option<Box<Exits>>,
    pub is_complement: bool,
    /// Whether `known` is only as accurate as was asked, in place of an integral.
    pub is_approximate: bool,
}

impl Plan {
    fn of(known: Known, solved: Vec<Solved>) -> Self {
        let (rest, terms) = (Vec::new(), Vec::new());
        Self {
            known,
            solved,
            rest,
            terms,
            exits: None,
            is_complement: false,
            is_approximate: false,
        }
    }

    pub fn log_scale(&self) -> f64 {
        let peaks = || log_sum(&self.terms.iter().map(|term| term.log_peak).collect::<Vec<_>>());
        self.exits.as_ref().map_or_else(peaks, |exits| exits.log_bound)
    }
}

/// The relative error that is allowed in a probability of a given size.
pub type Allowed<'a> = &'a dyn Fn(f64) -> f64;

/// What the boxes under one distribution share.
pub struct Planner<'a> {
    pub law: Law<'a>,
    style: Style,
    formulas: Formulas<'a>,
    /// They are found when the first box needs them.
    factors: OnceLock<Result<Factors>>,
}

/// The places of the sides, from the nearest limit to the farthest.
fn by_margin(sides: &[Side]) -> Vec<usize> {
    let margin = |limits: Interval| limits.upper.min(-limits.lower);
    let mut places: Vec<usize> = (0..sides.len()).collect();
    places.sort_by_value(|&i| margin(sides[i].1));
    places
}

fn arranged(sides: &[Side], places: &[usize]) -> Vec<Side> {
    places.iter().map(|&place| sides[place]).collect()
}

impl<'a> Planner<'a> {
    pub fn new(law: Law<'a>, style: Style) -> Self {
        Self { law, style, formulas: Formulas::new(law), factors: OnceLock::new() }
    }

    /// The groups that need no sampling, and the others.
    fn reduce(&self, sides: Vec<Side>, may_recurse: bool) -> Result<(Plan, Vec<Vec<Side>>)> {
        let (mut solved, mut others) = (Vec::new(), Vec::new());
        let most_exact = if self.style == Style::Released { 2 } else { MOST_EXACT };
        for mut sides in self.law.groups(sides) {
            let answer = if sides.len() <= most_exact {
                Some((self.formulas.small(&sides), None))
            } else if may_recurse {
                sides.sort_by_value(|side| side.0 as f64);
                self.formulas.recursed(&sides)?.map(|(known, rule)| (known, Some(rule)))
            } else {
                None
            };
            match answer {
                Some((known, recursion)) => solved.push(Solved { sides, known, recursion }),
                None => others.push(sides),
            }
        }
        Ok((Plan::of(solved.iter().map(|group| group.known).product(), solved), others))
    }

    /// The common factors, if they are worth sampling for so many sides.
    fn factors(&self, sides: usize) -> Result<&[Vec<f64>]> {
        let Law { correlation, size, .. } = self.law;
        let factors = self.factors.get_or_init(|| common_factors(correlation, size));
        let factors = factors.as_ref().map_err(Clone::clone)?;
        Ok(if factors.suit(sides) { &factors.columns } else { &[] })
    }

    /// How to draw points within these sides.
    pub fn proposal(&self, sides: &[Side]) -> Result<Proposal> {
        match Proposal::with_factors(self.law, sides, self.factors(sides.len())?)? {
            Some(proposal) => Ok(proposal),
            None => Proposal::plain(self.law, sides),
        }
    }

    fn term(&self, sides: &[Side], log_factor: f64) -> Result<Term> {
        if sides.is_empty() {
            return Ok(Term::known(log_factor, Vec::new()));
        }
        let proposal = self.proposal(sides)?;
        Ok(Term::sampled(log_factor, proposal.log_peak(), proposal.chain()))
    }

    /// The tails of the sorted `sides` that are not lost in the rounding, as their places and ends.
    fn tails(&self, sides: &[Side]) -> Vec<(usize, usize)> {
        let negligible = log_sum(&self.law.log_tails(sides[0].1)) - 45.0;
        let all = (0..sides.len()).flat_map(|place| [(place, 0), (place, 1)]);
        all.filter(|&(place, end)| self.law.log_tails(sides[place].1)[end] > negligible).collect()
    }

    /// The mass outside the sorted `sides`, split by the first that a point is beyond. `sampled` makes
    /// the term of a tail that has no formula.
    fn split(
        &self,
        sides: &[Side],
        tails: &[(usize, usize)],
        sampled: impl Fn(usize, usize) -> Result<Option<Term>>,
    ) -> Result<Option<Vec<Term>>> {
        let term = |&(place, end): &(usize, usize)| {
            let term = if place < MOST_EXACT && self.style != Style::Released {
                let part = beyond(sides, place, end);
                Some(Term::known(self.formulas.small(&part).log, part))
            } else {
                sampled(place, end)?
            };
            Ok(term.map(|term| Term { exit: Some(sides[place].0), ..term }))
        };
        tails.iter().map(term).collect()
    }

    fn complement(&self, mut plan: Plan) -> Result<Plan> {
        plan.is_complement = true;
        if self.style == Style::Quickest && plan.rest.len() > MOST_SEPARATE {
            let order = Order::Tightest { radius: 1.0 };
            let with = |factors| separate(self.law, factors, &plan.rest, order);
            let steps = match with(self.factors(plan.rest.len())?)? {
                Some(steps) => steps,
                None => with(&[])?.expect("only factors can be unsuitable"),
            };
            return Ok(Plan { exits: Some(Exits::new(steps, self.law.freedom).into()), ..plan });
        }
        let sides = arranged(&plan.rest, &by_margin(&plan.rest));
        let terms = self.split(&sides, &self.tails(&sides), |place, end| {
            let part = beyond(&sides, place, end);
            if self.style != Style::Released {
                return self.term(&part, 0.0).map(Some);
            }
            let (reduced, others) = self.reduce(part, false)?;
            self.term(&others.concat(), reduced.known.log).map(Some)
        })?;
        Ok(Plan { terms: terms.unwrap_or_default(), ..plan })
    }

    /// The groups by nested rules, if those serve for all of them.
    fn approximated(&self, groups: &[Vec<Side>], allowed: Allowed) -> Option<Vec<Solved>> {
        let solve = |sides: &Vec<Side>| {
            let known = nested::probability(self.law, sides, |p| allowed(p) / groups.len() as f64)?;
            Some(Solved { sides: sides.clone(), known, recursion: None })
        };
        groups.iter().map(solve).collect()
    }

    /// Given what error is `allowed`, small groups may be found to that accuracy without sampling.
    pub fn plan(&self, lower: &[f64], upper: &[f64], allowed: Option<Allowed>) -> Result<Plan> {
        let Some(sides) = self.law.sides(lower, upper) else {
            return Ok(Plan::of(Known::ZERO, Vec::new()));
        };
        let (mut plan, groups) = self.reduce(sides, true)?;
        let rest = groups.concat();
        let outside = self.law.outside(&rest);
        if outside == 0.0 || plan.known.log == f64::NEG_INFINITY {
            return Ok(plan);
        }
        let masses = rest.iter().map(|side| exact::log_mass(side.1, self.law.freedom));
        let farthest = masses.fold(0.0, f64::min);
        if farthest < DEEPEST {
            let known = plan.known.times(Known { log: farthest, error: f64::INFINITY });
            return Ok(Plan { known, ..plan });
        }
        if let Some(solved) = allowed.and_then(|allowed| self.approximated(&groups, allowed)) {
            plan.known = plan.known.times(solved.iter().map(|group| group.known).product());
            plan.solved.extend(solved);
            return Ok(Plan { is_approximate: true, ..plan });
        }
        if outside < NEARLY_CERTAIN
            && (self.style != Style::Released || rest.len() <= RELEASED_MOST_SEPARATE)
        {
            return self.complement(Plan { rest, ..plan });
        }
        Ok(Plan { terms: vec![self.term(&rest, 0.0)?], rest, ..plan })
    }

    /// The plan that the `earlier` sides get under their own law, applied to `sides`. It takes no shortcut
    /// that a small change of the matrix would undo. There is none if the two boxes are too far apart.
    pub fn held(&self, sides: Vec<Side>, earlier: (Law, &[Side])) -> Result<Option<Plan>> {
        let ((old_law, old), law) = (earlier, self.law);
        let pattern = |&(i, own): &Side| (i, own.lower.is_finite(), own.upper.is_finite());
        let is_deep = |side: &Side| exact::log_mass(side.1, law.freedom) < DEEPEST;
        if sides.len() <= MOST_EXACT
            || law.groups(sides.clone()).len() == sides.len()
            || !sides.iter().map(pattern).eq(old.iter().map(pattern))
            || sides.iter().chain(old).any(is_deep)
        {
            return Ok(None);
        }
        let like = |sides: &[Side], old: &[Side]| {
            let held = Proposal::plain(old_law, old)?.applied_to(law, sides)?;
            Ok(held.map(|(log_peak, chain)| Term::sampled(0.0, log_peak, chain)))
        };
        let (outside, was_outside) = (law.outside(&sides), old_law.outside(old));
        let is_complement = was_outside < NEARLY_CERTAIN;
        let terms = if !is_complement && outside > HELD_OUTSIDE.0 {
            like(&sides, old)?.map(|term| vec![term])
        } else if is_complement && 0.0 < outside && outside < HELD_OUTSIDE.1 {
            let places = by_margin(old);
            let (sides, old) = (arranged(&sides, &places), arranged(old, &places));
            self.split(&sides, &self.tails(&sides), |place, end| {
                like(&beyond(&sides, place, end), &beyond(&old, place, end))
            })?
        } else {
            None
        };
        let plan = Plan { rest: sides, is_complement, ..Plan::of(Known::ONE, Vec::new()) };
        Ok(terms.map(|terms| Plan { terms, ..plan }))
    }
}
