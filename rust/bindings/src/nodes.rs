//! Node sets and periodizations.

use std::sync::Arc;

use bayescub::nodes::{self, Lattice, Periodization, Scramble, Sobol};
use numpy::{PyReadwriteArray1, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::detached::{choose, detached, to_python};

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
        use Scramble::{Matousek, Owen};
        let options = [("owen", Owen), ("matousek", Matousek), ("none", Scramble::None)];
        let scramble = choose(scramble, &options)?;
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

    fn weigh(
        &self,
        py: Python<'_>,
        name: &str,
        coordinates: (usize, usize),
        start: u64,
        mut weights: PyReadwriteArray1<f64>,
        margins: (f64, f64),
    ) -> PyResult<Vec<usize>> {
        let (map, weights) = (periodization_named(name)?, weights.as_slice_mut()?);
        detached(py, || map.weigh(&self.0, coordinates.0..coordinates.1, start, weights, margins))
    }
}

pub fn periodization_named(name: &str) -> PyResult<Periodization> {
    use Periodization::{Baker, C0, C1, C4, Sidi1, Sidi2};
    let smooth = [("c0", C0), ("c1", C1), ("c4", C4), ("sidi1", Sidi1), ("sidi2", Sidi2)];
    match name {
        "none" => Ok(Periodization::None),
        "baker" => Ok(Baker),
        _ => choose(name, &smooth),
    }
}

#[pyfunction]
pub fn periodize(py: Python<'_>, name: &str, mut points: PyReadwriteArray2<f64>) -> PyResult<()> {
    let (map, points) = (periodization_named(name)?, points.as_slice_mut()?);
    py.detach(|| map.apply(points));
    Ok(())
}
