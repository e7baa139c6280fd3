//! A smooth periodization puts some points within rounding of a limit, which flattens a singularity
//! there. No number of points and no kernel can mend that, so this raises the error's floor,
//! and it applies to the textbook interval too.

use crate::model::Summary;
use crate::tuning::TUNING;

/// What the points that have merged with a limit say of the integrand there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Singularity {
    None,
    /// Rounding hides more of the integral than it changes elsewhere.
    Flattened,
    MayDiverge,
}

/// The floor under the error, where `seen` is the part of the mean from merged points.
pub fn allow_for_merged_points(summary: &Summary, seen: f64, rounding: f64) -> (f64, Singularity) {
    let lost = TUNING.lost_per_seen * seen;
    let size = summary.mean.abs().max(TUNING.least_integral * summary.deviation);
    let singularity = if lost > rounding && seen > TUNING.divergent_share * size {
        Singularity::MayDiverge
    } else if seen > TUNING.singular_ratio * rounding {
        Singularity::Flattened
    } else {
        Singularity::None
    };
    (rounding.max(lost), singularity)
}
