//! The standard normal distribution truncated to an interval: its mass, moments and quantiles.

use fearless_simd::prelude::*;

use crate::distributions::normal::{
    PEAK_DENSITY, quantile_lanes, scaled_tail, tail, tail_quantile,
};
use crate::math::elementary::{exp, ln};
use crate::simd::{LANES, Lanes, load, splat, vectorized};

/// Past this many deviations, masses are kept as logarithms.
const DEEP: f64 = 30.0;
/// Below this width, in units of the density's own scale, Φ(high) − Φ(low) loses digits.
const NARROW: f64 = 0.02;
/// The square of this is still a float.
pub const FARTHEST: f64 = 1e150;

/// Eight intervals, each reflected if need be so that `high ≥ |low|`.
#[derive(Clone, Copy)]
pub struct Intervals<S: Simd> {
    low: Lanes<S>,
    high: Lanes<S>,
    /// −1 where reflected, and 1 elsewhere.
    sign: Lanes<S>,
    below: Lanes<S>,
    above: Lanes<S>,
    /// The mass is `factor · exp(exponent)`.
    pub factor: Lanes<S>,
    pub exponent: Lanes<S>,
}

type Row = [f64; LANES];

/// The factor and exponent of the mass where subtracting two tails fails. It is rare, so not inlined.
#[inline(never)]
fn delicate_mass(low: &Row, width: &Row, plain: &Row) -> [Row; 2] {
    vectorized!(simd => {
        let low = load(simd, low, 0.0).max(-FARTHEST).min(FARTHEST);
        let width = load(simd, width, 0.0).max(0.0).min(FARTHEST);
        let (middle, near) = (width.mul_add(0.5, low), low.max(0.0));
        let deep = scaled_tail(near) - exp(-width * middle.abs()) * scaled_tail(near + width);
        let is_deep = low.simd_gt(DEEP);
        let factor = is_deep.select(deep, load(simd, plain, 0.0));
        let exponent = is_deep.select(low * low * -0.5, splat(simd, 0.0));
        // The density's Taylor series about the middle, whose terms are Hermite polynomials.
        let (w2, t2) = (width * width, width * middle * (width * middle));
        let fourth = t2 * (t2 - w2 * 6.0) + w2 * w2 * 3.0;
        let narrow = width * PEAK_DENSITY * ((t2 - w2) / 24.0 + fourth / 1920.0 + 1.0);
        let is_narrow = (width * low.abs().max(1.0)).simd_lt(NARROW);
        [
            is_narrow.select(narrow, factor).to_array(),
            is_narrow.select(middle * middle * -0.5, exponent).to_array(),
        ]
    })
}

/// The point that has `share` of the mass above it, for intervals past [`DEEP`].
#[inline(never)]
fn deep_quantile(low: &Row, high: &Row, share: &Row) -> Row {
    vectorized!(simd => {
        let low = load(simd, low, 0.0).max(DEEP).min(FARTHEST);
        let high = load(simd, high, 0.0).max(low).min(2.0 * FARTHEST);
        let beyond = exp((low - high) * (low + high) * 0.5) * scaled_tail(high);
        let scaled = load(simd, share, 0.0).mul_add(scaled_tail(low) - beyond, beyond);
        let log_tail = (low * low).mul_add(-0.5, ln(scaled.max(f64::MIN_POSITIVE)));
        tail_quantile(log_tail).max(low).min(high).to_array()
    })
}

impl<S: Simd> Intervals<S> {
    /// `width` is `upper − lower`, which the caller may know to more digits than the ends.
    #[inline(always)]
    pub fn new(lower: Lanes<S>, upper: Lanes<S>, width: Lanes<S>) -> Self {
        let simd = lower.simd;
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let (low, high) = (lower.max(-upper), upper.max(-lower));
        let near = tail(low.abs());
        let above = if high.simd_lt(f64::INFINITY).any_true() { tail(high.abs()) } else { zero };
        let is_tail = low.simd_gt(0.0);
        let below = is_tail.select(one - near, near);
        let plain = is_tail.select(near, one - near) - above;
        let (mut factor, mut exponent) = (plain, zero);
        if (low.simd_gt(DEEP) | width.simd_lt(NARROW)).any_true() {
            let parts = delicate_mass(&low.to_array(), &width.to_array(), &plain.to_array());
            (factor, exponent) = (load(simd, &parts[0], 0.0), load(simd, &parts[1], 0.0));
        }
        let sign = lower.simd_lt(-upper).select(-one, one);
        Self { low, high, sign, below, above, factor, exponent }
    }

    /// The point that has the fraction `uniform` of each interval's mass below it.
    #[inline(always)]
    pub fn quantile(&self, uniform: Lanes<S>) -> Lanes<S> {
        let is_reflected = self.sign.simd_lt(0.0);
        let under = is_reflected.select(-uniform + 1.0, uniform);
        let over = is_reflected.select(uniform, -uniform + 1.0);
        let is_deep = self.low.simd_gt(DEEP);
        let mut mass = self.factor;
        if self.exponent.simd_lt(0.0).any_true() {
            mass = self.exponent.simd_lt(0.0).select(mass * exp(self.exponent), mass);
        }
        let below = under.mul_add(mass, self.below).max(1e-300);
        let above = over.mul_add(mass, self.above).max(1e-300);
        let mut point = quantile_lanes(below, above, below - above);
        if is_deep.any_true() {
            let deep = deep_quantile(&self.low.to_array(), &self.high.to_array(), &over.to_array());
            point = is_deep.select(load(uniform.simd, &deep, 0.0), point);
        }
        point * self.sign
    }

    #[inline(always)]
    pub fn log_mass(&self) -> Lanes<S> {
        let is_empty = self.factor.simd_lt(f64::MIN_POSITIVE);
        is_empty.select(splat(self.low.simd, f64::NEG_INFINITY), ln(self.factor) + self.exponent)
    }
}

/// The logarithms of the masses of up to [`LANES`] intervals.
pub fn log_masses(lower: &[f64], upper: &[f64], width: &[f64]) -> Row {
    vectorized!(simd => {
        let (lower, upper) = (load(simd, lower, -1.0), load(simd, upper, 1.0));
        Intervals::new(lower, upper, load(simd, width, 2.0)).log_mass().to_array()
    })
}

/// A range of values. The width is kept, since shifting the ends rounds it away.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
    pub width: f64,
}

/// What truncation leaves of the standard normal.
#[derive(Clone, Copy)]
pub struct Moments {
    pub log_mass: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Interval {
    pub const WHOLE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper, width: upper - lower }
    }

    pub fn is_empty(self) -> bool {
        self.lower >= self.upper
    }

    pub fn minus(self, shift: f64) -> Self {
        Self { lower: self.lower - shift, upper: self.upper - shift, width: self.width }
    }

    pub fn times(self, scale: f64) -> Self {
        let (a, b) = (self.lower * scale, self.upper * scale);
        Self { lower: a.min(b), upper: a.max(b), width: self.width * scale.abs() }
    }

    pub fn intersect(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    /// What lies below the interval, and what lies above it.
    pub fn tails(self) -> [Self; 2] {
        [Self::new(f64::NEG_INFINITY, self.lower), Self::new(self.upper, f64::INFINITY)]
    }

    /// Each limit that is finite, after 0 for the lower and 1 for the upper.
    pub fn finite_ends(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        [self.lower, self.upper].into_iter().enumerate().filter(|(_, end)| end.is_finite())
    }

    /// How far the interval is from zero.
    pub fn distance(self) -> f64 {
        self.lower.max(-self.upper).max(0.0)
    }

    pub fn log_mass(self) -> f64 {
        log_masses(&[self.lower], &[self.upper], &[self.width])[0]
    }

    /// The mean and variance only steer the sampling, so about seven digits are enough.
    pub fn moments(self) -> Moments {
        let log_mass = self.log_mass();
        let sign = if self.lower < -self.upper { -1.0 } else { 1.0 };
        let Self { lower: low, upper: high, width } = self.times(sign);
        let (mean, variance) = if width * low.abs().max(1.0) < NARROW {
            let variance = width * width / 12.0;
            ((low + 0.5 * width) * (1.0 - variance), variance)
        } else if low > 2.0 * DEEP {
            // So far out, the density is all but exponential.
            let rate = low + 2.0 / low;
            let span = (rate * width).min(100.0);
            let cut = span / libm::expm1(span);
            (low + (1.0 - cut) / rate, (1.0 - cut * (cut + span)) / (rate * rate))
        } else {
            let (low, high) = (low.max(-FARTHEST), high.min(FARTHEST));
            let [at_low, at_high] =
                [low, high].map(|end| PEAK_DENSITY * libm::exp(-0.5 * end * end - log_mass));
            let mean = at_low - at_high;
            (mean, 1.0 + (low - mean) * at_low - (high - mean) * at_high)
        };
        Moments { log_mass, mean: sign * mean, variance: variance.clamp(1e-300, 1.0) }
    }
}
