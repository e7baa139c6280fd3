//! Which goes next in a modelled run: the model, its trial, the control variate or the fast kernels.

use std::sync::Arc;

use super::growth::{most_points, next_size};
use super::modelled::{CONTROLLED, MODELLED, Modelled, SAMPLE, TRIALS, holder, is_own};
use super::stage::Reading;
use crate::error::Result;
use crate::estimator::{Estimator, History, Round, Standing};
use crate::problem::{Adapt, Layout, Request, Source};
use crate::run::Run;
use crate::tuning::TUNING;

/// The fast kernels may try other points for this share of what the model should need.
const PILOT_SHARE: f64 = 0.15;
/// Under a control variate, the points needed grow as this power of the error that is to go.
const CONTROLLED_POWER: f64 = 1.7;
/// A model is refitted to points that others asked for if it leaves less than this of the deviation.
const PROMISING: f64 = 0.1;
/// A run that has this many evaluations to go can spare a trial, which may find what makes it so long.
const LONG_WAY: f64 = 1000.0;

/// The fast kernels would take this many of the same points anyway, and judge fewer poorly.
const FREE_POINTS: usize = 256;

impl Modelled {
    /// Whether a rival may start. The forecast means little until the lattices have had their pilots.
    pub fn awaits_rival(&self) -> bool {
        const PILOTS: usize = 1300;
        let next = self
            .decision
            .0
            .map_or(0, |own| own.size.saturating_sub(self.ledger.count_of(holder(own.source))));
        self.admits_rival() && (self.ledger.count() >= PILOTS || next >= PILOTS)
    }

    /// There is no place for one until the trial is over, and the maps have had their chance at any peak
    /// that it found. Nor is there for logarithms and weights, whose units differ from sample to sample.
    pub(super) fn admits_rival(&self) -> bool {
        let is_plain = self.layout.as_ref().is_some_and(|own| !own.has_log_weight);
        let is_tried = self.stage.trial.as_ref().is_some_and(|own| own.0.wanted.is_empty());
        let is_left_to_maps =
            self.stage.peak().is_some() && self.ledger.count() < TUNING.learning_points;
        is_plain && !self.plan.setting.is_log && is_tried && !is_left_to_maps
    }

    /// Whether the model may end the run, once it is within the tolerance.
    pub(super) fn may_end(&self) -> bool {
        self.is_fit() && (self.stage.is_tested() || self.budget() == 0 || self.decision.0.is_none())
    }

    /// The same, but for its trial. A poor model is only an average, which the fast kernels judge better.
    fn is_fit(&self) -> bool {
        let is_sound = self.ledger.excess(self.plan.setting.max_failed, 0.0).is_none();
        let is_last = self.budget() == 0;
        is_sound && self.stage.last().is_some_and(|last| last.is_apt && (is_last || !last.is_thin))
    }

    fn reach(&self) -> usize {
        let width = self.layout.as_ref().map_or(1, Layout::width);
        self.plan.model.map_or(0, |(_, reach)| reach).min(most_points(width))
    }

    /// The next round of a trial, as much of it as the budget allows.
    fn trial_request(&mut self) -> Result<Option<Request>> {
        let (d, budget) = (self.plan.setting.dimension, self.budget());
        if self.trials.count() == self.tried {
            let mut round = Round::default();
            self.stage.wanted()?.chunks(d).take(budget).for_each(|point| round.push(point, true));
            if !round.is_empty() {
                Arc::make_mut(&mut self.trials).push(round)?;
            }
        }
        let request = Request { source: TRIALS, size: self.trials.count() };
        Ok((request.size > self.tried && self.lacking(request) <= budget).then_some(request))
    }

    /// The model's next size, within its reach and the budget.
    fn growth_request(&mut self) -> Option<Request> {
        let (n, known) = (self.stage.size(), self.ledger.account(SAMPLE).prefix());
        let (most, size) = (known + self.budget(), next_size(n, self.stage.forecast()).max(known));
        // A remainder too small for a step of its own joins this one.
        let size = if size + size / 16 > most { most } else { size }.min(self.reach());
        (size > n && self.control.is_none()).then_some(Request { source: MODELLED, size })
    }

    /// The control variate's next size, within the budget.
    fn control_request(&mut self) -> Option<Request> {
        let size = match &self.control {
            Some(control) => control.run.ask()?.size,
            None => 1 << self.stage.size().checked_ilog2().filter(|_| self.can_help())?,
        };
        Some(Request { source: CONTROLLED, size }).filter(|&own| self.lacking(own) <= self.budget())
    }

    /// The size of the sample at which the model should end the run, alone or as a control variate.
    pub(super) fn model_total(&self) -> f64 {
        let is_good = |last: &&Reading| last.is_apt && self.stage.finding().is_none();
        let Some(last) = self.stage.last().filter(is_good) else { return f64::INFINITY };
        if let Some(control) = &self.control {
            let outlook = control.run.outlook().filter(|own| own.standing != Standing::Void);
            return outlook.map_or(f64::INFINITY, |own| own.total as f64);
        }
        let (n, reach, own) = (last.size as f64, self.reach() as f64, self.stage.forecast());
        if own <= reach && n < reach {
            return own;
        } else if !self.can_help() {
            return f64::INFINITY;
        }
        // The error falls as a power of the size, until the model's reach.
        let left = if own > reach { libm::log(own / reach) / libm::log(own / n) } else { 1.0 };
        let excess = libm::pow(last.intervals.worst().1.max(1.0), left.min(1.0)) * last.plain_loss;
        reach * libm::pow(excess, CONTROLLED_POWER)
    }

    /// The evaluations that the model should still need, and that the fast kernels should.
    pub(super) fn forecasts(&self) -> (f64, f64) {
        let sample = self.ledger.count_of(SAMPLE);
        let its = self.run.outlook().map_or(f64::INFINITY, |own| {
            (own.total.saturating_sub(self.ledger.count())).max(own.step.size / 8) as f64
        });
        ((self.model_total() - sample as f64).max(0.0), its)
    }

    /// Whether the model goes next, and not this request of the fast kernels.
    fn goes_first(&mut self, request: Request) -> bool {
        let ((own, its), budget) = (self.forecasts(), self.budget() as f64);
        let (sample, cost) = (self.ledger.count_of(SAMPLE), self.lacking(request));
        let is_apt =
            self.stage.last().is_some_and(|last| last.is_apt) && self.stage.finding().is_none();
        // If nothing will meet the tolerance, the model can at least use every evaluation.
        if is_apt && its > budget && sample + self.budget() <= self.reach() {
            return true;
        }
        let pilots = (self.ledger.count() - sample - self.tried + cost) as f64;
        let is_void = self.run.outlook().is_none_or(|own| own.standing == Standing::Void);
        own.is_finite() && (own < its || is_void) && pilots > PILOT_SHARE * own.min(budget)
    }

    /// Looks at the failures so far.
    pub(super) fn audit(&mut self) -> Result<()> {
        const DEVIATIONS: f64 = 3.0;
        const RARE: f64 = 1e-3;
        let (setting, (failed, n)) = (self.plan.setting.clone(), self.ledger.tally());
        let mut found = None;
        let samples: Vec<_> = self.ledger.accounts().map(|own| own.0).collect();
        for source in samples.into_iter().filter(|own| matches!(own, Source::Rule(_)) && failed > 0)
        {
            let set = self.run.points(source)?;
            found = found.or(self.ledger.region(source, &set, &setting)?);
        }
        let (tried, again) = self.stage.recurrences;
        let share = (failed as f64 + 1.0) / (n as f64 + 2.0);
        let ways: f64 = (0..again).map(|k| (tried - k) as f64 / (k + 1) as f64).product();
        if again > 0 && ways * share.powi(again as i32) < RARE {
            found = found.or(Some(super::Gathering::Region.advice(|_| String::new())));
        }
        self.failure = found.or(self.ledger.excess(setting.max_failed, DEVIATIONS));
        Ok(())
    }

    /// Fits the fast kernels to all that they have, and logs that.
    fn advance_run(&mut self) -> Result<()> {
        self.feed()?;
        let outcome = self.run.fit();
        let logged = self.log.iter().filter(|own| !is_own(own.request.source)).count();
        self.log.extend(&self.run.history().log[logged..]);
        outcome
    }

    pub(super) fn decide(&mut self) -> Result<Option<Request>> {
        self.audit()?;
        let is_tried = self.stage.trial.as_ref().is_some_and(|own| own.0.wanted.is_empty());
        let is_begun = self.stage.trial.is_some() && !is_tried;
        let is_done = self.stage.standing(self.is_fit()) <= Standing::Settled;
        if self.failure.is_some() {
            // The fast kernels still give an estimate, if no model does.
            return self.advance_run().map(|()| None);
        } else if is_done || is_begun {
            match self.trial_request()? {
                None if !is_done => {}
                request => return Ok(request),
            }
        }
        if self.has_new_peak() {
            if self.plan.setting.adapt == Adapt::Never {
                return Ok(None);
            }
            self.hand_over(&History { lists: self.run.history().lists, ..History::default() })?;
        } else if self.stage.peak().is_none()
            && self.stage.size() < self.run.first_size().max(FREE_POINTS)
            && let Some(request) = self.growth_request()
        {
            return Ok(Some(request));
        } else if self.help.is_none() {
            self.hand_over(&History::default())?;
        }
        self.advance_run()?;
        let is_over = |run: &Run| {
            run.ask().is_none()
                && run.outlook().is_some_and(|own| own.standing <= Standing::Settled)
        };
        let is_controlled = self.control.as_ref().is_some_and(|own| is_over(&own.run));
        if is_over(&self.run) || (is_controlled && self.stage.finding().is_none()) {
            return Ok(None);
        }
        let (own, its) = self.forecasts();
        let last = self.stage.last().filter(|last| last.is_apt && self.stage.finding().is_none());
        let is_promising = last.is_some_and(|last| last.unexplained < PROMISING);
        let is_due = own.min(its).max(self.ledger.count() as f64) > LONG_WAY
            || (own.is_finite() && self.stage.size() >= self.reach());
        if self.stage.last().is_some_and(|last| last.is_varied())
            && is_due
            && !is_tried
            && let Some(request) = self.trial_request()?
        {
            return Ok(Some(request));
        }
        let growth = self.growth_request();
        let is_free =
            growth.is_some_and(|own| own.size >= 2 * self.stage.size() && self.lacking(own) == 0);
        let is_spent = self.stage.size() >= self.reach() && own.is_finite();
        let own = growth.or_else(|| self.control_request().filter(|_| is_spent));
        Ok(match self.run.ask().filter(|&its| self.lacking(its) <= self.budget()) {
            Some(its) if !(is_free && is_promising || own.is_some() && self.goes_first(its)) => {
                Some(its)
            }
            _ => own,
        })
    }
}
