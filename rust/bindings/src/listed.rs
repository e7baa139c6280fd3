//! Points that were chosen from earlier values.

use std::sync::Arc;

use bayescub::internals::{self, Frame, PointSet, Round};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::detached::to_python;
use crate::names::{FRAMES, choose, name_of};
use crate::report::array;

/// It stands for a design wherever points are made, and pickles whole.
#[pyclass(frozen, module = "bayescub._core")]
pub struct Listed(pub Arc<internals::Listed>);

#[pymethods]
impl Listed {
    /// A row has a point's coordinates, and then 1 if the integrand may fail there. `sizes` are the
    /// rounds'.
    #[new]
    fn new(frame: &str, sizes: Vec<usize>, rows: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let (count, width) = (rows.shape()[0], rows.shape()[1]);
        if width < 2
            || sizes.iter().try_fold(count, |left, size| left.checked_sub(*size)) != Some(0)
        {
            return Err(PyValueError::new_err("the rounds do not have these points"));
        }
        let mut listed = internals::Listed::new(choose(frame, FRAMES)?, width - 1);
        let mut rows = rows.as_slice()?.chunks(width);
        for size in sizes {
            let mut round = Round::default();
            rows.by_ref()
                .take(size)
                .for_each(|row| round.push(&row[..width - 1], row[width - 1] != 0.0));
            listed.push(round).map_err(to_python)?;
        }
        Ok(Self(Arc::new(listed)))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(&'static str, Vec<usize>, Py<PyAny>)> {
        let (listed, mut rows) = (&self.0, Vec::new());
        for (point, may_fail) in listed.of(0..listed.count()).map_err(to_python)? {
            rows.extend(point.iter().copied().chain([f64::from(may_fail)]));
        }
        let rows = array(py, &rows, &[listed.count(), listed.dimension + 1])?;
        Ok((name_of(&listed.frame, FRAMES), listed.rounds().map(Round::len).collect(), rows))
    }

    #[getter]
    fn is_own(&self) -> bool {
        self.0.frame == Frame::Own
    }

    fn fill<'py>(
        &self,
        py: Python<'py>,
        start: usize,
        mut points: PyReadwriteArray2<f64>,
    ) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        let logs = PointSet::Listed(self.0.clone()).fill(start, points.as_slice_mut()?);
        Ok(logs.map_err(to_python)?.map(|logs| logs.into_pyarray(py)))
    }

    /// Empty if the integrand may fail at none of these points.
    fn may_fail(&self, start: usize, count: usize) -> PyResult<Vec<bool>> {
        PointSet::Listed(self.0.clone()).may_fail(start, count).map_err(to_python)
    }
}
