//! Node sets and periodizations.

use std::sync::Arc;

use bayescub::nodes::{self, Lattice, Sobol};
use numpy::PyReadwriteArray2;
use pyo3::prelude::*;

use crate::detached::{detached, to_python};
use crate::names::{PERIODIZATIONS, SCRAMBLES, choose};

#[pyclass(frozen, module = "bayescub._core")]
pub struct Nodes(pub Arc<nodes::Nodes>);

fn wrap(built: bayescub::Result<impl Into<nodes::Nodes>>) -> PyResult<Nodes> {
    Ok(Nodes(Arc::new(built.map_err(to_python)?.into())))
}

#[pymethods]
impl Nodes {
    #[staticmethod]
    fn sobol(
        dimension: usize,
        seed: u64,
        scramble: &str,
        interlacing: usize,
        matrices: Option<Vec<Vec<u32>>>,
    ) -> PyResult<Self> {
        let scramble = choose(scramble, SCRAMBLES)?;
        wrap(match matrices {
            Some(matrices) => Sobol::from_matrices(&matrices, interlacing, scramble, seed),
            None => Sobol::interlaced(dimension, interlacing, scramble, seed),
        })
    }

    #[staticmethod]
    fn lattice(dimension: usize, seed: u64, vector: Option<(Vec<u32>, u64)>) -> PyResult<Self> {
        wrap(match vector {
            Some((vector, capacity)) => Lattice::from_vector(vector, capacity, seed),
            None => Lattice::new(dimension, seed),
        })
    }

    #[getter]
    fn capacity(&self) -> u64 {
        self.0.capacity()
    }

    fn fill(&self, py: Python<'_>, start: u64, mut points: PyReadwriteArray2<f64>) -> PyResult<()> {
        let points = points.as_slice_mut()?;
        detached(py, || self.0.fill(start, points))
    }
}

#[pyfunction]
pub fn periodize(py: Python<'_>, name: &str, mut points: PyReadwriteArray2<f64>) -> PyResult<()> {
    let (map, points) = (choose(name, PERIODIZATIONS)?, points.as_slice_mut()?);
    py.detach(|| map.apply(points));
    Ok(())
}
