//! What a check is, and the arithmetic that several share.

use super::diagnostics::SampleDiagnostics;
use crate::error::Result;

/// When a check runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// At every step. It gives the provisional deviation, which decides whether a run goes on.
    Provisional,
    /// At every step, so that the schedule can foresee its effect.
    Foreseen,
    /// Only before a run stops, since it is slow.
    Final,
}

/// A test of the fitted model.
pub trait Check: Sync {
    fn stage(&self) -> Stage {
        Stage::Final
    }

    /// The deviation of the integral, given what the checks before this one made of it.
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64>;
}

/// A gradual switch, between two values of some measurement.
#[derive(Clone, Copy, Debug)]
pub struct Ramp(pub f64, pub f64);

impl Ramp {
    /// 1 up to the first value, 0 from the second on, and linear between.
    pub fn falling(self, x: f64) -> f64 {
        ((self.1 - x) / (self.1 - self.0)).clamp(0.0, 1.0)
    }

    pub fn rising(self, x: f64) -> f64 {
        1.0 - self.falling(x)
    }
}

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    libm::exp(values.map(libm::log).sum::<f64>() / count)
}
