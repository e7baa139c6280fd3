//! A jump near the edge of a dyadic cell moves a net's estimate by up to its height over n, yet leaves
//! no trace in the finest Walsh coefficients. It shows in the means over slabs of that coordinate.

use crate::calibration::check::Check;
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::nodes::{Nodes, Sobol};
use crate::transform::Basis;

pub struct JumpOnNet {
    /// Other coordinates alias into every slab alike, so a jump must stand out from this many mean bends.
    background: f64,
    /// The deviation that a bend of height 1 stands for, times n.
    per_bend: f64,
    /// An allowance below this share of the deviation is not worth thinner slabs, and is dropped.
    negligible_share: f64,
    /// A bend that grows this much in thinner slabs is a jump that an end slab hid.
    hidden_growth: f64,
}

pub const CHECK: JumpOnNet =
    JumpOnNet { background: 2.5, per_bend: 1.0, negligible_share: 0.5, hidden_growth: 1.5 };

impl JumpOnNet {
    /// The deviation due to the largest jump in coordinate `j`.
    fn allowance(&self, net: &Sobol, j: usize, coefficients: &[f64], negligible: f64) -> f64 {
        let log2 = coefficients.len().ilog2();
        let per_bend = self.per_bend / coefficients.len() as f64;
        let outstanding = |bends: Bends| bends.largest - self.background * bends.mean;
        let mut seen = bends(net, j, log2 / 2 + 1, coefficients);
        let mut allowance = per_bend * outstanding(seen);
        for digits in (log2 / 2 + 3..=log2).step_by(2) {
            let may_be_hidden = seen.is_at_an_end && outstanding(seen) > 0.0;
            if allowance <= negligible && !may_be_hidden {
                break;
            }
            // In thinner slabs a steep but smooth feature fades, and a jump stays.
            let finer = bends(net, j, digits, coefficients);
            if may_be_hidden && outstanding(finer) > self.hidden_growth * outstanding(seen) {
                (seen, allowance) = (finer, per_bend * outstanding(finer));
            } else {
                (seen.is_at_an_end, allowance) = (false, allowance.min(per_bend * finer.largest));
            }
        }
        allowance
    }
}

impl Check for JumpOnNet {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let Nodes::Sobol(net) = diagnostics.model.nodes() else { return Ok(deviation) };
        let negligible = self.negligible_share * deviation;
        let allowances = (0..net.dimension())
            .map(|j| self.allowance(net, j, diagnostics.coefficients, negligible));
        Ok(deviation.max(allowances.filter(|&each| each > negligible).fold(0.0, libm::hypot)))
    }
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

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::problem::MethodSettings;

    #[test]
    fn a_jump_near_a_dyadic_edge_is_covered() {
        let integrand = Integrand::new(1, |x| x[0] + f64::from(x[0] < 0.7515), 1.2515);
        let method = MethodSettings::sobol();
        Trial { integrand, method, size: 256, seeds: 20 }.assert_covers_only_with("jump_on_net");
    }
}
