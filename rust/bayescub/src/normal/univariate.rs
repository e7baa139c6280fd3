//! The standard normal distribution function Φ and its inverse, vectorised.
//!
//! Both are good to about 1e-15 relative, however far into the tails.

use std::f64::consts::PI;

use fearless_simd::prelude::*;

use super::coefficients::{CENTRAL_LIMIT, CENTRAL_QUANTILE, MILLS_PIVOT, SCALED_TAIL};
use crate::math::elementary::{exp_of_sum, ln, polynomial};
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::threads;

/// 1/√(2π).
pub const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;

/// exp(z²/2) Φ(−z) for finite z ≥ 0.
#[inline(always)]
pub fn scaled_tail<S: Simd>(z: Lanes<S>) -> Lanes<S> {
    let inverse = splat(z.simd, 1.0) / (z + MILLS_PIVOT);
    polynomial((z - MILLS_PIVOT) * inverse, &SCALED_TAIL) * inverse
}

/// Φ(−z) for z ≥ 0.
#[inline(always)]
pub fn tail<S: Simd>(z: Lanes<S>) -> Lanes<S> {
    let z = z.min(40.0);
    // The upper half of z has an exact square, so the exponent carries no rounding error.
    let upper = Lanes::from_bits(z.to_bits() & (u64::MAX << 27));
    exp_of_sum(upper * upper * -0.5, (upper - z) * (upper + z) * 0.5) * scaled_tail(z)
}

#[inline(always)]
pub fn cdf_lanes<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let tail = tail(x.abs());
    x.simd_gt(0.0).select(-tail + 1.0, tail)
}

/// log Φ(−z) for finite z ≥ 0.
#[inline(always)]
pub fn log_tail<S: Simd>(z: Lanes<S>) -> Lanes<S> {
    (z * z).mul_add(-0.5, ln(scaled_tail(z)))
}

/// The z with log Φ(−z) = `log_p`, for `log_p` below about −5, by Halley's method.
#[inline(always)]
pub fn tail_quantile<S: Simd>(log_p: Lanes<S>) -> Lanes<S> {
    let square = log_p * -2.0;
    let mut z = (square - ln(square * (2.0 * PI))).sqrt();
    for _ in 0..2 {
        let scaled = scaled_tail(z);
        let excess = (z * z).mul_add(-0.5, -log_p) + ln(scaled);
        let hazard = splat(z.simd, PEAK_DENSITY) / scaled;
        z += excess / (excess * (hazard - z)).mul_add(0.5, hazard);
    }
    z
}

/// Φ⁻¹(p), given both p and 1 − p so that neither tail loses digits. Both must be positive.
#[inline(always)]
pub fn quantile_lanes<S: Simd>(below: Lanes<S>, above: Lanes<S>, difference: Lanes<S>) -> Lanes<S> {
    let w = -ln((below * above * 4.0).max(f64::MIN_POSITIVE));
    let central = polynomial(w.mul_add(2.0 / CENTRAL_LIMIT, -1.0), &CENTRAL_QUANTILE) * difference;
    let is_far = w.simd_gt(CENTRAL_LIMIT);
    if is_far.all_false() {
        return central;
    }
    // Scaling first keeps subnormal probabilities within reach of the logarithm.
    let log_p = ln(below.min(above) * TWO_TO_64) - 64.0 * std::f64::consts::LN_2;
    is_far.select(tail_quantile(log_p.min(-5.0)).copysign(difference), central)
}

const TWO_TO_64: f64 = (1_u128 << 64) as f64;

/// Replaces each value x by Φ(x).
pub fn cdf_in_place(values: &mut [f64]) {
    let cost = 3 * values.len();
    threads::for_each(values.chunks_mut(threads::PIECE), cost, |piece| {
        vectorized!(simd => for values in piece.chunks_mut(LANES) {
            let x = load(simd, values, 0.0);
            store(x.is_nan().select(x, cdf_lanes(x)), values);
        });
    });
}

/// Replaces each value p by Φ⁻¹(p). Values outside [0, 1] give NaN.
pub fn quantile_in_place(values: &mut [f64]) {
    let cost = 3 * values.len();
    threads::for_each(values.chunks_mut(threads::PIECE), cost, |piece| {
        vectorized!(simd => for values in piece.chunks_mut(LANES) {
            let p = load(simd, values, 0.5);
            let (above, difference) = (-p + 1.0, p + p - 1.0);
            let mut z = quantile_lanes(p, above, difference);
            let is_inside = (p * above).simd_gt(0.0);
            if is_inside.any_false() {
                let edge = (p * above).simd_eq(0.0).select(difference, splat(simd, f64::NAN));
                z = is_inside.select(z, edge * f64::INFINITY);
            }
            store(z, values);
        });
    });
}

/// Φ(x).
pub fn cdf(x: f64) -> f64 {
    let mut value = [x];
    cdf_in_place(&mut value);
    value[0]
}

/// log Φ(x).
pub fn log_cdf(x: f64) -> f64 {
    match x {
        -1e150..0.0 => vectorized!(simd => log_tail(splat(simd, -x))[0]),
        ..0.0 => -0.5 * x * x,
        _ => libm::log1p(-cdf(-x)),
    }
}

/// Φ⁻¹(p).
pub fn quantile(p: f64) -> f64 {
    let mut value = [p];
    quantile_in_place(&mut value);
    value[0]
}
