//! Jumps along an axis, which a net's spectrum can hide.
//!
//! A jump that falls near the edge of a dyadic cell leaves no trace in the finest Walsh
//! coefficients, so the fit takes the integrand for smooth. The jump still moves the estimate by up
//! to its height over n. It does show in the means over slabs of that coordinate.

use crate::nodes::Sobol;
use crate::transform::Basis;

/// The largest second difference among the means over 2^`digits` slabs of coordinate `j`.
/// A jump gives at least half its height.
fn largest_bend(net: &Sobol, j: usize, digits: u32, coefficients: &[f64]) -> f64 {
    let n = coefficients.len();
    let mut indices = vec![0];
    for digit in (0..digits).rev() {
        let row = net.row(j, digit) % n;
        indices.extend_from_within(..);
        let half = indices.len() / 2;
        indices[half..].iter_mut().for_each(|index| *index ^= row);
    }
    // The mean is left out: it would leak in wherever the rows are dependent.
    let mut sums: Vec<f64> =
        indices.iter().map(|&k| if k == 0 { 0.0 } else { coefficients[k] }).collect();
    Basis::Walsh.synthesize(&mut sums);
    let mut slabs = vec![0.0; sums.len()];
    for (slab, sum) in net.scrambled_slabs(j, digits).zip(sums) {
        slabs[slab] = sum;
    }
    slabs.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).abs()).fold(0.0, f64::max) / n as f64
}

/// `deviation`, raised to allow for the largest jump that the data leave possible.
pub fn allow_for_jumps(net: &Sobol, coefficients: &[f64], deviation: f64) -> f64 {
    let log2 = coefficients.len().ilog2();
    (0..net.dimension()).fold(deviation, |deviation, j| {
        // Curvature fades in thinner slabs, and noise in thicker ones; only a jump is in both.
        let mut allowance = f64::INFINITY;
        for digits in (log2 / 2 + 1..=log2).step_by(2) {
            let bound =
                0.6 * largest_bend(net, j, digits, coefficients) / coefficients.len() as f64;
            allowance = allowance.min(bound);
            if allowance <= deviation {
                break;
            }
        }
        deviation.max(allowance)
    })
}
