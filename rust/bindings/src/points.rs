//! Points: in the unit cube, and then in a box.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bayescub::internals::{self, Margins, PointSet, Points, Probe};
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::detached::{detached, to_python};
use crate::listed::Listed;
use crate::maps::{Axes, MapFields, axes_of, map_fields, map_from, space_from};
use crate::names::{PERIODIZATIONS, SCRAMBLES, choose, name_of};

/// A net is (scramble, interlacing, matrices), and a lattice is (periodizations, generator).
pub fn points_from(points: &Bound<'_, PyAny>) -> PyResult<Points> {
    if points.len()? == 3 {
        let (scramble, interlacing, matrices): (String, _, _) = points.extract()?;
        return Ok(Points::Net { scramble: choose(&scramble, SCRAMBLES)?, interlacing, matrices });
    }
    let (names, generator): (Vec<String>, _) = points.extract()?;
    let periodizations = names.iter().map(|name| choose(name, PERIODIZATIONS));
    Ok(Points::Lattice { periodizations: periodizations.collect::<PyResult<_>>()?, generator })
}

pub fn periodization_names(points: &Points) -> Vec<&'static str> {
    points.periodizations().iter().map(|map| name_of(map, PERIODIZATIONS)).collect()
}

pub fn point_set(py: Python<'_>, points: PointSet) -> PyResult<Py<PyAny>> {
    match points {
        PointSet::Nodes(design) => Design(design).into_py_any(py),
        PointSet::Streams(streams) => Streams(streams).into_py_any(py),
        PointSet::Listed(listed) => Listed(listed).into_py_any(py),
    }
}

/// From a primitive polynomial, with a bit for each coefficient, and its initial direction numbers.
#[pyfunction]
pub fn sobol_matrix(polynomial: u32, initial: Vec<u32>) -> PyResult<[u32; 32]> {
    if polynomial < 2 || polynomial.ilog2() as usize != initial.len() {
        return Err(PyValueError::new_err("there must be a direction number for each degree"));
    }
    Ok(internals::sobol_matrix(polynomial, |k| initial[k]))
}

/// It is small to pickle, so that a worker can make its own points from an index range. Two are equal
/// if they are of the same method of the same run.
#[pyclass(frozen, eq, hash, module = "bayescub._core")]
pub struct Design(pub Arc<internals::Design>);

impl PartialEq for Design {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Hash for Design {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

#[pymethods]
impl Design {
    #[new]
    #[pyo3(signature = (points, dimension, seed, map = None, probe = None))]
    fn new(
        points: &Bound<'_, PyAny>,
        dimension: usize,
        seed: u64,
        map: Option<(MapFields, Axes)>,
        probe: Option<(bool, f64)>,
    ) -> PyResult<Self> {
        let mut design = internals::Design::new(points_from(points)?, dimension, seed);
        if let Some((map, axes)) = map {
            let (map, space) = (map_from(map)?, space_from(axes)?);
            design = design.and_then(|design| design.mapped(Some(map), &space));
        }
        if let Some((is_of_faces, depth)) = probe {
            let probe = if is_of_faces { Probe::Faces(depth) } else { Probe::Tails(depth) };
            design = design.map(|design| design.probing(probe));
        }
        Ok(Self(Arc::new(design.map_err(to_python)?)))
    }

    /// For a probe: whether it is of the faces, and its depth.
    #[getter]
    fn probe(&self) -> Option<(bool, f64)> {
        self.0.probe.map(|probe| match probe {
            Probe::Faces(depth) => (true, depth),
            Probe::Tails(depth) => (false, depth),
        })
    }

    #[getter]
    fn map(&self) -> Option<(MapFields, Axes)> {
        self.0.map.as_ref().map(|(map, space)| (map_fields(map), axes_of(space)))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        let points = match &self.0.points {
            Points::Net { scramble, interlacing, matrices } => {
                (name_of(scramble, SCRAMBLES), interlacing, matrices).into_py_any(py)
            }
            lattice @ Points::Lattice { generator, .. } => {
                (periodization_names(lattice), generator).into_py_any(py)
            }
        };
        (points?, self.0.dimension(), self.0.seed, self.map(), self.probe()).into_py_any(py)
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    #[getter]
    fn capacity(&self) -> u64 {
        self.0.nodes.capacity()
    }

    /// With a map, it gives the logarithms of the Jacobians.
    fn fill<'py>(
        &self,
        py: Python<'py>,
        start: u64,
        mut points: PyReadwriteArray2<f64>,
    ) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        let points = points.as_slice_mut()?;
        Ok(detached(py, || self.0.place(start, points))?.map(|logs| logs.into_pyarray(py)))
    }

    fn fill_nodes(
        &self,
        py: Python<'_>,
        start: u64,
        mut nodes: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        let nodes = nodes.as_slice_mut()?;
        detached(py, || self.0.nodes.fill(start, nodes))
    }

    fn jacobians(
        &self,
        start: usize,
        end: usize,
        margins: Margins,
    ) -> PyResult<(Vec<f64>, Vec<usize>)> {
        self.0.jacobians(start..end, margins).map_err(to_python)
    }
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Domain(internals::Domain);

#[pymethods]
impl Domain {
    #[new]
    fn new(a: Vec<f64>, b: Vec<f64>) -> PyResult<Self> {
        internals::Domain::of_any_size(&a, &b).map(Self).map_err(to_python)
    }

    #[getter]
    fn volume(&self) -> f64 {
        self.0.volume
    }

    #[getter]
    fn log_volume(&self) -> f64 {
        self.0.log_volume
    }

    #[getter]
    fn margins(&self) -> Margins {
        self.0.margins
    }

    fn limits(&self) -> Vec<Option<(f64, f64)>> {
        self.0.limits()
    }

    fn axes(&self) -> Axes {
        axes_of(&self.0.space())
    }

    fn locate(&self, mut points: PyReadwriteArray2<f64>) -> PyResult<()> {
        self.0.locate(points.as_slice_mut()?).map_err(to_python)
    }

    fn mend_far_values(
        &self,
        points: PyReadonlyArray2<f64>,
        mut values: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        self.0.mend_far_values(points.as_slice()?, values.as_slice_mut()?);
        Ok(())
    }

    fn place<'py>(
        &self,
        py: Python<'py>,
        mut points: PyReadwriteArray2<f64>,
        is_mapped: bool,
    ) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        let points = points.as_slice_mut()?;
        internals::room_for(points.len()).map_err(to_python)?;
        Ok(py
            .detach(|| self.0.place(points, is_mapped))
            .map(|jacobians| jacobians.into_pyarray(py)))
    }
}

#[pyfunction]
pub fn place_between(
    a: PyReadonlyArray1<f64>,
    b: PyReadonlyArray1<f64>,
    mut coordinates: PyReadwriteArray1<f64>,
    mut jacobians: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (coordinates, jacobians) = (coordinates.as_slice_mut()?, jacobians.as_slice_mut()?);
    internals::place_between(a.as_slice()?, b.as_slice()?, coordinates, jacobians);
    Ok(())
}

#[pyfunction]
pub fn locate_between(
    a: PyReadonlyArray1<f64>,
    b: PyReadonlyArray1<f64>,
    mut coordinates: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    internals::locate_between(a.as_slice()?, b.as_slice()?, coordinates.as_slice_mut()?)
        .map_err(to_python)
}

/// The points behind Sobol' indices. It stands for a design wherever points are made.
#[pyclass(frozen, module = "bayescub._core")]
pub struct Streams(Arc<internals::Streams>);

#[pymethods]
impl Streams {
    #[new]
    fn new(nodes: &Design, groups: Vec<Vec<usize>>) -> PyResult<Self> {
        Ok(Self(Arc::new(internals::Streams::new(nodes.0.clone(), groups).map_err(to_python)?)))
    }

    fn __getnewargs__(&self) -> (Design, Vec<Vec<usize>>) {
        (self.nodes(), self.0.groups.clone())
    }

    #[getter]
    fn nodes(&self) -> Design {
        Design(self.0.nodes.clone())
    }

    fn fill(
        &self,
        py: Python<'_>,
        start: usize,
        mut points: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        let points = points.as_slice_mut()?;
        detached(py, || self.0.fill(start, points))
    }
}
