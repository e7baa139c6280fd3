//! A jump near the edge of a dyadic cell moves a net's estimate by up to its height over n, yet leaves
//! no trace in the finest Walsh coefficients. It shows in the means over slabs of that coordinate.

use crate::nodes::Sobol;
use crate::transform::Basis;
use crate::tuning::TUNING;

/// The deviations due to each coordinate's largest jump, unless that is lost in the kernel's `deviation`:
/// of those inside, and of those at an end. A pole passes for one of the latter, and hides far more.
pub fn jumps(net: &Sobol, coefficients: &[f64], deviation: f64) -> [f64; 2] {
    let (negligible, mut found) = (TUNING.negligible_jump * deviation, [0.0; 2]);
    let each = (0..net.dimension()).map(|j| largest_jump(net, j, coefficients, negligible));
    for (jump, is_at_an_end) in each.filter(|own| own.0 > negligible) {
        let total = &mut found[usize::from(is_at_an_end)];
        *total = libm::hypot(*total, jump);
    }
    found
}

/// Its height over n, in coordinate `j`, and whether it is at an end of the thinnest slabs.
fn largest_jump(net: &Sobol, j: usize, coefficients: &[f64], negligible: f64) -> (f64, bool) {
    let (n, log2) = (coefficients.len() as f64, coefficients.len().ilog2());
    let outstanding = |bends: Bends| bends.largest - TUNING.background_bends * bends.mean;
    let mut seen = bends(net, j, log2 / 2 + 1, coefficients);
    let (mut jump, mut is_at_an_end) = (outstanding(seen) / n, seen.is_at_an_end);
    for digits in (log2 / 2 + 3..=log2).step_by(2) {
        let may_be_hidden = seen.is_at_an_end && outstanding(seen) > 0.0;
        if jump <= negligible && !may_be_hidden {
            break;
        }
        // In thinner slabs a steep but smooth feature fades, and a jump stays.
        let finer = bends(net, j, digits, coefficients);
        is_at_an_end &= finer.is_at_an_end;
        if may_be_hidden && outstanding(finer) > TUNING.hidden_growth * outstanding(seen) {
            (seen, jump) = (finer, outstanding(finer) / n);
        } else {
            (seen.is_at_an_end, jump) = (false, jump.min(finer.largest / n));
        }
    }
    (jump, is_at_an_end)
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
