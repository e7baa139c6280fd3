//! Functions on arrays.

use bayescub::{Student, normal, transform};
use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2, PyReadwriteArrayDyn,
};
use pyo3::prelude::*;

use crate::detached::{choose, detached};

#[pyfunction]
pub fn simd_level() -> &'static str {
    bayescub::simd_level()
}

#[pyfunction]
pub fn fwht(py: Python<'_>, mut values: PyReadwriteArray1<f64>) -> PyResult<()> {
    let values = values.as_slice_mut()?;
    detached(py, || transform::fwht(values))
}

#[pyfunction]
pub fn normal_cdf(py: Python<'_>, mut values: PyReadwriteArrayDyn<f64>) -> PyResult<()> {
    let values = values.as_slice_mut()?;
    py.detach(|| normal::cdf_in_place(values));
    Ok(())
}

#[pyfunction]
pub fn normal_quantile(py: Python<'_>, mut values: PyReadwriteArrayDyn<f64>) -> PyResult<()> {
    let values = values.as_slice_mut()?;
    py.detach(|| normal::quantile_in_place(values));
    Ok(())
}

#[pyfunction]
pub fn affine_map(
    py: Python<'_>,
    offset: PyReadonlyArray1<f64>,
    matrix: PyReadonlyArray2<f64>,
    points: PyReadonlyArray2<f64>,
    mut mapped: PyReadwriteArray2<f64>,
) -> PyResult<()> {
    let (offset, matrix, points) = (offset.as_slice()?, matrix.as_slice()?, points.as_slice()?);
    let mapped = mapped.as_slice_mut()?;
    detached(py, || normal::affine_map(offset, matrix, points, mapped))
}

/// Applies one of Student's functions in place.
#[pyfunction]
pub fn student(name: &str, mut values: PyReadwriteArray1<f64>, freedom: f64) -> PyResult<()> {
    let quantile: fn(Student, f64) -> f64 = Student::quantile;
    let options =
        [("quantile", quantile), ("log_cdf", Student::log_cdf), ("log_pdf", Student::log_pdf)];
    let function = choose(name, &options)?;
    for value in values.as_slice_mut()? {
        *value = function(Student(freedom), *value);
    }
    Ok(())
}
