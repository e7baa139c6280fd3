//! A run that tries a smooth model first, and hands its values to the fast kernels if that does not pay.
//!
//! The model's sample is the start of the fast kernels' own Sobol' sample, so a rough integrand loses
//! little by the attempt. If the model is good but out of its reach, it goes on as a control variate.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::control::Control;
use super::expansion::Expansion;
use super::feed::{Feed, Help, scores};
use super::growth::first_points;
use super::hint::hint;
use super::ledger::Ledger;
use super::stage::Stage;
use super::witnesses::Witnesses;
use crate::adapt::Mixture;
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, Frame, History, Listed, Logged, MapFit};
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
            run.add_map_fit(MapFit { entries: 0, map: plan.first_map.clone() })?;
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

    pub(super) fn budget(&self) -> usize {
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
    pub(super) fn can_help(&self) -> bool {
        let setting = &self.plan.setting;
        let is_plain =
            self.layout.as_ref().is_some_and(|own| !own.has_log_weight) && !setting.is_log;
        is_plain
            && setting.space.is_normal()
            && self.stage.outputs.is_some()
            && self.stage.finding().is_none()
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
        if map.is_some() && history.map_fits.is_empty() && history.log.is_empty() {
            run.add_map_fit(MapFit { entries: 0, map })?;
        }
        run.set_layout(self.known_layout()?)?;
        (self.run, self.help, self.feeds) = (run, Some(help), BTreeMap::new());
        self.log.retain(|own| is_own(own.request.source));
        Ok(())
    }

    /// Whether a trial has found a peak that the fast kernels know nothing of.
    pub(super) fn has_new_peak(&self) -> bool {
        self.stage.peak().is_some()
            && self.run.history().map_fits.iter().all(|own| own.map.is_none())
    }

    /// What a rival's model must account for, once there is a place for one.
    pub fn witnesses(&self) -> Option<Witnesses> {
        let mut all = self.admits_rival().then(|| self.stage.witnesses())?;
        if let Some(way) = self.run.way_to_peak() {
            all.add_way_to_peak(way, self.plan.setting.dimension);
        }
        Some(all)
    }
}
