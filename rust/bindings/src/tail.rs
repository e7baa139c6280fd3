//! A weighted sample's upper tail, and a quantile that is sought in it.

use bayescub::internals::{SampledTail, SoughtLevel};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::detached::{detached, to_python};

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

    fn count(&self, level: f64, is_strict: bool) -> usize {
        self.0.count(level, is_strict)
    }

    fn chance(&self, count: usize) -> f64 {
        self.0.chance(count)
    }

    fn sure_levels(&self, chance: f64, risk: f64) -> (f64, f64) {
        self.0.sure_levels(chance, risk)
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Level(SoughtLevel);

#[pymethods]
impl Level {
    #[new]
    fn new(chance: f64, atol: f64, rtol: f64) -> Self {
        Self(SoughtLevel { chance, atol, rtol })
    }

    #[getter]
    fn chance(&self) -> f64 {
        self.0.chance
    }

    fn aim(&self, tails: Vec<PyRef<Tail>>) -> PyResult<(f64, bool, f64)> {
        self.0.aim(&tails.iter().map(|tail| &tail.0).collect::<Vec<_>>()).map_err(to_python)
    }

    fn ends(&self, tail: &Tail, errors: [f64; 2], risk: f64) -> [f64; 2] {
        self.0.ends(&tail.0, errors, risk)
    }

    fn measured(&self, tail: &Tail, ends: [f64; 2]) -> [f64; 3] {
        self.0.measured(&tail.0, ends)
    }
}
