//! The integrand's values, a row to a point.

use std::borrow::Cow;

use bayescub::internals::{self, BadValue, Jacobians, Layout};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::detached::to_python;

#[derive(FromPyObject)]
pub struct LayoutFields {
    output_shape: Vec<usize>,
    is_complex: bool,
    epsilon: f64,
    controls: usize,
    has_log_weight: bool,
}

impl From<LayoutFields> for Layout {
    fn from(fields: LayoutFields) -> Self {
        let LayoutFields { output_shape, is_complex, epsilon, controls, has_log_weight } = fields;
        Self { output_shape, is_complex, epsilon, controls, has_log_weight }
    }
}

/// The values to store, or else the row and column of a bad one. An overflow has no column.
type Screened<'py> = (Bound<'py, PyArray2<f64>>, Option<(usize, Option<usize>)>);

#[pyfunction]
pub fn screen<'py>(
    values: Bound<'py, PyArray2<f64>>,
    logs: usize,
    of_measure: Option<PyReadonlyArray1<f64>>,
    log_of_map: Option<PyReadonlyArray1<f64>>,
    is_probe: bool,
    may_fail: Vec<bool>,
) -> PyResult<Screened<'py>> {
    let (given, extents) = (values.try_readonly()?, [values.shape()[0], values.shape()[1]]);
    let jacobians = Jacobians {
        of_measure: of_measure.as_ref().map(|all| all.as_slice()).transpose()?,
        log_of_map: log_of_map.as_ref().map(|all| all.as_slice()).transpose()?,
    };
    internals::room_for(given.len()).map_err(to_python)?;
    let (given, width) = (given.as_slice()?, extents[1].max(1));
    let screened = match is_probe {
        true => Ok(internals::screen_leniently(given, width, logs, jacobians.of_measure).into()),
        false => internals::screen_some(given, width, logs, jacobians, &may_fail),
    };
    Ok(match screened {
        Ok(Cow::Borrowed(_)) => (values, None),
        Ok(Cow::Owned(new)) => (PyArray1::from_vec(values.py(), new).reshape(extents)?, None),
        Err(BadValue::NotFinite { row, column }) => (values, Some((row, Some(column)))),
        Err(BadValue::Overflow { row }) => (values, Some((row, None))),
    })
}
