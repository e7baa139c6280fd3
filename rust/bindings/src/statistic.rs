//! Runs whose goal is not an integral. Each takes what a `Run` does, after its own arguments.

use bayescub::internals::{self, Choice, MethodSettings, Modelling, SchemeKind, Sizes, TailWish};
use pyo3::prelude::*;

use crate::detached::to_python;
use crate::history::GoalFields;
use crate::maps::map_from;
use crate::methods::Method;
use crate::points::Streams;
use crate::run::{Run, SettingFields};

type SizeFields = (Option<u64>, Option<u64>);

fn sizes_from((n_init, n_max): SizeFields) -> Sizes {
    Sizes { n_init, n_max }
}

/// The wish is the probabilities, their extents, whether shortfalls are wanted, and whether a chance is
/// a ratio.
#[pyfunction]
fn tail_run(
    wish: (Vec<f64>, Vec<usize>, bool, bool),
    methods: [PyRef<Method>; 1],
    setting: SettingFields,
    goal: GoalFields,
    sizes: SizeFields,
) -> PyResult<Run> {
    let (p, extents, is_shortfall, is_ratio) = wish;
    let (wish, method) =
        (TailWish { p, extents, is_shortfall, is_ratio }, methods[0].on_nodes()?.clone());
    let (own, first_map) = (setting.setting(false)?, setting.first_map.map(map_from).transpose()?);
    let layer = internals::tails(own, method, (goal.into(), sizes_from(sizes)), wish, first_map);
    Ok(Run(Box::new(layer.map_err(to_python)?)))
}

/// The inputs are the groups and their names.
#[pyfunction]
fn index_run(
    is_auto: bool,
    inputs: (Vec<Vec<usize>>, Vec<String>),
    methods: [PyRef<Method>; 1],
    setting: SettingFields,
    goal: GoalFields,
    sizes: SizeFields,
) -> PyResult<Run> {
    let method = match methods[0].0 {
        Choice::Scheme(SchemeKind::Smooth) => (MethodSettings::sobol(), Modelling::Always),
        _ => (
            methods[0].on_nodes()?.clone(),
            if is_auto { Modelling::WhilePaying } else { Modelling::Never },
        ),
    };
    let setting = setting.setting(false)?;
    let layer = internals::sobol_indices(setting, method, (goal.into(), sizes_from(sizes)), inputs);
    Ok(Run(Box::new(layer.map_err(to_python)?)))
}

#[pyfunction]
fn failure_run(
    _methods: [PyRef<Method>; 1],
    setting: SettingFields,
    goal: GoalFields,
    sizes: SizeFields,
) -> PyResult<Run> {
    let setting = setting.setting(false)?;
    internals::failure_probability(setting, goal.into(), sizes_from(sizes))
        .map(Run)
        .map_err(to_python)
}

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Streams>()?;
    module.add_function(wrap_pyfunction!(tail_run, module)?)?;
    module.add_function(wrap_pyfunction!(index_run, module)?)?;
    module.add_function(wrap_pyfunction!(failure_run, module)?)
}
