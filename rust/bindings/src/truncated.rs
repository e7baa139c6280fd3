//! The normal distribution within a box.

use bayescub::internals;
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::detached::detached;

#[pyclass(frozen, module = "bayescub._core")]
pub struct Truncated(internals::TruncatedNormal);

#[pymethods]
impl Truncated {
    /// `vectors` are the lower limits, the upper limits and the mean.
    #[new]
    fn new(cov: PyReadonlyArray2<f64>, vectors: [PyReadonlyArray1<f64>; 3]) -> PyResult<Self> {
        let [lower, upper, mean] = &vectors;
        let (matrix, vectors) =
            (cov.as_slice()?, [lower.as_slice()?, upper.as_slice()?, mean.as_slice()?]);
        detached(cov.py(), || internals::TruncatedNormal::new(matrix, vectors)).map(Self)
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.0.standard.dimension()
    }

    #[getter]
    fn is_weighted(&self) -> bool {
        self.0.standard.is_weighted()
    }

    fn log_mean_weight(&self, py: Python<'_>, atol: f64, confidence: f64) -> PyResult<(f64, f64)> {
        detached(py, || self.0.log_mean_weight(atol, confidence))
    }

    fn place(
        &self,
        unit: PyReadonlyArray2<f64>,
        mut points: PyReadwriteArray2<f64>,
        mut weights: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (py, unit) = (unit.py(), unit.as_slice()?);
        let (points, weights) = (points.as_slice_mut()?, weights.as_slice_mut()?);
        detached(py, || self.0.place(unit, points, weights))
    }

    fn sample(&self, py: Python<'_>, seed: u64, mut draws: PyReadwriteArray2<f64>) -> PyResult<()> {
        let draws = draws.as_slice_mut()?;
        detached(py, || self.0.sample(seed, draws))
    }
}
