//! A weighted sample's upper tail, for quantiles.

use bayescub::internals::SampledTail;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::detached::detached;

#[pyclass(frozen, module = "bayescub._core")]
pub struct Tail(SampledTail);

#[pymethods]
impl Tail {
    #[new]
    fn new(
        py: Python<'_>,
        values: PyReadonlyArray1<f64>,
        weights: PyReadonlyArray1<f64>,
    ) -> PyResult<Self> {
        let (values, weights) = (values.as_slice()?, weights.as_slice()?);
        detached(py, || SampledTail::new(values, weights)).map(Self)
    }

    fn __len__(&self) -> usize {
        self.0.size()
    }

    fn rank(&self, chance: f64) -> usize {
        self.0.rank(chance)
    }

    fn at_rank(&self, rank: usize) -> f64 {
        self.0.at_rank(rank)
    }

    fn level(&self, chance: f64) -> f64 {
        self.0.level(chance)
    }

    fn count(&self, level: f64, is_strict: bool) -> usize {
        self.0.count(level, is_strict)
    }

    fn chance(&self, count: usize) -> f64 {
        self.0.chance(count)
    }

    fn noise(&self, count: usize) -> f64 {
        self.0.noise(count)
    }

    fn least_error(&self, count: usize, risk: f64) -> f64 {
        self.0.least_error(count, risk)
    }

    fn sure_levels(&self, chance: f64, risk: f64) -> (f64, f64) {
        self.0.sure_levels(chance, risk)
    }
}
