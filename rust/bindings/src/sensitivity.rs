//! The columns behind Sobol' indices, and their errors.

use bayescub::internals::{Indices, Sample, Statistics, Variance};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::detached::detached;
use crate::points::Design;
use crate::report::array;

/// The statistics, with a row for each of the two kinds, and their columns.
type Arrays = (Py<PyAny>, Py<PyAny>);

fn arrays(py: Python<'_>, Statistics { values, columns }: Statistics) -> PyResult<Arrays> {
    let width = values.len();
    Ok((
        array(py, &values, &[2, width / 2])?,
        array(py, &columns, &[columns.len() / width, width])?,
    ))
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct IndexSample(Sample);

#[pymethods]
impl IndexSample {
    #[new]
    fn new(design: &Design, a: PyReadonlyArray2<f64>, b: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let (values, width) = ([a.as_slice()?, b.as_slice()?], a.shape()[1]);
        detached(a.py(), || Sample::new(design.0.clone(), values, width)).map(Self)
    }

    fn moments(&self, py: Python<'_>) -> PyResult<Arrays> {
        arrays(py, py.detach(|| self.0.moments()))
    }

    fn indices(&self, group: Vec<usize>, c: PyReadonlyArray2<f64>) -> PyResult<Arrays> {
        let values = c.as_slice()?;
        arrays(c.py(), detached(c.py(), || self.0.indices(&group, values))?)
    }
}

/// From a row for each output of its two indices, their errors and the fields of a `Variance`, to a
/// row of the two indices, their errors and their rounding.
#[pyfunction]
pub fn complete_indices(rows: PyReadonlyArray2<f64>) -> PyResult<Py<PyAny>> {
    let complete = |&[first, total, first_error, total_error, seen, doubt, noise]: &[f64; 7]| {
        let given = Indices { values: [first, total], errors: [first_error, total_error] };
        let own @ Indices { values, errors } = given.completed(Variance { seen, doubt, noise });
        [values[0], values[1], errors[0], errors[1], own.rounding(noise)]
    };
    let completed: Vec<_> = rows.as_slice()?.as_chunks().0.iter().map(complete).collect();
    array(rows.py(), completed.as_flattened(), &[completed.len(), 5])
}
