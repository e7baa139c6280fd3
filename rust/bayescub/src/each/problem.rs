//! One of many integrals. It tries the estimators that are quickest to set up, and then a whole run.

use std::ops::Range;
use std::sync::Arc;

use super::laplace::{self, Laplace};
use crate::adapt::Axis;
use crate::error::Result;
use crate::estimator::{Estimator, PointSet, Rounds, Standing};
use crate::math::random::Random;
use crate::piecewise::{Piecewise, is_offered};
use crate::portfolio::{Choice, assemble, automatic_schemes};
use crate::problem::{Domain, Goal, Layout, Setting, Sizes, Source};
use crate::verdict::Status;

/// Subdivision gives way to a whole run once it foresees this many points.
const LONGEST_SUBDIVISION: usize = 1 << 16;
/// No call has more points of one problem.
const LARGEST_PART: usize = 1 << 14;

/// What the problems share.
pub struct Recipe {
    /// The measure's. A problem's own box takes the place of its space.
    pub setting: Setting,
    /// Those of an automatic run are the ones on nodes.
    pub methods: Vec<Choice>,
    pub sizes: Sizes,
}

/// What became of one problem.
#[derive(Clone)]
pub struct Outcome {
    /// For each column, and for each output. Both are empty if there is no estimate.
    pub estimates: Vec<f64>,
    pub errors: Vec<f64>,
    pub spent: usize,
    pub status: Status,
    pub message: String,
}

impl Outcome {
    pub fn without_estimate(status: Status, message: String, spent: usize) -> Self {
        Self { estimates: Vec::new(), errors: Vec::new(), spent, status, message }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Laplace,
    Piecewise,
    Whole,
}

/// Some points that a problem lacks.
pub struct Part {
    pub source: Source,
    pub points: PointSet,
    pub range: Range<usize>,
}

pub struct Problem {
    pub index: usize,
    pub domain: Option<Domain>,
    setting: Arc<Setting>,
    /// Those still to be tried, the next last.
    stages: Vec<Stage>,
    pub estimator: Box<dyn Estimator>,
    /// By the earlier stages, and the best that those found.
    spent: usize,
    fallback: Option<Outcome>,
    pub part: Option<Part>,
}

fn start(
    stage: Stage,
    setting: &Arc<Setting>,
    recipe: &Recipe,
    goal: Goal,
) -> Result<Box<dyn Estimator>> {
    let own = setting.clone();
    Ok(match stage {
        Stage::Laplace => {
            Box::new(Rounds::new(Laplace::new(own.dimension, own.seed), own, 0, goal)?)
        }
        Stage::Piecewise => Box::new(Rounds::new(Piecewise::new(&own, goal.n_max)?, own, 0, goal)?),
        Stage::Whole => {
            let schemes = own.is_automatic.then(|| automatic_schemes(&own, recipe.sizes));
            let schemes = schemes.into_iter().flatten().map(Choice::Scheme);
            let choices = recipe.methods.iter().cloned().chain(schemes).collect();
            assemble((*own).clone(), choices, goal, recipe.sizes, None)?
        }
    })
}

impl Problem {
    pub fn new(index: usize, domain: Option<Domain>, recipe: &Recipe, goal: Goal) -> Result<Self> {
        let mut setting = recipe.setting.clone();
        setting.seed = Random::new(setting.seed, index).bits();
        if let Some(own) = &domain {
            (setting.space, setting.limits) = (own.space(), own.limits());
            (setting.volume, setting.margins) = (own.volume, own.margins);
        }
        let is_quick = setting.is_automatic && recipe.sizes.n_init.is_none() && goal.n_max >= 1024;
        let is_normal = setting.space.0.iter().all(|axis| *axis == Axis::Normal);
        let mut stages = vec![Stage::Whole];
        let most_subdivided = if is_normal { 1 } else { 2 };
        if is_quick && setting.dimension <= most_subdivided && is_offered(&setting, recipe.sizes) {
            stages.push(Stage::Piecewise);
        }
        if is_quick && is_normal && laplace::DIMENSIONS.contains(&setting.dimension) {
            stages.push(Stage::Laplace);
        }
        let setting = Arc::new(setting);
        let estimator = start(stages.pop().expect("there is a stage"), &setting, recipe, goal)?;
        Ok(Self { index, domain, setting, stages, estimator, spent: 0, fallback: None, part: None })
    }

    pub fn spent(&self) -> usize {
        self.spent + self.estimator.spent()
    }

    /// The best so far. `pause` says why an unfinished problem has stopped.
    pub fn outcome(&self, pause: Status) -> Result<Outcome> {
        let (spent, report) = (self.spent(), self.estimator.report(pause)?);
        let has_interval = |own: &&Outcome| own.status == Status::NMax;
        let fallback = self.fallback.as_ref().map(|own| Outcome { spent, ..own.clone() });
        let own = report.map(|own| {
            let (estimates, errors) = (own.answer.estimates, own.answer.errors);
            Outcome { estimates, errors, spent, status: own.status, message: own.message }
        });
        let widest = |own: &Outcome| own.errors.iter().fold(0.0, |most, own| own.max(most));
        Ok(match (own, fallback) {
            (Some(own), Some(other))
                if has_interval(&&own)
                    && has_interval(&&other)
                    && widest(&other) < widest(&own) =>
            {
                other
            }
            (Some(own), _) | (None, Some(own)) => own,
            _ if self.setting.volume == 0.0 => {
                Outcome::without_estimate(Status::Exact, String::new(), 0)
            }
            _ => Outcome::without_estimate(pause, pause.advice().into(), spent),
        })
    }

    /// Fits, and finds its next points; or else says how it has ended.
    pub fn advance(&mut self, recipe: &Recipe, layout: Option<&Layout>) -> Result<Option<Outcome>> {
        self.estimator.fit()?;
        let request = self.estimator.ask();
        if !self.stages.is_empty() && (request.is_none() || self.estimator.spent() > 1024) {
            let outlook = self.estimator.outlook();
            let is_settled = outlook.as_ref().is_some_and(|own| own.standing <= Standing::Settled);
            let is_long = outlook.is_some_and(|own| own.total > LONGEST_SUBDIVISION);
            let n_max = self.estimator.goal().n_max.saturating_sub(self.estimator.spent());
            if !is_settled
                && (request.is_none() || is_long)
                && n_max >= 256
                && self.setting.volume != 0.0
            {
                let goal = Goal { n_max, ..self.estimator.goal().clone() };
                let mut next =
                    start(self.stages.remove(self.stages.len() - 1), &self.setting, recipe, goal)?;
                layout.map(|layout| next.set_layout(layout.clone())).transpose()?;
                self.fallback = Some(self.outcome(Status::NMax)?);
                (self.spent, self.estimator) = (self.spent(), next);
                return self.advance(recipe, layout);
            }
        }
        let Some(request) = request else { return self.outcome(Status::NMax).map(Some) };
        let (source, range) = (request.source, self.estimator.missing(request)?.swap_remove(0));
        let range = range.start..range.end.min(range.start + LARGEST_PART);
        self.part = Some(Part { source, points: self.estimator.points(source)?, range });
        Ok(None)
    }
}
