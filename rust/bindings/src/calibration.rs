//! The measurements to which `benches/error_model.py` fits the model of the error.

use bayescub::internals;
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::detached::detached;
use crate::methods::Method;
use crate::points::Design;

/// The names of the columns, and a row for each size.
#[pyfunction]
fn survey(
    py: Python<'_>,
    method: &Method,
    design: &Design,
    values: PyReadonlyArray2<f64>,
    first_size: usize,
    share: f64,
) -> PyResult<(Vec<&'static str>, Vec<Vec<f64>>)> {
    let (method, values) = (method.on_nodes()?, (values.as_slice()?, values.shape()[1]));
    let rows = detached(py, || internals::survey(method, &design.0, values, first_size, share))?;
    let names = rows.iter().take(1).flatten().map(|(name, _)| *name).collect();
    Ok((names, rows.iter().map(|row| row.iter().map(|(_, value)| *value).collect()).collect()))
}

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(survey, module)?)
}
