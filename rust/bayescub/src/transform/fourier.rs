//! Fourier transforms of real values on lattices, through `realfft`.

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use fearless_simd::{f64x4, prelude::*};
use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use crate::simd::vectorized;

/// Plans take 12 bytes a point, so the largest are not kept.
const LARGEST_KEPT_LOG2: usize = 21;
/// Up to this size, an even sequence is simply mirrored and transformed.
const LARGEST_MIRRORED: usize = 256;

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

/// Room for a series of real transforms.
struct Workspace {
    values: Vec<f64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Workspace {
    fn new(values: Vec<f64>) -> Self {
        Self { spectrum: vec![Complex64::ZERO; values.len() / 2 + 1], values, scratch: Vec::new() }
    }

    /// Frequencies 0 to n/2 of the first n values, which are overwritten.
    fn forward(&mut self, n: usize) -> &mut [Complex64] {
        let (plan, spectrum) = (plan(n), &mut self.spectrum[..=n / 2]);
        self.scratch.resize(plan.get_scratch_len(), Complex64::ZERO);
        plan.process_with_scratch(&mut self.values[..n], spectrum, &mut self.scratch)
            .expect("the buffers have the plan's lengths");
        spectrum
    }
}

fn forward(values: Vec<f64>) -> Vec<Complex64> {
    let mut workspace = Workspace::new(values);
    workspace.forward(workspace.values.len());
    workspace.spectrum
}

/// Multiplies entry k by exp(−2πik/n). Past the first entries, products stand in for sines.
fn twiddle(spectrum: &mut [Complex64], n: usize) {
    const FINE: usize = 512;
    static TABLES: [OnceLock<Vec<Complex64>>; 34] = [const { OnceLock::new() }; 34];
    let root = |k: usize| {
        let (sin, cos) = libm::sincos(-TAU * k as f64 / n as f64);
        Complex64::new(cos, sin)
    };
    let fine = TABLES[n.ilog2() as usize].get_or_init(|| (0..FINE.min(n)).map(root).collect());
    vectorized!(_ => for (b, block) in spectrum.chunks_mut(FINE).enumerate() {
        let pairs = block.iter_mut().zip(fine);
        if b == 0 {
            pairs.for_each(|(value, fine)| *value *= fine);
        } else {
            let coarse = root(b * FINE);
            pairs.for_each(|(value, fine)| *value *= coarse * fine);
        }
    });
}

/// The transform of a sequence with xᵢ = xₙ₋ᵢ, in place on entries 0 to n/2.
///
/// The even-numbered entries are again such a sequence. The odd-numbered ones are the entries
/// 1 mod 4 and their mirror images, so a real transform of length n/4 covers them.
pub fn transform_even(half: &mut [f64]) {
    let mut n = 2 * (half.len() - 1);
    if n == 0 {
        return;
    }
    let mut workspace = Workspace::new(vec![0.0; (n / 4).max(n.min(LARGEST_MIRRORED))]);
    while n > LARGEST_MIRRORED {
        transform_odd_entries(&mut half[..=n / 2], &mut workspace);
        n /= 2;
    }
    let (rising, falling) = workspace.values[..n].split_at_mut(n / 2 + 1);
    rising.copy_from_slice(&half[..=n / 2]);
    falling.iter_mut().zip(half[..n / 2].iter().rev()).for_each(|(out, value)| *out = *value);
    half.iter_mut().zip(workspace.forward(n)).for_each(|(out, value)| *out = value.re);
    vectorized!(simd => while n < half.len() {
        let (lower, upper) = half[..=n].split_at_mut(n / 2);
        let fours = upper[1..].as_chunks_mut().0.iter_mut().rev();
        for (low, high) in lower.as_chunks_mut().0.iter_mut().zip(fours) {
            let (even, odd) = (f64x4::load_array_ref(simd, low), pick(simd, high, BACKWARDS));
            (even + odd).store_array(low);
            pick(simd, &(even - odd).to_array(), BACKWARDS).store_array(high);
        }
        n *= 2;
    });
}

const BACKWARDS: [usize; 4] = [3, 2, 1, 0];

/// Written so, the compiler shuffles vectors, where it would otherwise move single values.
#[inline(always)]
fn pick<S: Simd, const N: usize>(simd: S, values: &[f64; N], [a, b, c, d]: [usize; 4]) -> f64x4<S> {
    f64x4::load_array(simd, [values[a], values[b], values[c], values[d]])
}

/// Moves the even-numbered entries to the front. Entry n/2 − k becomes the others' part of
/// frequency k.
fn transform_odd_entries(half: &mut [f64], workspace: &mut Workspace) {
    let n = 2 * (half.len() - 1);
    let (rising, falling) = workspace.values[..n / 4].split_at_mut(n / 8);
    let fours = rising.as_chunks_mut().0.iter_mut().zip(falling.as_chunks_mut().0.iter_mut().rev());
    vectorized!(simd => for (i, (up, down)) in fours.enumerate() {
        let run: [f64; 16] = half.as_chunks().0[i];
        pick(simd, &run, [1, 5, 9, 13]).store_array(up);
        pick(simd, &run, [15, 11, 7, 3]).store_array(down);
        pick(simd, &run, [0, 2, 4, 6]).store_array(&mut half.as_chunks_mut().0[2 * i]);
        pick(simd, &run, [8, 10, 12, 14]).store_array(&mut half.as_chunks_mut().0[2 * i + 1]);
    });
    half[n / 4] = half[n / 2];
    let odd = workspace.forward(n / 4);
    twiddle(odd, n);
    let (sines, cosines) = half[n / 4 + 1..].split_at_mut(n / 8 - 1);
    vectorized!(_ => {
        sines.iter_mut().zip(&odd[1..]).for_each(|(out, z)| *out = -2.0 * z.im);
        cosines.iter_mut().rev().zip(&*odd).for_each(|(out, z)| *out = 2.0 * z.re);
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
    let mut odd = forward(bit_reversed(&coefficients[stored..]));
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
    let spectrum = forward(std::mem::take(coefficients));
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
