//! The far aliases of a frequency: ζ(s, 1 + a) + ζ(s, 2 − a) for 0 ≤ a ≤ 1, with Hurwitz's ζ.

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
fn tail_ratio(s: f64, x: f64) -> (f64, f64) {
    let (mut sum, mut slope) = (x / (s - 1.0) + 0.5, -x / ((s - 1.0) * (s - 1.0)));
    let (mut rising, mut rising_slope) = (s / x, 1.0 / x);
    let inverse_square = 1.0 / (x * x);
    for (k, ratio) in BERNOULLI_RATIOS.iter().enumerate() {
        (sum, slope) = (sum + ratio * rising, slope + ratio * rising_slope);
        let next = s + (2 * k + 1) as f64;
        let factor = next * (next + 1.0) * inverse_square;
        rising_slope = rising_slope * factor + rising * (2.0 * next + 1.0) * inverse_square;
        rising *= factor;
    }
    (sum, slope)
}

/// The coefficients of the sum as a power series in (a − ½)², and their slopes in s.
///
/// Coefficient m is 2 C(s + 2m − 1, 2m) ζ(s + 2m, 3/2).
pub fn far_alias_series(s: f64) -> Series {
    let bases: [f64; DIRECT_TERMS + 1] = std::array::from_fn(|k| 1.5 + k as f64);
    let (logs, steps) = (bases.map(libm::log), bases.map(|base| 1.0 / (base * base)));
    let mut powers = logs.map(|log| libm::exp(-s * log));
    let (mut binomial, mut binomial_log_slope) = (2.0, 0.0);
    let mut series = [[0.0; TERMS]; 2];
    for m in 0..TERMS {
        let exponent = s + 2.0 * m as f64;
        let (ratio, ratio_slope) = tail_ratio(exponent, bases[DIRECT_TERMS]);
        let mut zeta = powers[DIRECT_TERMS] * ratio;
        let mut slope = powers[DIRECT_TERMS] * ratio_slope - logs[DIRECT_TERMS] * zeta;
        for k in (0..DIRECT_TERMS).rev() {
            (zeta, slope) = (zeta + powers[k], slope - logs[k] * powers[k]);
        }
        series[0][m] = binomial * zeta;
        series[1][m] = binomial * (slope + binomial_log_slope * zeta);
        binomial *= exponent * (exponent + 1.0) / ((2 * m + 1) * (2 * m + 2)) as f64;
        binomial_log_slope += 1.0 / exponent + 1.0 / (exponent + 1.0);
        powers.iter_mut().zip(steps).for_each(|(power, step)| *power *= step);
    }
    series
}
