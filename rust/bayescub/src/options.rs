//! The options of every call.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use crate::adapt::{Mixture, Space, around};
use crate::error::{Error, Result, ensure};
use crate::estimator::Estimator;
use crate::nodes::Periodization;
use crate::portfolio::{Choice, SchemeKind, assemble, automatic_schemes};
use crate::problem::{
    Adapt, DEFAULT_CONFIDENCE, DEFAULT_TOLERANCE, Domain, Goal, Margins, MethodSettings, Setting,
    Sizes, budget,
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
    /// A smooth kernel with unequal weights: the fewest evaluations of a costly, smooth integrand.
    Smooth,
    /// Subdivision, in one to three dimensions.
    Piecewise,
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
    pub(crate) adapt: Adapt,
    near: Vec<Vec<f64>>,
    start: Option<LearnedMap>,
    pub(crate) log: bool,
    cost: Option<f64>,
    max_failed: f64,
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

    /// About how many seconds one evaluation takes. The run spends its own time wherever that saves
    /// more in evaluations.
    pub fn cost(self, seconds: f64) -> Self {
        Self { cost: Some(seconds), ..self }
    }

    /// The share of the evaluations that may be NaN; 0 by default. The error allows for them.
    pub fn max_failed(self, max_failed: f64) -> Self {
        Self { max_failed, ..self }
    }

    /// With these tolerances, unless it has one of its own.
    pub(crate) fn or_tolerances(&self, atol: f64, rtol: f64) -> Self {
        if self.atol.or(self.rtol).is_some() {
            self.clone()
        } else {
            self.clone().atol(atol).rtol(rtol)
        }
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

    /// What a run on this ground starts from.
    pub(crate) fn prepare(&self, ground: &impl Ground) -> Result<Prepared> {
        let goal = self.goal(budget(self.sizes.n_max, self.method == Method::Dense)?)?;
        goal.check_can_end(self.sizes.n_init, self.max_time.is_some())?;
        let (space, (volume, margins), limits) = (ground.space(), ground.size(), ground.limits());
        let hints = if volume == 0.0 { &[] } else { &self.near[..] };
        let positions =
            hints.iter().map(|point| ground.locate(point)).collect::<Result<Vec<_>>>()?;
        let mut first_map = self.start.clone().map(|map| map.0);
        if !hints.is_empty() {
            ensure!(first_map.is_none(), "give near or an earlier map, but not both");
            let rows = (0..space.dimension()).flat_map(|j| positions.iter().map(move |x| x[j]));
            first_map = Some(Arc::new(around(&space, &space.locate(rows.collect()))?));
        }
        let seed = self.seed.unwrap_or_else(|| RandomState::new().hash_one(0));
        let (plain, is_guided) = (Setting::new(space, volume, margins, seed), first_map.is_some());
        let setting = Setting {
            is_log: self.log,
            is_plain: self.is_plain,
            cost: self.cost,
            max_failed: self.max_failed,
            near: if limits.is_empty() { positions.concat() } else { hints.concat() },
            limits,
            ..plain.adapting(self.adapt, self.method == Method::Auto, is_guided)?
        };
        Ok(Prepared { setting, goal, first_map })
    }

    /// The one method of a statistic whose points must have equal weights.
    pub(crate) fn even_method(&self) -> Result<MethodSettings> {
        match self.method {
            Method::Auto | Method::Sobol => Ok(MethodSettings::sobol()),
            Method::Lattice(own @ (Periodization::Baker | Periodization::None)) => {
                Ok(MethodSettings::lattice(&[own]))
            }
            other => Err(Error::Invalid(format!("{other:?} does not give points of equal weight"))),
        }
    }

    /// The estimator of an integral.
    pub(crate) fn start(&self, ground: &impl Ground) -> Result<Box<dyn Estimator>> {
        let Prepared { setting, goal, first_map } = self.prepare(ground)?;
        let mut choices = match self.method {
            Method::Auto => {
                automatic_methods(setting.dimension).into_iter().map(Choice::Nodes).collect()
            }
            Method::Sobol => vec![Choice::Nodes(MethodSettings::sobol())],
            Method::Lattice(own) => vec![Choice::Nodes(MethodSettings::lattice(&[own]))],
            Method::Dense => vec![Choice::Nodes(MethodSettings::dense())],
            Method::Smooth => vec![Choice::Scheme(SchemeKind::Smooth)],
            Method::Piecewise => vec![Choice::Scheme(SchemeKind::Piecewise)],
        };
        if self.method == Method::Auto && self.start.is_none() {
            choices.extend(automatic_schemes(&setting, self.sizes).into_iter().map(Choice::Scheme));
        }
        assemble(setting, choices, goal, self.sizes, first_map)
    }
}

pub(crate) struct Prepared {
    pub setting: Setting,
    pub goal: Goal,
    pub first_map: Option<Arc<Mixture>>,
}

/// What a run needs to know of a measure before it starts.
pub(crate) trait Ground {
    fn space(&self) -> Space;

    /// The volume and the margins.
    fn size(&self) -> (f64, Margins);

    /// Those of each side, if it is a box.
    fn limits(&self) -> Vec<Option<(f64, f64)>>;

    /// The position of one point on the axes of the space.
    fn locate(&self, point: &[f64]) -> Result<Vec<f64>>;
}

impl Ground for Domain {
    fn space(&self) -> Space {
        self.space()
    }

    fn size(&self) -> (f64, Margins) {
        (self.volume, self.margins)
    }

    fn limits(&self) -> Vec<Option<(f64, f64)>> {
        self.limits()
    }

    fn locate(&self, point: &[f64]) -> Result<Vec<f64>> {
        let (dimension, mut position) = (self.dimension(), point.to_vec());
        ensure!(point.len() == dimension, "near needs {dimension} numbers for each point");
        self.locate(&mut position).map(|()| position)
    }
}
