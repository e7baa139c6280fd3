//! How far a model's sample may grow, and by what steps.

use super::study::{MOST_SMOOTH_INPUTS, fewest_points};
use crate::problem::Setting;

/// Without a `cost`, a budget of at most this many evaluations says that they are costly.
const COSTLY_BUDGET: usize = 1024;
/// A fit to this many points takes a few seconds, and a fifth of a gigabyte.
const MOST_POINTS: usize = 4096;
/// The share of the evaluations' time that the model may take.
const TIME_SHARE: f64 = 0.1;
/// The smallest and the largest step, as factors. Half the sample is the most that a step can waste.
const STEPS: (f64, f64) = (1.1, 1.5);
/// The power of n at which an error is taken to fall: until that is known, and at the least and most.
const RATES: [f64; 3] = [1.5, 0.5, 4.0];

/// The first of those counts as much as sizes whose logarithms have this variance.
const PRIOR_SPREAD: f64 = 0.1;

/// The size of the first round.
pub fn first_points(dimension: usize) -> usize {
    fewest_points(dimension).max(24).next_multiple_of(8) + 8
}

/// The most points of a model, if time is no object.
pub fn most_points(width: usize) -> usize {
    // Each output costs n² more.
    MOST_POINTS.min((3e9 / width as f64).sqrt() as usize)
}

/// The most points at which a model saves more time than it takes; 0 if at none.
pub fn paying_points(setting: &Setting, n_max: usize) -> usize {
    let d = setting.dimension;
    let affordable = match setting.cost {
        // All the fits up to n points take about 0.1 ms × (d + 2) × (1 + n/200) for each point.
        Some(cost) => 200.0 * (TIME_SHARE * cost / (1e-4 * (d as f64 + 2.0)) - 1.0),
        None if n_max <= COSTLY_BUDGET => COSTLY_BUDGET as f64,
        None => 0.0,
    };
    // A model stands in for failed values, which would otherwise add their whole variance.
    let least = if setting.max_failed > 0.0 { COSTLY_BUDGET / 2 } else { 0 };
    let points = (affordable as usize).max(least).min(MOST_POINTS);
    if d <= MOST_SMOOTH_INPUTS && points >= first_points(d) { points } else { 0 }
}

/// The size at which the error should meet the tolerance, from each size so far and its excess.
pub fn forecast(history: &[(usize, f64)]) -> f64 {
    let Some(&(n, excess)) = history.last() else { return f64::INFINITY };
    // One large residual can double an error, so a line is drawn through the last three doublings.
    let recent = history.iter().filter(|own| 8 * own.0 >= n && own.1.is_normal());
    let logs: Vec<_> =
        recent.map(|own| (libm::log(own.0 as f64 / n as f64), libm::log(own.1))).collect();
    let mean =
        |of: &dyn Fn(&(f64, f64)) -> f64| logs.iter().map(of).sum::<f64>() / logs.len() as f64;
    let (x, y) = (mean(&|own| own.0), mean(&|own| own.1));
    let (spread, fall) = (mean(&|own| (own.0 - x).powi(2)), mean(&|own| (own.0 - x) * (y - own.1)));
    let rate = ((fall + PRIOR_SPREAD * RATES[0]) / (spread + PRIOR_SPREAD)).max(RATES[1]);
    let rate = rate.min(RATES[2]);
    let level = (excess * libm::exp(y + rate * x)).sqrt().min(excess);
    n as f64 * libm::pow(level.max(1.0), rate.recip())
}

/// The size after `n`, on the way to `goal`. It stops at each power of two, where the points are best.
pub fn next_size(n: usize, goal: f64) -> usize {
    const GRAIN: usize = 8;
    let factor = libm::pow(goal / n as f64, 0.8).clamp(STEPS.0, STEPS.1);
    let (size, whole) = ((n as f64 * factor) as usize, (n + 1).next_power_of_two());
    if size as f64 * STEPS.0 > whole as f64 {
        whole
    } else {
        size.max(n + 1).next_multiple_of(GRAIN)
    }
}
