//! How a sensitivity study stands, in a word and in a message.

use crate::problem::Layout;
use crate::statistic::interface::{Job, Number, worst};
use crate::text::{count, rough, tuple};
use crate::verdict::Status;

/// What bears on the outcome, besides the indices.
pub struct Facts<'a> {
    pub names: &'a [String],
    pub layout: &'a Layout,
    pub spent: usize,
    pub has_rtol: bool,
    /// For each output.
    pub is_constant: &'a [bool],
    pub may_hide_an_event: bool,
    /// Whether no number of points could bring any index within its tolerance.
    pub is_at_round_off: bool,
    pub finding: Option<Status>,
}

impl<'a> Facts<'a> {
    /// With nothing amiss.
    pub fn new(names: &'a [String], job: &Job<'a>) -> Self {
        Self {
            names,
            layout: job.layout,
            spent: job.spent,
            has_rtol: job.tolerances.iter().any(|&(_, rtol)| rtol > 0.0),
            is_constant: &[false],
            may_hide_an_event: false,
            is_at_round_off: false,
            finding: None,
        }
    }
}

fn shortfall(facts: &Facts, place: usize, Number { error, tolerance, .. }: Number) -> String {
    let (width, groups) = (facts.layout.outputs(), facts.names.len());
    let (kind, name) =
        (["first", "total"][place / width / groups], &facts.names[place / width % groups]);
    let output = match &facts.layout.index_of(place % width)[..] {
        [] => String::new(),
        index => format!(" for output {}", tuple(index)),
    };
    let (error, tolerance) = (rough(error), rough(tolerance));
    format!(
        "The error of the {kind} index of {name}{output} is {error}, but the tolerance is {tolerance}."
    )
}

/// There is no status if the intervals hold, and only more points can narrow them.
pub fn outcome(indices: &[Number], facts: &Facts) -> (Option<Status>, String) {
    let place = worst(indices);
    let shortfall = shortfall(facts, place, indices[place]);
    let (status, message) = match facts.finding {
        _ if !facts.is_constant.contains(&false) => (
            Status::AllEqual,
            format!(
                "f is constant: it gave the same value, to within rounding, at all {} points. So it \
                 has no variance to share out, and its indices, which are given as 0, mean nothing. \
                 Check that f uses its argument, and subtract any large offset.",
                count(facts.spent)
            ),
        ),
        _ if indices[place].excess() == 0.0 && facts.may_hide_an_event => (
            Status::AllEqual,
            "Some outputs are constant, on too few points to rule out a rare event. Raise n_max.".into(),
        ),
        _ if indices[place].excess() == 0.0 => {
            let remark = " Some outputs are constant, so their indices are given as 0.";
            let remark = if facts.is_constant.contains(&true) { remark } else { "" };
            (Status::Converged, format!("Every index is within the tolerance.{remark}"))
        }
        _ if facts.is_at_round_off => {
            (Status::Roundoff, format!("{shortfall} {}", Status::Roundoff.advice()))
        }
        Some(status @ Status::TooFewPoints) => {
            (status, "Fewer than 32 points for each index cannot support an error bar.".into())
        }
        Some(status @ Status::HeavyTails) => (
            status,
            "A few samples carry much of the variance. Either f has a rare event, or its tails are so \
             heavy that it may have no variance to share out: study its logarithm instead."
                .into(),
        ),
        Some(status) => (status, "The sample cannot support an error bar.".into()),
        None if indices[place].tolerance == 0.0 && facts.has_rtol => {
            let hint = "An index may be zero, which rtol can never confirm: give atol.";
            return (None, format!("{shortfall} {hint}"));
        }
        None => return (None, shortfall),
    };
    (Some(status), message)
}
