//! The radial variable R = √(χ²/ν) that turns a normal probability into Student's.
//!
//! A t vector is in a box when a normal one is in R times that box. The χ² quantile is slow, so
//! y = log R² comes from a normal variable through the signed root of its deviance, which is
//! nearly the quantile, and an exact weight makes up the difference.

use std::f64::consts::PI;

use fearless_simd::prelude::*;

use crate::distributions::normal::quantile_lanes;
use crate::math::elementary::{exp, exp_remainder, ln, polynomial};
use crate::simd::{LANES, Lanes, load, store, vectorized};

#[derive(Clone, Copy, Debug)]
pub struct Radius {
    /// Half the degrees of freedom.
    shape: f64,
    /// The logarithm of the typical R², which tilts the proposal.
    log_square: f64,
    /// The logarithm of the weight's constant factor.
    log_constant: f64,
}

/// 2 (eʸ − 1 − y) / y².
#[inline(always)]
fn curvature<S: Simd>(y: Lanes<S>) -> Lanes<S> {
    let series = polynomial(y, &const { exp_remainder::<14>() });
    y.abs().simd_lt(0.5).select(series, (exp(y) - 1.0 - y) / (y * y)) * 2.0
}

/// log Γ(a) less Stirling's approximation to it.
fn stirling_error(a: f64) -> f64 {
    if a > 50.0 {
        return (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * a * a)) / (a * a)) / a;
    }
    libm::lgamma(a) - (a - 0.5) * libm::log(a) + a - 0.5 * libm::log(2.0 * PI)
}

/// Replaces each y by the logarithm of the density of log R² there.
pub fn log_radial_density(freedom: f64, values: &mut [f64]) {
    let shape = 0.5 * freedom;
    let constant = 0.5 * libm::log(shape / (2.0 * PI)) - stirling_error(shape);
    vectorized!(simd => for values in values.chunks_mut(LANES) {
        let y = load(simd, values, 0.0);
        store((y * y * curvature(y)).mul_add(-0.5 * shape, constant), values);
    });
}

impl Radius {
    /// Draws R from about `typical` times its own distribution.
    pub fn new(freedom: f64, typical: f64) -> Self {
        let shape = 0.5 * freedom;
        Self { shape, log_square: 2.0 * libm::log(typical), log_constant: -stirling_error(shape) }
    }

    /// About the logarithm of the weight at the typical radius.
    pub fn log_weight(&self) -> f64 {
        -self.shape * (libm::expm1(self.log_square) - self.log_square)
    }

    /// The same distribution, drawn about the typical radius of `other`.
    pub fn about(self, other: Self) -> Self {
        Self { log_square: other.log_square, ..self }
    }

    /// The squared distance between two typical radii, in deviations.
    pub fn squared_gap(self, other: Self) -> f64 {
        self.shape * (self.log_square - other.log_square).powi(2)
    }

    /// The radii and the logarithms of their weights.
    pub fn draw(&self, uniform: &[f64]) -> [[f64; LANES]; 2] {
        self.draw_about(uniform, &[self.log_square; LANES])
    }

    /// The same, with the logarithm of a typical R² for each.
    pub fn draw_about(&self, uniform: &[f64], log_squares: &[f64]) -> [[f64; LANES]; 2] {
        let root = self.shape.sqrt();
        // The shift cancels the weight's slope, and the stretch keeps the weight bounded.
        let shift = (1.0 / (3.0 * root)).min(1.0);
        let stretch = 1.0 + 0.5 * shift * shift;
        vectorized!(simd => {
            let uniform = load(simd, uniform, 0.5);
            let z = quantile_lanes(uniform, -uniform + 1.0, uniform + uniform - 1.0);
            let target = z.mul_add(stretch, -shift) / root;
            let half_square = target * target * 0.5;
            let mut y = target.simd_gt(0.0).select(ln(half_square + target + 1.0), target - half_square);
            let mut slope = y;
            for _ in 0..6 {
                let bend = curvature(y);
                slope = (y * bend).mul_add(0.5, 1.0) / bend.sqrt();
                y -= (y * bend.sqrt() - target) / slope;
            }
            let y = y + load(simd, log_squares, 0.0);
            let log_ratio = (z * z - y * y * curvature(y) * self.shape) * 0.5;
            let log_weight = log_ratio - ln(slope / stretch) + self.log_constant;
            [exp(y * 0.5).max(1e-300).to_array(), log_weight.to_array()]
        })
    }
}
