//! The search for a dense kernel's parameters.

use crate::error::{Result, ensure};
use crate::math::quasi_newton::{self, Settings};

/// A bounded quasi-Newton search on a loss, given with its gradient, over the logarithms of a
/// kernel's parameters. It stops when a step promises less than `tolerance`.
pub fn minimize(
    loss: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
    start: Vec<f64>,
    bounds: &[(f64, f64)],
    tolerance: f64,
) -> Result<Vec<f64>> {
    ensure!(
        start.len() == bounds.len()
            && start.iter().zip(bounds).all(|(t, (low, high))| low <= t && t <= high),
        "expected {} parameters, each within its bounds",
        bounds.len()
    );
    // The more parameters share the loss, the less it curves in each.
    let scales = vec![start.len().min(8) as f64; start.len()];
    quasi_newton::minimize(loss, start, bounds, &Settings { tolerance, iterations: 60, scales })
}
