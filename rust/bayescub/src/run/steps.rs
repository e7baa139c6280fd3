//! The steps of a run: what next, add values, fit, judge.

use std::ops::Range;
use std::sync::Arc;

use super::extending::block_length;
use super::lessons::Lesson;
use super::log::Entry;
use super::probes::is_probe;
use super::report::{Report, Step};
use super::state::Run;
use crate::calibration::Singularity;
use crate::error::{Result, ensure};
use crate::fit::Assessment;
use crate::memory::room_for;
use crate::problem::{Design, Goal, Layout};
use crate::schedule::Request;
use crate::text::count;
use crate::verdict::{Judged, Status, finding_about, judge};

impl Run {
    // What next.

    /// The rule that needs values now, as of the last [`Self::fit`]; `None` when the run is over.
    pub fn next_request(&self) -> Option<Request> {
        if self.log.0.is_empty() {
            let method = self.candidates.len() - self.methods.len();
            return (self.setting.volume != 0.0)
                .then_some(Request { method, size: self.first_size });
        }
        self.pending()
    }

    /// The points that a rule still lacks.
    pub fn missing(&mut self, Request { method, size }: Request) -> Result<Vec<Range<usize>>> {
        if let Some(look) = self.probes.get(method) {
            return Ok(look.values.missing(size));
        }
        let first_size = self.first_size;
        let candidate = self.candidate(method)?;
        let is_rule = (size.is_power_of_two() || block_length(size).is_some())
            && (first_size..=candidate.largest_size()).contains(&size);
        ensure!(is_rule, "no rule has {size} points");
        Ok(candidate.values.missing(size))
    }

    pub fn design(&mut self, method: usize) -> Result<Arc<Design>> {
        match self.probes.get(method) {
            Some(look) => Ok(look.design.clone()),
            None => Ok(self.candidate(method)?.design.clone()),
        }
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
                && !(self.setting.is_log && layout.is_complex)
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
        let points = values.len() / width;
        ensure!(points > 0 && points * width == values.len(), "each point needs {width} values");
        ensure!(start.saturating_add(points) <= most, "point {start} is past the limit on memory");
        self.design(method)?.nodes.check_range(start as u64, points as u64)?;
        match self.probes.get(method) {
            Some(look) => look.values.store(start, width, values),
            None => self.candidate(method)?.values.store(start, width, values),
        }
    }

    // Fit.

    /// Assesses each method whose rule has been completed, or whose goal has changed. Then it
    /// decides what comes next, which may be to learn a map.
    pub fn fit(&mut self) -> Result<()> {
        let goal = self.goals.len() - 1;
        loop {
            let (pending, spent) = (self.pending(), self.spent());
            if let Some(rule) = self.completed_addition()? {
                self.record(rule, goal, spent)?;
            }
            for method in 0..self.candidates.len() {
                let size = self.candidates[method].as_ref().map_or(0, |c| c.values.complete_size());
                let is_leaping =
                    pending.is_some_and(|next| next.method == method && size < next.size);
                let is_due = |last: &Entry| {
                    last.goal != goal
                        || (last.size() < size && !is_leaping)
                        || (method < self.methods.len()
                            && self.probes.revised(&last.judged, self.plain_sample()).is_some())
                };
                if self.log.of(method).next_back().map_or(size > 0, is_due) {
                    self.record(Request { method, size }, goal, spent)?;
                }
            }
            let entries = self.log.0.len();
            if entries == 0 || self.decision.is_some_and(|(_, decided)| decided == entries) {
                return Ok(());
            }
            self.decision = Some((self.decide()?, entries));
            // After a change of goal, an extension may have its values already.
            if self.completed_addition()?.is_none() {
                return Ok(());
            }
        }
    }

    /// The pending request, if it is a probe or an extension for the present goal, and lacks nothing.
    fn completed_addition(&mut self) -> Result<Option<Request>> {
        let is_current = self.log.0.last().is_some_and(|last| last.goal + 1 == self.goals.len());
        let is_addition = |rule: &Request| is_probe(rule.method) || !rule.size.is_power_of_two();
        match self.pending().filter(|rule| is_current && is_addition(rule)) {
            Some(rule) => Ok(self.missing(rule)?.is_empty().then_some(rule)),
            None => Ok(None),
        }
    }

    /// What the probes make of a candidate's assessment. They know of no map.
    fn probed(&self, method: usize, judged: Judged) -> Judged {
        (method < self.methods.len())
            .then(|| self.probes.revised(&judged, self.plain_sample()))
            .flatten()
            .unwrap_or(judged)
    }

    /// Assesses a complete rule under one of the run's goals, and logs that.
    pub fn record(&mut self, rule: Request, goal: usize, spent: usize) -> Result<()> {
        ensure!(
            self.missing(rule)?.is_empty() && goal < self.goals.len(),
            "that rule is not complete"
        );
        if let Some((look, last)) = self.probes.get(rule.method).zip(self.log.0.last()) {
            look.read = rule.size;
            self.log.0.push(Entry { rule, spent, ..last.clone() });
            return Ok(());
        }
        ensure!(!is_probe(rule.method), "a probe comes after the first sample");
        let is_last = spent.saturating_add(rule.size) > self.goals[goal].n_max;
        let judged = match rule.size.is_power_of_two() {
            true => self.assess(rule, &self.goals[goal], is_last)?,
            false => self.probed(rule.method, self.assess_extension(rule)?),
        };
        self.log.0.push(Entry { rule, candidate: rule.method, goal, spent, judged });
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
        let mut lessons = self.lessons.iter().filter(|lesson| lesson.entries <= self.log.0.len());
        let lesson = lessons.next_back();
        let has_maps =
            self.lessons.iter().any(|own| own.entries <= self.log.0.len() && own.map.is_some());
        let unseen = match lesson.filter(|lesson| has_maps && lesson.entries > 0) {
            Some(lesson) => self.pooled(lesson.entries)?.unseen_share(candidate, size)?,
            None => 0.0,
        };
        let assessment =
            candidate.assess(size, self.known_layout()?, goal, start, unseen, is_final)?;
        // A provisional half-width may be below the round-off where the calibrated one is not.
        if !assessment.fitted.is_thorough && assessment.intervals.is_at_round_off() {
            return self.assess(rule, goal, true);
        }
        let finding = finding_about(&assessment, smaller, candidate.largest_size())
            .or_else(|| self.finding_from_others(method, &assessment, lesson));
        Ok(self.probed(method, Judged { assessment: Arc::new(assessment), finding }))
    }

    /// What voids a candidate's assessment, when its own sample shows nothing wrong.
    fn finding_from_others(
        &self,
        own: usize,
        assessment: &Assessment,
        lesson: Option<&Lesson>,
    ) -> Option<Status> {
        let map_of = |candidate: usize| candidate / self.methods.len();
        // A map may stop short of the far mass that another sample has met.
        let may_diverge = |entry: &Entry| {
            entry.judged.assessment.singularity == Singularity::MayDiverge
                && !self.map(map_of(entry.candidate)).is_some_and(|map| map.is_exploring)
        };
        if map_of(own) > 0 && self.log.latest().any(may_diverge) {
            return Some(Status::HeavyTails);
        }
        // Points that the user gave are learned from before anything is believed.
        let hint =
            lesson.filter(|lesson| lesson.entries == 0).and_then(|lesson| lesson.map.as_ref());
        let is_exploring =
            hint.into_iter().chain(self.map(map_of(own))).any(|map| map.is_exploring);
        let is_peer =
            |entry: &&Entry| entry.candidate != own && map_of(entry.candidate) == map_of(own);
        let mut peers = self.log.latest().filter(is_peer);
        (is_exploring || peers.any(|peer| peer.judged.contradicts(assessment)))
            .then_some(Status::Unstable)
    }

    // Judge.

    /// The best result as of the last [`Self::fit`]. `pause` says why an unfinished run has stopped.
    pub fn judge(&self, pause: Status) -> Result<Option<Report>> {
        // A fit that was refused its memory has decided nothing, and is not tried again.
        let is_starved = pause == Status::Memory;
        let (is_over, spent) = (self.next_request().is_none() && !is_starved, self.spent());
        let mut log = self.log.clone();
        // A pause within a leap may leave a complete rule that the log has not seen.
        for (method, candidate) in self.started().filter(|_| !is_starved) {
            let size = candidate.values.complete_size();
            if let Some(last) = self.log.of(method).next_back().filter(|last| last.size() < size) {
                let rule = Request { method, size };
                let judged = self.assess(rule, self.goal(), true)?;
                log.0.push(Entry { rule, spent, judged, ..*last });
            }
        }
        let Some(mut best) = log.best().cloned() else { return Ok(None) };
        let rule = Request { method: best.candidate, size: best.size() };
        if !best.judged.assessment.fitted.is_thorough {
            best.judged = self.assess(rule, self.goal(), true)?;
        }
        room_for(8 * (log.0.len() + 8) * self.known_layout()?.width())?;
        let limit = self.obstacle(rule).filter(|_| is_over).unwrap_or(pause);
        Ok(Some(Report::new(
            &best,
            judge(&best.judged, limit, self.pending().is_some_and(|next| is_probe(next.method))),
            &log,
            spent,
        )))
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
        let probed = self.probes.values().map(|(_, values)| values.count());
        let assessed: usize = self.log.latest().map(|entry| entry.rule.size).chain(probed).sum();
        Some((Step::new(leader), assessed.saturating_add(to_go).min(self.goal().n_max)))
    }

    // Changing course, saving and restoring.

    /// Goes on towards another goal. No value is lost. It says whether the goal was new.
    pub fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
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
        self.goals.push(goal);
        Ok(true)
    }

    /// Gives a run without a log the goals of a saved one, whose entries can then be recorded again.
    pub fn restore_goals(&mut self, goals: Vec<Goal>) -> Result<()> {
        ensure!(self.log.0.is_empty() && !goals.is_empty(), "only a new run can be restored");
        goals.iter().try_for_each(Goal::check)?;
        self.goals = goals;
        Ok(())
    }

    /// Keeps to whole rules, without probes or extensions: for a caller that builds on the points, or
    /// for a saved run that was made so.
    pub fn keep_plain(&mut self) {
        self.is_plain = true;
    }

    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Makes this the request that follows the last entry. Without one, the run is over.
    pub fn restore_pending(&mut self, request: Option<Request>) -> Result<()> {
        request.map(|request| self.missing(request)).transpose()?;
        self.decision = Some((request, self.log.0.len()));
        Ok(())
    }
}
