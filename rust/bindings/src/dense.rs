//! The dense model. Points come with a row for each coordinate, and values with one for each output.

use bayescub::dense::{self, Covariance, Gram, Matern, Tabulated};
use bayescub::{Caution, Error};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::detached::{detached, to_python};
use crate::model::{criterion_named, posterior_fields, table};

#[pyclass(frozen, module = "bayescub._core")]
pub struct DenseGram(Gram);

#[pymethods]
impl DenseGram {
    #[classattr]
    const MOST_POINTS: usize = dense::MOST_POINTS;

    #[staticmethod]
    fn round_off(n: usize) -> f64 {
        Gram::round_off(n)
    }

    #[staticmethod]
    fn matern(
        py: Python<'_>,
        points: PyReadonlyArray2<f64>,
        shape: Vec<f64>,
        criterion: &str,
        least_jitter: f64,
    ) -> PyResult<Self> {
        let (points, criterion) = (points.as_slice()?, criterion_named(criterion)?);
        detached(py, || Gram::new(&Matern::new(points, &shape)?, criterion, least_jitter)).map(Self)
    }

    #[staticmethod]
    fn tabulated(
        py: Python<'_>,
        matrix: PyReadonlyArray2<f64>,
        integrals: Vec<f64>,
        double_integral: f64,
        criterion: &str,
        least_jitter: f64,
    ) -> PyResult<Self> {
        let (matrix, criterion) = (matrix.as_slice()?, criterion_named(criterion)?);
        let kernel = || Tabulated::new(matrix, &integrals, double_integral);
        detached(py, || Gram::new(&kernel()?, criterion, least_jitter)).map(Self)
    }

    #[getter]
    fn jitter(&self) -> f64 {
        self.0.jitter()
    }

    #[getter]
    fn aliasing(&self) -> PyResult<f64> {
        self.0.aliasing().map_err(to_python)
    }

    #[getter]
    fn floor_share(&self) -> PyResult<f64> {
        self.0.floor_share().map_err(to_python)
    }

    fn loss(&self, py: Python<'_>, values: Vec<f64>) -> PyResult<f64> {
        detached(py, || self.0.loss(&values))
    }

    fn loss_and_gradient(
        &self,
        py: Python<'_>,
        points: PyReadonlyArray2<f64>,
        shape: Vec<f64>,
        values: Vec<f64>,
    ) -> PyResult<(f64, Vec<f64>)> {
        let points = points.as_slice()?;
        detached(py, || self.0.loss_and_gradient(&Matern::new(points, &shape)?, &values))
    }

    /// A row of estimates, and then the rows of `posterior_fields`.
    fn posteriors<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray2<f64>,
        calibrated: bool,
        confidence: f64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let caution = if calibrated { Caution::Calibrated } else { Caution::Textbook };
        let mut records = Vec::new();
        for output in values.as_array().rows() {
            let output = output.to_vec();
            let (estimate, p) = detached(py, || self.0.posterior(&output, caution))?;
            let mut record = [estimate; 7];
            record[1..].copy_from_slice(&posterior_fields(&[p], confidence)[0]);
            records.push(record);
            py.check_signals()?;
        }
        Ok(table(py, records))
    }

    fn whitened<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let values = values.as_array().to_vec();
        Ok(detached(py, || self.0.whitened(&values))?.into_pyarray(py))
    }
}

/// The Matérn kernel's integral at each point, and its double integral.
#[pyfunction]
pub fn matern_integrals(
    points: PyReadonlyArray2<f64>,
    shape: Vec<f64>,
) -> PyResult<(Vec<f64>, f64)> {
    let kernel = Matern::new(points.as_slice()?, &shape).map_err(to_python)?;
    Ok((kernel.integrals(), kernel.double_integral()))
}

/// Minimises a Python function that returns its value and gradient.
#[pyfunction]
pub fn quasi_newton(
    function: &Bound<'_, PyAny>,
    start: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    tolerance: f64,
) -> PyResult<Vec<f64>> {
    let evaluate = |point: &[f64]| {
        let (value, gradient): (f64, Vec<f64>) = function.call1((point.to_vec(),))?.extract()?;
        if gradient.len() != point.len() {
            return Err(PyValueError::new_err("expected one slope for each parameter"));
        }
        Ok((value, gradient))
    };
    let mut raised = None;
    let loss = |point: &[f64]| {
        evaluate(point).map_err(|error| {
            raised = Some(error);
            Error::Interrupted
        })
    };
    let outcome = dense::minimize(loss, start, &bounds, tolerance);
    outcome.map_err(|error| raised.unwrap_or_else(|| to_python(error)))
}
