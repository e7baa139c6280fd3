//! The transform of an even sequence in double-double arithmetic.

use crate::error::Result;
use crate::math::double_double::DoubleDouble;
use crate::simd::vectorized;
use crate::threads;

/// Complex numbers, as separate real and imaginary parts so that loops vectorise.
struct Complexes {
    re: Vec<DoubleDouble>,
    im: Vec<DoubleDouble>,
}

/// exp(−2πik/n) for k < n/2.
fn roots(n: usize) -> Complexes {
    let (mut re, mut im) = (vec![DoubleDouble::from(1.0)], vec![DoubleDouble::from(0.0)]);
    while re.len() < n / 2 {
        let (cos, sin) = (DoubleDouble::PI * (-2.0 * re.len() as f64 / n as f64).into()).cos_sin();
        for k in 0..re.len() {
            re.push(re[k] * cos - im[k] * sin);
            im.push(re[k] * sin + im[k] * cos);
        }
    }
    Complexes { re, im }
}

/// Decimation in frequency: the result is in bit-reversed order. `roots` serve `stride` times
/// this length.
fn fft(values: &mut Complexes, roots: &Complexes, mut stride: usize) -> Result<()> {
    let mut half = values.re.len() / 2;
    while half > 0 {
        let every =
            |part: &[DoubleDouble]| part.iter().step_by(stride).copied().collect::<Vec<_>>();
        let (cos, sin) = (every(&roots.re), every(&roots.im));
        let blocks = values.re.chunks_mut(2 * half).zip(values.im.chunks_mut(2 * half));
        vectorized!(_ => for (re, im) in blocks {
            let ((re, upper_re), (im, upper_im)) = (re.split_at_mut(half), im.split_at_mut(half));
            let (upper_re, upper_im) = (&mut upper_re[..half], &mut upper_im[..half]);
            let (cos, sin) = (&cos[..half], &sin[..half]);
            for k in 0..half {
                let (a, b) = (re[k] - upper_re[k], im[k] - upper_im[k]);
                (re[k], im[k]) = (re[k] + upper_re[k], im[k] + upper_im[k]);
                (upper_re[k], upper_im[k]) = (a * cos[k] - b * sin[k], a * sin[k] + b * cos[k]);
            }
        });
        threads::check_interrupt()?;
        (half, stride) = (half / 2, stride * 2);
    }
    Ok(())
}

/// As [`transform_even`](super::fourier::transform_even), by the same splitting.
pub fn transform_even(half: &mut [DoubleDouble]) -> Result<()> {
    let largest = 2 * (half.len() - 1);
    split(half, &roots(largest), 1)
}

fn split(half: &mut [DoubleDouble], roots: &Complexes, stride: usize) -> Result<()> {
    let n = 2 * (half.len() - 1);
    if n <= 2 {
        if let [first, second] = half {
            (*first, *second) = (*first + *second, *first - *second);
        }
        return Ok(());
    }
    let re = (0..n / 4).map(|i| 4 * i + 1).map(|i| half[i.min(n - i)]).collect();
    let mut odd = Complexes { re, im: vec![0.0.into(); n / 4] };
    fft(&mut odd, roots, 4 * stride)?;
    for i in 1..=n / 4 {
        half[i] = half[2 * i];
    }
    split(&mut half[..=n / 4], roots, 2 * stride)?;
    for k in 0..n / 4 {
        let i = k.reverse_bits().checked_shr(usize::BITS - (n / 4).ilog2()).unwrap_or(0);
        let term = odd.re[i] * roots.re[k * stride] - odd.im[i] * roots.im[k * stride];
        (half[k], half[n / 2 - k]) = (half[k] + (term + term), half[k] - (term + term));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;
    use crate::transform::fourier;

    #[test]
    fn agrees_with_double_precision_and_inverts_to_thirty_digits() {
        for n in (1..=11).map(|m| 1 << m) {
            let original = noise(n / 2 + 1, 4);
            let mut plain = original.clone();
            let mut precise: Vec<DoubleDouble> = original.iter().map(|&x| x.into()).collect();
            fourier::transform_even(&mut plain);
            transform_even(&mut precise).unwrap();
            assert!(plain.iter().zip(&precise).all(|(a, b)| (a - b.high).abs() < 1e-12));
            transform_even(&mut precise).unwrap();
            for (&x, back) in original.iter().zip(precise) {
                assert!((back.divided_by(n as f64) - x.into()).high.abs() < 1e-30, "n = {n}");
            }
        }
    }
}
