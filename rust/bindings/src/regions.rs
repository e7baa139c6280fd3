//! Balls, spheres and simplices, and paths of Brownian motion.

use bayescub::internals::{self, Ball, Simplex, Sphere, UNIT_MARGINS};
use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::detached::{detached, to_python};

#[pyclass(frozen, module = "bayescub._core")]
pub struct Region(Box<dyn internals::Region>);

#[pymethods]
impl Region {
    #[staticmethod]
    fn ball(center: Vec<f64>, radius: f64) -> PyResult<Self> {
        Ok(Self(Box::new(Ball::new(center, radius).map_err(to_python)?)))
    }

    #[staticmethod]
    fn sphere(center: Vec<f64>, radius: f64) -> PyResult<Self> {
        Ok(Self(Box::new(Sphere::new(center, radius).map_err(to_python)?)))
    }

    #[staticmethod]
    fn simplex(vertices: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let (corners, size) = (vertices.as_slice()?, vertices.shape()[1]);
        Ok(Self(Box::new(detached(vertices.py(), || Simplex::new(corners, size))?)))
    }

    #[getter]
    fn dimensions(&self) -> (usize, usize) {
        self.0.dimensions()
    }

    #[getter]
    fn volume(&self) -> f64 {
        self.0.volume().value
    }

    #[getter]
    fn angles(&self) -> usize {
        self.0.angles()
    }

    #[getter]
    fn log_volume(&self) -> f64 {
        self.0.volume().log
    }

    #[getter]
    fn margins(&self) -> (f64, f64) {
        self.0.margin().map_or(UNIT_MARGINS, |margin| (margin, margin))
    }

    fn place<'py>(
        &self,
        unit: PyReadonlyArray2<'py, f64>,
        mut points: PyReadwriteArray2<f64>,
    ) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        let (py, unit, points) = (unit.py(), unit.as_slice()?, points.as_slice_mut()?);
        Ok(detached(py, || self.0.place(unit, points))?.map(|all| PyArray1::from_vec(py, all)))
    }

    fn locate<'py>(&self, rows: PyReadonlyArray2<'py, f64>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (rows.py(), rows.as_slice()?);
        Ok(PyArray1::from_vec(py, detached(py, || self.0.locate(points))?))
    }
}

#[pyfunction]
pub fn brownian_path(
    grid: PyReadonlyArray1<f64>,
    is_bridge: bool,
    normals: PyReadonlyArray2<f64>,
    mut path: PyReadwriteArray2<f64>,
) -> PyResult<()> {
    let construct = if is_bridge { internals::brownian_bridge } else { internals::brownian_steps };
    let (py, grid, normals) = (grid.py(), grid.as_slice()?, normals.as_slice()?);
    let path = path.as_slice_mut()?;
    detached(py, || construct(grid, normals, path))
}

#[pyfunction]
pub fn least_sound_size(design: &crate::points::Design) -> Option<u64> {
    design.0.nodes.least_sound_size()
}

#[pyfunction]
pub fn is_far_from_uniform(points: PyReadonlyArray2<f64>) -> PyResult<bool> {
    Ok(internals::is_far_from_uniform(points.as_slice()?, points.shape()[1]))
}

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_far_from_uniform, module)?)?;
    module.add_function(wrap_pyfunction!(least_sound_size, module)?)?;
    module.add_function(wrap_pyfunction!(crate::detached::within, module)?)
}
