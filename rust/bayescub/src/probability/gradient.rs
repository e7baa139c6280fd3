//! The gradient of a box's log probability: each part of its plan, by the way that suits it.

use super::pathwise::{Sample, add_pathwise};
use crate::error::Result;
use crate::normal::exact::Known;
use crate::normal::formulas::{MOST_EXACT, Solved, links};
use crate::normal::law::{Law, Side};
use crate::normal::planner::{Planner, Style};
use crate::normal::slopes::{Bounded, Faces, Slopes};
use crate::normal::{BoxProbability, conditional, markov_faces, nested};
use crate::problem::{Design, Points};

/// The sums behind a gradient take about 200 d² bytes.
pub const MOST_DIMENSIONS: usize = 1000;
/// A conditional probability that needs sampling gets the box's own number of points, within these limits.
const CONDITIONAL_SIZES: (usize, usize) = (1 << 10, 1 << 12);
/// One that a rule gives is about as accurate as its group's probability, within these limits.
const CONDITIONAL_ERRORS: (f64, f64) = (1e-9, 1e-4);

/// A box, and the means to differentiate its probability.
pub struct Differentiation<'a> {
    pub law: Law<'a>,
    pub limits: (&'a [f64], &'a [f64]),
    /// The points that gave the probability, if any did.
    pub sample: Option<&'a Sample>,
    pub confidence: f64,
    /// The relative error that rounding has left in the widths.
    pub rounding: f64,
}

impl Differentiation<'_> {
    /// In closed form, for a group whose probability is `whole`.
    fn faces(&self, sides: &[Side], whole: Known) -> Result<Faces> {
        let allowed = (4.0 * whole.error).clamp(CONDITIONAL_ERRORS.0, CONDITIONAL_ERRORS.1);
        conditional::faces(self.law, sides, whole, &|law, lower, upper| {
            // The formulas for two and three coordinates would give more digits than a larger group has.
            if sides.len() > MOST_EXACT
                && let Some(others) = law.sides(lower, upper)
                && (2..=MOST_EXACT).contains(&others.len())
                && let Some(known) = nested::probability(law, &others, |_| allowed)
            {
                return Ok(known);
            }
            let plan = Planner::new(law, Style::Quickest).plan(lower, upper, Some(&|_| allowed))?;
            let one = BoxProbability::new(plan);
            if one.dimension() == 0 {
                return Ok(one.plan.known);
            }
            let (size, seed) = self.sample.map_or((0, 0), |own| (own.size, own.design.seed));
            let design = Design::new(Points::SOBOL, one.dimension(), seed)?;
            Sample::new(design.into(), size.clamp(CONDITIONAL_SIZES.0, CONDITIONAL_SIZES.1))
                .probability(&one, self.confidence)
        })
    }

    /// `whole` is the probability that the planned box was found to have.
    pub fn slopes(&self, one: &BoxProbability, whole: Known) -> Result<Slopes> {
        let (law, plan, (lower, upper)) = (self.law, &one.plan, self.limits);
        if whole.log == f64::NEG_INFINITY || whole.error == f64::INFINITY {
            // With no probability, or none that is known, the logarithm has no slope to give.
            return Ok(Slopes::filled(law.size, Bounded { value: 0.0, error: f64::INFINITY }));
        }
        let mut slopes = Slopes::filled(law.size, Bounded::default());
        let bounded: Vec<Side> = law.bounded(lower, upper).collect();
        let has_copies = law.sides(lower, upper).is_some_and(|sides| sides.len() < bounded.len());
        // A singular integrand's derivative sees only the changes that keep the matrix singular.
        let is_singular = one.chains().any(|chain| chain.steps.iter().any(|step| step.len() > 1));
        if has_copies || is_singular {
            slopes.add_faces(law, (&bounded, None), &self.faces(&bounded, whole)?, 1.0.into());
            return Ok(slopes);
        }
        for Solved { sides, known, recursion } in &plan.solved {
            let faces = match recursion {
                Some(rule) => markov_faces::faces(&links(law, sides), *rule)?,
                None => self.faces(sides, *known)?,
            };
            slopes.add_faces(law, (sides, None), &faces, 1.0.into());
        }
        let log_rest = whole.log - plan.solved.iter().map(|group| group.known.log).sum::<f64>();
        // In a complement, a term's slope counts against the mass inside.
        let share =
            |log: f64| Bounded::from(Known { log: log - log_rest, error: whole.error }) * -1.0;
        for term in plan.terms.iter().filter(|term| !term.sides.is_empty()) {
            if term.log_factor > f64::NEG_INFINITY {
                let faces = self.faces(&term.sides, Known { log: term.log_factor, error: 1e-9 })?;
                slopes.add_faces(law, (&term.sides, term.exit), &faces, share(term.log_factor));
            }
        }
        if let Some(sample) = self.sample {
            let unit = one.is_complement().then(|| share(one.log_scale()));
            add_pathwise(&mut slopes, one, sample, unit, self.confidence)?;
        }
        slopes.allow_for_rounding(&plan.rest);
        let groups = plan.solved.iter().map(|group| &group.sides[..]).chain([&plan.rest[..]]);
        slopes.link(&groups.collect::<Vec<_>>());
        Ok(slopes)
    }
}
