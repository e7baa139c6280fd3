//! Reducing a box probability to what formulas give and what is left to integrate.

use std::sync::OnceLock;

use super::chain::Chain;
use super::exact::{self, Known, Plackett};
use super::factors::{Factors, common_factors};
use super::interval::{FARTHEST, Interval};
use super::markov;
use super::ordering::{Step, separate};
use super::quadrature::log_sum;
use super::radius::Radius;
use super::tilt::Tilt;
use crate::error::Result;

/// When at most this much can be outside the box, the points would seldom see it. The mass outside
/// is integrated instead, as a sum of tails.
const NEARLY_CERTAIN: f64 = 0.02;
/// That sum has a term for each side, so it is used only up to this many coordinates.
const MOST_TERMS: usize = 128;
/// Tilting roughens the integrand at the faces of the cube, so a probability above this has none.
const UNTILTED: f64 = 0.2;
/// The recursion's error would swamp a mass outside the box that is smaller than this.
const SMALLEST_RECURSED: f64 = 1e-4;
/// Below this logarithm of a probability, rounding leaves the integrand no digits.
const DEEPEST: f64 = -1e13;
/// Common factors are given up if the box confines them to less than about 1/√this of their range.
const SHARPEST_FACTORS: f64 = 4000.0;

/// The coordinates that are bounded, with their limits.
type Sides = Vec<(usize, Interval)>;

/// exp(`log_factor`) times the integral of the chain, if there is one.
pub struct Term {
    pub log_factor: f64,
    pub chain: Option<Chain>,
    /// About the logarithm of the term's largest value.
    log_peak: f64,
}

/// The probability is `known` times the sum of the terms, or times one less that sum.
pub struct Plan {
    pub known: Known,
    pub terms: Vec<Term>,
    pub is_complement: bool,
}

impl Plan {
    pub fn log_scale(&self) -> f64 {
        log_sum(&self.terms.iter().map(|term| term.log_peak).collect::<Vec<_>>())
    }
}

/// What all the boxes of a batch share.
pub struct Planner<'a> {
    correlation: &'a [f64],
    size: usize,
    freedom: f64,
    /// They are found when the first box needs them.
    factors: OnceLock<Result<Factors>>,
    /// The rule for the first two coordinates, made once since a batch of pairs needs no other.
    first_pair: Option<Plackett>,
}

impl<'a> Planner<'a> {
    pub fn new(correlation: &'a [f64], size: usize, freedom: f64) -> Self {
        // Beyond this, Student's t differs from the normal by less than its own rounding error.
        let freedom = if freedom > 1e15 { f64::INFINITY } else { freedom };
        let first_pair = (size > 1).then(|| Plackett::new(correlation[1].clamp(-1.0, 1.0)));
        Self { correlation, size, freedom, factors: OnceLock::new(), first_pair }
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        self.correlation[i * self.size + j]
    }

    /// Drops unbounded coordinates and merges copies. There is no answer if the box is empty.
    fn sides(&self, lower: &[f64], upper: &[f64]) -> Option<Sides> {
        let mut sides = Sides::new();
        let far = if self.freedom.is_finite() { f64::INFINITY } else { FARTHEST };
        let end = |end: f64| if end.abs() > far { end * f64::INFINITY } else { end };
        for (i, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            let limits = Interval::new(end(lower), end(upper));
            if limits == Interval::WHOLE {
                continue;
            }
            let is_copy = |j: usize| self.entry(i, j).abs() >= 1.0 - 2.0 * f64::EPSILON;
            match sides.iter_mut().find(|(j, _)| is_copy(*j)) {
                Some((j, known)) => {
                    *known = known.intersect(limits.times(self.entry(i, *j).signum()))
                }
                None => sides.push((i, limits)),
            }
            if limits.is_empty() {
                return None;
            }
        }
        sides.iter().all(|(_, limits)| !limits.is_empty()).then_some(sides)
    }

    /// Groups that are independent of each other. Student's coordinates never are.
    fn groups(&self, mut sides: Sides) -> Vec<Sides> {
        let mut groups = Vec::new();
        while !sides.is_empty() {
            let (mut group, mut seen) = (vec![sides.remove(0)], 0);
            while let Some(&(i, _)) = group.get(seen) {
                let is_linked = |j: usize| self.freedom.is_finite() || self.entry(i, j) != 0.0;
                group.extend(sides.extract_if(.., |(j, _)| is_linked(*j)));
                seen += 1;
            }
            groups.push(group);
        }
        groups
    }

    fn pair(&self, (i, x): (usize, Interval), (j, y): (usize, Interval)) -> Known {
        let correlation = self.entry(i, j);
        let quick = match &self.first_pair {
            _ if self.freedom.is_finite() => None,
            Some(rule) if i + j == 1 => rule.rectangle(x, y),
            _ => Plackett::new(correlation).rectangle(x, y),
        };
        quick.unwrap_or_else(|| exact::bivariate(x, y, correlation, self.freedom))
    }

    /// A pair that is nearly certain goes by the mass outside it, so that its logarithm keeps its digits.
    fn careful_pair(&self, (i, x): (usize, Interval), (j, y): (usize, Interval)) -> Known {
        let direct = self.pair((i, x), (j, y));
        if direct.log < -direct.error.sqrt().min(0.01) {
            return direct;
        }
        let tails = y.tails().into_iter().filter(|tail| !tail.is_empty());
        let mut parts: Vec<f64> = tails.map(|tail| self.pair((i, x), (j, tail)).log).collect();
        parts.extend(self.log_tails(x));
        let outside = libm::exp(log_sum(&parts));
        Known { log: libm::log1p(-outside), error: (1e-10 + direct.error) * outside }
    }

    /// The probability of a group, if its coordinates in their given order are a Markov sequence.
    fn recursed(&self, group: &mut Sides) -> Result<Option<Known>> {
        group.sort_by_key(|side| side.0);
        let follows = |(k, pair): (usize, &[(usize, Interval)])| {
            let (last, next) = (pair[0].0, pair[1].0);
            let gap = |i: usize| self.entry(next, i) - self.entry(next, last) * self.entry(last, i);
            group[..k].iter().all(|&(i, _)| gap(i).abs() < 8.0 * f64::EPSILON)
        };
        if self.freedom.is_finite()
            || !group.windows(2).enumerate().all(follows)
            || self.outside(group) < SMALLEST_RECURSED
        {
            return Ok(None);
        }
        let later = group.windows(2).map(|pair| (pair[1].1, self.entry(pair[0].0, pair[1].0)));
        markov::probability(&[(group[0].1, 0.0)].into_iter().chain(later).collect::<Vec<_>>())
    }

    /// The probability of the groups that need no sampling, and the coordinates that remain.
    fn reduce(&self, sides: Sides, may_recurse: bool) -> Result<(Known, Sides)> {
        let (mut known, mut rest) = (Known::ONE, Sides::new());
        for mut group in self.groups(sides) {
            let answer = match group[..] {
                [(_, limits)] => Some(exact::univariate(limits, self.freedom)),
                [first, second] => Some(self.careful_pair(first, second)),
                _ if may_recurse => self.recursed(&mut group)?,
                _ => None,
            };
            match answer {
                Some(answer) => known = known.times(answer),
                None => rest.extend(group),
            }
        }
        Ok((known, rest))
    }

    /// The typical radius of Student's t within the box, given the farthest side's `distance`.
    fn typical_radius(&self, steps: &[Step], distance: f64) -> Result<f64> {
        if distance > 0.0 {
            // Shrinking by no more than the box's true distance allows keeps the weights bounded.
            let radius = (30.0 / distance).min(1e100);
            let distance = distance.max(Tilt::new(steps, radius)?.distance / radius);
            return Ok(libm::hypot(1.0, distance / self.freedom.sqrt()).recip());
        }
        let mut radius = 1.0;
        for _ in 0..3 {
            let growth = Tilt::new(steps, radius)?.growth.max(0.0);
            radius = (radius * (1.0 + growth / self.freedom).sqrt()).sqrt();
        }
        Ok(radius)
    }

    /// The integral over `sides` with these common factors, unless they do not suit it.
    fn term_with(&self, sides: &Sides, factors: &[Vec<f64>], log: f64) -> Result<Option<Term>> {
        let distance = sides.iter().map(|(_, limits)| limits.distance()).fold(0.0, f64::max);
        let rough = libm::hypot(1.0, distance / self.freedom.sqrt()).recip();
        let Some(steps) = separate(self.correlation, self.size, factors, sides, rough)? else {
            return Ok(None);
        };
        let is_student = self.freedom.is_finite();
        let typical = if is_student { self.typical_radius(&steps, distance)? } else { 1.0 };
        let radius = is_student.then(|| Radius::new(self.freedom, typical));
        let mut tilt = Tilt::new(&steps, typical)?;
        if tilt.log_peak > UNTILTED.ln() {
            tilt.means.fill(0.0);
        }
        if tilt.sharpness[..factors.len()].iter().product::<f64>() > SHARPEST_FACTORS {
            return Ok(None);
        }
        let log_peak = log + tilt.log_peak + radius.map_or(0.0, |radius| radius.log_weight());
        let chain = Some(Chain::new(steps, tilt.means, radius, tilt.log_peak));
        Ok(Some(Term { log_factor: log, chain, log_peak }))
    }

    fn term(&self, sides: &Sides, log_factor: f64) -> Result<Term> {
        if sides.is_empty() {
            return Ok(Term { log_factor, chain: None, log_peak: log_factor });
        }
        let factors = self.factors.get_or_init(|| common_factors(self.correlation, self.size));
        let factors = factors.as_ref().map_err(Clone::clone)?;
        if factors.suit(sides.len())
            && let Some(term) = self.term_with(sides, &factors.columns, log_factor)?
        {
            return Ok(term);
        }
        Ok(self.term_with(sides, &[], log_factor)?.expect("only factors can be unsuitable"))
    }

    /// The logarithms of the masses below and above an interval.
    fn log_tails(&self, limits: Interval) -> [f64; 2] {
        [limits.lower, -limits.upper].map(|end| exact::log_cdf(end, self.freedom))
    }

    /// A bound on the mass outside a box.
    fn outside(&self, sides: &Sides) -> f64 {
        sides.iter().flat_map(|&(_, limits)| self.log_tails(limits)).map(libm::exp).sum()
    }

    /// The mass outside the box, split by the first side that a point is beyond.
    fn complement(&self, mut sides: Sides) -> Result<Vec<Term>> {
        let margin = |limits: Interval| limits.upper.min(-limits.lower);
        sides.sort_by(|a, b| margin(a.1).total_cmp(&margin(b.1)));
        let negligible = log_sum(&self.log_tails(sides[0].1)) - 45.0;
        let mut terms = Vec::new();
        for (k, &(i, limits)) in sides.iter().enumerate() {
            for (tail, log_mass) in limits.tails().into_iter().zip(self.log_tails(limits)) {
                if log_mass > negligible {
                    let (known, rest) = self.reduce([&sides[..k], &[(i, tail)]].concat(), false)?;
                    terms.push(self.term(&rest, known.log)?);
                }
            }
        }
        Ok(terms)
    }

    pub fn plan(&self, lower: &[f64], upper: &[f64]) -> Result<Plan> {
        let (known, rest) = match self.sides(lower, upper) {
            Some(sides) => self.reduce(sides, true)?,
            None => (Known::ZERO, Sides::new()),
        };
        let outside = self.outside(&rest);
        if outside == 0.0 || known.log == f64::NEG_INFINITY {
            return Ok(Plan { known, terms: Vec::new(), is_complement: false });
        }
        let farthest =
            rest.iter().map(|side| exact::log_mass(side.1, self.freedom)).fold(0.0, f64::min);
        if farthest < DEEPEST {
            let known = known.times(Known { log: farthest, error: f64::INFINITY });
            return Ok(Plan { known, terms: Vec::new(), is_complement: false });
        }
        let is_complement = outside < NEARLY_CERTAIN && rest.len() <= MOST_TERMS;
        let terms =
            if is_complement { self.complement(rest)? } else { vec![self.term(&rest, 0.0)?] };
        Ok(Plan { known, terms, is_complement })
    }
}
