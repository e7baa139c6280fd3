//! What the calls return.

use std::fmt;

use crate::options::LearnedMap;
use crate::text;
use crate::verdict::Status;

/// An integral, or another number, with its error bar.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Integral {
    /// The integral.
    pub estimate: f64,
    /// The half-width of the credible interval.
    pub error: f64,
    /// Every evaluation spent, pilots included.
    pub n: usize,
    /// Whether the error is within the tolerance, and nothing voids the interval.
    pub converged: bool,
    /// Why the run ended.
    pub status: Status,
    /// That in full, with what to change.
    pub message: String,
    /// The change of variables that gave the estimate, if one was learned.
    pub map: Option<LearnedMap>,
}

impl fmt::Display for Integral {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.estimate, formatter)?;
        let note = if self.converged { "" } else { ", not converged" };
        write!(formatter, " ± {} ({} points{note})", text::rough(self.error), text::count(self.n))
    }
}

/// Several numbers with their error bars, from the same evaluations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Estimates {
    /// The numbers. Each constructor of an [`Integrator`](crate::Integrator) gives their order.
    pub estimates: Vec<f64>,
    /// The half-width of each one's credible interval.
    pub errors: Vec<f64>,
    /// Every evaluation spent, pilots included.
    pub n: usize,
    /// Whether every error is within its tolerance, and nothing voids the intervals.
    pub converged: bool,
    /// Why the run ended.
    pub status: Status,
    /// That in full, with what to change.
    pub message: String,
    /// The change of variables that gave the estimates, if one was learned.
    pub map: Option<LearnedMap>,
}

impl Estimates {
    /// One of the numbers, if there are so many.
    pub fn get(&self, index: usize) -> Option<Integral> {
        Some(Integral {
            estimate: *self.estimates.get(index)?,
            error: *self.errors.get(index)?,
            n: self.n,
            converged: self.converged,
            status: self.status,
            message: self.message.clone(),
            map: self.map.clone(),
        })
    }
}

/// The shares of a function's variance that its inputs cause. All have the same `n` and `status`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct SobolIndices {
    /// The share that each input causes alone.
    pub first: Vec<Integral>,
    /// Its share with all its interactions.
    pub total: Vec<Integral>,
    /// The function's mean. The tolerances are not for it,
    pub mean: Integral,
    /// nor for the variance.
    pub variance: Integral,
}
