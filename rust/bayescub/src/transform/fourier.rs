//! Fourier transforms of real values on lattices, through `realfft`.

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use crate::simd::vectorized;

/// Plans take 12 bytes a point, so the largest are not kept.
const LARGEST_KEPT_LOG2: usize = 21;
/// Up to this size, an even sequence is simply mirrored and transformed.
const LARGEST_MIRRORED: usize = 512;

fn plan(n: usize) -> Arc<dyn RealToComplex<f64>> {
    static PLANS: [OnceLock<Arc<dyn RealToComplex<f64>>>; LARGEST_KEPT_LOG2 + 1] =
        [const { OnceLock::new() }; LARGEST_KEPT_LOG2 + 1];
    let slot = PLANS.get(n.ilog2() as usize);
    slot.and_then(OnceLock::get).cloned().unwrap_or_else(|| {
        // Planned outside the lock, so that a fork cannot catch it held.
        let plan = RealFftPlanner::new().plan_fft_forward(n);
        slot.map_or(plan.clone(), |slot| slot.get_or_init(|| plan).clone())
    })
}

/// Frequencies 0 to n/2 of n real values, which are overwritten.
fn forward(values: &mut [f64]) -> Vec<Complex64> {
    let plan = plan(values.len());
    let mut spectrum = plan.make_output_vec();
    plan.process(values, &mut spectrum).expect("the buffers have the plan's lengths");
    spectrum
}

/// Multiplies entry k by exp(−2πik/n). Two short tables stand in for n sines.
fn twiddle(spectrum: &mut [Complex64], n: usize) {
    const FINE: usize = 64;
    static TABLES: [OnceLock<[Complex64; FINE]>; 34] = [const { OnceLock::new() }; 34];
    let root = |k: usize| {
        let (sin, cos) = libm::sincos(-TAU * k as f64 / n as f64);
        Complex64::new(cos, sin)
    };
    let fine = TABLES[n.ilog2() as usize].get_or_init(|| std::array::from_fn(root));
    vectorized!(_ => for (b, block) in spectrum.chunks_mut(FINE).enumerate() {
        let coarse = root(b * FINE);
        block.iter_mut().zip(fine).for_each(|(value, fine)| *value *= coarse * fine);
    });
}

/// The transform of a sequence with xᵢ = xₙ₋ᵢ, in place on entries 0 to n/2.
///
/// The even-numbered entries are again such a sequence. The odd-numbered ones are the entries
/// 1 mod 4 and their mirror images, so a real transform of length n/4 covers them.
pub fn transform_even(half: &mut [f64]) {
    let n = 2 * (half.len() - 1);
    if n == 0 {
        return;
    }
    if n <= LARGEST_MIRRORED {
        let mut whole = Vec::with_capacity(n);
        whole.extend_from_slice(half);
        whole.extend(half[1..n / 2].iter().rev());
        half.iter_mut().zip(forward(&mut whole)).for_each(|(out, value)| *out = value.re);
        return;
    }
    let mut quarter = vec![0.0; n / 4];
    let (rising, falling) = quarter.split_at_mut(n / 8);
    for (i, (up, down)) in rising.iter_mut().zip(falling.iter_mut().rev()).enumerate() {
        let [first, second, third, fourth] = half.as_chunks().0[i];
        (*up, *down, half.as_chunks_mut().0[i]) = (second, fourth, [first, third]);
    }
    half[n / 4] = half[n / 2];
    let mut odd = forward(&mut quarter);
    drop(quarter);
    twiddle(&mut odd, n);
    transform_even(&mut half[..=n / 4]);
    let (lower, upper) = half.split_at_mut(n / 4);
    let terms = odd.iter().map(|z| z.re).chain(odd[1..n / 8].iter().rev().map(|z| -z.im));
    let mut pairs = lower.iter_mut().zip(upper.iter_mut().rev());
    terms.for_each(|term| {
        if let Some((low, high)) = pairs.next() {
            (*low, *high) = (*low + 2.0 * term, *low - 2.0 * term);
        }
    });
}

/// From half an even sequence, half the sequence whose transform is that one's even frequencies.
pub fn fold(half: &[f64]) -> Vec<f64> {
    half.iter().zip(half.iter().rev()).take(half.len() / 2 + 1).map(|(a, b)| a + b).collect()
}

/// The transpose of [`fold`].
pub fn unfold(quarter: &[f64]) -> Vec<f64> {
    let mut half = quarter.to_vec();
    half[quarter.len() - 1] *= 2.0;
    half.extend(quarter.iter().rev().skip(1));
    half
}

/// From van der Corput order to the order of the lattice's index.
fn bit_reversed(values: &[f64]) -> Vec<f64> {
    let bits = values.len().ilog2();
    let reverse = |i: usize, bits: u32| i.reverse_bits().checked_shr(usize::BITS - bits);
    if bits < 6 {
        return (0..values.len()).map(|i| values[reverse(i, bits).unwrap_or(0)]).collect();
    }
    // Tiles of 8 × 8 read and write whole cache lines.
    const REVERSED: [usize; 8] = [0, 4, 2, 6, 1, 5, 3, 7];
    let (mut sorted, stride) = (vec![0.0; values.len()], values.len() / 8);
    for middle in 0..stride / 8 {
        let source = 8 * reverse(middle, bits - 6).unwrap_or(0);
        let tile: [&[f64]; 8] = REVERSED.map(|row| &values[row * stride + source..][..8]);
        for (row, column) in REVERSED.into_iter().enumerate() {
            let line = &mut sorted[row * stride + 8 * middle..][..8];
            line.iter_mut().zip(tile).for_each(|(out, source)| *out = source[column]);
        }
    }
    sorted
}

/// See [`Basis::extend`](super::Basis::extend). The new values are the lattice's odd points.
pub fn extend(coefficients: &mut Vec<f64>, known: usize) {
    let stored = if known == 0 { 0 } else { 2 * (known / 2 + 1) };
    let mut odd = forward(&mut bit_reversed(&coefficients[stored..]));
    if known == 0 {
        *coefficients = odd.iter().flat_map(|value| [value.re, value.im]).collect();
        return;
    }
    twiddle(&mut odd, 2 * known);
    coefficients.resize(2 * (known + 1), 0.0);
    let pairs = coefficients.as_chunks_mut().0;
    for (k, odd) in odd.into_iter().enumerate() {
        let [re, im] = pairs[k];
        pairs[known - k] = [re - odd.re, odd.im - im];
        pairs[k] = [re + odd.re, im + odd.im];
    }
}

/// See [`Basis::restrict`](super::Basis::restrict). Frequencies alias modulo `size`.
pub fn restrict(coefficients: &[f64], size: usize) -> Vec<f64> {
    let pairs = coefficients.as_chunks::<2>().0;
    let n = (2 * (pairs.len() - 1)).max(1);
    let (mut sums, share) = (vec![[0.0; 2]; size / 2 + 1], size as f64 / n as f64);
    for alias in (0..n).step_by(size) {
        for (sum, k) in sums.iter_mut().zip(alias..) {
            let ([re, im], sign) = if 2 * k <= n { (pairs[k], 1.0) } else { (pairs[n - k], -1.0) };
            *sum = [sum[0] + share * re, sum[1] + share * sign * im];
        }
    }
    sums.into_flattened()
}

/// See [`Basis::synthesize`](super::Basis::synthesize). The Hartley transform is its own inverse,
/// so the forward plan serves.
pub fn synthesize(coefficients: &mut Vec<f64>) {
    fn hartley(count: usize, spectrum: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
        let lower = (0..count).map(&spectrum).map(|[re, im]| re - im);
        lower.chain((1..count - 1).rev().map(&spectrum).map(|[re, im]| re + im)).collect()
    }
    let pairs = coefficients.as_chunks().0;
    *coefficients = hartley(pairs.len(), |k| pairs[k]);
    let spectrum = forward(coefficients);
    *coefficients = hartley(spectrum.len(), |k| [spectrum[k].re, spectrum[k].im]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    fn naive(values: &[f64], k: usize) -> Complex64 {
        let n = values.len();
        let root = |i: usize| Complex64::from_polar(1.0, -TAU * (i * k % n) as f64 / n as f64);
        values.iter().enumerate().map(|(i, value)| root(i) * value).sum()
    }

    #[test]
    fn the_even_transform_matches_the_definition() {
        for n in (1..=12).map(|m| 1 << m) {
            let mut half = noise(n / 2 + 1, 2);
            let whole: Vec<f64> = (0..n).map(|i| half[i.min(n - i)]).collect();
            transform_even(&mut half);
            for (k, fast) in half.iter().enumerate() {
                assert!((naive(&whole, k) - fast).norm() < 1e-11, "n = {n}, k = {k}");
            }
        }
    }

    #[test]
    fn doubling_restricting_and_synthesizing_match_the_definition() {
        let (values, mut coefficients) = (noise(1024, 3), Vec::new());
        let mut earlier: Vec<(usize, Vec<f64>)> = Vec::new();
        let close = |a: &[f64], b: &[f64]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-10)
        };
        for m in 0..=10 {
            let n = 1_usize << m;
            coefficients.extend(&values[n / 2..n]);
            extend(&mut coefficients, n / 2);
            let index = |i: usize| (i as u16).reverse_bits() as usize >> (16 - m);
            let sorted: Vec<f64> = (0..n).map(|i| values[index(i)]).collect();
            let slow: Vec<f64> =
                (0..=n / 2).map(|k| naive(&sorted, k)).flat_map(|c| [c.re, c.im]).collect();
            assert!(close(&coefficients, &slow), "n = {n}");
            earlier.push((n, slow));
            assert!(earlier.iter().all(|(size, c)| close(&restrict(&coefficients, *size), c)));
            let mut back = coefficients.clone();
            synthesize(&mut back);
            assert!(close(&back.iter().map(|v| v / n as f64).collect::<Vec<_>>(), &sorted));
        }
    }
}
