//! The standard normal distribution function Φ and its inverse, vectorised.
//!
//! Both are good to about 1e-15 relative, however far into the tails.

use std::f64::consts::PI;

use fearless_simd::prelude::*;

use super::coefficients::{CENTRAL_LIMIT, CENTRAL_QUANTILE, MILLS_PIVOT, SCALED_TAIL};
use crate::math::elementary::{exp_of_sum, ln};
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::threads;

/// 1/√(2π).
pub const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;

/// Σ cₖ xᵏ as four interleaved chains, since a long polynomial is bound by latency.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Lanes<S>, coefficients: &[f64; N]) -> Lanes<S> {
    const { assert!(N.is_multiple_of(4)) };
    let square = x * x;
    let fourth = square * square;
    let mut chains = [x; 4];
    for (j, chain) in chains.iter_mut().enumerate() {
        *chain = splat(x.simd, coefficients[N - 4 + j]);
        for k in (0..N / 4 - 1).rev() {
            *chain = chain.mul_add(fourth, coefficients[4 * k + j]);
        }
    }
    chains[3].mul_add(x, chains[2]).mul_add(square, chains[1].mul_add(x, chains[0]))
}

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
    quantile_at_depth(depth(below, above), below.min(above), difference)
}

/// w = −log(4p(1 − p)), the variable in which Φ⁻¹ is nearly a polynomial.
#[inline(always)]
fn depth<S: Simd>(below: Lanes<S>, above: Lanes<S>) -> Lanes<S> {
    -ln((below * above * 4.0).max(f64::MIN_POSITIVE))
}

#[inline(always)]
fn quantile_at_depth<S: Simd>(w: Lanes<S>, smaller: Lanes<S>, difference: Lanes<S>) -> Lanes<S> {
    let central = polynomial(w.mul_add(2.0 / CENTRAL_LIMIT, -1.0), &CENTRAL_QUANTILE) * difference;
    let is_far = w.simd_gt(CENTRAL_LIMIT);
    if is_far.all_false() {
        return central;
    }
    let far = load(w.simd, &far_quantile(&smaller.to_array()), 0.0);
    is_far.select(far.copysign(difference), central)
}

/// −Φ⁻¹(p) for small p. It is rare, so it stays out of the hot loops. Zero gives ∞, and less NaN.
#[inline(never)]
fn far_quantile(p: &[f64; LANES]) -> [f64; LANES] {
    const TWO_TO_64: f64 = (1_u128 << 64) as f64;
    vectorized!(simd => {
        let p = load(simd, p, 0.0);
        // Scaling first keeps subnormal probabilities within reach of the logarithm.
        let log_p = ln(p * TWO_TO_64) - 64.0 * std::f64::consts::LN_2;
        let edge = p.simd_eq(0.0).select(splat(simd, f64::INFINITY), splat(simd, f64::NAN));
        p.simd_gt(0.0).select(tail_quantile(log_p.min(-5.0)), edge).to_array()
    })
}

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

/// Two short passes, whose iterations the processor can overlap, beat one long one.
fn quantile_rows(rows: &mut [[f64; LANES]]) {
    const TILE: usize = 32;
    let mut depths = [[0.0; LANES]; TILE];
    vectorized!(simd => for tile in rows.chunks_mut(TILE) {
        for (row, w) in tile.iter().zip(&mut depths) {
            let p = load(simd, row, 0.5);
            *w = depth(p, -p + 1.0).to_array();
        }
        for (row, w) in tile.iter_mut().zip(&depths) {
            let (p, w) = (load(simd, row, 0.5), load(simd, w, 0.0));
            *row = quantile_at_depth(w, p.min(-p + 1.0), p + p - 1.0).to_array();
        }
    });
}

/// Replaces each value p by Φ⁻¹(p). Values outside [0, 1] give NaN.
pub fn quantile_in_place(values: &mut [f64]) {
    let cost = 3 * values.len();
    threads::for_each(values.chunks_mut(threads::PIECE), cost, |piece| {
        let (rows, rest) = piece.as_chunks_mut();
        quantile_rows(rows);
        if !rest.is_empty() {
            let mut last = [[0.5; LANES]];
            last[0][..rest.len()].copy_from_slice(rest);
            quantile_rows(&mut last);
            rest.copy_from_slice(&last[0][..rest.len()]);
        }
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
