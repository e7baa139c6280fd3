//! What a file holds of a run besides its values. See `History` in `_core`'s stubs.

use bayescub::internals::{Goal, History, Logged, MapFit, Request, Source, Tolerance};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::listed::Listed;
use crate::maps::{MapFields, map_fields, map_from};
use crate::report::array;

/// A request as a file holds it: its source's number, and its size. Python only passes it on.
pub type Rule = (usize, usize);

pub fn request((source, size): Rule) -> Request {
    Request { source: Source::numbered(source), size }
}

pub fn rule(request: Request) -> Rule {
    (request.source.number(), request.size)
}

#[derive(FromPyObject)]
pub struct GoalFields<'py> {
    atol: PyReadonlyArrayDyn<'py, f64>,
    rtol: PyReadonlyArrayDyn<'py, f64>,
    confidence: f64,
    n_max: usize,
}

impl From<GoalFields<'_>> for Goal {
    fn from(GoalFields { atol, rtol, confidence, n_max }: GoalFields) -> Self {
        let [atol, rtol] = [atol, rtol].map(|given| Tolerance {
            extents: given.shape().to_vec(),
            values: given.as_array().iter().copied().collect(),
        });
        Self { atol, rtol, confidence, n_max }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct HistoryFields<'py> {
    goals: Vec<GoalFields<'py>>,
    log: Vec<(usize, usize, usize, usize)>,
    pending: Vec<Rule>,
    is_over: bool,
    /// The map fits, under the name that files give them.
    lessons: Vec<(usize, Option<MapFields>)>,
    lists: Vec<(usize, PyRef<'py, Listed>)>,
    is_plain: bool,
}

impl TryFrom<HistoryFields<'_>> for History {
    type Error = PyErr;

    fn try_from(fields: HistoryFields) -> PyResult<Self> {
        let logged =
            |(source, size, goal, spent)| Logged { request: request((source, size)), goal, spent };
        let map_fit = |(entries, map): (_, Option<_>)| {
            Ok(MapFit { entries, map: map.map(map_from).transpose()? })
        };
        let list = |(source, points): (_, PyRef<Listed>)| match Source::numbered(source) {
            Source::Listed(number) => Some((number, points.0.clone())),
            _ => None,
        };
        Ok(Self {
            goals: fields.goals.into_iter().map(Into::into).collect(),
            log: fields.log.into_iter().map(logged).collect(),
            pending: fields.pending.into_iter().map(request).collect(),
            is_over: fields.is_over,
            map_fits: fields.lessons.into_iter().map(map_fit).collect::<PyResult<_>>()?,
            lists: fields.lists.into_iter().filter_map(list).collect(),
            is_plain: fields.is_plain,
        })
    }
}

pub fn history<'py>(py: Python<'py>, history: &History) -> PyResult<Bound<'py, PyDict>> {
    let copy = |tolerance: &Tolerance| array(py, &tolerance.values, &tolerance.extents);
    let goal = |own: &Goal| Ok((copy(&own.atol)?, copy(&own.rtol)?, own.confidence, own.n_max));
    let logged =
        |own: &Logged| (own.request.source.number(), own.request.size, own.goal, own.spent);
    let map_fit = |own: &MapFit| (own.entries, own.map.as_deref().map(map_fields));
    let lists = history.lists.iter().filter(|(_, points)| points.count() > 0);
    let lists =
        lists.map(|(list, points)| (Source::Listed(*list).number(), Listed(points.clone())));
    let fields = PyDict::new(py);
    fields.set_item("goals", history.goals.iter().map(goal).collect::<PyResult<Vec<_>>>()?)?;
    fields.set_item("log", history.log.iter().map(logged).collect::<Vec<_>>())?;
    fields.set_item("pending", history.pending.iter().copied().map(rule).collect::<Vec<_>>())?;
    fields.set_item("is_over", history.is_over)?;
    fields.set_item("lessons", history.map_fits.iter().map(map_fit).collect::<Vec<_>>())?;
    fields.set_item("lists", lists.collect::<Vec<_>>())?;
    fields.set_item("is_plain", history.is_plain)?;
    Ok(fields)
}
