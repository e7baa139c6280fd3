//! The dense model. Points come with a row for each coordinate, and values with one for each output.

use bayescub::Caution;
use bayescub::dense::{Covariance, Gram, Matern};
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use super::fast::{posterior_fields, table};
use crate::detached::{detached, to_python};
use crate::names::{CRITERIA, choose};

#[pyclass(frozen, module = "bayescub._core")]
pub struct DenseGram(Gram);

#[pymethods]
impl DenseGram {
    #[staticmethod]
    fn matern(
        py: Python<'_>,
        points: PyReadonlyArray2<f64>,
        shape: Vec<f64>,
        criterion: &str,
        least_jitter: f64,
    ) -> PyResult<Self> {
        let (points, criterion) = (points.as_slice()?, choose(criterion, CRITERIA)?);
        detached(py, || Gram::new(&Matern::new(points, &shape)?, criterion, least_jitter)).map(Self)
    }

    #[getter]
    fn jitter(&self) -> f64 {
        self.0.jitter()
    }

    fn loss(&self, py: Python<'_>, values: Vec<f64>) -> PyResult<f64> {
        detached(py, || self.0.loss(&values))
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
