//! Bayesian cubature with any kernel on any points of the unit cube, at a cost of O(n³).
//!
//! ```
//! use bayescub::Criterion;
//! use bayescub::dense::{Gram, Matern};
//!
//! let points: Vec<f64> = (0..20).map(|i| f64::from(i) / 19.0).collect();
//! let values: Vec<f64> = points.iter().map(|x| x.exp()).collect();
//! let gram = Gram::new(&Matern::new(&points, &[1.0])?, Criterion::Full, 0.0)?;
//! let (estimate, posterior) = gram.posterior(&values, bayescub::Caution::Textbook)?;
//! assert!((estimate - 1f64.exp_m1()).abs() < posterior.half_width(0.99));
//! # Ok::<(), bayescub::Error>(())
//! ```

mod calibration;
mod cholesky;
mod gradient;
mod gram;
mod matern;
mod tabulated;

pub use gram::Gram;
pub use matern::Matern;
pub use tabulated::Tabulated;

use crate::Result;
use crate::error::ensure;
use crate::math::quasi_newton::{self, Settings};

/// The most points that a [`Gram`] takes. Their factor fills 1 GiB.
pub const MOST_POINTS: usize = 1 << 14;

/// A kernel C at a set of points, with its integrals over the unit cube.
pub trait Covariance: Sync {
    /// The number of points, n.
    fn size(&self) -> usize;
    /// The largest of the variances C(xᵢ, xᵢ), which must be positive.
    fn largest_variance(&self) -> f64;
    /// Writes the n − `index` entries of a column of the Gram matrix, from the diagonal down.
    fn column(&self, index: usize, entries: &mut [f64]);
    /// c: the n integrals of C(xᵢ, ·).
    fn integrals(&self) -> Vec<f64>;
    /// c₀: the integral over both arguments.
    fn double_integral(&self) -> f64;
}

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
