//! Between the integral that a run sees, which is near 1, and the probability that it stands for.

use crate::normal::BoxProbability;

/// The mass outside a box is integrated only when about this much at least is inside it.
const LEAST_INSIDE: f64 = 0.97;
const SMALLEST_FLOAT: f64 = 5e-324;
/// No tolerance needs to be larger than this, in units of the integrand's peak.
const LOOSEST: f64 = 1e100;

/// What is asked of one probability, or of its logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub atol: f64,
    pub rtol: f64,
    pub log: bool,
}

impl Target {
    pub fn tolerance(self, (estimate, error): (f64, f64)) -> f64 {
        self.atol + (self.rtol * (estimate.abs() - error)).max(0.0)
    }

    pub fn is_missed(self, found: (f64, f64)) -> bool {
        found.1 > self.tolerance(found).max(SMALLEST_FLOAT)
    }

    /// The relative error that a probability of this size may have.
    pub fn relative(self, probability: f64) -> f64 {
        match self.log {
            true => self.atol - self.rtol * libm::log(probability),
            false => self.atol / probability + self.rtol,
        }
    }
}

/// The probability is known · scale · I, or known · (1 − scale · I) for a complement.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub log_known: f64,
    /// The relative error that no number of points removes.
    pub rounding: f64,
    pub log_scale: f64,
    pub is_complement: bool,
    /// The relative bias of I from single precision; 0 where double precision is used.
    pub bias: f64,
    /// The factor on a run's half-width.
    pub widening: f64,
}

impl Units {
    /// `rounding` is that of the limits.
    pub fn new(one: &BoxProbability, rounding: f64) -> Self {
        Self {
            log_known: one.log_known(),
            rounding: one.known_error() + rounding,
            log_scale: one.log_scale(),
            is_complement: one.is_complement(),
            bias: 0.0,
            widening: 1.0,
        }
    }

    /// The estimate and error of a box that needs no integral.
    pub fn known(self, log: bool) -> (f64, f64) {
        let is_empty = self.log_known == f64::NEG_INFINITY;
        if log {
            return (self.log_known, if is_empty { 0.0 } else { self.rounding });
        }
        let estimate = libm::exp(self.log_known);
        let error = estimate * (self.rounding.min(LOOSEST) + 8.0 * f64::EPSILON);
        (estimate, if is_empty || self.rounding == 0.0 { 0.0 } else { error.max(SMALLEST_FLOAT) })
    }

    /// The estimate and error of the probability, or of its logarithm.
    pub fn convert(self, (integral, half_width): (f64, f64), log: bool) -> (f64, f64) {
        let log_part = (self.log_scale + libm::log(integral.max(0.0))).min(0.0);
        let log_rest =
            if self.is_complement { libm::log1p(-libm::exp(log_part)) } else { log_part };
        // The integrand is the exponential of a sum about as large as the scale's logarithm.
        let noise = 16.0 * f64::EPSILON * (self.log_scale.abs() + 16.0) * integral.abs();
        let log_error = self.log_scale
            + libm::log((self.widening * half_width + self.bias * integral.abs()).max(noise));
        if log {
            // The logarithm moves further downwards than upwards, and the error covers both.
            let relative = libm::exp(log_error - log_rest).min(1.0);
            return (self.log_known + log_rest, self.rounding - libm::log1p(-relative));
        }
        let estimate = libm::exp(self.log_known + log_rest);
        let error =
            libm::exp(self.log_known + log_error) + estimate * (self.rounding + f64::EPSILON);
        (estimate, error.max(SMALLEST_FLOAT))
    }

    /// The integrand's peak bounds the probability, and so the size of its logarithm.
    pub fn least_magnitude(self) -> f64 {
        (self.log_known + self.log_scale).abs()
    }

    /// The `atol` and `rtol` on I that meet the target, if |log probability| is at least `magnitude`.
    pub fn tolerances(self, Target { atol, rtol, log }: Target, magnitude: f64) -> [f64; 2] {
        let plain = || libm::exp(libm::log(atol) - self.log_known);
        let (absolute, relative) = match (log, self.is_complement) {
            (true, true) => (LEAST_INSIDE * (atol - rtol * self.log_known), LEAST_INSIDE * rtol),
            (true, false) => (0.0, LEAST_INSIDE * libm::expm1((atol + rtol * magnitude).min(0.1))),
            (false, true) => (plain() + LEAST_INSIDE * rtol, 0.0),
            (false, false) => (plain(), rtol),
        };
        [libm::exp(libm::log(absolute) - self.log_scale).min(LOOSEST), relative]
    }

    /// The tolerance relative to I, which is at most about 1.
    pub fn room(self, target: Target) -> f64 {
        self.tolerances(target, self.least_magnitude()).iter().sum::<f64>().max(1e-300)
    }
}
