//! The findings that void an interval, whatever the tolerance.

use std::sync::Arc;

use super::status::Status;
use crate::calibration::Singularity;
use crate::fit::{Assessment, Interval};
use crate::model::Criterion;

const FEWEST_POINTS: usize = 32;
/// Points that the user chose cannot be added to, and the dense interval allows for their fewness.
pub(super) const FEWEST_GIVEN_POINTS: usize = 8;
/// Equal values may only mean that something rare has not been seen yet.
const FEWEST_EQUAL_VALUES: usize = 1 << 14;
/// Values this close, relatively, may be one value and rounding noise.
const NEARLY_EQUAL: f64 = 1e-8;
/// The tails are heavy if four values carry this share of the variance,
pub const LARGEST_CONCENTRATION: f64 = 0.8;
/// or their index is this near to that of an infinite mean,
pub const LARGEST_TAIL_INDEX: f64 = 0.8;
/// unless the values vary by less than this many times their round-off.
const LEAST_SIGNAL: f64 = 100.0;
/// An extreme value is lost in the tolerance if it moves the mean by less than this share of that.
const MINOR_SHARE: f64 = 0.1;
/// Past this λ̊₁/n, the intervals of the criteria other than full Bayes are far too narrow.
const LARGEST_ALIASING: f64 = 0.25;
/// In sums of the two errors: how far an estimate may move as its sample grows,
const LARGEST_DRIFT: f64 = 3.0;
/// and how far a lattice's may be from that of Sobol' points.
const LARGEST_DISAGREEMENT: f64 = 2.0;
/// One sample's values may vary this many times as much as another's.
const LARGEST_SURPRISE: f64 = 2.0;
/// A lattice that sees less than this share of the variation has aliased it onto the mean.
const LEAST_SEEN: f64 = 1e-3;
/// Without a Jacobian the two should see the same, but for this factor and this many times the share of
/// the variance that the extreme values carry.
const SEEN_MARGINS: (f64, f64) = (1.05, 4.0);
/// A sample that varies this many times as much as another has met something that the other has not.
const MET_MORE: f64 = 1.2;

/// An assessment, and the finding that voids it, if any.
#[derive(Clone)]
pub struct Judged {
    pub assessment: Arc<Assessment>,
    pub finding: Option<Status>,
}

impl Judged {
    pub fn has_converged(&self) -> bool {
        self.finding.is_none()
            && self.assessment.fitted.is_thorough
            && self.assessment.excess() <= 1.0
    }

    /// Whether this sample shows something that another method's has missed.
    pub fn contradicts(&self, other: &Assessment) -> bool {
        let own = &self.assessment;
        // Only a rare event or a peak gives a sample far more squared deviation, in all, than another
        // that is at least as large.
        let allowed = LARGEST_SURPRISE * (other.size as f64 / own.size as f64).max(1.0).sqrt();
        let noises = own.intervals.columns.iter().map(|c| (own.size as f64).sqrt() * c.rounding);
        let mut spreads = own.spreads.iter().zip(&other.spreads).zip(noises);
        if spreads.any(|((more, less), noise)| *more > allowed * less + noise) {
            return true;
        }
        // A lattice can alias a whole wave onto the mean and see nothing. Scrambled points cannot.
        let is_witness = self.finding.is_none() && own.method.is_sobol();
        let sees_the_same = !other.method.is_sobol() && !other.method.points.has_jacobian();
        let is_blind = own.intervals.columns.iter().zip(&other.intervals.columns).any(|(a, b)| {
            let (seen, is_alike) = (b.summary.deviation, sees_the_same && a.log_scale.is_none());
            let margin = SEEN_MARGINS.0
                + SEEN_MARGINS.1 * a.summary.concentration.max(b.summary.concentration);
            let share = if is_alike { 1.0 / margin } else { LEAST_SEEN };
            seen + a.rounding < share * a.summary.deviation
        });
        // If the other has met more variation, it is this sample that has missed something.
        let has_met_more =
            other.spreads.iter().zip(&own.spreads).any(|(more, less)| *more > MET_MORE * less);
        is_witness && (is_blind || (!has_met_more && disagree(own, other, LARGEST_DISAGREEMENT)))
    }
}

fn disagree(one: &Assessment, other: &Assessment, factor: f64) -> bool {
    let (one, other) = (&one.intervals, &other.intervals);
    one.outputs().any(|k| one.distance(other, k) > factor * (one.error(k) + other.error(k)))
}

pub(super) fn is_flat(Interval { summary, .. }: &Interval) -> bool {
    summary.deviation <= NEARLY_EQUAL * summary.mean.abs()
}

fn equal_values(assessment: &Assessment, largest_size: usize) -> Option<Status> {
    let intervals = &assessment.intervals;
    let flat = intervals.outputs().filter(|&k| intervals.columns_of(k).iter().all(is_flat)).count();
    let are_all_flat = flat == intervals.outputs().len();
    let mut columns = intervals.outputs().flat_map(|k| intervals.columns_of(k));
    if are_all_flat && columns.all(|column| column.summary.mean == 0.0) {
        return Some(Status::AllZero);
    }
    // A few flat outputs among very many must not keep the others from converging.
    let needed = FEWEST_EQUAL_VALUES.min(if are_all_flat { usize::MAX } else { largest_size });
    (flat > 0 && assessment.size < needed).then_some(Status::AllEqual)
}

pub(super) fn has_heavy_tails(Interval { summary, rounding, .. }: &Interval) -> bool {
    // An event has no tail, though a few of its values among many others give a large index.
    let has_long_tail = summary.tail_index > LARGEST_TAIL_INDEX && !summary.has_two_values;
    (summary.concentration > LARGEST_CONCENTRATION || has_long_tail)
        && summary.deviation > LEAST_SIGNAL * rounding
}

/// Tells whether a column is one of many, and as good as flat: even its extremes are lost in its tolerance.
fn minor(Assessment { intervals, size, .. }: &Assessment) -> impl Fn(usize) -> bool {
    let may_be = *size >= FEWEST_EQUAL_VALUES && intervals.is_even_where_it_matters();
    move |column| {
        let Interval { summary, log_scale, .. } = &intervals.columns[column];
        let weight = (summary.highest - summary.lowest) / *size as f64;
        may_be && log_scale.is_none() && weight < MINOR_SHARE * intervals.column_tolerance(column)
    }
}

/// Tells whether a column is believed although the sample has met too little of it to give its error.
pub fn barely_seen(assessment: &Assessment) -> impl Fn(usize) -> bool {
    let is_minor = minor(assessment);
    move |column| {
        let own = &assessment.intervals.columns[column];
        is_flat(own) || (has_heavy_tails(own) && is_minor(column))
    }
}

fn has_collapsed(assessment: &Assessment) -> bool {
    assessment.method.criterion != Criterion::Full && assessment.fitted.aliasing > LARGEST_ALIASING
}

/// `smaller` is the same method's previous assessment, and `largest_size` the most that it can have.
pub fn finding_about(
    assessment: &Assessment,
    smaller: Option<&Assessment>,
    largest_size: usize,
) -> Option<Status> {
    let intervals = &assessment.intervals;
    let overflows = |k: usize| {
        intervals.columns[k].log_scale.is_none() && intervals.column_estimate(k).is_infinite()
    };
    let is_minor = minor(assessment);
    let is_heavy = |k: usize| has_heavy_tails(&intervals.columns[k]) && !is_minor(k);
    if assessment.size < FEWEST_POINTS {
        Some(Status::TooFewPoints)
    } else if let Some(finding) = equal_values(assessment, largest_size) {
        Some(finding)
    } else if assessment.singularity == Singularity::MayDiverge {
        Some(Status::HeavyTails)
    } else if (0..intervals.columns.len()).any(overflows) {
        Some(Status::Overflow)
    } else if (0..intervals.columns.len()).any(is_heavy) {
        Some(Status::HeavyTails)
    } else if has_collapsed(assessment) {
        Some(Status::Collapsed)
    } else {
        smaller.filter(|s| disagree(assessment, s, LARGEST_DRIFT)).map(|_| Status::Unstable)
    }
}

/// For `points` that the user chose, a coordinate after another, of which so many are `distinct`.
pub fn finding_about_given(
    assessment: &Assessment,
    points: &[f64],
    distinct: usize,
) -> Option<Status> {
    let span = |coordinate: &[f64]| {
        let values = coordinate.iter().copied();
        values.clone().fold(0.0, f64::max) - values.fold(1.0, f64::min)
    };
    let narrowest = points.chunks(assessment.size).map(span).fold(1.0, f64::min);
    // A few uniform points can be this close by chance, in one of many dimensions.
    let trials = (points.len() / assessment.size * distinct) as f64;
    let chance = trials * libm::pow(narrowest, distinct as f64 - 1.0);
    if distinct < FEWEST_GIVEN_POINTS {
        Some(Status::TooFewPoints)
    } else if narrowest < 0.5 && chance < 1e-3 {
        Some(Status::Clustered)
    } else if assessment.size >= FEWEST_POINTS {
        finding_about(assessment, None, assessment.size)
    } else if assessment.deviations().all(|deviation| deviation == 0.0) {
        Some(Status::AllEqual)
    } else {
        // So small a sample cannot show its tails, and its interval is wide enough to allow for them.
        has_collapsed(assessment).then_some(Status::Collapsed)
    }
}
