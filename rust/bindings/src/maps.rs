//! Learned maps and the axes that they act on, as plain data.

use std::sync::Arc;

use bayescub::internals::{Axis, MOST_ADAPTED_DIMENSIONS, Margins, Mixture, Space, around};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::detached::{detached, to_python};
use crate::names::choose;

/// A map's kind and its numbers.
pub type MapFields = (String, Vec<f64>);
/// Each axis's letter and its margins.
pub type Axes = Vec<(char, Margins)>;

pub fn map_from((kind, numbers): MapFields) -> PyResult<Arc<Mixture>> {
    Mixture::decode(kind, &numbers).map(Arc::new).map_err(to_python)
}

pub fn map_fields(map: &Mixture) -> MapFields {
    let (kind, numbers) = map.encode();
    (kind.into(), numbers)
}

pub fn space_from(axes: Axes) -> PyResult<Space> {
    let axis = |(letter, margins): (char, Margins)| {
        let axes = [
            ("n", Axis::Normal),
            ("i", Axis::Interval(margins)),
            ("h", Axis::HalfLine(margins.0)),
            ("l", Axis::Line),
        ];
        choose(letter.encode_utf8(&mut [0; 4]), &axes)
    };
    axes.into_iter().map(axis).collect::<PyResult<_>>().map(Space)
}

pub fn axes_of(space: &Space) -> Axes {
    let fields = |axis: &Axis| match *axis {
        Axis::Normal => ('n', (0.0, 0.0)),
        Axis::Interval(margins) => ('i', margins),
        Axis::HalfLine(near) => ('h', (near, 0.0)),
        Axis::Line => ('l', (0.0, 0.0)),
    };
    space.0.iter().map(fields).collect()
}

/// A map that looks about these positions, which have a row for each axis.
#[pyfunction]
pub fn map_around(axes: Axes, positions: PyReadonlyArray2<f64>) -> PyResult<MapFields> {
    let (space, points) = (space_from(axes)?, positions.as_slice()?.to_vec());
    Ok(map_fields(&detached(positions.py(), || around(&space, &space.locate(points)))?))
}

/// What a map is, in words that follow "a", and whether it only searches.
#[pyfunction]
pub fn describe_map(map: MapFields) -> PyResult<(String, bool)> {
    map_from(map).map(|map| (map.description(), map.is_exploring))
}

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_ADAPTED_DIMENSIONS", MOST_ADAPTED_DIMENSIONS)?;
    module.add_function(wrap_pyfunction!(map_around, module)?)?;
    module.add_function(wrap_pyfunction!(describe_map, module)?)
}
