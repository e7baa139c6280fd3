//! A report, with its numbers shaped as the integrand's values are.

use bayescub::internals::{Diagnostics, Layout, Report, Step, room_for};
use numpy::{Complex64, Element, PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::to_python;

pub fn array<T: Element>(py: Python<'_>, values: &[T], extents: &[usize]) -> PyResult<Py<PyAny>> {
    // The numpy crate would panic.
    room_for(size_of_val(values) / size_of::<f64>()).map_err(to_python)?;
    PyArray1::from_slice(py, values).reshape(extents)?.into_py_any(py)
}

/// A Python number, or an array.
fn shaped(py: Python<'_>, values: &[f64], layout: &Layout) -> PyResult<Py<PyAny>> {
    match values {
        [only] if layout.output_shape.is_empty() => only.into_py_any(py),
        _ => array(py, values, &layout.output_shape),
    }
}

fn estimate(py: Python<'_>, columns: &[f64], layout: &Layout) -> PyResult<Py<PyAny>> {
    if !layout.is_complex {
        return shaped(py, columns, layout);
    }
    let numbers: Vec<_> =
        columns.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect();
    match numbers[..] {
        [only] if layout.output_shape.is_empty() => {
            pyo3::types::PyComplex::from_doubles(py, only.re, only.im).into_py_any(py)
        }
        _ => array(py, &numbers, &layout.output_shape),
    }
}

/// The fields of Python's `Step`, with the candidate's number for the method.
pub fn step(py: Python<'_>, step: &Step, layout: &Layout) -> PyResult<Py<PyAny>> {
    let estimate = estimate(py, &step.estimates, layout)?;
    let (error, tolerance) =
        (shaped(py, &step.errors, layout)?, shaped(py, &step.tolerances, layout)?);
    (step.spent, step.size, step.candidate, estimate, error, tolerance, step.order).into_py_any(py)
}

/// See `Report` in `_core.pyi`.
pub fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let (fields, layout) = (PyDict::new(py), &report.layout);
    let extents = [&layout.output_shape[..], &[2][..usize::from(layout.is_complex)]].concat();
    let (half_widths, laws): (Vec<f64>, Vec<_>) = report.posteriors.iter().cloned().unzip();
    let mixtures = laws.iter().enumerate().filter_map(|(column, law)| {
        let parts = [&law.as_ref()?.deviations, &law.as_ref()?.weights];
        Some((column, parts.map(|part| PyArray1::from_slice(py, part))))
    });
    let history = report.history.iter().map(|each| step(py, each, layout));
    let Diagnostics { finding, residuals, concentration, tail_index, misses, rate } =
        &report.diagnostics;
    let (finding, residuals) =
        (finding.map(|finding| finding.name()), PyArray1::from_slice(py, residuals));
    let shape = || report.shape.as_ref().map(|shape| PyArray1::from_slice(py, shape));
    let size = report.answer.size;
    fields.set_item("answer", step(py, &report.answer, layout)?)?;
    fields.set_item("verdict", (report.converged, report.status.name(), &report.message))?;
    fields.set_item("confidence", report.confidence)?;
    fields.set_item("center", array(py, &report.answer.estimates, &extents)?)?;
    fields.set_item("half_width", array(py, &half_widths, &extents)?)?;
    fields.set_item("freedom", report.freedom)?;
    fields.set_item("mixtures", mixtures.collect::<Vec<_>>())?;
    fields.set_item("shape", shape())?;
    fields.set_item("log_evidence", report.log_evidence)?;
    fields.set_item("jitter", report.jitter)?;
    fields.set_item("history", history.collect::<PyResult<Vec<_>>>()?)?;
    let evidence = (finding, size, residuals, concentration, tail_index, misses, shape(), rate);
    fields.set_item("evidence", evidence)?;
    Ok(fields)
}
