//! Jumps along an axis, which a net's spectrum can hide.
//!
//! A jump that falls near the edge of a dyadic cell leaves no trace in the finest Walsh
//! coefficients, so the fit takes the integrand for smooth. The jump still moves the estimate by up
//! to its height over n. It does show in the means over slabs of that coordinate.

use crate::nodes::Sobol;
use crate::transform::Basis;

/// The second differences among the means over slabs of a coordinate. A jump gives one of at least
/// half its height, unless it lies within the first or the last slab.
#[derive(Clone, Copy)]
struct Bends {
    largest: f64,
    mean: f64,
    is_at_an_end: bool,
}

impl Bends {
    /// Other coordinates alias into every slab alike, so a jump must stand out from the rest.
    fn outstanding(self) -> f64 {
        self.largest - 4.0 * self.mean
    }
}

/// For 2^`digits` slabs of coordinate `j`.
fn bends(net: &Sobol, j: usize, digits: u32, coefficients: &[f64]) -> Bends {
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
    let bend = |w: &[f64]| (w[0] - 2.0 * w[1] + w[2]).abs() / n as f64;
    let bends = slabs.windows(3).map(bend);
    let (largest, total) = bends.fold((0.0, 0.0), |(most, sum), bend| (bend.max(most), sum + bend));
    let mut ends = slabs.windows(3).take(1).chain(slabs.windows(3).next_back());
    let is_at_an_end = ends.any(|end| bend(end) == largest);
    Bends { largest, mean: total / slabs.len() as f64, is_at_an_end }
}

/// `deviation`, raised to allow for the largest jump that the data show.
pub fn allow_for_jumps(net: &Sobol, coefficients: &[f64], deviation: f64) -> f64 {
    let log2 = coefficients.len().ilog2();
    let per_bend = 0.7 / coefficients.len() as f64;
    (0..net.dimension()).fold(deviation, |deviation, j| {
        let mut seen = bends(net, j, log2 / 2 + 1, coefficients);
        let mut allowance = per_bend * seen.outstanding();
        for digits in (log2 / 2 + 3..=log2).step_by(2) {
            let may_be_hidden = seen.is_at_an_end && seen.outstanding() > 0.0;
            if allowance <= deviation && !may_be_hidden {
                break;
            }
            // In thinner slabs a steep but smooth feature fades, a jump stays, and a jump that an
            // end slab hid grows.
            let finer = bends(net, j, digits, coefficients);
            if may_be_hidden && finer.outstanding() > 1.5 * seen.outstanding() {
                (seen, allowance) = (finer, per_bend * finer.outstanding());
            } else {
                (seen.is_at_an_end, allowance) = (false, allowance.min(per_bend * finer.largest));
            }
        }
        deviation.max(allowance)
    })
}
