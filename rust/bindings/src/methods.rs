//! A method's settings, with the parts that Python supplies as code.

use std::sync::Arc;

use bayescub::internals::{
    self, Choice, Design, KernelChoice, MethodSettings, Minimizer, Optimizer, OwnKernel, Prior,
    Table,
};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::detached::{attached, detached, to_python};
use crate::names::{CRITERIA, SCHEMES, choose, kernel_named, shape_from};
use crate::points::{periodization_names, points_from};

#[pyclass(frozen, module = "bayescub._core")]
pub struct Loss(Arc<dyn internals::Loss>);

#[pymethods]
impl Loss {
    fn bounds(&self) -> Vec<(f64, f64)> {
        self.0.bounds()
    }

    fn value(&self, py: Python<'_>, parameters: Vec<f64>) -> PyResult<f64> {
        detached(py, || self.0.value(&parameters))
    }

    fn value_and_gradient(
        &self,
        py: Python<'_>,
        parameters: Vec<f64>,
    ) -> PyResult<(f64, Vec<f64>)> {
        detached(py, || self.0.value_and_gradient(&parameters))
    }
}

struct Callback(Py<PyAny>);

fn callback(function: &Bound<'_, PyAny>) -> Arc<Callback> {
    Arc::new(Callback(function.clone().unbind()))
}

impl Minimizer for Callback {
    fn minimize(
        &self,
        loss: Arc<dyn internals::Loss>,
        start: Vec<f64>,
        tolerance: f64,
    ) -> bayescub::Result<Vec<f64>> {
        attached(|py| self.0.bind(py).call1((Loss(loss), start, tolerance))?.extract())
    }
}

impl Prior for Callback {
    fn log_density(&self, variances: &[f64]) -> bayescub::Result<Vec<f64>> {
        attached(|py| {
            let logs = self.0.bind(py).call1((PyArray1::from_slice(py, variances),))?;
            Ok(logs.extract::<PyReadonlyArray1<f64>>()?.as_array().to_vec())
        })
    }
}

impl OwnKernel for Callback {
    fn tabulate(&self, points: &[f64], shape: &[f64]) -> bayescub::Result<Table> {
        attached(|py| {
            let rows = [shape.len(), points.len() / shape.len()];
            let table =
                self.0.bind(py).call1((PyArray1::from_slice(py, points).reshape(rows)?, shape))?;
            let (matrix, integrals, double_integral): (PyReadonlyArray2<f64>, _, _) =
                table.extract()?;
            let size = matrix.as_array().nrows();
            internals::room_for(size * size + internals::footprint::of_matrices(size, shape.len()))
                .map_err(to_python)?;
            Ok(Table { matrix: matrix.as_slice()?.to_vec(), integrals, double_integral })
        })
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Method(pub Choice);

impl Method {
    pub fn on_nodes(&self) -> PyResult<&MethodSettings> {
        let Choice::Nodes(method) = &self.0 else {
            return Err(PyValueError::new_err(
                "this method picks its own points, so it cannot serve here",
            ));
        };
        Ok(method)
    }
}

#[pymethods]
impl Method {
    /// `kernel` and `optimizer` are names or functions, and `prior` is a function.
    #[new]
    #[allow(clippy::too_many_arguments, reason = "one for each setting")]
    fn new(
        points: &Bound<'_, PyAny>,
        kernel: &Bound<'_, PyAny>,
        order: Option<f64>,
        shape: &Bound<'_, PyAny>,
        criterion: &str,
        optimizer: &Bound<'_, PyAny>,
        safety: Option<f64>,
        prior: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        Ok(Self(Choice::Nodes(MethodSettings {
            points: points_from(points)?,
            kernel: match kernel.extract() {
                Ok("matern") => KernelChoice::Dense(None),
                Ok(name) => KernelChoice::Matching(kernel_named(name)?),
                Err(_) => KernelChoice::Dense(Some(callback(kernel))),
            },
            order,
            shape: shape_from(shape)?,
            criterion: choose(criterion, CRITERIA)?,
            optimizer: match optimizer.extract() {
                Ok("auto") => Optimizer::Auto,
                Ok(_) => Optimizer::QuasiNewton,
                Err(_) => Optimizer::External(callback(optimizer)),
            },
            safety,
            prior: prior.map(|prior| callback(prior) as _),
        })))
    }

    #[staticmethod]
    fn scheme(name: &str) -> PyResult<Self> {
        Ok(Self(Choice::Scheme(choose(name, SCHEMES)?)))
    }

    fn budget(&self, n_max: Option<u64>) -> PyResult<usize> {
        internals::budget(n_max, matches!(&self.0, Choice::Nodes(own) if own.is_dense()))
            .map_err(to_python)
    }

    fn check_shape(&self, dimension: usize) -> PyResult<()> {
        self.on_nodes()?.shape_in(dimension).map(drop).map_err(to_python)
    }
}

#[pyfunction]
pub fn check_order(points: &Bound<'_, PyAny>, kernel: &str, order: f64) -> PyResult<()> {
    let design = Design::new(points_from(points)?, 2, 0).map_err(to_python)?;
    let kernel = KernelChoice::Matching(kernel_named(kernel)?);
    let method = MethodSettings { kernel, order: Some(order), ..MethodSettings::sobol() };
    method.model(&design).map(drop).map_err(to_python)
}

/// The periodizations of the lattices that compete with Sobol' points in an automatic run.
#[pyfunction]
pub fn automatic_lattices(dimension: usize) -> Vec<Vec<&'static str>> {
    let methods = internals::automatic_methods(dimension);
    methods[1..].iter().map(|method| periodization_names(&method.points)).collect()
}
