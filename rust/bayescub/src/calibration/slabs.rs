//! A jump near the edge of a dyadic cell moves a net's estimate by up to its height over n, yet leaves
//! no trace in the finest Walsh coefficients. It shows in the means over slabs of that coordinate.

use super::tuning::TUNING;
use crate::nodes::Sobol;
use crate::transform::Basis;

/// The root sum of squares of each coordinate's largest jump, over n. `deviation` is the kernel's.
pub fn jumps(net: &Sobol, coefficients: &[f64], deviation: f64) -> f64 {
    let negligible = TUNING.negligible_jump * deviation;
    let each = (0..net.dimension()).map(|j| largest_jump(net, j, coefficients, negligible));
    each.filter(|&jump| jump > negligible).fold(0.0, libm::hypot)
}

fn largest_jump(net: &Sobol, j: usize, coefficients: &[f64], negligible: f64) -> f64 {
    let (n, log2) = (coefficients.len() as f64, coefficients.len().ilog2());
    let outstanding = |bends: Bends| bends.largest - TUNING.background_bends * bends.mean;
    let mut seen = bends(net, j, log2 / 2 + 1, coefficients);
    let mut jump = outstanding(seen) / n;
    for digits in (log2 / 2 + 3..=log2).step_by(2) {
        let may_be_hidden = seen.is_at_an_end && outstanding(seen) > 0.0;
        if jump <= negligible && !may_be_hidden {
            break;
        }
        // In thinner slabs a steep but smooth feature fades, and a jump stays.
        let finer = bends(net, j, digits, coefficients);
        if may_be_hidden && outstanding(finer) > TUNING.hidden_growth * outstanding(seen) {
            (seen, jump) = (finer, outstanding(finer) / n);
        } else {
            (seen.is_at_an_end, jump) = (false, jump.min(finer.largest / n));
        }
    }
    jump
}

/// The second differences among the means over slabs of a coordinate. A jump gives one of at least
/// half its height, unless it lies within the first or the last slab.
#[derive(Clone, Copy)]
struct Bends {
    largest: f64,
    mean: f64,
    is_at_an_end: bool,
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
