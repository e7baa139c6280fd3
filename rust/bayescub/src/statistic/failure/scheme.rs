//! The rounds of a failure probability: a first look, climbs, training for the model, and checks on it.

use std::sync::Arc;

use super::allocation::{Check, corrected, vagueness};
use super::first_look::{self, PLANE_DIMENSIONS};
use super::model::{Kind, Model, capacity};
use super::pool::Experience;
use super::state::{Failure, Leads, Purpose};
use super::tally::{Confidence, Tally};
use crate::distributions::normal::cdf;
use crate::error::{Result, ensure};
use crate::estimator::{Aim, Belief, Estimator, Finding, Frame, Round, Rounds, Scheme};
use crate::math::random::Random;
use crate::problem::{Goal, Setting, Sizes};
use crate::simd::dot;
use crate::statistic::regions::{
    Climber, Point, Tape, Trial, Wanted, norm, round_of, scaled, scores_of,
};
use crate::text::count;
use crate::verdict::Status;

/// A model is fitted to more points than there are inputs, at a cost of their cube.
const MOST_INPUTS: usize = 2000;
/// A polynomial that misses by less than this share of the values needs no climbs.
const EXACT: f64 = 1e-3;
/// A failure is a surprise if the model had put it this many deviations from failing.
const SURPRISE: f64 = 3.0;
/// A round that finds this share of what was known has had a model that lost the region.
const LOST: f64 = 0.02;
/// Models are compared at this many of a round's points.
const RIVAL_POINTS: usize = 512;
/// Surprises are climbed from in at most this many rounds that find nothing.
const MOST_FALSE_ALARMS: usize = 2;
/// A run ends if this many points, and ten for each input, have all been safe.
const MOST_SAFE_POINTS: usize = 2000;
/// The scatter of one check that a model may claim: at first, and at the least.
const SCATTERS: (f64, f64) = (4.0, 1.5);

/// The chance that the one output is at most 0. The measure's axes must be normal or uniform.
pub fn failure_probability(
    setting: Setting,
    goal: Goal,
    sizes: Sizes,
) -> Result<Box<dyn Estimator>> {
    let (setting, inputs) = (Arc::new(Setting { volume: 1.0, ..setting }), sizes.n_init);
    ensure!(
        setting.dimension <= MOST_INPUTS,
        "a failure probability takes at most {} inputs, not {}; take the expectation of g <= 0 instead",
        count(MOST_INPUTS),
        count(setting.dimension)
    );
    inputs.map(|_| sizes.first(goal.n_max, 1 << 32)).transpose()?;
    let failure = Failure {
        setting: setting.clone(),
        first_size: inputs.map(|size| size as usize),
        asked: None,
        trials: Vec::new(),
        climbed: Vec::new(),
        safety: 0.0,
        scale: 1.0,
        regions: Vec::new(),
        planes: Vec::new(),
        favourite: Kind::Planes,
        pockets: Vec::new(),
        experience: Experience { known: 0.0, vagueness: 1.0, scatter: SCATTERS.0 },
        leads: None,
        false_alarms: 0,
        is_model_poor: false,
        tallies: Vec::new(),
        rounds: 0,
        spent: 0,
        failures: 0,
        broken: 0,
        to_go: 0,
    };
    Ok(Box::new(Rounds::new(failure, setting, 0, goal)?))
}

impl Failure {
    /// The next points of the search from the leads. At its end, a region that the model had missed
    /// voids the rounds so far.
    fn search(&mut self) -> Result<Option<Vec<Point>>> {
        let Some(Leads { trial, model, rounds }) = &self.leads else { return Ok(None) };
        let mut climber = Climber {
            tape: Tape(rounds.iter()),
            safety: self.safety,
            found: self.regions.clone(),
            heights: self.planes.clone(),
            discoveries: 0,
        };
        let seeds = Random::new(self.setting.seed, usize::MAX - self.regions.len()).bits();
        if let Err(Wanted(points)) = climber.search(trial, seeds)? {
            return Ok(Some(points));
        }
        let faintest = self.tallies.last().map_or(0.0, |own| 1e-3 * own.estimate);
        let is_missed = |own: &Point| {
            let inside = scaled(own, 1.0 + 1.0 / (1.0 + dot(own, own)));
            let is_new = !self.regions.contains(own) && cdf(-norm(own)) > faintest;
            is_new && model.as_ref().is_none_or(|model| model.scores(&inside)[0] > 0.0)
        };
        if climber.found.iter().any(is_missed) {
            self.tallies.clear();
            self.favourite = Kind::Planes;
        }
        self.false_alarms +=
            usize::from(model.is_some() && !rounds.is_empty() && climber.discoveries == 0);
        let plane = |own: &Point| climber.heights.iter().find(|(point, _)| point == own).cloned();
        self.planes = climber.found.iter().filter_map(plane).collect();
        (self.regions, self.leads) = (climber.found, None);
        Ok(None)
    }

    fn take_first_look(&mut self, trial: &Arc<Trial>) -> Result<()> {
        (self.safety, self.scale) = (trial.margins[0], first_look::scale(&trial.margins)?);
        self.pockets = first_look::pockets(&self.setting, trial);
        self.trials = vec![trial.clone(), Arc::default()];
        if self.safety > 0.0 {
            let is_exact = self.models()?.first().is_some_and(|own| own.parts[0].misfit < EXACT);
            self.leads = (!is_exact).then(|| Leads {
                trial: trial.clone(),
                model: None,
                rounds: Vec::new(),
            });
        }
        Ok(())
    }

    fn take_checks(
        &mut self,
        trial: &Trial,
        forecast: Tally,
        checks: &[Check],
        models: &[Arc<Model>],
    ) {
        let ((tally, shown), model) =
            (corrected(forecast, checks, &trial.margins), models[0].clone());
        let scatter =
            1.5 * (shown * checks.len() as f64).sqrt() / tally.estimate.max(forecast.estimate);
        self.experience.scatter = scatter.max(self.experience.scatter / 2.0).max(SCATTERS.1);
        self.experience.vagueness = vagueness(checks, &trial.margins);
        if models.len() > 1 {
            let some = trial.thinned(RIVAL_POINTS);
            let mistakes = |own: &&Arc<Model>| {
                let is_wrong =
                    |(z, margin): &(&Point, &f64)| (own.scores(z)[0] > 0.0) != (**margin > 0.0);
                // Near a tie, the one that should learn the most goes on.
                let handicap = match own.kind {
                    Kind::Split if self.setting.dimension > PLANE_DIMENSIONS => 0,
                    Kind::Whole => 1,
                    Kind::Split => 2,
                    Kind::Planes => 4,
                };
                2 * some.points.iter().zip(&some.margins).filter(is_wrong).count() + handicap
            };
            self.favourite = models.iter().min_by_key(mistakes).map_or(model.kind, |own| own.kind);
        }
        let is_stray = |(own, margin): &(&Check, &f64)| {
            **margin <= 0.0 && own.score > SURPRISE && !own.is_in_zone
        };
        let strays: f64 =
            checks.iter().zip(&trial.margins).filter(is_stray).map(|(own, _)| own.mass).sum();
        self.is_model_poor = strays > 0.05 * tally.estimate.abs();
        self.broken += trial.margins[..checks.len()].iter().filter(|own| own.is_nan()).count();
        // A model that fails nowhere has no zone, so nothing bounds what it has missed.
        if tally.estimate > LOST * self.experience.known {
            self.tallies.push(tally);
        } else {
            self.favourite = Kind::Planes;
        }
        let (mut mistakes, mut surprises) = (Trial::default(), Trial::default());
        for (i, (point, &margin)) in trial.points.iter().zip(&trial.margins).enumerate() {
            let score = checks.get(i).map_or_else(|| model.scores(point)[0], |own| own.score);
            if margin <= 0.0 && score > SURPRISE {
                surprises.push(point, margin);
            }
            let is_doubted =
                checks.get(i).is_some_and(|own| !own.is_in_zone && own.score < SURPRISE);
            let is_wrong = (margin > 0.0) != (score > 0.0);
            if !margin.is_nan() && (is_wrong || is_doubted) && !model.parts[0].is_polynomial() {
                mistakes.push(point, margin);
            }
        }
        // A local model keeps the points that it was wrong or unsure at. A polynomial would be biased by them.
        let earlier = self.trials[1].points.iter().zip(&self.trials[1].margins);
        earlier.for_each(|(point, margin)| mistakes.push(point, *margin));
        self.trials[1] = Arc::new(mistakes.thinned(capacity(self.setting.dimension) / 2));
        if self.safety > 0.0 && self.false_alarms < MOST_FALSE_ALARMS {
            self.leads =
                Some(Leads { trial: Arc::new(surprises), model: Some(model), rounds: Vec::new() });
        }
    }

    fn finding(&self) -> Option<Finding> {
        let (status, message) = if self.failures == 0 {
            let seen = count(self.spent);
            (
                Status::AllZero,
                format!(
                    "g was positive at all {seen} points, though many were far out, so failure may be \
                 impossible. If it is not, give a point where g <= 0 as near, or raise n_max."
                ),
            )
        } else if self.broken as f64 > self.setting.max_failed * self.spent as f64
            && self.setting.max_failed > 0.0
        {
            (Status::Failures, Status::Failures.advice().into())
        } else {
            return None;
        };
        Some(Finding { status, message })
    }
}

impl Scheme for Failure {
    const FRAME: Frame = Frame::Axes;

    fn ask(&mut self, aim: &Aim) -> Result<Round> {
        let is_hopeless =
            self.failures == 0 && self.spent > MOST_SAFE_POINTS + 10 * self.setting.dimension;
        let (purpose, points) = match self.search()?.filter(|points| points.len() <= aim.budget) {
            _ if self.trials.is_empty() => (
                Purpose::FirstLook,
                first_look::points(&self.setting, self.first_size, aim.budget, self.seed(0))?,
            ),
            Some(points) => (Purpose::Search, points),
            None if aim.budget < 8 || is_hopeless => return Ok(Round::default()),
            None => self.checks(aim)?,
        };
        // Only a check that stands for something must have a value, and the origin.
        let may_fail = |i: usize| match &purpose {
            _ if self.setting.max_failed > 0.0 => true,
            Purpose::Checks { forecast, checks, .. } => {
                checks.get(i).is_none_or(|own| own.mass < 1e-4 * forecast.estimate)
            }
            Purpose::FirstLook => i > 0,
            Purpose::Search => true,
        };
        let round = round_of(&self.setting.space, &points, may_fail);
        self.asked = Some((purpose, Arc::new(points)));
        Ok(round)
    }

    fn tell(&mut self, round: &Round, margins: &[f64]) -> Result<()> {
        ensure!(margins.len() == round.len(), "g must return one real number for each point");
        let trial = Arc::new(Trial {
            points: scores_of(&self.setting.space, &round.points),
            margins: margins.to_vec(),
        });
        // A round of another release's still teaches the model.
        let purpose = self.asked.take().filter(|(_, points)| trial.is_at(points)).map(|own| own.0);
        self.failures += margins.iter().filter(|&&own| own <= 0.0).count();
        (self.rounds, self.spent) = (self.rounds + 1, self.spent + margins.len());
        match (purpose, &mut self.leads) {
            _ if self.trials.is_empty() => return self.take_first_look(&trial),
            (Some(Purpose::Checks { forecast, checks, models }), _) => {
                self.take_checks(&trial, forecast, &checks, &models)
            }
            (Some(Purpose::Search), Some(leads)) => {
                leads.rounds.push((*trial).clone());
                self.climbed.push(trial);
                return Ok(());
            }
            (_, Some(leads)) => leads.rounds.push((*trial).clone()),
            _ => {}
        }
        let most = capacity(self.setting.dimension);
        self.trials.push(Arc::new(trial.thinned(most)));
        while self.trials.iter().map(|own| own.points.len()).sum::<usize>()
            > most * (4 + 2 * self.regions.len())
            && self.trials.len() > 3
        {
            self.trials.remove(2);
        }
        Ok(())
    }

    fn rescale(&mut self, _: &[f64]) {}

    fn assess(&mut self, aim: &Aim) -> Result<Belief> {
        let (is_untested, level) = (self.search()?.is_some(), Confidence::new(aim.confidence));
        let best = Tally::best(&self.tallies, level)
            .map(|own| [own.estimate.clamp(0.0, 1.0), own.half_width(level), 0.0]);
        Ok(Belief {
            columns: vec![best.unwrap_or([0.0, f64::INFINITY, 0.0])],
            finding: self.finding(),
            is_untested,
            to_go: self.to_go,
            failed: self.broken,
            importances: None,
        })
    }

    fn remarks(&self) -> Vec<String> {
        let mut remarks = vec![format!(
            "g was at most 0 at {} of {} points. A model of g chose where to look, and the estimate is \
             corrected for the mistakes that g showed in it.",
            count(self.failures),
            count(self.spent)
        )];
        let distances: Vec<String> =
            self.regions.iter().map(|own| format!("{:.2}", norm(own))).collect();
        if !distances.is_empty() {
            remarks.push(format!(
                "Design points were found at these distances, in deviations: {}.",
                distances.join(", ")
            ));
        }
        remarks.push("A small region of failure that no point came near cannot be allowed for: give it as near.".into());
        remarks
    }
}
