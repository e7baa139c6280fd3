//! What an interval allows for when its values are ratios to a learned map.

use super::intervals::Interval;
use crate::problem::MethodSettings;

/// The map's density and its points are each good to only a few units of the last place.
const ROUNDING_GROWTH: f64 = 16.0;
/// At this tail index, the allowance for what is unseen is one more value like the most extreme.
const DIP_INDEX: f64 = 0.5;
/// Where a map falls short, large ratios are rare. A sample that has had too few of them is both too low
/// and too sure, so it is allowed this many more of its largest,
const MISSED: f64 = 3.0;
/// or this many if the integrand has an edge.
const MISSED_AT_AN_EDGE: f64 = 6.0;
/// If that is a large share of the mean, the map was learned from too little, and most of the mass may
/// lie beyond it. So the allowance grows by this many times that share. At an edge the map's guard
/// sees to that.
const SKEWED_GROWTH: f64 = 45.0;

/// Revises an interval of `size` values, before it is fitted.
pub fn allow_for_map(interval: &mut Interval, size: usize, method: &MethodSettings) {
    let summary = &mut interval.summary;
    let (above, below) = (summary.highest - summary.mean, summary.mean - summary.lowest);
    // The map's tails are heavier than its fit's on purpose, so the most extreme values may be dips
    // towards zero. Those cannot grow without bound.
    if (summary.lowest >= 0.0 && below > above) || (summary.highest <= 0.0 && above > below) {
        summary.concentration = summary.concentration.min(DIP_INDEX);
        summary.tail_index = summary.tail_index.min(DIP_INDEX);
    }
    // A Jacobian makes zeros and large values of its own.
    if !method.points.has_jacobian() {
        let has_edge = summary.lowest == 0.0 || summary.highest == 0.0;
        let outwards = if summary.mean >= 0.0 { above } else { below };
        let missed =
            if has_edge { MISSED_AT_AN_EDGE * above.max(below) } else { MISSED * outwards };
        let share = missed / size as f64 / summary.mean.abs();
        let has_one_sign = summary.lowest >= 0.0 || summary.highest <= 0.0;
        let is_skewed = has_one_sign && !has_edge && share > 0.0;
        let growth = if is_skewed { SKEWED_GROWTH * share.min(1.0) } else { 0.0 };
        // A net's own interval allows for rare values that are a small share of the mean. But it cannot
        // place an edge to better than one point.
        let own = if method.is_sobol() { f64::from(has_edge) * above.max(below) } else { missed };
        interval.unseen += (own + growth * missed) / size as f64;
        interval.half_width = interval.unseen;
    }
    interval.rounding *= ROUNDING_GROWTH;
}
