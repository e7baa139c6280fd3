//! What a file holds of quantiles and indices. docs/long-runs.md describes it.

use bayescub::internals::{Notes, Source, Step};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// The evaluations, the size and the map; the estimates, errors and tolerances; and the order.
type Row = (usize, usize, usize, Vec<f64>, Vec<f64>, Vec<f64>, Option<f64>);

pub fn note_fields(py: Python<'_>, notes: Notes) -> PyResult<Bound<'_, PyDict>> {
    let row = |own: Step| -> Row {
        (own.spent, own.size, own.map, own.estimates, own.errors, own.tolerances, own.order)
    };
    let owners = notes.owners.iter().map(|owner| owner.map_or(-1, |group| group as i64));
    let fields = PyDict::new(py);
    fields.set_item("history", notes.history.into_iter().map(row).collect::<Vec<_>>())?;
    fields.set_item("owners", owners.collect::<Vec<_>>())?;
    fields.set_item("searches", notes.searches)?;
    fields.set_item("rounds", notes.rounds)?;
    fields.set_item("is_of_format_2", notes.is_of_format_2)?;
    Ok(fields)
}

/// A file has lists where there were tuples.
fn rows<'py>(fields: &Bound<'py, PyAny>, key: &str) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let tuple = fields.py().get_type::<pyo3::types::PyTuple>();
    fields.get_item(key)?.try_iter()?.map(|row| tuple.call1((row?,))).collect()
}

pub fn notes_from(fields: &Bound<'_, PyAny>) -> PyResult<Notes> {
    let step = |row: &Bound<'_, PyAny>| {
        let (spent, size, map, estimates, errors, tolerances, order): Row = row.extract()?;
        let (source, method, worst) = (Source::Rule(map), 0, 0);
        Ok(Step { spent, source, size, method, map, estimates, errors, tolerances, order, worst })
    };
    let owners: Vec<i64> = fields.get_item("owners")?.extract()?;
    Ok(Notes {
        history: rows(fields, "history")?.iter().map(step).collect::<PyResult<_>>()?,
        owners: owners.into_iter().map(|group| group.try_into().ok()).collect(),
        searches: rows(fields, "searches")?
            .iter()
            .map(|row| row.extract())
            .collect::<PyResult<_>>()?,
        rounds: fields.get_item("rounds")?.extract()?,
        is_of_format_2: fields.get_item("is_of_format_2")?.extract()?,
    })
}
