//! A run that tries a smooth model first, and hands its values to the fast kernels if that does not pay.
//!
//! The model's sample is the start of the fast kernels' own Sobol' sample, so a rough integrand loses
//! little by the attempt. If the model is good but out of its reach, it goes on as a control variate.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::control::Control;
use super::expansion::Expansion;
use super::feed::{Feed, Help, scores};
use super::growth::{first_points, most_points, next_size};
use super::ledger::Ledger;
use super::stage::{Reading, Stage, Witnesses};
use crate::adapt::{Axis, Mixture, around};
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, Frame, History, Lesson, Listed, Logged, Round, Standing};
use crate::fit::Target;
use crate::problem::{Adapt, Goal, Layout, MethodSettings, Request, Setting, Sizes, Source};
use crate::run::Run;

/// The sample that the model and the fast kernels share.
pub(super) const SAMPLE: Source = Source::Rule(0);
/// What the model's requests call that sample, and the control variate's; and the trials' points.
pub(super) const MODELLED: Source = Source::Listed(32);
pub(super) const CONTROLLED: Source = Source::Listed(34);
pub(super) const TRIAL_LIST: usize = 33;
pub(super) const TRIALS: Source = Source::Listed(TRIAL_LIST);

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

/// What a run is made of.
pub struct Plan {
    pub setting: Arc<Setting>,
    /// The first must be the automatic Sobol' method, if there is to be a model.
    pub methods: Vec<MethodSettings>,
    pub first_map: Option<Arc<Mixture>>,
    /// The model's place among the run's methods, and the most points that it may take.
    pub model: Option<(usize, usize)>,
}

#[derive(Clone)]
pub struct Modelled {
    pub(super) plan: Arc<Plan>,
    pub(super) first_size: usize,
    /// The fast kernels. They have no values until `help` is settled.
    pub(super) run: Run,
    pub(super) help: Option<Help>,
    feeds: BTreeMap<usize, Feed>,
    pub(super) ledger: Ledger,
    pub(super) stage: Stage,
    pub(super) control: Option<Control>,
    /// The points of the trials, and how many of them have been read.
    pub(super) trials: Arc<Listed>,
    pub(super) tried: usize,
    pub(super) goals: Vec<Goal>,
    pub(super) layout: Option<Layout>,
    pub(super) log: Vec<Logged>,
    /// The latest request, and the goal that it is for.
    pub(super) decision: (Option<Request>, usize),
    /// Why the failures void every interval.
    pub(super) failure: Option<String>,
    pub(super) spent_elsewhere: usize,
}

pub(super) fn is_own(source: Source) -> bool {
    [MODELLED, CONTROLLED, TRIALS].contains(&source)
}

/// The source whose points and values a request is for.
pub(super) fn holder(source: Source) -> Source {
    if source == MODELLED || source == CONTROLLED { SAMPLE } else { source }
}

/// The fast kernels keep their own first size, unless the model's is more.
pub(super) fn fast_run(
    plan: &Plan,
    setting: Setting,
    goal: &Goal,
    first_size: usize,
) -> Result<Run> {
    let start = |n_init| {
        Run::new(
            Arc::new(setting.clone()),
            plan.methods.clone(),
            goal.clone(),
            Sizes { n_init, n_max: None },
        )
    };
    match start(None)? {
        run if plan.model.is_some() && run.first_size() >= first_size => Ok(run),
        _ => start(Some(first_size as u64)),
    }
}

impl Modelled {
    pub fn new(plan: Plan, goal: Goal, sizes: Sizes) -> Result<Self> {
        let (setting, d) = (plan.setting.clone(), plan.setting.dimension);
        let mut run = Run::new(setting.clone(), plan.methods.clone(), goal.clone(), sizes)?;
        let first_size = match (plan.model, sizes.n_init) {
            (None, _) => run.first_size(),
            (_, None) => first_points(d).min(goal.n_max),
            (_, Some(given)) => given as usize,
        };
        run = fast_run(&plan, (*setting).clone(), &goal, first_size)?;
        if plan.first_map.is_some() {
            run.add_lesson(Lesson { entries: 0, map: plan.first_map.clone() })?;
        }
        let first =
            plan.model.map(|(_, reach)| Request { source: MODELLED, size: first_size.min(reach) });
        Ok(Self {
            decision: (if setting.volume == 0.0 { None } else { first.or(run.ask()) }, 0),
            help: plan.model.is_none().then(Help::default),
            plan: Arc::new(plan),
            first_size,
            run,
            feeds: BTreeMap::new(),
            ledger: Ledger::default(),
            stage: Stage::new(setting),
            control: None,
            trials: Arc::new(Listed::new(Frame::Unit, d)),
            tried: 0,
            goals: vec![goal],
            layout: None,
            log: Vec::new(),
            failure: None,
            spent_elsewhere: 0,
        })
    }

    fn known_layout(&self) -> Result<Layout> {
        self.layout.clone().ok_or_else(|| Error::Invalid("the values have no layout yet".into()))
    }

    fn budget(&self) -> usize {
        self.goals[self.goals.len() - 1]
            .n_max
            .saturating_sub(self.ledger.count() + self.spent_elsewhere)
    }

    pub(super) fn lacking(&mut self, request: Request) -> usize {
        let source = holder(request.source);
        self.ledger.account(source).values.missing(request.size).iter().map(|gap| gap.len()).sum()
    }

    /// Reads a complete request of the model's own, and logs that.
    pub(super) fn record(&mut self, logged: Logged) -> Result<()> {
        let (Request { source, size }, layout) = (logged.request, self.known_layout()?);
        ensure!(
            size > 0 && self.lacking(logged.request) == 0 && logged.goal < self.goals.len(),
            "that round is not complete"
        );
        let mut stage = self.stage.clone();
        if source == CONTROLLED {
            let (goal, setting) = (self.goals[logged.goal].clone(), self.plan.setting.clone());
            let mut control = match self.control.clone() {
                Some(control) => control,
                None => Control::new(self.models()?, &setting, &layout, &goal, size)?,
            };
            control.read(&self.ledger.account(SAMPLE).values, size, &goal)?;
            self.control = Some(control);
        } else if source == TRIALS {
            let round =
                self.trials.round_at(self.tried).filter(|own| self.tried + own.len() == size);
            let round = round.ok_or_else(|| Error::Invalid("there is no such round".into()))?;
            stage.read_trial(round, &self.ledger.account(TRIALS).values.of(self.tried..size))?;
            self.tried = size;
        } else {
            let points = scores(&self.run.points(SAMPLE)?, &self.plan.setting.space, 0..size)?;
            let target = Target::new(&self.goals[logged.goal], &layout, self.plan.setting.volume)?;
            stage.read(&points, &self.ledger.account(SAMPLE).values.of(0..size), &target)?;
        }
        self.stage = stage;
        self.log.push(logged);
        Ok(())
    }

    /// Gives the fast kernels every value that has no gap before it.
    pub(super) fn feed(&mut self) -> Result<()> {
        let (Some(help), Some(layout)) = (self.help.clone(), self.layout.clone()) else {
            return Ok(());
        };
        let sources: Vec<_> =
            self.ledger.accounts().map(|own| own.0).filter(|&own| !is_own(own)).collect();
        for source in sources {
            let (account, context) =
                (self.ledger.account(source), (&help, &*self.plan.setting, &layout));
            let feed = self.feeds.entry(source.number()).or_default();
            feed.pass_on(&account.values, account.prefix(), &mut self.run, source, context)?;
        }
        let fed: usize = self.feeds.values().map(|own| own.count).sum();
        self.run.set_spent_elsewhere(self.spent_elsewhere + self.ledger.count() - fed);
        Ok(())
    }

    /// Whether the model could be taken from the values, at every point that the fast kernels ask for.
    fn can_help(&self) -> bool {
        let setting = &self.plan.setting;
        let is_plain =
            self.layout.as_ref().is_some_and(|own| !own.has_log_weight) && !setting.is_log;
        let is_bounded =
            setting.space.0.iter().all(|own| matches!(own, Axis::Normal | Axis::Interval(_)));
        is_plain && is_bounded && self.stage.outputs.is_some() && self.stage.finding().is_none()
    }

    /// The models' largest terms, and their left-out residuals.
    fn models(&mut self) -> Result<Help> {
        let width = self.known_layout()?.width();
        let Some(outputs) = self.stage.outputs.as_ref().filter(|_| self.can_help()) else {
            return Ok(Help::default());
        };
        let terms = outputs.models.iter().map(|model| model.expansion(0.1).map(Expansion::tamed));
        let models = Arc::new(terms.collect::<Result<_>>()?);
        let mut residuals: Vec<_> =
            outputs.models.iter().map(|own| own.residuals().into_iter()).collect();
        let mut left_out = self.ledger.account(SAMPLE).values.of(0..self.stage.size()).into_owned();
        for row in left_out.chunks_mut(width).filter(|row| !row[0].is_nan()) {
            row.iter_mut()
                .zip(&mut residuals)
                .for_each(|(own, all)| *own = all.next().unwrap_or(0.0));
        }
        Ok(Help { models, left_out: Arc::new(left_out), is_control: false })
    }

    /// Makes the fast kernels anew, with any peak as a hint. `history` has their maps and their lists.
    pub(super) fn hand_over(&mut self, history: &History) -> Result<()> {
        let mut setting = (*self.plan.setting).clone();
        let help = if setting.max_failed > 0.0 { self.models()? } else { Help::default() };
        let peak = self.stage.peak().filter(|_| setting.adapt != Adapt::Never);
        let map = peak.map(|ranks| hint(&mut setting, ranks)).transpose()?;
        let mut run = fast_run(&self.plan, setting, &self.goals[0], self.first_size)?;
        run.restore(&History { goals: self.goals.clone(), ..history.clone() })?;
        if map.is_some() && history.lessons.is_empty() && history.log.is_empty() {
            run.add_lesson(Lesson { entries: 0, map })?;
        }
        run.set_layout(self.known_layout()?)?;
        (self.run, self.help, self.feeds) = (run, Some(help), BTreeMap::new());
        self.log.retain(|own| is_own(own.request.source));
        Ok(())
    }

    /// Whether a trial has found a peak that the fast kernels know nothing of.
    pub(super) fn has_new_peak(&self) -> bool {
        self.stage.peak().is_some()
            && self.run.history().lessons.iter().all(|own| own.map.is_none())
    }

    /// What a rival's model must account for. There is no place for one until a trial has found no peak,
    /// nor for logarithms and weights, whose units differ from sample to sample.
    pub fn witnesses(&self) -> Option<Witnesses> {
        self.admits_rival().then(|| self.stage.witnesses())
    }

    /// Whether a rival may start. The forecast means little until the lattices have had their pilots.
    pub fn awaits_rival(&self) -> bool {
        const PILOTS: usize = 1300;
        let next = self
            .decision
            .0
            .map_or(0, |own| own.size.saturating_sub(self.ledger.count_of(holder(own.source))));
        self.admits_rival() && (self.ledger.count() >= PILOTS || next >= PILOTS)
    }

    fn admits_rival(&self) -> bool {
        let is_plain = self.layout.as_ref().is_some_and(|own| !own.has_log_weight);
        let is_tried = self.stage.trial.as_ref().is_some_and(|own| own.0.wanted.is_empty());
        is_plain && !self.plan.setting.is_log && is_tried && self.stage.peak().is_none()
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
    pub(super) fn prospects(&self) -> (f64, f64) {
        let sample = self.ledger.count_of(SAMPLE);
        let its = self.run.outlook().map_or(f64::INFINITY, |own| {
            (own.total.saturating_sub(self.ledger.count())).max(own.step.size / 8) as f64
        });
        ((self.model_total() - sample as f64).max(0.0), its)
    }

    /// Whether the model goes next, and not this request of the fast kernels.
    fn goes_first(&mut self, request: Request) -> bool {
        let ((own, its), budget) = (self.prospects(), self.budget() as f64);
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
        let (own, its) = self.prospects();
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

/// Makes a hint of the point that has these ranks, and gives a map that searches about it.
fn hint(setting: &mut Setting, ranks: &[f64]) -> Result<Arc<Mixture>> {
    let position = |(axis, &u): (&Axis, &f64)| match axis {
        Axis::Normal => crate::distributions::normal::quantile(u),
        Axis::Interval(_) => u,
        Axis::HalfLine(_) => u / (1.0 - u),
        Axis::Line => (u - 0.5) / (2.0 * u * (1.0 - u)),
    };
    let positions: Vec<f64> = setting.space.0.iter().zip(ranks).map(position).collect();
    if setting.space.0.iter().all(|axis| matches!(axis, Axis::Normal | Axis::Interval(_))) {
        let own = |(j, &x): (usize, &f64)| {
            setting.limits.get(j).copied().flatten().map_or(x, |(low, high)| low + x * (high - low))
        };
        setting.near = positions.iter().enumerate().map(own).collect();
    }
    around(&setting.space, &setting.space.locate(positions)).map(Arc::new)
}
