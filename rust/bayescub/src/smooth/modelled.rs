//! A run that tries a smooth model first, and hands its values to the fast kernels if that does not pay.
//!
//! The model's sample is the start of the fast kernels' own Sobol' sample, so a rough integrand loses
//! little by the attempt. If the model is good but out of its reach, it goes on as a control variate.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::expansion::Expansion;
use super::feed::{Feed, Help, scores};
use super::growth::{first_points, most_points, next_size};
use super::ledger::Ledger;
use super::stage::{Reading, Stage};
use crate::adapt::{Axis, Mixture, around};
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, Frame, History, Lesson, Listed, Logged, Round, Standing};
use crate::fit::Target;
use crate::problem::{Adapt, Goal, Layout, MethodSettings, Request, Setting, Sizes, Source};
use crate::run::Run;

/// The sample that the model and the fast kernels share.
pub(super) const SAMPLE: Source = Source::Rule(0);
/// What the model's requests call that sample, and its trials' points.
pub(super) const MODELLED: Source = Source::Listed(32);
pub(super) const TRIAL_LIST: usize = 33;
pub(super) const TRIALS: Source = Source::Listed(TRIAL_LIST);

/// A model that is not forecast to win may still take this share of the fast kernels' forecast.
const GAMBLE: f64 = 0.1;
/// A model becomes a control variate if its error is this many times less than the fast kernels'.
const CONTROL_GAIN: f64 = 3.0;
/// The values that are passed on at a time.
const BATCH: usize = 1 << 14;

/// What a run is made of.
pub struct Plan {
    pub setting: Arc<Setting>,
    /// The first must be the automatic Sobol' method, if there is to be a model.
    pub methods: Vec<MethodSettings>,
    pub first_map: Option<Arc<Mixture>>,
    /// The model's place among the run's methods, and the most points that it may take.
    pub model: Option<(usize, usize)>,
}

impl Plan {
    /// Whether the user asked for the model by name.
    pub(super) fn is_alone(&self) -> bool {
        self.model.is_some_and(|(method, _)| method == 0)
    }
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
    source == MODELLED || source == TRIALS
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
        let source = if request.source == MODELLED { SAMPLE } else { request.source };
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
        if source == TRIALS {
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
            let (set, account) = (self.run.points(source)?, self.ledger.account(source));
            let known = self.feeds.entry(source.number()).or_default();
            while known.count < account.prefix() {
                let (start, mut feed) = (known.count, known.clone());
                let mut values =
                    account.values.of(start..account.prefix().min(start + BATCH)).into_owned();
                feed.pass(
                    &mut values,
                    &set,
                    source == SAMPLE,
                    (&help, &self.plan.setting, &layout),
                )?;
                self.run.tell(source, start, &values)?;
                *known = feed;
            }
        }
        let fed: usize = self.feeds.values().map(|own| own.count).sum();
        self.run.set_spent_elsewhere(self.spent_elsewhere + self.ledger.count() - fed);
        Ok(())
    }

    /// What the fast kernels would make of the model's sample: their standing, the error over the
    /// tolerance, and the evaluations that they should need in all.
    fn scout(&mut self) -> Result<Option<(Standing, f64, usize)>> {
        let (layout, size) = (self.known_layout()?, self.stage.size());
        if size < self.run.first_size() {
            return Ok(None);
        }
        let setting =
            Setting { adapt: Adapt::Never, is_plain: true, ..(*self.plan.setting).clone() };
        let goal = Goal { n_max: usize::MAX / 4, ..self.goals[self.goals.len() - 1].clone() };
        let first = Sizes { n_init: Some(self.run.first_size() as u64), n_max: None };
        let mut run = Run::new(Arc::new(setting), self.plan.methods[..1].to_vec(), goal, first)?;
        run.set_layout(layout.clone())?;
        let (set, mut feed) = (run.points(SAMPLE)?, Feed::default());
        let mut end = run.first_size();
        while end <= size {
            let (start, known) = (feed.count, &self.ledger.account(SAMPLE).values);
            let mut values = known.of(start..end).into_owned();
            feed.pass(&mut values, &set, true, (&Help::default(), &self.plan.setting, &layout))?;
            run.tell(SAMPLE, start, &values)?;
            run.fit()?;
            end *= 2;
        }
        Ok(run.outlook().map(|own| (own.standing, own.step.excess(), own.total)))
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

    fn is_worth_subtracting(&mut self) -> Result<bool> {
        let Some(last) = self.stage.last().filter(|last| last.is_apt && self.can_help()) else {
            return Ok(false);
        };
        let excess = last.intervals.worst().1 * last.plain_loss;
        let gain = if self.plan.is_alone() { 1.0 } else { CONTROL_GAIN };
        Ok(self
            .scout()?
            .is_some_and(|(standing, its, _)| standing == Standing::Open && its > gain * excess))
    }

    /// Settles what the fast kernels are given, and makes them anew. A file's `history` has their maps.
    pub(super) fn hand_over(&mut self, history: Option<&History>) -> Result<()> {
        let (layout, mut setting) = (self.known_layout()?, (*self.plan.setting).clone());
        let mut help = Help { is_control: self.is_worth_subtracting()?, ..Help::default() };
        help.is_control &= history.is_none_or(|own| own.lessons.is_empty());
        let is_wanted = help.is_control || (setting.max_failed > 0.0 && self.can_help());
        if let Some(outputs) = self.stage.outputs.as_ref().filter(|_| is_wanted) {
            let terms =
                outputs.models.iter().map(|model| model.expansion(0.1).map(Expansion::tamed));
            help.models = Arc::new(terms.collect::<Result<_>>()?);
            let mut residuals: Vec<_> =
                outputs.models.iter().map(|own| own.residuals().into_iter()).collect();
            let mut left_out =
                self.ledger.account(SAMPLE).values.of(0..self.stage.size()).into_owned();
            for row in left_out.chunks_mut(layout.width()).filter(|row| !row[0].is_nan()) {
                row.iter_mut()
                    .zip(&mut residuals)
                    .for_each(|(own, all)| *own = all.next().unwrap_or(0.0));
            }
            help.left_out = Arc::new(left_out);
        }
        if help.is_control {
            setting.adapt = Adapt::Never;
        }
        let peak = self.stage.peak().filter(|_| setting.adapt != Adapt::Never);
        let map = peak.map(|ranks| map_around(&setting, ranks)).transpose()?;
        let mut run = fast_run(&self.plan, setting, &self.goals[0], self.first_size)?;
        run.restore(&History {
            goals: self.goals.clone(),
            ..history.cloned().unwrap_or_default()
        })?;
        if map.is_some() && history.is_none() {
            run.add_lesson(Lesson { entries: 0, map })?;
        }
        run.set_layout(layout)?;
        (self.run, self.help) = (run, Some(help));
        Ok(())
    }

    /// Whether the model may end the run, once it is within the tolerance.
    pub(super) fn may_end(&self) -> bool {
        let is_last = self.budget() == 0 || self.decision.0.is_none();
        let is_sound = self.ledger.excess(self.plan.setting.max_failed, 0.0).is_none();
        self.is_fit() && is_sound && (self.stage.is_tested() || is_last)
    }

    /// A poor model is only an average, which needs as many values as the fast kernels do.
    fn is_fit(&self) -> bool {
        const AVERAGED: usize = 256;
        let is_alone = self.plan.is_alone() || self.budget() == 0;
        let is_apt = |last: &Reading| last.is_apt && (!last.is_thin || self.budget() == 0);
        self.stage.last().is_some_and(|last| is_apt(last) || (is_alone && last.size >= AVERAGED))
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
    fn growth_request(&mut self) -> Result<Option<Request>> {
        let (n, width) = (self.stage.size(), self.known_layout()?.width());
        let reach = self.plan.model.map_or(0, |(_, reach)| reach).min(most_points(width));
        let known = self.ledger.account(SAMPLE).prefix();
        let most = known + self.budget();
        let size = next_size(n, self.stage.forecast()).max(known).min(reach);
        // A remainder too small for a step of its own joins this one.
        let size = if size + size / 16 > most { most.min(reach) } else { size };
        Ok((size > n).then_some(Request { source: MODELLED, size }))
    }

    /// Whether growing the model to this size should end the run sooner than the fast kernels would.
    fn pays(&mut self, size: usize) -> Result<bool> {
        let reach = self.plan.model.map_or(0, |(_, reach)| reach);
        if self.stage.peak().is_some() {
            return Ok(false);
        }
        let Some((standing, _, total)) = self.scout()? else { return Ok(true) };
        let (is_good, own) =
            (self.stage.last().is_some_and(|last| last.is_apt), self.stage.forecast());
        let is_good = is_good && self.stage.finding().is_none();
        Ok(match standing {
            Standing::Converged | Standing::Settled => false,
            _ if self.plan.is_alone() => true,
            _ if !is_good => false,
            // Nothing will meet the tolerance, and the model can use every evaluation.
            _ if self.goal().n_max <= reach && total > self.goal().n_max => true,
            _ => {
                own <= reach.min(total) as f64
                    || (size as f64 <= GAMBLE * total as f64 && self.is_worth_subtracting()?)
            }
        })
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
        if self.help.is_some() {
            self.advance_run()?;
        }
        let is_over =
            |run: &Run| run.outlook().is_some_and(|own| own.standing <= Standing::Settled);
        if self.failure.is_some() || (self.run.ask().is_none() && is_over(&self.run)) {
            return Ok(None);
        }
        let is_sound = self.ledger.excess(self.plan.setting.max_failed, 0.0).is_none();
        let standing = self.stage.standing(self.is_fit() && is_sound);
        if standing <= Standing::Settled {
            return self.trial_request();
        }
        if self.help.is_none() {
            // A trial that is under way finds out what has contradicted the model.
            let is_begun = self.stage.trial.as_ref().is_some_and(|own| !own.0.wanted.is_empty());
            if is_begun && let Some(request) = self.trial_request()? {
                return Ok(Some(request));
            }
            if let Some(request) = self.growth_request()?
                && self.pays(request.size)?
            {
                return Ok(Some(request));
            }
            // Under a control variate no map is learned, so any peak must be found first.
            if self.is_worth_subtracting()?
                && let Some(request) = self.trial_request()?
            {
                return Ok(Some(request));
            }
            if self.stage.peak().is_some() && self.plan.setting.adapt == Adapt::Never {
                return Ok(None);
            }
            self.hand_over(None)?;
            self.advance_run()?;
        }
        match self.run.ask() {
            Some(request) if self.lacking(request) <= self.budget() => Ok(Some(request)),
            _ if is_over(&self.run) || self.plan.model.is_none() => Ok(None),
            _ => self.growth_request(),
        }
    }
}

/// A map that searches about the point of these ranks.
fn map_around(setting: &Setting, ranks: &[f64]) -> Result<Arc<Mixture>> {
    let position = |(axis, &u): (&Axis, &f64)| match axis {
        Axis::Normal => crate::distributions::normal::quantile(u),
        Axis::Interval(_) => u,
        Axis::HalfLine(_) => u / (1.0 - u),
        Axis::Line => (u - 0.5) / (2.0 * u * (1.0 - u)),
    };
    let positions = setting.space.0.iter().zip(ranks).map(position).collect();
    around(&setting.space, &setting.space.locate(positions)).map(Arc::new)
}
