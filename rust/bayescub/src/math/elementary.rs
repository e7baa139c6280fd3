//! Vectorised polynomials, exponentials and logarithms, good to about one unit in the last place.

use fearless_simd::prelude::*;

use crate::simd::{Lanes, splat};

const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this leaves the nearest integer in the low bits of the sum.
pub const ROUNDER: f64 = (3_u64 << 51) as f64;

/// Σ cₖ xᵏ. Even and odd powers run as two chains, to hide the latency of each step.
#[inline(always)]
pub fn polynomial<S: Simd, const N: usize>(x: Lanes<S>, coefficients: &[f64; N]) -> Lanes<S> {
    const { assert!(N.is_multiple_of(2)) };
    let square = x * x;
    let mut even = splat(x.simd, coefficients[N - 2]);
    let mut odd = splat(x.simd, coefficients[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, coefficients[2 * k]);
        odd = odd.mul_add(square, coefficients[2 * k + 1]);
    }
    odd.mul_add(x, even)
}

/// 1/2!, 1/3!, …: the series of (eˣ − 1 − x)/x².
pub const fn exp_remainder<const N: usize>() -> [f64; N] {
    let (mut terms, mut k) = ([0.5; N], 1);
    while k < N {
        terms[k] = terms[k - 1] / (k + 2) as f64;
        k += 1;
    }
    terms
}

/// t and m, where exp(high + low) = 2ᵗ(1 + m) and t is whole.
#[inline(always)]
fn reduced_exp<S: Simd>(high: Lanes<S>, low: Option<Lanes<S>>) -> (Lanes<S>, Lanes<S>) {
    let twos = high.mul_add(std::f64::consts::LOG2_E, ROUNDER) - ROUNDER;
    let r = twos.mul_add(-LN_2_HIGH, high);
    let r = match low {
        Some(low) => r + twos.mul_add(-LN_2_LOW, low),
        None => twos.mul_add(-LN_2_LOW, r),
    };
    (twos, (r * r).mul_add(polynomial(r, &const { exp_remainder::<12>() }), r))
}

/// 2ᵗ and m, where eˣ = 2ᵗ(1 + m), for |x| up to 700.
#[inline(always)]
fn split_exp<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let (twos, rest) = reduced_exp(x, None);
    (Lanes::from_bits((twos + (ROUNDER + 1023.0)).to_bits() << 52), rest)
}

/// eˣ, for |x| up to 700.
#[inline(always)]
pub fn exp_of_moderate<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (power, rest) = split_exp(x);
    power.mul_add(rest, power)
}

/// eˣ − 1, for x up to 700.
#[inline(always)]
pub fn exp_m1<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (power, rest) = split_exp(x.max(-700.0));
    power.mul_add(rest, power - 1.0)
}

/// exp(high + low), for a small `low` that adding to `high` would round away. Underflows to 0.
#[inline(always)]
pub fn exp_of_sum<S: Simd>(high: Lanes<S>, low: Lanes<S>) -> Lanes<S> {
    let (twos, rest) = reduced_exp(high.max(-760.0).min(720.0), Some(low));
    let near_one = rest + 1.0;
    // 2^twos in two factors, so that subnormal results come out right.
    let half = twos.mul_add(0.5, ROUNDER + 1023.0);
    let rest = twos - (half - (ROUNDER + 1023.0)) + (ROUNDER + 1023.0);
    near_one * Lanes::from_bits(half.to_bits() << 52) * Lanes::from_bits(rest.to_bits() << 52)
}

#[inline(always)]
pub fn exp<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    exp_of_sum(x, splat(x.simd, 0.0))
}

/// Splits positive normal numbers into a power of two and a factor in [√½, √2).
#[inline(always)]
pub fn split_exponent<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits() + (1.0_f64.to_bits() - ROOT_HALF);
    let twos = Lanes::from_bits((shifted >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    (twos, Lanes::from_bits((shifted & ((1 << 52) - 1)) + ROOT_HALF))
}

/// The logarithm of positive normal numbers.
#[inline(always)]
pub fn ln<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    const ATANH_SERIES: [f64; 10] = {
        let (mut terms, mut k) = ([0.0; 10], 0);
        while k < 10 {
            terms[k] = 2.0 / (2 * k + 3) as f64;
            k += 1;
        }
        terms
    };
    let (twos, factor) = split_exponent(x);
    let s = (factor - 1.0) / (factor + 1.0);
    let square = s * s;
    let small = (s * square).mul_add(polynomial(square, &ATANH_SERIES), twos * LN_2_LOW);
    twos.mul_add(LN_2_HIGH, s.mul_add(2.0, small))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::vectorized;

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for i in -7000..7000 {
            let x = f64::from(i) * 0.100_37;
            let power = vectorized!(simd => exp(splat(simd, x))[0]);
            let logarithm = vectorized!(simd => ln(splat(simd, x.exp()))[0]);
            assert!((power / x.exp() - 1.0).abs() < 5e-16, "exp({x})");
            let less_one = vectorized!(simd => exp_m1(splat(simd, x / 99.0))[0]);
            assert!(
                (less_one - (x / 99.0).exp_m1()).abs() <= 5e-16 * less_one.abs(),
                "exp_m1({x})"
            );
            assert!((logarithm - x.exp().ln()).abs() <= 5e-16 * x.abs(), "ln(exp({x}))");
        }
    }

    #[test]
    fn exp_underflows_gradually() {
        for x in [-720.0, -744.0, -750.0, -1e300, f64::NEG_INFINITY] {
            assert_eq!(vectorized!(simd => exp(splat(simd, x))[0]), x.exp());
        }
    }
}
