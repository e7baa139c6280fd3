//! A shift-invariant kernel's spectrum, folded modulo n.

use std::sync::OnceLock;

use fearless_simd::prelude::*;

use super::family::Kernel;
use super::zeta;
use crate::math::elementary::{exp, exp_of_moderate, ln};
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::threads;

/// Frequencies are taken this many at a time, one step after another, since short chains of
/// instructions overlap better.
const RUN: usize = 64;
type Run = [[f64; LANES]; RUN / LANES];
/// Up to this size the frequencies' logarithms are kept, since every step of a search needs them.
const LARGEST_KEPT_LOG2: usize = 15;

const OFFSETS: Run = {
    let (mut offsets, mut k) = ([[0.0; _]; _], 0);
    while k < RUN {
        offsets[k / LANES][k % LANES] = k as f64;
        k += 1;
    }
    offsets
};

#[inline(always)]
fn add<S: Simd>(lanes: Lanes<S>, sum: &mut [f64; LANES]) {
    store(load(lanes.simd, sum, 0.0) + lanes, sum);
}

/// −log(k² + knee²) for the frequencies k from `first` on, and for their aliases n − k.
fn logarithms(n: usize, knee: f64, first: usize) -> [Run; 2] {
    let mut logs = [Run::default(); 2];
    vectorized!(simd => for (i, offsets) in OFFSETS.iter().enumerate() {
        let k = load(simd, offsets, 0.0) + first as f64;
        for (logs, k) in logs.iter_mut().zip([k, k - n as f64]) {
            store(-ln(k.mul_add(k, knee * knee).max(1.0)), &mut logs[i]);
        }
    });
    logs
}

fn kept_logarithms(n: usize) -> Option<&'static [[Run; 2]]> {
    static KEPT: [OnceLock<Vec<[Run; 2]>>; LARGEST_KEPT_LOG2 + 1] = [const { OnceLock::new() }; _];
    let make = || (0..=n / 2).step_by(RUN).map(|first| logarithms(n, 0.0, first)).collect();
    Some(KEPT.get(n.ilog2() as usize)?.get_or_init(make))
}

/// The variances of a run of frequencies, and their slopes in the order.
#[derive(Default)]
struct Sums([Run; 2]);

impl Sums {
    /// Adds exp(`order` × `logs`), but for the first `skipped`.
    fn add_power_law(&mut self, logs: &Run, order: f64, skipped: usize) {
        let [variances, slopes] = &mut self.0;
        vectorized!(simd => for (i, logs) in logs.iter().enumerate() {
            let log = load(simd, logs, 0.0);
            let power = exp_of_moderate(log * order);
            add(power, &mut variances[i]);
            add(power * log, &mut slopes[i]);
        });
        variances[0][..skipped].fill(0.0);
        slopes[0][..skipped].fill(0.0);
    }

    /// Adds qᵏ + qⁿ⁻ᵏ. The further aliases only scale that.
    fn add_exponential(&mut self, n: f64, ratio: f64, first: f64) {
        let ([variances, slopes], log) = (&mut self.0, libm::log(ratio));
        vectorized!(simd => for (i, offsets) in OFFSETS.iter().enumerate() {
            let k = (load(simd, offsets, 0.0) + first).min(n);
            for alias in [k.simd_eq(0.0).select(-k + n, k), -k + n] {
                let power = exp(alias * log);
                add(power, &mut variances[i]);
                add(power * alias / ratio, &mut slopes[i]);
            }
        });
    }

    /// The variances fall up to frequency n/2, but frequency 0 has only its aliases.
    fn least(&self, n: f64, first: f64) -> f64 {
        let variances = self.0[0].as_flattened();
        variances[0].min(variances[((n / 2.0 - first) as usize).min(RUN - 1)])
    }

    /// Adds a power series in (k/n − ½)², and its slope, as far as the terms count.
    fn add_far_aliases(&mut self, series: &zeta::Series, n: f64, first: f64, with_slope: bool) {
        let (widest, negligible) =
            ((first / n - 0.5).powi(2), 0.1 * f64::EPSILON * self.least(n, first));
        let powers = std::iter::successors(Some(1.0), |power| Some(power * widest));
        let terms = series[0].iter().zip(powers).take_while(|(c, x)| *c * x >= negligible).count();
        for (sums, series) in self.0.iter_mut().zip(series).take(1 + usize::from(with_slope)) {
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
}

/// [`zeta::far_alias_series`], scaled to n frequencies and with its slopes in the order.
fn far_aliases(n: f64, order: f64) -> zeta::Series {
    let ([series, slopes], log_n) = (zeta::far_alias_series(2.0 * order), libm::log(n));
    let scale = libm::exp(-2.0 * order * log_n);
    let slope = |m: usize| 2.0 * scale * (slopes[m] - log_n * series[m]);
    [series.map(|term| scale * term), std::array::from_fn(slope)]
}

/// The variances of frequencies 0 to n/2 with all their aliases, up to a constant factor; and, if
/// asked for, their slopes in the order.
///
/// A `knee` levels the power law off below that frequency.
pub fn folded_spectrum(
    kernel: Kernel,
    n: usize,
    order: f64,
    knee: f64,
    with_slope: bool,
) -> [Vec<f64>; 2] {
    let far = (kernel == Kernel::Bernoulli).then(|| far_aliases(n as f64, order));
    let kept = (knee == 0.0).then(|| kept_logarithms(n)).flatten();
    let fill = |first: usize, sums: &mut Sums| {
        if kernel == Kernel::Exponential {
            return sums.add_exponential(n as f64, order, first as f64);
        }
        let [own, alias] = match kept {
            Some(kept) => &kept[first / RUN],
            None => &logarithms(n, knee, first),
        };
        sums.add_power_law(own, order, usize::from(first == 0));
        if let Some(far) = &far {
            sums.add_power_law(alias, order, 0);
            sums.add_far_aliases(far, n as f64, first as f64, with_slope);
        }
    };
    let mut spectrum = [vec![0.0; n / 2 + 1], vec![0.0; if with_slope { n / 2 + 1 } else { 0 }]];
    let [values, slopes] = &mut spectrum;
    let mut slopes = slopes.chunks_mut(threads::PIECE);
    let pieces = values.chunks_mut(threads::PIECE).map(|piece| (piece, slopes.next()));
    threads::for_each(pieces.enumerate(), 3 * n, |(p, (values, mut slopes))| {
        for (r, values) in values.chunks_mut(RUN).enumerate() {
            let (mut sums, count) = (Sums::default(), values.len());
            fill(p * threads::PIECE + r * RUN, &mut sums);
            values.copy_from_slice(&sums.0[0].as_flattened()[..count]);
            if let Some(slopes) = &mut slopes {
                slopes[r * RUN..][..count].copy_from_slice(&sums.0[1].as_flattened()[..count]);
            }
        }
    });
    spectrum
}
