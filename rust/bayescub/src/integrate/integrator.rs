//! A run as an object.

use std::fmt;
use std::time::Instant;

use super::evaluation::Batch;
use super::measure::Measure;
use super::results::Estimates;
use crate::drive::drive;
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, PointSet, Report};
use crate::options::{Ground, LearnedMap, Method, Options, Prepared};
use crate::problem::{
    Adapt, Goal, Layout, MOST_ADAPTED_DIMENSIONS, MethodSettings, Setting, Source,
};
use crate::statistic::{Modelling, TailWish, failure_probability, sobol_indices, tails};
use crate::verdict::Status;

/// The clock is read after each batch of this many points.
const BATCH: usize = 256;

/// A run with batches of points and several outputs, which can be driven step by step and continued.
///
/// Points follow one another in a batch, with [`Self::dimension`] numbers each. So do their values, with
/// one number for each output. Either give [`Self::run`] a function,
///
/// ```
/// use bayescub::{Integrator, Measure, Options};
///
/// let options = Options::default().atol(0.01).seed(1);
/// let moments = Integrator::new(&Measure::standard_normal(1)?, 2, &options)?.run(|points, values| {
///     for (x, y) in points.iter().zip(values.chunks_mut(2)) {
///         y.copy_from_slice(&[x.cos(), x * x]);
///     }
/// })?;
/// assert!(moments.converged && (moments.estimates[1] - 1.0).abs() <= moments.errors[1]);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// or ask for points, have them evaluated anywhere, and tell their values.
///
/// ```
/// use bayescub::{Integrator, Measure, Options};
///
/// let square = Measure::lebesgue(&[0.0; 2], &[1.0; 2])?;
/// let mut integrator = Integrator::new(&square, 1, &Options::default().atol(0.01).seed(1))?;
/// while let Some(points) = integrator.ask()? {
///     integrator.tell(&points.chunks(2).map(|x| x[0] * x[1]).collect::<Vec<_>>())?;
/// }
/// assert!(integrator.result()?.is_some_and(|own| (own.estimates[0] - 0.25).abs() < 0.01));
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// No step that fails loses a value that was told before it.
pub struct Integrator {
    measure: Measure,
    options: Options,
    estimator: Box<dyn Estimator>,
    layout: Layout,
    /// The points that [`Self::ask`] has given out.
    asked: Option<(Source, Vec<Batch>)>,
}

impl fmt::Debug for Integrator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Integrator");
        fields
            .field("measure", &self.measure)
            .field("n", &self.estimator.spent())
            .finish_non_exhaustive()
    }
}

/// What a statistic of the measure's distribution starts from.
fn prepare(measure: &Measure, options: &Options) -> Result<Prepared> {
    let is_bounded = |(low, high): (f64, f64)| low.is_finite() && high.is_finite();
    ensure!(!options.log, "only an integral has the option log");
    ensure!(
        measure.limits().into_iter().flatten().all(is_bounded),
        "a box stands for the uniform distribution here, so its limits must be finite"
    );
    ensure!(measure.domain().is_some() || measure.size().0 != 0.0, "the shape has no size");
    let own = options.prepare(measure)?;
    Ok(Prepared { setting: Setting { volume: 1.0, ..own.setting }, ..own })
}

impl Integrator {
    fn of(
        mut estimator: Box<dyn Estimator>,
        measure: &Measure,
        (outputs, has_log_weight): (usize, bool),
        options: Options,
    ) -> Result<Self> {
        ensure!(outputs > 0, "there must be at least one output");
        let output_shape = if outputs == 1 { Vec::new() } else { vec![outputs] };
        let layout = Layout { output_shape, has_log_weight, ..Layout::SCALAR };
        estimator.set_layout(layout.clone())?;
        Ok(Self { measure: measure.clone(), options, estimator, layout, asked: None })
    }

    /// For the integral of each output.
    ///
    /// # Errors
    /// If an option is refused.
    pub fn new(measure: &Measure, outputs: usize, options: &Options) -> Result<Self> {
        Self::of(options.start(measure)?, measure, (outputs, false), options.clone())
    }

    fn of_tails(
        measure: &Measure,
        outputs: usize,
        p: &[f64],
        is_shortfall: bool,
        options: &Options,
    ) -> Result<Self> {
        let options = options.or_tolerances(0.0, 1e-3);
        let Prepared { mut setting, goal, first_map } = prepare(measure, &options)?;
        if (options.method, options.adapt) == (Method::Auto, Adapt::Auto)
            && setting.dimension <= MOST_ADAPTED_DIMENSIONS
        {
            setting.adapt = Adapt::Always;
        }
        setting.is_automatic = false;
        let wish =
            TailWish { p: p.to_vec(), extents: vec![p.len()], is_shortfall, is_ratio: false };
        let layer = tails(setting, options.even_method()?, (goal, options.sizes), wish, first_map)?;
        Self::of(Box::new(layer), measure, (outputs, true), options)
    }

    /// For quantiles: those of every output at the first `p`, then at the second, and so on.
    ///
    /// # Errors
    /// If an option is refused, a `p` is not strictly between 0 and 1, or a box is infinite.
    pub fn quantiles(
        measure: &Measure,
        outputs: usize,
        p: &[f64],
        options: &Options,
    ) -> Result<Self> {
        Self::of_tails(measure, outputs, p, false, options)
    }

    /// For the means of the quantiles above each `p`, in the same order.
    ///
    /// # Errors
    /// As for [`Self::quantiles`].
    pub fn expected_shortfalls(
        measure: &Measure,
        outputs: usize,
        p: &[f64],
        options: &Options,
    ) -> Result<Self> {
        Self::of_tails(measure, outputs, p, true, options)
    }

    /// For the probability that the one output is at most 0. It picks its own method.
    ///
    /// # Errors
    /// If an option is refused, a box is infinite, or the measure is a shape in up to three dimensions.
    pub fn probability(measure: &Measure, options: &Options) -> Result<Self> {
        let options = options.or_tolerances(0.0, 0.05);
        let Prepared { setting, goal, .. } = prepare(measure, &options)?;
        ensure!(
            !measure.has_jacobian()?,
            "this shape weights its points, so integrate an indicator over it"
        );
        Self::of(failure_probability(setting, goal, options.sizes)?, measure, (1, false), options)
    }

    /// For the Sobol' indices of some groups of coordinates. The estimates have a row for each group's
    /// first index, then for each one's total index, the mean and the variance. A row has every output.
    ///
    /// # Errors
    /// If an option or a group is refused, or the inputs are not independent.
    pub fn sobol_indices(
        measure: &Measure,
        outputs: usize,
        groups: &[Vec<usize>],
        options: &Options,
    ) -> Result<Self> {
        ensure!(measure.is_product(), "Sobol' indices need independent inputs");
        let options = options.or_tolerances(0.01, 0.0);
        let Prepared { setting, goal, first_map } = prepare(measure, &options)?;
        ensure!(first_map.is_none(), "Sobol' indices take no near and no map");
        let inputs =
            (groups.to_vec(), groups.iter().map(|group| format!("the inputs {group:?}")).collect());
        let method = match options.method {
            Method::Smooth => (MethodSettings::sobol(), Modelling::Always),
            Method::Auto => (MethodSettings::sobol(), Modelling::WhilePaying),
            _ => (options.even_method()?, Modelling::Never),
        };
        let layer = sobol_indices(setting, method, (goal, options.sizes), inputs)?;
        Self::of(Box::new(layer), measure, (outputs, false), options)
    }

    /// How many numbers make a point.
    pub fn dimension(&self) -> usize {
        self.measure.dimension()
    }

    /// Has `f` fill in the values at batches of points, until the run is done or its time is up.
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn run(&mut self, mut f: impl FnMut(&[f64], &mut [f64])) -> Result<Estimates> {
        let Self { measure, options, estimator, layout, asked } = self;
        let deadline = options.max_time.and_then(|limit| Instant::now().checked_add(limit));
        let values = |set: &PointSet, range| {
            let batch = Batch::new(measure, set, range)?;
            let mut values = vec![f64::NAN; batch.range.len() * layout.outputs()];
            f(&batch.rows(), &mut values);
            batch.screen(measure, &values, layout, options.log)
        };
        *asked = None;
        let report = drive(&mut **estimator, deadline, |_| BATCH, values)?;
        self.estimates(report)
    }

    /// The next points, which can all be evaluated at once; `None` when the run is done. Until their values
    /// are told, asking again gives the same points.
    ///
    /// # Errors
    /// If it is interrupted, or runs out of memory.
    pub fn ask(&mut self) -> Result<Option<Vec<f64>>> {
        if self.asked.is_none() {
            self.estimator.fit()?;
            let Some(request) = self.estimator.ask() else { return Ok(None) };
            let (set, ranges) =
                (self.estimator.points(request.source)?, self.estimator.missing(request)?);
            let batches = ranges.into_iter().map(|range| Batch::new(&self.measure, &set, range));
            self.asked = Some((request.source, batches.collect::<Result<_>>()?));
        }
        Ok(self.asked.as_ref().map(|(_, batches)| batches.iter().flat_map(Batch::rows).collect()))
    }

    /// Takes the values at the points of [`Self::ask`].
    ///
    /// # Errors
    /// If no points are waiting, or the values are too many, too few or not finite. Nothing is changed.
    pub fn tell(&mut self, mut values: &[f64]) -> Result<()> {
        let Some((source, batches)) = &self.asked else {
            return Err(Error::Invalid(
                "no points are waiting for values; ask before each tell".into(),
            ));
        };
        let count = |batch: &Batch| batch.range.len() * self.layout.outputs();
        let wanted: usize = batches.iter().map(count).sum();
        ensure!(
            values.len() == wanted,
            "tell needs {wanted} values, but was given {}",
            values.len()
        );
        let mut copy = self.estimator.copy();
        for batch in batches {
            let own = values.split_off(..count(batch)).unwrap_or_default();
            copy.tell(
                *source,
                batch.range.start,
                &batch.screen(&self.measure, own, &self.layout, self.options.log)?,
            )?;
        }
        (self.estimator, self.asked) = (copy, None);
        Ok(())
    }

    /// The best result so far; `None` until the first sample is complete.
    ///
    /// # Errors
    /// As for [`Self::ask`].
    pub fn result(&mut self) -> Result<Option<Estimates>> {
        self.estimator.fit()?;
        match self.estimator.report(Status::Running)? {
            None if self.estimator.ask().is_some() => Ok(None),
            report => self.estimates(report).map(Some),
        }
    }

    /// Goes on towards other tolerances, within another budget. No value is lost.
    ///
    /// # Errors
    /// If a tolerance is refused, or more than `n_max` evaluations have been spent.
    pub fn retarget(&mut self, atol: f64, rtol: f64, n_max: u64) -> Result<()> {
        let n_max = crate::problem::budget(Some(n_max), self.options.method == Method::Dense)?;
        let goal = Goal { atol: atol.into(), rtol: rtol.into(), n_max, ..*self.estimator.goal() };
        self.estimator.set_goal(goal)?;
        let out: usize =
            self.asked.iter().flat_map(|(_, batches)| batches).map(|own| own.range.len()).sum();
        self.asked.take_if(|_| self.estimator.spent() + out > n_max);
        Ok(())
    }

    /// There is no report on a domain without volume.
    fn estimates(&mut self, report: Option<Report>) -> Result<Estimates> {
        let Some(Report { answer, converged, status, message, .. }) = report else {
            let (outputs, status) = (self.layout.outputs(), Status::Exact);
            let estimates = vec![if self.options.log { f64::NEG_INFINITY } else { 0.0 }; outputs];
            let (errors, message) = (vec![0.0; outputs], status.advice().into());
            return Ok(Estimates {
                estimates,
                errors,
                n: 0,
                converged: true,
                status,
                message,
                map: None,
            });
        };
        let map =
            self.estimator.points(answer.source)?.design().and_then(|design| design.map.clone());
        let (map, n) = (map.map(|(map, _)| LearnedMap(map)), answer.spent);
        Ok(Estimates {
            estimates: answer.estimates,
            errors: answer.errors,
            n,
            converged,
            status,
            message,
            map,
        })
    }
}
