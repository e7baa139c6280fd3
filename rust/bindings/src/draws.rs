//! Draws from the points of an estimate.

use bayescub::internals::{self, PointSet, Source};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::detached::detached;
use crate::listed::Listed;
use crate::maps::{Axes, space_from};
use crate::points::Design;
use crate::run::Run;

#[pyfunction]
fn sizes_of<'py>(
    run: PyRef<'py, Run>,
    source: usize,
    count: usize,
    is_log: bool,
) -> Bound<'py, PyArray1<f64>> {
    PyArray1::from_vec(
        run.py(),
        internals::sizes_of(&*run.0, Source::numbered(source), count, is_log),
    )
}

#[pyfunction]
fn weights_of<'py>(
    design: &Bound<'py, PyAny>,
    axes: Axes,
    sizes: PyReadonlyArray1<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let points = match design.extract::<PyRef<Listed>>() {
        Ok(listed) => PointSet::Listed(listed.0.clone()),
        Err(_) => PointSet::Nodes(design.extract::<PyRef<Design>>()?.0.clone()),
    };
    let (space, sizes) = (space_from(axes)?, sizes.as_slice()?);
    let weights = detached(design.py(), || internals::weights_of(&points, &space, sizes))?;
    Ok(PyArray1::from_vec(design.py(), weights))
}

#[pyfunction]
fn resample<'py>(
    weights: PyReadonlyArray1<'py, f64>,
    count: usize,
    seed: u64,
) -> PyResult<(Bound<'py, PyArray1<usize>>, f64)> {
    let own = weights.as_slice()?;
    let (places, effective) = detached(weights.py(), || internals::resample(own, count, seed))?;
    Ok((PyArray1::from_vec(weights.py(), places), effective))
}

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sizes_of, module)?)?;
    module.add_function(wrap_pyfunction!(weights_of, module)?)?;
    module.add_function(wrap_pyfunction!(resample, module)?)
}
