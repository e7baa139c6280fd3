//! Many integrals at once.

use bayescub::Status;
use bayescub::internals::{self, Recipe, Sizes};
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::{detached, to_python};
use crate::history::GoalFields;
use crate::methods::Method;
use crate::names::{FRAMES, name_of};
use crate::run::SettingFields;
use crate::values::LayoutFields;

#[pyclass(module = "bayescub._core")]
pub struct Sweep(internals::Sweep);

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        methods: Vec<PyRef<Method>>,
        setting: SettingFields,
        goal: GoalFields,
        sizes: (Option<u64>, Option<u64>),
        count: usize,
        limits: [PyReadonlyArray1<f64>; 2],
    ) -> PyResult<Self> {
        let recipe = Recipe {
            setting: setting.setting(methods.len() > 1)?,
            methods: methods.iter().map(|method| method.0.clone()).collect(),
            sizes: Sizes { n_init: sizes.0, n_max: sizes.1 },
        };
        let limits = limits.map(|own| own.as_array().to_vec());
        internals::Sweep::new(recipe, count, limits, goal.into()).map(Self).map_err(to_python)
    }

    fn set_layout(
        &mut self,
        layout: LayoutFields,
        tolerances: [PyReadonlyArray1<f64>; 2],
    ) -> PyResult<()> {
        let tolerances = tolerances.map(|own| own.as_array().to_vec());
        self.0.set_layout(layout.into(), tolerances).map_err(to_python)
    }

    /// See `Call` in `_core`'s stubs.
    fn ask<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let Some(call) = detached(py, || self.0.ask())? else { return Ok(None) };
        let (fields, count) = (PyDict::new(py), call.problems.len() * call.size);
        let extents = [call.points.len() / count, count];
        fields.set_item("problems", call.problems.into_pyarray(py))?;
        fields.set_item("points", call.points.into_pyarray(py).reshape(extents)?)?;
        fields.set_item("frame", call.frame.map(|frame| name_of(&frame, FRAMES)))?;
        Ok(Some(fields))
    }

    fn tell(
        &mut self,
        values: PyReadonlyArray2<f64>,
        of_measure: Option<PyReadonlyArray1<f64>>,
    ) -> PyResult<()> {
        let of_measure = of_measure.as_ref().map(|all| all.as_slice()).transpose()?;
        self.0.tell(values.as_slice()?, of_measure).map_err(to_python)
    }

    #[getter]
    fn ended(&self) -> usize {
        self.0.count_ended()
    }

    /// See `Outcomes` in `_core`'s stubs. The numbers of a problem without an estimate are left as they are.
    fn finish<'py>(
        &mut self,
        py: Python<'py>,
        mut estimates: numpy::PyReadwriteArray2<f64>,
        mut errors: numpy::PyReadwriteArray2<f64>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let outcomes = detached(py, || self.0.finish(Status::MaxTime))?;
        let (mut estimates, mut errors) = (estimates.as_array_mut(), errors.as_array_mut());
        let rows = estimates.rows_mut().into_iter().zip(errors.rows_mut());
        for (outcome, (estimates, errors)) in outcomes.iter().zip(rows) {
            let given = outcome.estimates.iter().chain(&outcome.errors);
            estimates.into_iter().chain(errors).zip(given).for_each(|(own, number)| *own = *number);
        }
        let (fields, first) =
            (PyDict::new(py), outcomes.iter().find(|own| !own.status.has_converged()));
        fields
            .set_item("n", self.0.padding + outcomes.iter().map(|own| own.spent).sum::<usize>())?;
        let name = |own: &internals::Outcome| pyo3::types::PyString::intern(py, own.status.name());
        fields.set_item("statuses", outcomes.iter().map(name).collect::<Vec<_>>())?;
        fields.set_item("message", first.map(|own| &own.message))?;
        Ok(fields)
    }
}
