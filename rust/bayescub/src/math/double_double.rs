//! Numbers of about 32 digits, as unevaluated sums of two `f64`s (Dekker, 1971).
//!
//! The operations are branch-free and inlined, so loops over them vectorise.

use std::ops::{Add, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl DoubleDouble {
    pub const EPSILON: f64 = f64::EPSILON * f64::EPSILON;
    pub const PI: Self = Self { high: std::f64::consts::PI, low: 1.224_646_799_147_353_2e-16 };

    #[inline(always)]
    fn renormalized(high: f64, low: f64) -> Self {
        let sum = high + low;
        Self { high: sum, low: low - (sum - high) }
    }

    pub fn divided_by(self, divisor: f64) -> Self {
        let quotient = self.high / divisor;
        let remainder = self - Self::from(quotient) * divisor.into();
        Self::renormalized(quotient, remainder.high / divisor)
    }

    /// Cosine and sine by their series, for an angle of at most π/2.
    pub fn cos_sin(self) -> (Self, Self) {
        let (mut cos, mut sin) = (Self::from(1.0), Self::from(1.0));
        for k in (1..=18).rev().map(f64::from) {
            cos = Self::from(1.0) - (self * self * cos).divided_by(2.0 * k * (2.0 * k - 1.0));
            sin = Self::from(1.0) - (self * self * sin).divided_by(2.0 * k * (2.0 * k + 1.0));
        }
        (cos, self * sin)
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.high + other.high;
        let other_part = sum - self.high;
        let error = (self.high - (sum - other_part)) + (other.high - other_part);
        Self::renormalized(sum, error + (self.low + other.low))
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

/// Two halves of 26 bits, whose products are exact.
#[inline(always)]
fn halves(x: f64) -> (f64, f64) {
    let scaled = x * 134_217_729.0;
    let upper = scaled - (scaled - x);
    (upper, x - upper)
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let ((a, b), (c, d)) = (halves(self.high), halves(other.high));
        let product = self.high * other.high;
        let error = ((a * c - product) + a * d + b * c) + b * d;
        Self::renormalized(product, error + (self.high * other.low + self.low * other.high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thirty_degrees_is_good_to_thirty_digits() {
        let (cos, sin) = DoubleDouble::PI.divided_by(6.0).cos_sin();
        assert!((sin - 0.5.into()).high.abs() < 1e-31);
        assert!((cos * cos - 0.75.into()).high.abs() < 1e-31);
    }
}
