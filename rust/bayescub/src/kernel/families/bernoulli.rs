//! The variances k^(−2α), with every alias.

use fearless_simd::prelude::*;

use crate::kernel::folded::{OFFSETS, RUN, Sums, add, by_runs};
use crate::kernel::power_law::add_power_law;
use crate::kernel::shift_invariant::ShiftInvariant;
use crate::kernel::zeta;
use crate::simd::{load, splat, vectorized};

pub struct Bernoulli;

impl ShiftInvariant for Bernoulli {
    fn folded_spectrum(
        &self,
        n: usize,
        order: f64,
        corner: f64,
        with_slopes: bool,
    ) -> [Vec<f64>; 3] {
        let far = far_aliases(n as f64, order);
        by_runs(n, with_slopes, |first, sums| {
            add_power_law(sums, n, first, order, corner, true);
            add_far_aliases(sums, &far, n as f64, first as f64, with_slopes);
        })
    }

    fn shows_kinks(&self) -> bool {
        true
    }
}

/// [`zeta::far_alias_series`], scaled to n frequencies and with its slopes in the order.
fn far_aliases(n: f64, order: f64) -> zeta::Series {
    let ([series, slopes], log_n) = (zeta::far_alias_series(2.0 * order), libm::log(n));
    let scale = libm::exp(-2.0 * order * log_n);
    let slope = |m: usize| 2.0 * scale * (slopes[m] - log_n * series[m]);
    [series.map(|term| scale * term), std::array::from_fn(slope)]
}

/// The variances fall up to frequency n/2, but frequency 0 has only its aliases.
fn least(sums: &Sums, n: f64, first: f64) -> f64 {
    let variances = sums.0[0].as_flattened();
    variances[0].min(variances[((n / 2.0 - first) as usize).min(RUN - 1)])
}

/// Adds a power series in (k/n − ½)², and its slope, as far as the terms count.
fn add_far_aliases(sums: &mut Sums, series: &zeta::Series, n: f64, first: f64, with_slopes: bool) {
    let (widest, negligible) =
        ((first / n - 0.5).powi(2), 0.1 * f64::EPSILON * least(sums, n, first));
    let powers = std::iter::successors(Some(1.0), |power| Some(power * widest));
    let terms = series[0].iter().zip(powers).take_while(|(c, x)| *c * x >= negligible).count();
    for (sums, series) in sums.0.iter_mut().zip(series).take(1 + usize::from(with_slopes)) {
        vectorized!(simd => for (sums, offsets) in sums.chunks_mut(4).zip(OFFSETS.chunks(4)) {
            let (mut squares, mut totals) = ([splat(simd, 0.0); 4], [splat(simd, 0.0); 4]);
            for (square, offsets) in squares.iter_mut().zip(offsets) {
                let offset = (load(simd, offsets, 0.0) + first).min(n) * (1.0 / n) - 0.5;
                *square = offset * offset;
            }
            for &coefficient in series[..terms].iter().rev() {
                for (total, square) in totals.iter_mut().zip(squares) {
                    *total = total.mul_add(square, coefficient);
                }
            }
            for (total, sum) in totals.into_iter().zip(sums) {
                add(total, sum);
            }
        });
    }
}
