//! Functions on arrays.

use bayescub::internals::{ScaleMixture, room_for};
use bayescub::{Student, normal, transform};
use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2, PyReadwriteArrayDyn,
};
use pyo3::prelude::*;

use crate::detached::detached;
use crate::names::choose;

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
    detached(py, || {
        room_for(points.len())?;
        normal::affine_map(offset, matrix, points, mapped)
    })
}

type Function<Law> = fn(&Law, f64) -> f64;

fn apply<Law>(law: Law, function: Function<Law>, mut values: PyReadwriteArrayDyn<f64>) {
    values.as_array_mut().mapv_inplace(|value| function(&law, value));
}

/// Applies one of Student's functions in place.
#[pyfunction]
pub fn student(name: &str, values: PyReadwriteArrayDyn<f64>, freedom: f64) -> PyResult<()> {
    let functions: [(_, Function<Student>); _] = [
        ("pdf", |law, t| law.log_pdf(t).exp()),
        ("cdf", |law, t| law.log_cdf(t).exp()),
        ("ppf", |law, p| law.quantile(p)),
    ];
    choose(name, &functions).map(|function| apply(Student(freedom), function, values))
}

/// Likewise for a mixture of centred normal distributions.
#[pyfunction]
pub fn scale_mixture(
    name: &str,
    values: PyReadwriteArrayDyn<f64>,
    scales: Vec<f64>,
    weights: Vec<f64>,
) -> PyResult<()> {
    let functions: [(_, Function<ScaleMixture>); _] =
        [("pdf", ScaleMixture::pdf), ("cdf", ScaleMixture::cdf), ("ppf", ScaleMixture::quantile)];
    choose(name, &functions)
        .map(|function| apply(ScaleMixture { deviations: scales, weights }, function, values))
}
