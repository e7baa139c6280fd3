//! The steps of a run, whatever its estimator.

use std::any::Any;

use bayescub::internals::{self, Choice, Estimator, Given, Layer, Margins, Setting, Sizes, Source};
use bayescub::{Adapt, Status};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::{detached, to_python};
use crate::history::{GoalFields, HistoryFields, Rule, history, request, rule};
use crate::maps::{Axes, MapFields, map_from, space_from};
use crate::methods::Method;
use crate::names::{SCHEMES, choose, name_of};
use crate::notes::{note_fields, notes_from};
use crate::points::point_set;
use crate::report::{array, report, step};
use crate::values::LayoutFields;

/// See `Setting` in `_loop/loop.py`.
#[derive(FromPyObject)]
pub struct SettingFields {
    axes: Axes,
    volume: f64,
    margins: Margins,
    limits: Vec<Option<(f64, f64)>>,
    seed: u64,
    control_means: Vec<f64>,
    is_log: bool,
    is_plain: bool,
    adapt: Option<bool>,
    pub first_map: Option<MapFields>,
    near: Vec<f64>,
    cost: Option<f64>,
    max_failed: f64,
    quantiles: Vec<(Vec<f64>, Vec<f64>)>,
}

impl SettingFields {
    pub fn setting(&self, is_automatic: bool) -> PyResult<Setting> {
        let Self { volume, margins, seed, is_log, is_plain, cost, max_failed, .. } = *self;
        let wish =
            self.adapt.map_or(Adapt::Auto, |on| if on { Adapt::Always } else { Adapt::Never });
        let plain = Setting::new(space_from(self.axes.clone())?, volume, margins, seed);
        let plain =
            plain.adapting(wish, is_automatic, self.first_map.is_some()).map_err(to_python)?;
        let (limits, near) = (self.limits.clone(), self.near.clone());
        let control_means = self.control_means.clone();
        let plain = Setting { quantiles: self.quantiles.clone(), ..plain };
        Ok(Setting { control_means, is_log, is_plain, cost, max_failed, limits, near, ..plain })
    }
}

/// The names of the methods that an automatic run has besides those on nodes.
#[pyfunction]
pub fn automatic_schemes(
    setting: SettingFields,
    sizes: (Option<u64>, Option<u64>),
) -> PyResult<Vec<&'static str>> {
    let schemes = internals::automatic_schemes(
        &setting.setting(true)?,
        Sizes { n_init: sizes.0, n_max: sizes.1 },
    );
    Ok(schemes.iter().map(|kind| name_of(kind, SCHEMES)).collect())
}

#[pyclass(module = "bayescub._core")]
pub struct Run(pub Box<dyn Estimator>);

/// Does a slow step on a copy, so that a signal handler may meanwhile read or save the run.
pub fn slowly<T: Send>(
    run: &Bound<'_, Run>,
    step: impl FnOnce(&mut dyn Estimator) -> bayescub::Result<T> + Send,
) -> PyResult<T> {
    let mut copy = run.try_borrow()?.0.copy();
    let outcome = detached(run.py(), || step(&mut *copy));
    run.try_borrow_mut()?.0 = copy;
    outcome
}

impl Run {
    fn layer(&self) -> Option<&Layer> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

#[pymethods]
impl Run {
    /// The last argument is for experiments.
    #[new]
    #[pyo3(signature = (methods, setting, goal, sizes, *, most_values = internals::MOST_VALUES))]
    fn new(
        methods: Vec<PyRef<Method>>,
        setting: SettingFields,
        goal: GoalFields,
        sizes: (Option<u64>, Option<u64>),
        most_values: usize,
    ) -> PyResult<Self> {
        let choices: Vec<Choice> = methods.iter().map(|method| method.0.clone()).collect();
        let own = Setting { most_values, ..setting.setting(choices.len() > 1)? };
        let sizes = Sizes { n_init: sizes.0, n_max: sizes.1 };
        let first_map = setting.first_map.map(map_from).transpose()?;
        internals::assemble(own, choices, goal.into(), sizes, first_map)
            .map(Self)
            .map_err(to_python)
    }

    fn check_can_end(&self, n_init: Option<u64>, has_time_limit: bool) -> PyResult<()> {
        self.0.goal().check_can_end(n_init, has_time_limit).map_err(to_python)
    }

    fn next_request(&self) -> Option<Rule> {
        self.0.ask().map(rule)
    }

    fn missing(&mut self, rule: Rule) -> PyResult<Vec<(usize, usize)>> {
        let ranges = self.0.missing(request(rule)).map_err(to_python)?;
        Ok(ranges.into_iter().map(|range| (range.start, range.end)).collect())
    }

    fn design(&mut self, py: Python<'_>, source: usize) -> PyResult<Py<PyAny>> {
        point_set(py, self.0.points(Source::numbered(source)).map_err(to_python)?)
    }

    fn set_layout(&mut self, layout: LayoutFields) -> PyResult<()> {
        self.0.set_layout(layout.into()).map_err(to_python)
    }

    fn add(&mut self, source: usize, start: usize, values: PyReadonlyArray2<f64>) -> PyResult<()> {
        self.0.tell(Source::numbered(source), start, values.as_slice()?).map_err(to_python)
    }

    fn fit(run: &Bound<'_, Self>) -> PyResult<()> {
        slowly(run, |own| own.fit())
    }

    fn judge<'py>(run: &Bound<'py, Self>, pause: &str) -> PyResult<Option<Bound<'py, PyDict>>> {
        let pauses = [Status::Running, Status::MaxTime, Status::Memory].map(|s| (s.name(), s));
        let pause = choose(pause, &pauses)?;
        slowly(run, |own| own.report(pause))?.map(|found| report(run.py(), &found)).transpose()
    }

    /// The leading method's latest step, and the evaluations expected in all.
    fn outlook<'py>(&self, py: Python<'py>) -> PyResult<Option<(Bound<'py, PyDict>, usize)>> {
        let layout = self.layer().map_or(self.0.layout().cloned(), Layer::answer_layout);
        let Some((own, layout)) = self.0.outlook().zip(layout) else { return Ok(None) };
        Ok(Some((step(py, &own.step, &layout)?, own.total.min(self.0.goal().n_max))))
    }

    fn set_goal(run: &Bound<'_, Self>, goal: GoalFields) -> PyResult<bool> {
        let goal = goal.into();
        slowly(run, |own| own.set_goal(goal))
    }

    /// Copies of the values, each batch with its source and its first point.
    fn batches(&self, py: Python<'_>) -> PyResult<Vec<(usize, usize, Py<PyAny>)>> {
        let width = self.0.layout().map_or(1, |layout| layout.width());
        let copy = |values: &[f64]| array(py, values, &[values.len() / width, width]);
        let batches = self.0.batches().into_iter();
        batches.map(|(source, start, values)| Ok((source.number(), start, copy(values)?))).collect()
    }

    fn history<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        history(py, &self.0.history())
    }

    /// What a file holds of quantiles or indices besides their history.
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.layer().map(|layer| note_fields(py, layer.notes())).transpose()
    }

    fn restore(&mut self, history: HistoryFields, notes: &Bound<'_, PyAny>) -> PyResult<()> {
        if let Some(layer) = (&mut *self.0 as &mut dyn Any).downcast_mut::<Layer>() {
            layer.restore_notes(notes_from(notes)?);
        }
        self.0.restore(&history.try_into()?).map_err(to_python)
    }

    fn replay(run: &Bound<'_, Self>, history: HistoryFields) -> PyResult<()> {
        let history = history.try_into()?;
        slowly(run, |own| own.replay(&history))
    }

    #[getter]
    fn entries(&self) -> usize {
        self.0.entries()
    }

    #[getter]
    fn spent(&self) -> usize {
        self.0.spent()
    }

    #[getter]
    fn first_size(&self) -> usize {
        self.0.first_size()
    }
}

/// `points` has a row for each coordinate, and `values` one for each point.
#[pyfunction]
pub fn judge_given<'py>(
    method: &Method,
    points: PyReadonlyArray2<'py, f64>,
    values: PyReadonlyArray2<f64>,
    layout: LayoutFields,
    volume: f64,
    distinct: usize,
    confidence: f64,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, layout) = (points.py(), layout.into());
    let given =
        Given { points: points.as_slice()?, values: values.as_slice()?, layout, volume, distinct };
    let method = method.on_nodes()?.clone();
    report(py, &detached(py, || internals::report_on_given(given, method, confidence))?)
}
