//! From the methods that a run is given to the estimator that it drives.

use std::sync::Arc;

use super::race::Portfolio;
use crate::adapt::Mixture;
use crate::error::{Error, Result};
use crate::estimator::{Estimator, Lesson};
use crate::problem::{Goal, MethodSettings, Setting, Sizes};
use crate::run::Run;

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
pub fn automatic_schemes(_setting: &Setting, _sizes: Sizes) -> Vec<SchemeKind> {
    Vec::new()
}

impl SchemeKind {
    fn start(
        self,
        _setting: Arc<Setting>,
        _method: usize,
        _goal: Goal,
        _sizes: Sizes,
    ) -> Result<Box<dyn Estimator>> {
        Err(Error::Invalid(format!("there is no method {self:?}")))
    }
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
    for (number, choice) in choices.into_iter().enumerate() {
        match choice {
            Choice::Nodes(method) => on_nodes.push(method),
            Choice::Scheme(kind) => {
                members.push((number, kind.start(setting.clone(), number, goal.clone(), sizes)?));
            }
        }
    }
    if on_nodes.is_empty() && members.len() == 1 {
        return Ok(members.remove(0).1);
    }
    let mut run = Run::new(setting, on_nodes, goal, sizes)?;
    if first_map.is_some() {
        run.add_lesson(Lesson { entries: 0, map: first_map })?;
    }
    Ok(if members.is_empty() { Box::new(run) } else { Box::new(Portfolio::new(members, run)) })
}
