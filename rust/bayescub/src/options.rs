//! The options of [`integrate`](crate::integrate()).

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use crate::adapt::{Mixture, around};
use crate::error::{Result, ensure};
use crate::estimator::Estimator;
use crate::nodes::Periodization;
use crate::portfolio::{Choice, assemble, automatic_schemes};
use crate::problem::{
    Adapt, DEFAULT_CONFIDENCE, DEFAULT_TOLERANCE, Domain, Goal, MethodSettings, Setting, Sizes,
    budget,
};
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

/// A change of variables that a run has learned. It displays as a few words on its form.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LearnedMap(pub(crate) Arc<Mixture>);

impl std::fmt::Display for LearnedMap {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "a {}", self.0.description())
    }
}

/// A builder, which starts from the defaults of the Python package.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Options {
    atol: Option<f64>,
    rtol: Option<f64>,
    confidence: Option<f64>,
    pub(crate) method: Method,
    pub(crate) sizes: Sizes,
    seed: Option<u64>,
    adapt: Adapt,
    near: Vec<Vec<f64>>,
    start: Option<LearnedMap>,
    pub(crate) log: bool,
    is_plain: bool,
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

    /// Whether to learn a change of variables; [`Adapt::Auto`] by default.
    pub fn adapt(self, adapt: Adapt) -> Self {
        Self { adapt, ..self }
    }

    /// A point where the integrand's mass is thought to be. Call it again for more.
    pub fn near(mut self, point: &[f64]) -> Self {
        self.near.push(point.to_vec());
        self
    }

    /// Starts from a map that an earlier run learned, on a box with the same kinds of limit.
    pub fn start_from(self, map: &LearnedMap) -> Self {
        Self { start: Some(map.clone()), ..self }
    }

    /// Says that `f` returns a logarithm, which may be −∞. The estimate, the error and the tolerances
    /// are then of the logarithm, and with neither tolerance given, `atol` is 1e-4.
    pub fn log(self, log: bool) -> Self {
        Self { log, ..self }
    }

    fn first_map(&self, domain: &Domain) -> Result<Option<Arc<Mixture>>> {
        if self.near.is_empty() || domain.volume == 0.0 {
            return Ok(self.start.clone().map(|map| map.0));
        }
        let (dimension, space) = (domain.dimension(), domain.space());
        ensure!(self.start.is_none(), "give near or an earlier map, but not both");
        ensure!(
            self.near.iter().all(|x| x.len() == dimension),
            "near needs {dimension} numbers for each point"
        );
        let mut points: Vec<f64> =
            (0..dimension).flat_map(|j| self.near.iter().map(move |x| x[j])).collect();
        domain.locate(&mut points)?;
        Ok(Some(Arc::new(around(&space, &space.locate(points))?)))
    }

    /// The same without a map or logarithms, which an integrand of the crate's own does not need.
    pub(crate) fn for_flat_integrand(&self) -> Self {
        Self {
            adapt: Adapt::Never,
            near: Vec::new(),
            start: None,
            log: false,
            is_plain: true,
            ..self.clone()
        }
    }

    pub(crate) fn goal(&self, n_max: usize) -> Result<Goal> {
        let default = |is_own| {
            if is_own && self.atol.or(self.rtol).is_none() { DEFAULT_TOLERANCE } else { 0.0 }
        };
        let goal = Goal {
            atol: self.atol.unwrap_or(default(self.log)).into(),
            rtol: self.rtol.unwrap_or(default(!self.log)).into(),
            confidence: self.confidence.unwrap_or(DEFAULT_CONFIDENCE),
            n_max,
        };
        goal.check().map(|()| goal)
    }

    pub(crate) fn start(&self, domain: &Domain) -> Result<Box<dyn Estimator>> {
        let methods = match self.method {
            Method::Auto => automatic_methods(domain.dimension()),
            Method::Sobol => vec![MethodSettings::sobol()],
            Method::Lattice(periodization) => vec![MethodSettings::lattice(&[periodization])],
            Method::Dense => vec![MethodSettings::dense()],
        };
        let goal = self.goal(budget(self.sizes.n_max, self.method == Method::Dense)?)?;
        let seed = self.seed.unwrap_or_else(|| RandomState::new().hash_one(0));
        let setting = Setting::new(domain.space(), domain.volume, domain.margins, seed);
        let is_guided = self.start.is_some() || !self.near.is_empty();
        let setting = Setting {
            is_log: self.log,
            is_plain: self.is_plain,
            limits: domain.limits(),
            near: self.near.concat(),
            ..setting.adapting(self.adapt, self.method == Method::Auto, is_guided)?
        };
        let mut choices: Vec<_> = methods.into_iter().map(Choice::Nodes).collect();
        if self.method == Method::Auto && self.start.is_none() {
            choices.extend(automatic_schemes(&setting, self.sizes).into_iter().map(Choice::Scheme));
        }
        let estimator = assemble(setting, choices, goal, self.sizes, self.first_map(domain)?)?;
        estimator.goal().check_can_end(self.sizes.n_init, self.max_time.is_some())?;
        Ok(estimator)
    }
}
