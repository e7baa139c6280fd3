//! The steps of a run: what next, add values, fit, judge.
//!
//! Its state is a pure function of the seed, the values, the log and the latest request. So a saved
//! run needs nothing else, and replaying its log restores it to the bit.

use std::ops::Range;
use std::sync::Arc;

use super::candidate::{Candidate, Setting};
use super::log::{Entry, Log};
use super::report::{Report, Step};
use crate::error::{Error, Result, ensure};
use crate::problem::{Design, Goal, Layout, MethodSettings, Sizes};
use crate::schedule::{Contender, Request, choose};
use crate::text::count;
use crate::verdict::{Judged, Status, finding_about, judge};

/// A copy is cheap, since it shares the values and the assessments.
#[derive(Clone)]
pub struct Run {
    setting: Arc<Setting>,
    methods: Vec<Arc<MethodSettings>>,
    /// Each method's, from when it is first needed.
    candidates: Vec<Option<Candidate>>,
    first_size: usize,
    layout: Option<Layout>,
    /// Every goal that the run has had. The last is the present one.
    goals: Vec<Goal>,
    log: Log,
    /// The latest request, and the length of the log when it was decided.
    decision: Option<(Option<Request>, usize)>,
}

impl Run {
    /// With several `methods` it chooses among them, and the first must be Sobol's.
    pub fn new(
        setting: Setting,
        methods: Vec<MethodSettings>,
        goal: Goal,
        sizes: Sizes,
    ) -> Result<Self> {
        goal.check()?;
        ensure!(!methods.is_empty() && goal.n_max > 0, "a run needs a method and a budget");
        let (setting, methods): (_, Vec<_>) =
            (Arc::new(setting), methods.into_iter().map(Arc::new).collect());
        let first = Candidate::new(setting.clone(), methods[0].clone(), |capacity| {
            sizes.first(goal.n_max, capacity)
        })?;
        let (first_size, mut candidates) = (first.values.level_at(0).1.end, vec![Some(first)]);
        candidates.resize(methods.len(), None);
        let (goals, log) = (vec![goal], Log::default());
        Ok(Self {
            setting,
            methods,
            candidates,
            first_size,
            layout: None,
            goals,
            log,
            decision: None,
        })
    }

    /// Refuses a run that nothing but its default budget would end.
    pub fn check_can_end(&self, n_init: Option<u64>, has_time_limit: bool) -> Result<()> {
        let Goal { atol, rtol, n_max, .. } = self.goal();
        ensure!(
            !atol.is_zero() || !rtol.is_zero() || n_init == Some(*n_max as u64) || has_time_limit,
            "atol and rtol are both zero, which no run can meet"
        );
        Ok(())
    }

    // What next.

    /// The rule that needs values now, as of the last [`Self::fit`]; `None` when the run is over.
    pub fn next_request(&mut self) -> Option<Request> {
        if self.log.0.is_empty() {
            let first = Request { method: 0, size: self.first_size };
            return (self.setting.volume != 0.0).then_some(first);
        }
        if self.decision.is_none_or(|(_, entries)| entries != self.log.0.len()) {
            self.decision = Some((self.decide(), self.log.0.len()));
        }
        self.pending()
    }

    /// The request that followed the last entry, if it has been made.
    pub fn pending(&self) -> Option<Request> {
        self.decision.filter(|&(_, entries)| entries == self.log.0.len())?.0
    }

    /// The points that a rule still lacks.
    pub fn missing(&mut self, Request { method, size }: Request) -> Result<Vec<Range<usize>>> {
        let first_size = self.first_size;
        let candidate = self.candidate(method)?;
        let is_rule =
            size.is_power_of_two() && (first_size..=candidate.largest_size()).contains(&size);
        ensure!(is_rule, "no rule has {size} points");
        Ok(candidate.values.missing(size))
    }

    pub fn design(&mut self, method: usize) -> Result<Arc<Design>> {
        Ok(self.candidate(method)?.design.clone())
    }

    fn candidate(&mut self, method: usize) -> Result<&mut Candidate> {
        ensure!(method < self.methods.len(), "there is no method {method}");
        let (slot, size) = (&mut self.candidates[method], self.first_size);
        let new =
            || Candidate::new(self.setting.clone(), self.methods[method].clone(), |_| Ok(size));
        let candidate = slot.take().map_or_else(new, Ok)?;
        Ok(slot.insert(candidate))
    }

    fn contender(&self, method: usize, budget: usize) -> Contender<'_> {
        let forecast = self.log.forecast(method);
        let next_size = forecast.as_ref().map_or(self.first_size, |forecast| 2 * forecast.size());
        let candidate = self.candidates[method].as_ref();
        let largest = candidate.map_or(budget, |c| c.largest_size().min(budget + c.values.count()));
        let is_spent = forecast.as_ref().is_some_and(|forecast| {
            forecast.finding.is_none() && forecast.latest.intervals.is_at_round_off()
        });
        let largest_size = if largest < next_size || is_spent { 0 } else { largest };
        Contender { method: &self.methods[method], forecast, next_size, largest_size }
    }

    fn decide(&self) -> Option<Request> {
        if self.log.latest().any(|entry| entry.judged.has_converged()) {
            return None;
        }
        let budget = self.goal().n_max.saturating_sub(self.spent());
        let contenders: Vec<_> =
            (0..self.methods.len()).map(|k| self.contender(k, budget)).collect();
        // Values that have been paid for are used first.
        for (method, Candidate { values, .. }) in self.started() {
            if values.count() > values.complete_size() && contenders[method].largest_size > 0 {
                return Some(Request { method, size: contenders[method].next_size });
            }
        }
        // Once the best method can go no further, more points for the others would be wasted.
        (contenders[self.log.best()?.method].largest_size > 0)
            .then(|| choose(&contenders, budget))?
    }

    // Add values.

    /// Says what the values mean. Once there are some, only their precision may change.
    pub fn set_layout(&mut self, layout: Layout) -> Result<()> {
        let width = layout.width();
        ensure!(
            width.saturating_mul(self.first_size) <= self.setting.most_values,
            "{} outputs at {} points are past the limit of 2**28 values; integrate fewer outputs at \
             once, or lower n_init",
            count(width),
            count(self.first_size)
        );
        let is_new = |known: &Layout| *known != Layout { epsilon: known.epsilon, ..layout.clone() };
        ensure!(
            layout.outputs() > 0
                && layout.controls == self.setting.control_means.len()
                && !self.layout.as_ref().is_some_and(is_new),
            "these values do not belong to this run"
        );
        self.goal().tolerances(&layout)?;
        self.layout = Some(layout);
        Ok(())
    }

    /// Keeps the values of a method's points from `start` on, a point after another.
    pub fn add(&mut self, method: usize, start: usize, values: &[f64]) -> Result<()> {
        let width = self.known_layout()?.width();
        let most = self.setting.most_values / width;
        let (candidate, points) = (self.candidate(method)?, values.len() / width);
        ensure!(points > 0 && points * width == values.len(), "each point needs {width} values");
        ensure!(start.saturating_add(points) <= most, "point {start} is past the limit on memory");
        candidate.design.nodes.check_range(start as u64, points as u64)?;
        candidate.values.store(start, width, values)
    }

    // Fit.

    /// Assesses each method whose rule has been completed, or whose goal has changed.
    pub fn fit(&mut self) -> Result<()> {
        let (pending, goal) = (self.pending(), self.goals.len() - 1);
        for method in 0..self.methods.len() {
            let size = self.candidates[method].as_ref().map_or(0, |c| c.values.complete_size());
            let is_leaping = pending.is_some_and(|next| next.method == method && size < next.size);
            let is_due = |last: &Entry| last.goal != goal || (last.size() < size && !is_leaping);
            if self.log.of(method).next_back().map_or(size > 0, is_due) {
                self.record(Request { method, size }, goal, self.spent())?;
            }
        }
        Ok(())
    }

    /// Assesses a complete rule under one of the run's goals, and logs that.
    pub fn record(&mut self, rule: Request, goal: usize, spent: usize) -> Result<()> {
        ensure!(
            self.missing(rule)?.is_empty() && goal < self.goals.len(),
            "that rule is not complete"
        );
        let is_last = spent.saturating_add(rule.size) > self.goals[goal].n_max;
        let judged = self.assess(rule, &self.goals[goal], is_last)?;
        self.log.0.push(Entry { method: rule.method, goal, spent, judged });
        Ok(())
    }

    fn assess(
        &self,
        rule @ Request { method, size }: Request,
        goal: &Goal,
        is_final: bool,
    ) -> Result<Judged> {
        let candidate = self.candidates[method].as_ref().expect("a complete rule has a candidate");
        let smaller = self.log.of(method).rfind(|entry| entry.size() < size);
        let smaller = smaller.map(|entry| &*entry.judged.assessment);
        let start = smaller.and_then(|smaller| smaller.fitted.hardest.as_ref());
        let assessment = candidate.assess(size, self.known_layout()?, goal, start, is_final)?;
        // A provisional half-width may be below the round-off where the calibrated one is not.
        if !assessment.fitted.is_thorough && assessment.intervals.is_at_round_off() {
            return self.assess(rule, goal, true);
        }
        let finding = finding_about(&assessment, smaller, candidate.largest_size()).or_else(|| {
            let mut others = self.log.latest().filter(|entry| entry.method != method);
            others.any(|other| other.judged.contradicts(&assessment)).then_some(Status::Unstable)
        });
        Ok(Judged { assessment: Arc::new(assessment), finding })
    }

    // Judge.

    /// The best result as of the last [`Self::fit`]. `pause` says why an unfinished run has stopped.
    pub fn judge(&mut self, pause: Status) -> Result<Option<Report>> {
        let (is_over, spent) = (self.next_request().is_none(), self.spent());
        let mut log = self.log.clone();
        // A pause within a leap may leave a complete rule that the log has not seen.
        for (method, candidate) in self.started() {
            let size = candidate.values.complete_size();
            if let Some(last) = self.log.of(method).next_back().filter(|last| last.size() < size) {
                let judged = self.assess(Request { method, size }, self.goal(), true)?;
                log.0.push(Entry { spent, judged, ..*last });
            }
        }
        let Some(mut best) = log.best().cloned() else { return Ok(None) };
        let rule = Request { method: best.method, size: best.size() };
        if !best.judged.assessment.fitted.is_thorough {
            best.judged = self.assess(rule, self.goal(), true)?;
        }
        let limit = self.obstacle(rule).filter(|_| is_over).unwrap_or(pause);
        Ok(Some(Report::new(&best, judge(&best.judged, limit), &log, spent)))
    }

    /// What keeps a rule from doubling, if anything does.
    fn obstacle(&self, Request { method, size }: Request) -> Option<Status> {
        let candidate = self.candidates[method].as_ref()?;
        if self.spent() + 2 * size > self.goal().n_max + candidate.values.count() {
            Some(Status::NMax)
        } else if 2 * size as u64 > candidate.design.nodes.capacity() {
            Some(Status::Capacity)
        } else {
            (2 * size > candidate.largest_size()).then_some(Status::Memory)
        }
    }

    /// The leading method's latest step, and the evaluations that the run should have spent by its end.
    pub fn outlook(&self) -> Option<(Step, usize)> {
        let (leader, to_go) = self.log.leader()?;
        let assessed: usize = self.log.latest().map(Entry::size).sum();
        Some((Step::new(leader), assessed.saturating_add(to_go).min(self.goal().n_max)))
    }

    // Changing course, saving and restoring.

    /// Goes on towards another goal. No value is lost.
    pub fn set_goal(&mut self, goal: Goal) -> Result<()> {
        if goal == *self.goal() {
            return Ok(());
        }
        let least = self.spent().max(self.first_size);
        let counts = (count(goal.n_max), count(least));
        ensure!(
            goal.n_max >= least,
            "n_max is {}, but the run already needs {} points",
            counts.0,
            counts.1
        );
        goal.check()?;
        self.layout.as_ref().map(|layout| goal.tolerances(layout)).transpose()?;
        // The old goal is assessed whether or not anyone asked, or asking would change later bits.
        self.fit()?;
        self.next_request();
        self.goals.push(goal);
        Ok(())
    }

    /// Gives a run without a log the goals of a saved one, whose entries can then be recorded again.
    pub fn restore_goals(&mut self, goals: Vec<Goal>) -> Result<()> {
        ensure!(self.log.0.is_empty() && !goals.is_empty(), "only a new run can be restored");
        goals.iter().try_for_each(Goal::check)?;
        self.goals = goals;
        Ok(())
    }

    /// Makes this the request that follows the last entry.
    pub fn restore_pending(&mut self, request: Request) -> Result<()> {
        self.missing(request)?;
        self.decision = Some((Some(request), self.log.0.len()));
        Ok(())
    }

    fn started(&self) -> impl Iterator<Item = (usize, &Candidate)> {
        self.candidates
            .iter()
            .enumerate()
            .filter_map(|(k, candidate)| Some((k, candidate.as_ref()?)))
    }

    fn known_layout(&self) -> Result<&Layout> {
        self.layout.as_ref().ok_or_else(|| Error::Invalid("the values have no layout yet".into()))
    }

    /// Every known value, as batches with their methods and first points.
    pub fn batches(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        self.started()
            .flat_map(|(k, own)| own.values.batches().map(move |(start, v)| (k, start, v)))
    }

    /// The evaluations so far.
    pub fn spent(&self) -> usize {
        self.started().map(|(_, candidate)| candidate.values.count()).sum()
    }

    pub fn first_size(&self) -> usize {
        self.first_size
    }

    pub fn layout(&self) -> Option<&Layout> {
        self.layout.as_ref()
    }

    pub fn goal(&self) -> &Goal {
        &self.goals[self.goals.len() - 1]
    }

    pub fn goals(&self) -> &[Goal] {
        &self.goals
    }

    pub fn entries(&self) -> &[Entry] {
        &self.log.0
    }
}
