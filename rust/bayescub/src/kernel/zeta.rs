//! The far aliases of a frequency: ζ(s, 1 + a) + ζ(s, 2 − a) for 0 ≤ a ≤ 1, with Hurwitz's ζ.

use std::array::from_fn;
use std::sync::LazyLock;

use fearless_simd::prelude::*;

use crate::simd::{LANES, Lanes, load, splat, store, vectorized};

/// The series gains a factor of about nine a term.
const TERMS: usize = 24;
const DIRECT_TERMS: usize = 12;
/// B₂ₖ/(2k)!, for the Euler–Maclaurin tail.
const BERNOULLI_RATIOS: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 720.0,
    1.0 / 30_240.0,
    -1.0 / 1_209_600.0,
    1.0 / 47_900_160.0,
    -691.0 / 1_307_674_368_000.0,
    1.0 / 74_724_249_600.0,
];

pub type Series = [[f64; TERMS]; 2];

/// Σ (x + k)^(−s) over k ≥ 0, divided by x^(−s), and its slope in s.
#[inline(always)]
fn tail_ratio<S: Simd>(s: Lanes<S>, x: f64) -> (Lanes<S>, Lanes<S>) {
    let pole = splat(s.simd, 1.0) / (s - 1.0);
    let (mut sum, mut slope) = (pole * x + 0.5, pole * pole * -x);
    let (mut rising, mut rising_slope) = (s * (1.0 / x), splat(s.simd, 1.0 / x));
    let inverse_square = 1.0 / (x * x);
    for (k, &ratio) in BERNOULLI_RATIOS.iter().enumerate() {
        (sum, slope) = (sum + rising * ratio, slope + rising_slope * ratio);
        let next = s + (2 * k + 1) as f64;
        let factor = next * (next + 1.0) * inverse_square;
        rising_slope = rising_slope * factor + rising * (next * 2.0 + 1.0) * inverse_square;
        rising *= factor;
    }
    (sum, slope)
}

/// The logarithm of each base 3/2, 5/2, …, and its powers 0, −2, −4, ….
static BASES: LazyLock<[(f64, [f64; TERMS]); DIRECT_TERMS + 1]> = LazyLock::new(|| {
    from_fn(|k| {
        let base = 1.5 + k as f64;
        (libm::log(base), from_fn(|m| libm::pow(base, -2.0 * m as f64)))
    })
});

/// The coefficients of the sum as a power series in (a − ½)², and their slopes in s.
///
/// Coefficient m is 2 C(s + 2m − 1, 2m) ζ(s + 2m, 3/2).
pub fn far_alias_series(s: f64) -> Series {
    let (bases, exponents): (_, [f64; TERMS]) = (&*BASES, from_fn(|m| s + 2.0 * m as f64));
    let firsts = bases.each_ref().map(|(log, _)| libm::exp(-s * log));
    let [mut zetas, mut slopes] = [[0.0; TERMS]; 2];
    vectorized!(simd => for m in (0..TERMS).step_by(LANES) {
        let (ratio, ratio_slope) = tail_ratio(load(simd, &exponents[m..], 0.0), 1.5 + DIRECT_TERMS as f64);
        let (log, steps) = &bases[DIRECT_TERMS];
        let power = load(simd, &steps[m..], 0.0) * firsts[DIRECT_TERMS];
        let (mut zeta, mut slope) = (power * ratio, power * (ratio_slope - ratio * *log));
        for ((log, steps), &first) in bases.iter().zip(&firsts).rev().skip(1) {
            let power = load(simd, &steps[m..], 0.0) * first;
            (zeta, slope) = (zeta + power, slope - power * *log);
        }
        store(zeta, &mut zetas[m..]);
        store(slope, &mut slopes[m..]);
    });
    let (mut binomial, mut binomial_log_slope) = (2.0, 0.0);
    for (m, exponent) in exponents.into_iter().enumerate() {
        slopes[m] = binomial * (slopes[m] + binomial_log_slope * zetas[m]);
        zetas[m] *= binomial;
        binomial *= exponent * (exponent + 1.0) / ((2 * m + 1) * (2 * m + 2)) as f64;
        binomial_log_slope += (2.0 * exponent + 1.0) / (exponent * (exponent + 1.0));
    }
    [zetas, slopes]
}
