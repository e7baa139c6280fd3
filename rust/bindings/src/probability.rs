//! Normal and Student box probabilities, and the search for their quantiles.

use std::sync::Arc;

use bayescub::internals::{
    self, Sizes, Standardized, Style, Wish, deadline_in, footprint, room_for,
};
use bayescub::normal::BoxProbability;
use bayescub::{Method, Tail};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyReadwriteArray2};
use numpy::{PyUntypedArrayMethods, ndarray::IxDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::{detached, to_python};
use crate::names::{Names, PERIODIZATIONS, choose, name_of};
use crate::report::{array, report};
use crate::run::{Run, slowly};

const STYLES: &Names<Style> = &[
    ("released", Style::Released),
    ("quickest", Style::Quickest),
    ("differentiable", Style::Differentiable),
];
const TAILS: &Names<Tail> = &[("lower", Tail::Lower), ("upper", Tail::Upper), ("both", Tail::Both)];

type Numbers<'py> = PyReadonlyArrayDyn<'py, f64>;
/// Correlations, lower and upper limits, and the degrees of freedom.
type BoxFields<Array> = (Array, Array, Array, f64);
/// The matrices' name, the matrices, the limits and centres, the shape that those broadcast to, and the
/// degrees of freedom.
type Given<'py> = (String, Numbers<'py>, [Numbers<'py>; 3], Vec<usize>, f64);

fn broadcast(numbers: &Numbers, shape: &[usize]) -> PyResult<Vec<f64>> {
    // For these numbers, and for what is made of them.
    room_for(shape.iter().fold(6, |count, &extent| extent.saturating_mul(count)))
        .map_err(to_python)?;
    // Repeating the numbers is several times as quick as walking through a view.
    if shape.ends_with(numbers.shape())
        && numbers.is_c_contiguous()
        && let Ok(all) = numbers.as_slice()
    {
        return Ok(all.repeat(shape[..shape.len() - numbers.ndim()].iter().product()));
    }
    let view = numbers.as_array();
    let all = view.broadcast(IxDyn(shape)).map(|view| view.iter().copied().collect());
    all.ok_or_else(|| PyValueError::new_err("the shapes do not broadcast"))
}

/// One number for all the boxes, or one for each.
fn spread(numbers: &Numbers, shape: &[usize]) -> PyResult<Vec<f64>> {
    broadcast(numbers, if numbers.ndim() == 0 { &[] } else { shape })
}

fn standardized(py: Python<'_>, given: Given) -> PyResult<Standardized> {
    let (name, matrices, [lower, upper, mean], shape, freedom) = given;
    let size = shape.last().copied().unwrap_or(0);
    let is_shared = matrices.len() == size * size;
    let stack = if is_shared { matrices.shape() } else { &[&shape[..], &[size]].concat() };
    let matrices = broadcast(&matrices, stack)?;
    let [lower, upper, mean] = [lower, upper, mean].map(|own| broadcast(&own, &shape));
    let vectors: [&[f64]; 3] = [&lower?, &upper?, &mean?];
    detached(py, || internals::standardize(&name, (&matrices, size), vectors, freedom))
}

fn boxes_from(
    (correlations, lower, upper, freedom): BoxFields<Numbers>,
) -> PyResult<internals::Boxes> {
    let size = lower.shape().last().copied().unwrap_or(0);
    room_for(footprint::of_boxes(lower.len(), size) + 2 * correlations.len()).map_err(to_python)?;
    let [correlations, lower, upper] =
        [correlations, lower, upper].map(|own| own.as_array().iter().copied().collect());
    let boxes = internals::Boxes { size, correlations, lower, upper, freedom };
    boxes.check().map(|()| boxes).map_err(to_python)
}

fn box_fields(py: Python<'_>, boxes: internals::Boxes) -> PyResult<BoxFields<Py<PyAny>>> {
    let rows = |all: &[f64]| array(py, all, &[all.len() / boxes.size, boxes.size]);
    Ok((rows(&boxes.correlations)?, rows(&boxes.lower)?, rows(&boxes.upper)?, boxes.freedom))
}

/// The integrands of some boxes.
#[pyclass(frozen, module = "bayescub._core")]
pub struct Integrands(Arc<Vec<BoxProbability>>);

#[pymethods]
impl Integrands {
    #[new]
    fn new(
        py: Python<'_>,
        boxes: BoxFields<Numbers>,
        earlier: Option<BoxFields<Numbers>>,
        style: &str,
    ) -> PyResult<Self> {
        let (boxes, earlier) = (boxes_from(boxes)?, earlier.map(boxes_from).transpose()?);
        let plan = (choose(style, STYLES)?, earlier.as_ref());
        plan.1.map(|earlier| boxes.check_plan(earlier)).transpose().map_err(to_python)?;
        Ok(Self(detached(py, || boxes.prepare(0..boxes.count(), plan, None))?.into()))
    }

    /// For each box: its dimension, and the bias that single precision would give it.
    fn summary(&self) -> Vec<(usize, f64)> {
        self.0.iter().map(|one| (one.dimension(), one.single_bias())).collect()
    }

    fn evaluate(
        &self,
        py: Python<'_>,
        singles: Vec<bool>,
        points: PyReadonlyArray2<f64>,
        mut values: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        let boxes: Vec<_> = self.0.iter().zip(singles).collect();
        let (points, values) = (points.as_slice()?, values.as_slice_mut()?);
        detached(py, || BoxProbability::evaluate(&boxes, points, values))
    }
}

#[pyclass(module = "bayescub._core")]
pub struct Chunk(internals::Chunk);

#[pymethods]
impl Chunk {
    #[getter]
    fn index(&self) -> usize {
        self.0.index
    }

    #[getter]
    fn members(&self) -> Vec<usize> {
        self.0.members.clone()
    }

    #[getter]
    fn rows(&self) -> Vec<usize> {
        self.0.rows()
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    #[getter]
    fn singles(&self) -> Vec<bool> {
        self.0.singles()
    }

    #[getter]
    fn exits(&self) -> Vec<bool> {
        self.0.exits()
    }

    #[getter]
    fn integrands(&self) -> Integrands {
        Integrands(self.0.boxes.clone())
    }

    /// "auto", "sobol" or a lattice's periodization; and the first size.
    #[getter]
    fn shortcuts(&self) -> (&'static str, Option<u64>) {
        let name = match self.0.shortcuts.0 {
            Method::Sobol => "sobol",
            Method::Lattice(periodization) => name_of(&periodization, PERIODIZATIONS),
            _ => "auto",
        };
        (name, self.0.shortcuts.1)
    }

    fn adopt(&mut self, singles: Vec<bool>) -> bool {
        self.0.adopt(&singles)
    }

    fn tolerances<'py>(&self, py: Python<'py>) -> [Bound<'py, PyArray1<f64>>; 2] {
        self.0.tolerances().map(|own| PyArray1::from_vec(py, own))
    }

    fn convert(&self, integrals: Vec<f64>, half_widths: Vec<f64>) -> Vec<[f64; 3]> {
        self.0.convert(&integrals, &half_widths)
    }

    fn tighten(&mut self, integrals: Vec<f64>, half_widths: Vec<f64>) -> bool {
        self.0.tighten(&integrals, &half_widths)
    }

    fn finish<'py>(&mut self, run: &Bound<'py, Run>, seconds: f64) -> PyResult<Bound<'py, PyDict>> {
        let deadline = deadline_in(seconds);
        report(run.py(), &slowly(run, |own| self.0.finish(own, deadline))?)
    }
}

#[pyclass(module = "bayescub._core")]
pub struct Batch(internals::Batch);

#[pymethods]
impl Batch {
    /// `goal` is `atol`, `rtol` and whether they are of logarithms. `sampling` is whether the method is
    /// automatic, `n_init`, `n_max` and the seconds. `gradient` is its confidence.
    #[new]
    fn new(
        given: Given,
        earlier: Option<Given>,
        goal: (Numbers, Numbers, bool),
        sampling: (bool, Option<u64>, Option<u64>, f64),
        gradient: Option<f64>,
        is_released: bool,
    ) -> PyResult<Self> {
        let ((atol, rtol, log), (is_automatic, n_init, n_max, seconds)) = (goal, sampling);
        let deadline = deadline_in(seconds);
        let (py, sizes) = (atol.py(), Sizes { n_init, n_max });
        let shape = given.3[..given.3.len().saturating_sub(1)].to_vec();
        let (atol, rtol) = (spread(&atol, &shape)?, spread(&rtol, &shape)?);
        let given = standardized(py, given)?;
        let earlier = earlier.map(|own| standardized(py, own)).transpose()?.map(|own| own.boxes);
        let wish = Wish {
            shape,
            atol,
            rtol,
            log,
            is_automatic,
            sizes,
            gradient,
            is_released,
            earlier,
            deadline,
        };
        internals::Batch::new(given, wish).map(Self).map_err(to_python)
    }

    fn next_chunk(&mut self, py: Python<'_>) -> PyResult<Option<Chunk>> {
        Ok(detached(py, || self.0.next_chunk())?.map(Chunk))
    }

    fn seconds_for_sampling(&self) -> f64 {
        self.0.seconds_for_sampling()
    }

    /// The arguments of the `Integrands` of these rows.
    #[allow(clippy::type_complexity, reason = "it is a tuple of arguments")]
    fn recipe(
        &self,
        py: Python<'_>,
        rows: Vec<usize>,
    ) -> PyResult<(BoxFields<Py<PyAny>>, Option<BoxFields<Py<PyAny>>>, &'static str)> {
        let (boxes, earlier) = self.0.select(&rows);
        let earlier = earlier.map(|own| box_fields(py, own)).transpose()?;
        Ok((box_fields(py, boxes)?, earlier, name_of(&self.0.style(), STYLES)))
    }

    /// The integrals came from the first `size` points of `design`.
    fn record(
        &mut self,
        chunk: &Chunk,
        integrals: PyReadonlyArray1<f64>,
        half_widths: PyReadonlyArray1<f64>,
        design: &crate::points::Design,
        size: usize,
    ) -> PyResult<()> {
        let found = [integrals.as_slice()?, half_widths.as_slice()?];
        detached(integrals.py(), || self.0.record(&chunk.0, found, (design.0.clone(), size)))
    }

    /// The estimates and their errors, in the batch's shape.
    fn answers(&self, py: Python<'_>) -> PyResult<(Py<PyAny>, Py<PyAny>)> {
        let (estimates, errors): (Vec<f64>, Vec<f64>) = self.0.answers.iter().copied().unzip();
        Ok((array(py, &estimates, self.0.shape())?, array(py, &errors, self.0.shape())?))
    }

    fn tolerances(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        array(py, &self.0.tolerances(), self.0.shape())
    }

    /// The gradients and their errors, flat. The batch is left without them.
    fn take_gradients<'py>(&mut self, py: Python<'py>) -> [Bound<'py, PyArray1<f64>>; 2] {
        std::mem::take(&mut self.0.gradients).map(|own| PyArray1::from_vec(py, own))
    }

    fn verdict(&self, converged: bool, status: &str) -> (Option<&'static str>, Option<String>) {
        let (failure, message) = self.0.verdict(converged, status);
        (failure.map(|own| own.name()), message)
    }
}

#[pyclass(module = "bayescub._core")]
pub struct QuantileSearch(internals::QuantileSearch);

#[pymethods]
impl QuantileSearch {
    #[new]
    fn new(
        goal: (f64, String),
        margins: (Vec<f64>, Vec<f64>, f64),
        tolerances: [f64; 2],
    ) -> PyResult<Self> {
        let ((p, tail), (mean, deviations, freedom)) = (goal, margins);
        let (goal, margins) = ((p, choose(&tail, TAILS)?), (&mean[..], &deviations[..], freedom));
        internals::QuantileSearch::new(goal, margins, tolerances).map(Self).map_err(to_python)
    }

    fn next_trial(&self) -> Option<(f64, f64)> {
        self.0.next_trial()
    }

    fn limits<'py>(&self, py: Python<'py>, limit: f64) -> [Bound<'py, PyArray1<f64>>; 2] {
        self.0.limits(limit).map(|own| PyArray1::from_vec(py, own))
    }

    fn tell(&mut self, log: f64, error: f64, converged: bool) {
        self.0.tell((log, error), converged);
    }

    fn answer(&self) -> [f64; 3] {
        self.0.answer()
    }

    fn verdict(&self, converged: bool, status: &str, message: &str) -> Option<(String, String)> {
        self.0.verdict(converged, status, message).map(|(name, text)| (name.into(), text))
    }
}
