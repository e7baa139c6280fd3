//! What is wanted of the tails, and how its numbers fall into groups.

use crate::error::{Result, ensure};
use crate::sample::SoughtLevel;
use crate::statistic::interface::{Job, Number};
use crate::text::{rough, tuple};

/// A quantile is in the middle if the chance of passing it is above this.
const MIDDLE: f64 = 0.06;
/// If the middle has more groups than this, they are one, which mostly goes without a map.
const MOST_MIDDLE_GROUPS: usize = 4;
/// With more outputs than this the middle is wider, since its points serve them all.
const FEW_OUTPUTS: f64 = 8.0;

#[derive(Clone, Debug)]
pub struct TailWish {
    /// The probabilities, and the extents of their array.
    pub p: Vec<f64>,
    pub extents: Vec<usize>,
    /// Whether it is the mean of the quantiles above each, and not the quantile.
    pub is_shortfall: bool,
    /// Whether the weights' own integral is unknown, so that a chance is a ratio.
    pub is_ratio: bool,
}

/// A level of `sign` times an output. A lower tail is the upper tail of −f.
pub struct Target {
    /// Its place in the answer.
    pub place: usize,
    pub output: usize,
    pub sign: f64,
    pub sought: SoughtLevel,
}

/// No one map suits two tails, or a tail and the middle. So each group has maps of its own.
pub struct Group {
    pub targets: Vec<Target>,
    pub is_in_tail: bool,
}

impl TailWish {
    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            !self.p.is_empty() && self.p.iter().all(|&p| 0.0 < p && p < 1.0),
            "p must be between 0 and 1, such as 0.99, not {:?}",
            &self.p[..self.p.len().min(8)]
        );
        ensure!(self.extents.iter().product::<usize>() == self.p.len(), "p has another shape");
        Ok(())
    }

    /// The middle's groups come first. It is never widened for a run of format 2.
    pub(super) fn groups(&self, job: &Job, may_widen: bool) -> Vec<Group> {
        let width = job.layout.outputs();
        let middle = MIDDLE * if may_widen { (FEW_OUTPUTS / width as f64).min(1.0) } else { 1.0 };
        let (mut places, mut groups) = (vec![None; 4 * width], Vec::<Group>::new());
        for (place, &(atol, rtol)) in job.tolerances.iter().enumerate() {
            let (p, output) = (self.p[place / width], place % width);
            let (sign, chance) =
                if p < 0.5 && !self.is_shortfall { (-1.0, p) } else { (1.0, 1.0 - p) };
            let is_in_tail = chance <= middle;
            let key = 4 * output + 2 * usize::from(is_in_tail) + usize::from(sign > 0.0);
            let group = *places[key].get_or_insert(groups.len());
            if group == groups.len() {
                groups.push(Group { targets: Vec::new(), is_in_tail });
            }
            let sought = SoughtLevel { chance, atol, rtol };
            groups[group].targets.push(Target { place, output, sign, sought });
        }
        let (tails, mut middle): (Vec<_>, Vec<_>) =
            groups.into_iter().partition(|own| own.is_in_tail);
        if middle.len() > MOST_MIDDLE_GROUPS {
            let targets = middle.into_iter().flat_map(|own| own.targets).collect();
            middle = vec![Group { targets, is_in_tail: false }];
        }
        middle.into_iter().chain(tails).collect()
    }

    /// How far one number of the answer is from its tolerance, in words.
    pub(super) fn gap(&self, job: &Job, place: usize, number: Number) -> String {
        let (Number { estimate, error, tolerance }, width) = (number, job.layout.outputs());
        let what = if self.is_shortfall { "expected shortfall" } else { "quantile" };
        let name = match (self.p[place / width], &job.layout.index_of(place % width)[..]) {
            (p, []) => format!("the {what} at {p}"),
            (p, index) => format!("the {what} at {p} of output {}", tuple(index)),
        };
        if error == f64::INFINITY && self.is_shortfall {
            return format!(
                "Too few points carry {name} for an error bar: they have not reached it, or the tail \
                 is so heavy that it may have no mean."
            );
        } else if error == f64::INFINITY {
            return format!("The points have not reached {name}, so its interval is unbounded.");
        }
        let earlier = &job.history[job.history.len() / 2..];
        let hint =
            if earlier.iter().any(|own| own.errors[place] == error && 4 * own.spent <= job.spent) {
                " If f takes no values near it, p may be just at a step of the distribution.".into()
            } else if estimate.abs() <= error && job.tolerances[place].1 > 0.0 {
                format!(" The {what} may be zero, which rtol can never confirm: give atol.")
            } else {
                String::new()
            };
        format!(
            "The error of {name} is {}, but the tolerance is {}.{hint}",
            rough(error),
            rough(tolerance)
        )
    }
}
