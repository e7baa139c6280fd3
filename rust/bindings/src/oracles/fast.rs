//! The fast model: spectrum, objective and Gram matrix.

use bayescub::{Caution, Hyperparameters, Posterior, Student};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use super::nodes::Nodes;
use crate::detached::{detached, to_python};
use crate::names::{CRITERIA, PERIODIZATIONS, choose, kernel_named, shape_from};

/// The order and the shape.
type Fit = (f64, Vec<f64>);

/// One row to a field and one column to a record.
pub fn table<const N: usize>(py: Python<'_>, records: Vec<[f64; N]>) -> Bound<'_, PyArray2<f64>> {
    Array2::from_shape_fn((N, records.len()), |(field, k)| records[k][field]).into_pyarray(py)
}

/// The half-width, then each posterior's own fields. They share their degrees of freedom, so one
/// quantile serves all.
pub fn posterior_fields(posteriors: &[Posterior], confidence: f64) -> Vec<[f64; 6]> {
    let Some(first) = posteriors.first() else { return Vec::new() };
    let quantile = -Student(first.freedom).quantile(0.5 * (1.0 - confidence));
    let fields = |p: &Posterior| {
        [quantile * p.deviation, p.deviation, p.freedom, p.loss, p.process_scale, p.widening]
    };
    posteriors.iter().map(fields).collect()
}

#[pyclass(module = "bayescub._core")]
pub struct Spectrum(bayescub::Spectrum);

#[pymethods]
impl Spectrum {
    #[new]
    fn new(nodes: &Nodes, outputs: usize) -> Self {
        Self(bayescub::Spectrum::new(&nodes.0, outputs))
    }

    #[getter]
    fn n(&self) -> usize {
        self.0.size()
    }

    fn extend(&mut self, py: Python<'_>, values: PyReadonlyArray2<f64>) -> PyResult<()> {
        let rows = values.as_array();
        let rows = rows.as_standard_layout();
        detached(py, || self.0.extend(rows.as_slice().unwrap_or_default()))
    }

    fn summaries<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let summaries = detached(py, || self.0.summaries())?.into_iter();
        let fields = summaries
            .map(|s| [s.mean, s.deviation, s.lowest, s.highest, s.concentration, s.tail_index]);
        Ok(table(py, fields.collect()))
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Model(bayescub::Model);

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (nodes, kernel, criterion, maps = Vec::new(), constrained = false))]
    fn new(
        nodes: &Nodes,
        kernel: &str,
        criterion: &str,
        maps: Vec<String>,
        constrained: bool,
    ) -> PyResult<Self> {
        let (kernel, criterion) = (kernel_named(kernel)?, choose(criterion, CRITERIA)?);
        let model = bayescub::Model::new(nodes.0.clone(), kernel, criterion).map_err(to_python)?;
        let maps: PyResult<Vec<_>> = maps.iter().map(|name| choose(name, PERIODIZATIONS)).collect();
        let model = model.periodized_by(&maps?);
        Ok(Self(if constrained { model.constrained() } else { model }))
    }

    #[pyo3(signature = (spectrum, output, size, order, shape, calibrated = false))]
    fn objective(
        &self,
        spectrum: &Spectrum,
        output: usize,
        size: usize,
        order: Option<f64>,
        shape: &Bound<'_, PyAny>,
        calibrated: bool,
    ) -> PyResult<Objective> {
        let shape = shape_from(shape)?;
        let objective = bayescub::Objective::new(&self.0, &spectrum.0, output, size, order, shape);
        let objective = objective.map_err(to_python)?;
        Ok(Objective(if calibrated { objective.allowing_for_symmetry() } else { objective }))
    }

    /// In double-double if there is a `knee`, even of zero.
    fn gram(&self, py: Python<'_>, n: usize, fit: Fit, knee: Option<f64>) -> PyResult<Gram> {
        let kernel = Hyperparameters { order: fit.0, shape: fit.1 };
        let build = || match knee {
            Some(knee) => bayescub::Gram::extended(&self.0, n, &kernel, knee),
            None => bayescub::Gram::new(&self.0, n, &kernel),
        };
        detached(py, build).map(Gram)
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Objective(bayescub::Objective);

#[pymethods]
impl Objective {
    fn bounds(&self) -> Vec<(f64, f64)> {
        self.0.bounds()
    }

    fn start(&self, py: Python<'_>, earlier: Option<Fit>) -> PyResult<Vec<f64>> {
        let earlier = earlier.map(|(order, shape)| Hyperparameters { order, shape });
        detached(py, || self.0.start(earlier.as_ref()))
    }

    fn decode(&self, parameters: Vec<f64>) -> PyResult<Fit> {
        self.0.decode(&parameters).map(|kernel| (kernel.order, kernel.shape)).map_err(to_python)
    }

    fn loss(&self, py: Python<'_>, parameters: Vec<f64>) -> PyResult<f64> {
        detached(py, || self.0.loss(&parameters))
    }

    fn loss_and_gradient(&self, py: Python<'_>, parameters: Vec<f64>) -> PyResult<(f64, Vec<f64>)> {
        detached(py, || self.0.loss_and_gradient(&parameters))
    }

    fn minimize(&self, py: Python<'_>, start: Vec<f64>, tolerance: f64) -> PyResult<Vec<f64>> {
        detached(py, || self.0.minimize(start, tolerance))
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Gram(bayescub::Gram);

#[pymethods]
impl Gram {
    fn grown(&self, py: Python<'_>, n: usize) -> PyResult<Self> {
        detached(py, || self.0.grown(n)).map(Self)
    }

    #[getter]
    fn aliasing(&self) -> f64 {
        self.0.aliasing()
    }

    #[getter]
    fn floor_share(&self) -> f64 {
        self.0.floor_share()
    }

    fn eigenvalues<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.eigenvalues())
    }

    fn posteriors<'py>(
        &self,
        py: Python<'py>,
        spectrum: &Spectrum,
        outputs: Vec<usize>,
        caution: &str,
        confidence: f64,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        use Caution::{Calibrated, Provisional, Textbook};
        let options =
            [("textbook", Textbook), ("provisional", Provisional), ("calibrated", Calibrated)];
        let caution = choose(caution, &options)?;
        let posteriors = detached(py, || self.0.posteriors(&spectrum.0, &outputs, caution))?;
        Ok(table(py, posterior_fields(&posteriors, confidence)))
    }

    fn whitened<'py>(
        &self,
        py: Python<'py>,
        spectrum: &Spectrum,
        output: usize,
        count: usize,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(detached(py, || self.0.whitened(&spectrum.0, output, count))?.into_pyarray(py))
    }
}
