//! Normal and Student box probabilities.

use bayescub::normal::BoxProbability;
use numpy::{PyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;

use crate::detached::detached;

#[pyclass(frozen)]
pub struct Boxes(Vec<BoxProbability>);

#[pymethods]
impl Boxes {
    #[new]
    fn new(
        py: Python<'_>,
        correlation: PyReadonlyArray2<f64>,
        lower: PyReadonlyArray2<f64>,
        upper: PyReadonlyArray2<f64>,
        freedom: f64,
    ) -> PyResult<Self> {
        let (correlation, lower, upper) =
            (correlation.as_slice()?, lower.as_slice()?, upper.as_slice()?);
        detached(py, || BoxProbability::batch(correlation, lower, upper, freedom)).map(Self)
    }

    /// For each box: its dimension, `log_known`, `known_error`, `log_scale`, `single_bias`,
    /// `is_complement` and `is_smooth`.
    fn summary<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        let row = |one: &BoxProbability| {
            [
                one.dimension() as f64,
                one.log_known(),
                one.known_error(),
                one.log_scale(),
                one.single_bias(),
                one.is_complement().into(),
                one.is_smooth().into(),
            ]
        };
        PyArray1::from_iter(py, self.0.iter().flat_map(row))
    }

    fn evaluate(
        &self,
        py: Python<'_>,
        chosen: Vec<(usize, bool)>,
        points: PyReadonlyArray2<f64>,
        mut values: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        let boxes: Option<Vec<_>> =
            chosen.iter().map(|&(index, single)| Some((self.0.get(index)?, single))).collect();
        let boxes = boxes.ok_or_else(|| PyIndexError::new_err("there is no such box"))?;
        let (points, values) = (points.as_slice()?, values.as_slice_mut()?);
        detached(py, || BoxProbability::evaluate(&boxes, points, values))
    }
}
