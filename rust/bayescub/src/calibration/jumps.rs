//! Jumps along an axis, which a fit can miss. One moves the estimate by up to its height over n.
//!
//! On a net, a jump near the edge of a dyadic cell leaves no trace in the finest Walsh coefficients,
//! but it shows in the means over slabs of that coordinate. On a lattice with a smooth map, the
//! map's own spectrum can outweigh it in the fit, but it shows in the frequencies along that axis.

use super::tests_of_fit::{falling, geometric_mean};
use crate::nodes::{Lattice, Sobol};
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

/// `deviation`, raised to allow for the largest jump that the data show in each coordinate.
pub fn allow_on_net(net: &Sobol, coefficients: &[f64], deviation: f64) -> f64 {
    let log2 = coefficients.len().ilog2();
    let per_bend = 0.7 / coefficients.len() as f64;
    let negligible = 0.5 * deviation;
    let allowances = (0..net.dimension()).map(|j| {
        let mut seen = bends(net, j, log2 / 2 + 1, coefficients);
        let mut allowance = per_bend * seen.outstanding();
        for digits in (log2 / 2 + 3..=log2).step_by(2) {
            let may_be_hidden = seen.is_at_an_end && seen.outstanding() > 0.0;
            if allowance <= negligible && !may_be_hidden {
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
        allowance
    });
    deviation.max(allowances.filter(|&allowance| allowance > negligible).fold(0.0, libm::hypot))
}

/// The deviation due to the largest jump that a lattice's data show.
///
/// A jump's coefficients fall like 1/k. So k times their size is level over three octaves, below
/// the frequencies that others alias onto, and unlike a narrow peak's it does not die away later.
pub fn on_lattice(lattice: &Lattice, coefficients: &[f64], n: usize) -> f64 {
    const SAMPLED: usize = 32;
    let pairs = coefficients.as_chunks::<2>().0;
    let octaves = n.ilog2() / (lattice.vector().len() as u32).max(2);
    if octaves < 3 {
        return 0.0;
    }
    let level = |&z: &u32| {
        let size = |k: usize| {
            let place = k.wrapping_mul(z as usize) % n;
            let [re, im] = pairs[place.min(n - place)];
            (re * re + im * im).sqrt() * k as f64
        };
        let typical = |first: usize| geometric_mean((first..first + first.min(SAMPLED)).map(size));
        let sizes: Vec<f64> = (1..=octaves).map(|octave| typical(1 << octave)).collect();
        let levels = sizes.windows(3).map(|three| {
            let least = three.iter().copied().fold(f64::INFINITY, f64::min);
            least * falling(three.iter().copied().fold(0.0, f64::max) / least, 1.6, 2.2)
        });
        levels.fold(0.0, f64::max).min(3.0 * typical(n / 8))
    };
    3.5 * lattice.vector().iter().map(level).fold(0.0, f64::max) / (n as f64).powi(2)
}
