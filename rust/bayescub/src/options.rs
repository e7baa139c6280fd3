//! The options of [`integrate`](crate::integrate()).

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crate::error::Result;
use crate::nodes::Periodization;
use crate::problem::{
    DEFAULT_CONFIDENCE, DEFAULT_RTOL, Domain, Goal, MethodSettings, Sizes, budget,
};
use crate::run::{Run, Setting};
use crate::schedule::automatic_methods;

/// Which points and which kernel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Sobol' points first, and then whichever method pilots show to be cheapest.
    #[default]
    Auto,
    /// Scrambled Sobol' points: the safe choice for any integrand.
    Sobol,
    /// A shifted lattice, through this map: best on smooth integrands in few dimensions.
    Lattice(Periodization),
    /// Matérn's kernel on Sobol' points, at a cost of O(n³).
    Dense,
}

/// A builder, which starts from the defaults of the Python package.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Options {
    atol: Option<f64>,
    rtol: Option<f64>,
    confidence: Option<f64>,
    method: Method,
    sizes: Sizes,
    seed: Option<u64>,
    pub(crate) max_time: Option<Duration>,
}

impl Options {
    /// The absolute tolerance. Give one tolerance and the other is 0; neither, and `rtol` is 1e-4.
    pub fn atol(self, atol: f64) -> Self {
        Self { atol: Some(atol), ..self }
    }

    /// The relative tolerance.
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// The credible level of the error; 0.99 by default.
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence: Some(confidence), ..self }
    }

    /// [`Method::Auto`] by default.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The first sample size (256), rounded up to a power of two if the budget allows.
    pub fn n_init(self, n_init: u64) -> Self {
        Self { sizes: Sizes { n_init: Some(n_init), ..self.sizes }, ..self }
    }

    /// The most evaluations in all (2^22; 2^12 for the dense method). Equal to `n_init`, it fixes the size.
    pub fn n_max(self, n_max: u64) -> Self {
        Self { sizes: Sizes { n_max: Some(n_max), ..self.sizes }, ..self }
    }

    /// After this time no new batch starts, once the first sample is complete.
    pub fn max_time(self, max_time: Duration) -> Self {
        Self { max_time: Some(max_time), ..self }
    }

    /// The same seed gives the same bits. By default each run draws its own.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    pub(crate) fn start(&self, domain: &Domain) -> Result<Run> {
        let methods = match self.method {
            Method::Auto => automatic_methods(domain.dimension()),
            Method::Sobol => vec![MethodSettings::sobol()],
            Method::Lattice(periodization) => vec![MethodSettings::lattice(&[periodization])],
            Method::Dense => vec![MethodSettings::dense()],
        };
        let goal = Goal {
            atol: self.atol.unwrap_or(0.0).into(),
            rtol: self.rtol.unwrap_or(if self.atol.is_some() { 0.0 } else { DEFAULT_RTOL }).into(),
            confidence: self.confidence.unwrap_or(DEFAULT_CONFIDENCE),
            n_max: budget(self.sizes.n_max, &methods[0])?,
        };
        let seed = self.seed.unwrap_or_else(|| RandomState::new().hash_one(0));
        let setting = Setting::new(domain.dimension(), domain.volume, domain.margins, seed);
        let run = Run::new(setting, methods, goal, self.sizes)?;
        run.check_can_end(self.sizes.n_init, self.max_time.is_some())?;
        Ok(run)
    }
}
