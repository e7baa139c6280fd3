//! Jumps along an axis, which a net's spectrum can hide.
//!
//! A jump that falls near the edge of a dyadic cell leaves no trace in the finest Walsh
//! coefficients, so the fit takes the integrand for smooth. The jump still moves the estimate by up
//! to its height over n. It does show in the means over slabs of that coordinate.

use crate::nodes::Sobol;
use crate::transform::Basis;

/// The largest and the mean second difference among the means over 2^`digits` slabs of coordinate
/// `j`. A jump gives one of at least half its height.
fn bends(net: &Sobol, j: usize, digits: u32, coefficients: &[f64]) -> (f64, f64) {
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
    let bends = slabs.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).abs() / n as f64);
    let (largest, total) = bends.fold((0.0, 0.0), |(most, sum), bend| (bend.max(most), sum + bend));
    (largest, total / slabs.len() as f64)
}

/// `deviation`, raised to allow for the largest jump that the data show.
pub fn allow_for_jumps(net: &Sobol, coefficients: &[f64], deviation: f64) -> f64 {
    let log2 = coefficients.len().ilog2();
    let per_bend = 0.7 / coefficients.len() as f64;
    (0..net.dimension()).fold(deviation, |deviation, j| {
        // Other coordinates alias into every slab alike, so a jump must stand out from the rest.
        let (largest, mean) = bends(net, j, log2 / 2 + 1, coefficients);
        let mut allowance = per_bend * (largest - 4.0 * mean);
        // A steep but smooth feature fades in thinner slabs, and a jump does not.
        for digits in (log2 / 2 + 3..=log2).step_by(2) {
            if allowance > deviation {
                allowance = allowance.min(per_bend * bends(net, j, digits, coefficients).0);
            }
        }
        deviation.max(allowance)
    })
}
