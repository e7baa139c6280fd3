//! From the methods that a run is given to the estimator that it drives.

use std::sync::Arc;

use super::race::Portfolio;
use crate::adapt::Mixture;
use crate::error::{Result, ensure};
use crate::estimator::{Estimator, MapFit, Rounds};
use crate::piecewise::{Piecewise, is_offered};
use crate::problem::{Adapt, Goal, MethodSettings, Setting, Sizes};
use crate::run::Run;
use crate::smooth::{Cross, MOST_SMOOTH_INPUTS, Modelled, Plan, most_points, paying_points};

/// The number of the tensor train's list.
const CROSS_LIST: usize = 35;
/// A train is tried in a run that has this many evaluations to go, and this many for each input.
const LONG_RUN: (usize, usize) = (1500, 100);

/// The methods that pick their own points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchemeKind {
    Piecewise,
    Smooth,
}

#[derive(Clone)]
pub enum Choice {
    /// A kernel on nodes. All of a run's come first, and make one estimator.
    Nodes(MethodSettings),
    Scheme(SchemeKind),
}

/// The schemes that an automatic run has besides its nodes, in the order in which they start.
pub fn automatic_schemes(setting: &Setting, sizes: Sizes) -> Vec<SchemeKind> {
    // A user who knows where the mass is, or has a control variate, knows more than a model would.
    let is_unaided = setting.near.is_empty() && setting.control_means.is_empty();
    let is_modelled = is_unaided
        && !setting.is_plain
        && setting.adapt != Adapt::Always
        && paying_points(setting, sizes.n_max.map_or(usize::MAX, |n| n as usize))
            >= sizes.n_init.map_or(1, |n| n as usize);
    let offers =
        [(is_offered(setting, sizes), SchemeKind::Piecewise), (is_modelled, SchemeKind::Smooth)];
    offers.into_iter().filter_map(|(is_offered, kind)| is_offered.then_some(kind)).collect()
}

/// `model` is the smooth model's place among the methods, if it is one of them.
fn modelled_plan(
    setting: Arc<Setting>,
    mut methods: Vec<MethodSettings>,
    first_map: Option<Arc<Mixture>>,
    model: Option<usize>,
) -> Result<Plan> {
    // A budget may be raised later, so a small one that called for the model is taken as given.
    let mut reach = paying_points(&setting, 0);
    if methods.is_empty() {
        let d = setting.dimension;
        ensure!(
            d <= MOST_SMOOTH_INPUTS,
            "the smooth method takes at most {MOST_SMOOTH_INPUTS} dimensions, not {d}; use \"auto\""
        );
        ensure!(
            setting.control_means.is_empty() && first_map.is_none() && setting.near.is_empty(),
            "the smooth method takes no control_variates, near or earlier map; use \"auto\""
        );
        (methods, reach) = (vec![MethodSettings::sobol()], most_points(1));
    }
    let model = model.filter(|_| first_map.is_none() && reach > 0).map(|number| (number, reach));
    Ok(Plan { setting, methods, first_map, model })
}

/// The nodes start from `first_map`, if there is one.
pub fn assemble(
    setting: Setting,
    choices: Vec<Choice>,
    goal: Goal,
    sizes: Sizes,
    first_map: Option<Arc<Mixture>>,
) -> Result<Box<dyn Estimator>> {
    let (setting, mut on_nodes, mut members) = (Arc::new(setting), Vec::new(), Vec::new());
    // Subdivision costs a power of the dimension, so it starts only in one.
    let (mut model, mut subdivision, schemes_lead) = (None, None, setting.dimension == 1);
    for (number, choice) in choices.into_iter().enumerate() {
        match choice {
            Choice::Scheme(SchemeKind::Smooth) => model = Some(number),
            Choice::Nodes(method) => on_nodes.push(method),
            // A map that is given says that the mass is hard to find, unless a lone line can cut there.
            Choice::Scheme(_) if first_map.is_some() && setting.near.is_empty() => {}
            Choice::Scheme(SchemeKind::Piecewise) => {
                let scheme = Piecewise::new(&setting, goal.n_max)?;
                subdivision = Some((number, scheme.first_size()));
                let own = Rounds::new(scheme, setting.clone(), number, goal.clone())?;
                members.push((number, Box::new(own) as Box<dyn Estimator>));
            }
        }
    }
    let spared =
        |own: Portfolio| subdivision.into_iter().fold(own, |own, (k, n)| own.sparing(k, n));
    if model.is_some() || setting.max_failed > 0.0 {
        ensure!(
            members.is_empty() || !on_nodes.is_empty(),
            "this method takes no max_failed; use \"auto\""
        );
        let plan = modelled_plan(setting.clone(), on_nodes, first_map, model)?;
        // A train has no place for a value that failed.
        let method = plan.model.filter(|_| setting.max_failed == 0.0).map(|(method, _)| method);
        let run = Modelled::new(plan, goal.clone(), sizes)?;
        let Some(method) = method else {
            return Ok(if members.is_empty() {
                Box::new(run)
            } else {
                Box::new(spared(Portfolio::new(members, run, schemes_lead)))
            });
        };
        let threshold = LONG_RUN.0 + LONG_RUN.1 * setting.dimension;
        let cross = Rounds::new(Cross::new(&setting), setting, method, goal)?;
        members.push((CROSS_LIST, Box::new(cross.listed_as(CROSS_LIST))));
        return Ok(Box::new(
            spared(Portfolio::new(members, run, schemes_lead)).holding(CROSS_LIST, threshold),
        ));
    }
    if on_nodes.is_empty() && members.len() == 1 {
        return Ok(members.remove(0).1);
    }
    let mut run = Run::new(setting, on_nodes, goal, sizes)?;
    if first_map.is_some() {
        run.add_map_fit(MapFit { entries: 0, map: first_map })?;
    }
    Ok(if members.is_empty() {
        Box::new(run)
    } else {
        Box::new(spared(Portfolio::new(members, run, schemes_lead)))
    })
}
