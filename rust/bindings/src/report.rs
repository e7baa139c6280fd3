//! A report, with its numbers shaped as the integrand's values are.

use bayescub::internals::{Layout, Report, Step, room_for};
use numpy::{Complex64, Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{IntoPyObjectExt, intern};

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

/// See `Step` in `_core`'s stubs.
pub fn step<'py>(py: Python<'py>, step: &Step, layout: &Layout) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item(intern!(py, "n"), step.spent)?;
    fields.set_item(intern!(py, "source"), step.source.number())?;
    fields.set_item(intern!(py, "size"), step.size)?;
    fields.set_item(intern!(py, "method"), step.method)?;
    fields.set_item(intern!(py, "map"), step.map)?;
    fields.set_item(intern!(py, "estimate"), estimate(py, &step.estimates, layout)?)?;
    fields.set_item(intern!(py, "error"), shaped(py, &step.errors, layout)?)?;
    fields.set_item(intern!(py, "tolerance"), shaped(py, &step.tolerances, layout)?)?;
    fields.set_item(intern!(py, "order"), step.order)?;
    fields.set_item(intern!(py, "worst"), step.worst)?;
    Ok(fields)
}

/// The fields of Python's `Evidence`.
fn diagnostics<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let (fields, own) = (PyDict::new(py), &report.diagnostics);
    fields.set_item(intern!(py, "finding"), own.finding.map(|finding| finding.name()))?;
    fields.set_item(intern!(py, "size"), report.answer.size)?;
    fields.set_item(intern!(py, "residuals"), PyArray1::from_slice(py, &own.residuals))?;
    fields.set_item(intern!(py, "concentration"), own.concentration)?;
    fields.set_item(intern!(py, "tail_index"), own.tail_index)?;
    fields.set_item(intern!(py, "misses"), &own.misses)?;
    let importances = report.shape.as_ref().map(|shape| PyArray1::from_slice(py, shape));
    fields.set_item(intern!(py, "importances"), importances)?;
    fields.set_item(intern!(py, "rate"), own.rate)?;
    fields.set_item(intern!(py, "remarks"), &own.remarks)?;
    Ok(fields)
}

/// See `Report` in `_core`'s stubs.
pub fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let (fields, layout) = (PyDict::new(py), &report.layout);
    let extents = [&layout.output_shape[..], &[2][..usize::from(layout.is_complex)]].concat();
    let (half_widths, laws): (Vec<f64>, Vec<_>) = report.posteriors.iter().cloned().unzip();
    let mixtures = laws.iter().enumerate().filter_map(|(column, law)| {
        let parts = [&law.as_ref()?.deviations, &law.as_ref()?.weights];
        Some((column, parts.map(|part| PyArray1::from_slice(py, part))))
    });
    let history = report.history.iter().map(|each| step(py, each, layout));
    let shape = report.shape.as_ref().map(|shape| PyArray1::from_slice(py, shape));
    fields.set_item(intern!(py, "answer"), step(py, &report.answer, layout)?)?;
    fields.set_item(intern!(py, "converged"), report.converged)?;
    fields.set_item(intern!(py, "status"), report.status.name())?;
    fields.set_item(intern!(py, "message"), &report.message)?;
    fields.set_item(intern!(py, "confidence"), report.confidence)?;
    fields.set_item(intern!(py, "center"), array(py, &report.answer.estimates, &extents)?)?;
    fields.set_item(intern!(py, "half_width"), array(py, &half_widths, &extents)?)?;
    fields.set_item(intern!(py, "freedom"), report.freedom)?;
    fields.set_item(intern!(py, "mixtures"), mixtures.collect::<Vec<_>>())?;
    fields.set_item(intern!(py, "shape"), shape)?;
    fields.set_item(intern!(py, "log_evidence"), report.log_evidence)?;
    fields.set_item(intern!(py, "jitter"), report.jitter)?;
    fields.set_item(intern!(py, "history"), history.collect::<PyResult<Vec<_>>>()?)?;
    fields.set_item(intern!(py, "failed"), report.failed)?;
    fields.set_item(intern!(py, "diagnostics"), diagnostics(py, report)?)?;
    Ok(fields)
}
