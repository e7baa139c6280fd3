//! The steps of a run.

use bayescub::internals::{
    self, Checks, Given, Goal, Lesson, Margins, Request, Setting, Sizes, Tolerance,
};
use bayescub::{Adapt, Status};
use numpy::{PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::{detached, to_python};
use crate::maps::{Axes, MapFields, map_fields, map_from, space_from};
use crate::methods::Method;
use crate::names::choose;
use crate::points::Design;
use crate::report::{array, report, step};
use crate::values::{LayoutFields, layout_from};

/// A method's index, and a sample size.
type Rule = (usize, usize);
/// `atol`, `rtol`, the confidence and the budget.
type GoalFields<Array> = (Array, Array, f64, usize);
type GivenGoal<'py> = GoalFields<PyReadonlyArrayDyn<'py, f64>>;

fn goal_from((atol, rtol, confidence, n_max): GivenGoal) -> Goal {
    let [atol, rtol] = [atol, rtol].map(|given| Tolerance {
        extents: given.shape().to_vec(),
        values: given.as_array().iter().copied().collect(),
    });
    Goal { atol, rtol, confidence, n_max }
}

fn request((method, size): Rule) -> Request {
    Request { method, size }
}

#[pyclass(subclass, module = "bayescub._core")]
pub struct Run(internals::Run);

/// Does a slow step on a copy, so that a signal handler may meanwhile read or save the run.
pub fn slowly<T: Send>(
    run: &Bound<'_, Run>,
    step: impl FnOnce(&mut internals::Run) -> bayescub::Result<T> + Send,
) -> PyResult<T> {
    let mut copy = run.try_borrow()?.0.clone();
    let outcome = detached(run.py(), || step(&mut copy));
    run.try_borrow_mut()?.0 = copy;
    outcome
}

#[pymethods]
impl Run {
    /// `measure` is its axes, volume and margins. `adapt` is the user's wish, with `None` for
    /// automatic, and whether a first map is given. The last two arguments are for experiments.
    #[new]
    #[pyo3(signature = (methods, measure, control_means, is_log, adapt, seed, goal, sizes, *, without = Vec::new(), most_values = internals::MOST_VALUES))]
    #[allow(clippy::too_many_arguments, reason = "one for each part of a problem")]
    fn new(
        methods: Vec<PyRef<Method>>,
        measure: (Axes, f64, Margins),
        control_means: Vec<f64>,
        is_log: bool,
        adapt: (Option<bool>, bool),
        seed: u64,
        goal: GivenGoal,
        sizes: (Option<u64>, Option<u64>),
        without: Vec<String>,
        most_values: usize,
    ) -> PyResult<Self> {
        let ((axes, volume, margins), (n_init, n_max)) = (measure, sizes);
        let wish =
            adapt.0.map_or(Adapt::Auto, |is_on| if is_on { Adapt::Always } else { Adapt::Never });
        let setting = Setting::new(space_from(axes)?, volume, margins, seed);
        let setting = setting.adapting(wish, methods.len() > 1, adapt.1).map_err(to_python)?;
        let checks = Checks::without(without).map_err(to_python)?;
        let setting = Setting { control_means, is_log, checks, most_values, ..setting };
        let methods = methods.iter().map(|method| method.0.clone()).collect();
        let run = internals::Run::new(setting, methods, goal_from(goal), Sizes { n_init, n_max });
        run.map(Self).map_err(to_python)
    }

    fn add_lesson(&mut self, entries: usize, map: Option<MapFields>) -> PyResult<()> {
        self.0
            .add_lesson(Lesson { entries, map: map.map(map_from).transpose()? })
            .map_err(to_python)
    }

    /// The length of the log at each attempt to learn, and the map that it gave.
    fn lessons(&self) -> Vec<(usize, Option<MapFields>)> {
        self.0
            .lessons()
            .iter()
            .map(|own| (own.entries, own.map.as_deref().map(map_fields)))
            .collect()
    }

    fn check_can_end(&self, n_init: Option<u64>, has_time_limit: bool) -> PyResult<()> {
        self.0.check_can_end(n_init, has_time_limit).map_err(to_python)
    }

    fn next_request(&self) -> Option<Rule> {
        self.0.next_request().map(|request| (request.method, request.size))
    }

    fn missing(&mut self, rule: Rule) -> PyResult<Vec<(usize, usize)>> {
        let ranges = self.0.missing(request(rule)).map_err(to_python)?;
        Ok(ranges.into_iter().map(|range| (range.start, range.end)).collect())
    }

    fn design(&mut self, method: usize) -> PyResult<Design> {
        self.0.design(method).map(Design).map_err(to_python)
    }

    fn set_layout(&mut self, layout: LayoutFields) -> PyResult<()> {
        self.0.set_layout(layout_from(layout)).map_err(to_python)
    }

    fn add(&mut self, method: usize, start: usize, values: PyReadonlyArray2<f64>) -> PyResult<()> {
        self.0.add(method, start, values.as_slice()?).map_err(to_python)
    }

    fn fit(run: &Bound<'_, Self>) -> PyResult<()> {
        slowly(run, internals::Run::fit)
    }

    fn judge<'py>(run: &Bound<'py, Self>, pause: &str) -> PyResult<Option<Bound<'py, PyDict>>> {
        let pauses = [Status::Running, Status::MaxTime, Status::Memory].map(|s| (s.name(), s));
        let pause = choose(pause, &pauses)?;
        slowly(run, |own| own.judge(pause))?.map(|found| report(run.py(), &found)).transpose()
    }

    /// The leading method's latest step, its worst output, and the evaluations expected in all.
    fn outlook(&self, py: Python<'_>) -> PyResult<Option<(Py<PyAny>, usize, usize)>> {
        let Some(((leader, total), layout)) = self.0.outlook().zip(self.0.layout()) else {
            return Ok(None);
        };
        Ok(Some((step(py, &leader, layout)?, leader.worst, total)))
    }

    fn set_goal(run: &Bound<'_, Self>, goal: GivenGoal) -> PyResult<bool> {
        let goal = goal_from(goal);
        slowly(run, |own| own.set_goal(goal))
    }

    fn restore_goals(&mut self, goals: Vec<GivenGoal>) -> PyResult<()> {
        self.0.restore_goals(goals.into_iter().map(goal_from).collect()).map_err(to_python)
    }

    fn record(run: &Bound<'_, Self>, rule: Rule, goal: usize, spent: usize) -> PyResult<()> {
        slowly(run, |own| own.record(request(rule), goal, spent))
    }

    fn keep_plain(&mut self) {
        self.0.keep_plain();
    }

    #[getter]
    fn is_plain(&self) -> bool {
        self.0.is_plain()
    }

    fn restore_pending(&mut self, rule: Option<Rule>) -> PyResult<()> {
        self.0.restore_pending(rule.map(request)).map_err(to_python)
    }

    /// Copies of the values, each batch with its method and its first point.
    fn batches(&self, py: Python<'_>) -> PyResult<Vec<(usize, usize, Py<PyAny>)>> {
        let width = self.0.layout().map_or(1, |layout| layout.width());
        let copy = |values: &[f64]| array(py, values, &[values.len() / width, width]);
        self.0.batches().map(|(method, start, values)| Ok((method, start, copy(values)?))).collect()
    }

    /// A copy of the values of a method's largest complete rule, which may have no points.
    fn complete_rule(&self, py: Python<'_>, method: usize) -> PyResult<Py<PyAny>> {
        let width = self.0.layout().map_or(1, |layout| layout.width());
        let values = self.0.complete_rule(method).unwrap_or_default();
        array(py, &values, &[values.len() / width, width])
    }

    #[getter]
    fn goals(&self, py: Python<'_>) -> PyResult<Vec<GoalFields<Py<PyAny>>>> {
        let copy = |tolerance: &Tolerance| array(py, &tolerance.values, &tolerance.extents);
        let fields =
            |goal: &Goal| Ok((copy(&goal.atol)?, copy(&goal.rtol)?, goal.confidence, goal.n_max));
        self.0.goals().iter().map(fields).collect()
    }

    /// The method, size, goal and evaluations spent of each entry.
    #[getter]
    fn log(&self) -> Vec<(usize, usize, usize, usize)> {
        self.0
            .entries()
            .iter()
            .map(|entry| (entry.rule.method, entry.rule.size, entry.goal, entry.spent))
            .collect()
    }

    #[getter]
    fn entries(&self) -> usize {
        self.0.entries().len()
    }

    #[getter]
    fn pending(&self) -> Option<Rule> {
        self.0.pending().map(|request| (request.method, request.size))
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
    let (py, layout) = (points.py(), layout_from(layout));
    let given =
        Given { points: points.as_slice()?, values: values.as_slice()?, layout, volume, distinct };
    report(py, &detached(py, || internals::report_on_given(given, method.0.clone(), confidence))?)
}
