//! Assessing what is new, and judging the whole.

use std::sync::Arc;

use super::log::Entry;
use super::report::report_on;
use super::searches::Purpose;
use super::state::Run;
use crate::calibration::Singularity;
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, Logged, MapFit, Report};
use crate::fit::Assessment;
use crate::memory::room_for;
use crate::problem::{Goal, Request, Rule, Source, coarseness};
use crate::threads::however_late;
use crate::verdict::{Judged, Status, Verdict, finding_about, judge};

impl Run {
    /// Assesses each method whose rule has been completed, or whose goal has changed. Then it
    /// decides what comes next, which may be to learn a map.
    pub(super) fn advance(&mut self) -> Result<()> {
        let goal = self.goals.len() - 1;
        loop {
            let (pending, spent) = (self.pending(), self.spent());
            if let Some(request) = self.completed_addition()? {
                self.record(Logged { request, goal, spent })?;
            }
            for method in 0..self.candidates.len() {
                let size = self.candidates[method].as_ref().map_or(0, |c| c.values.complete_size());
                let is_leaping = pending
                    .and_then(Request::as_rule)
                    .is_some_and(|next| next.candidate == method && size < next.size);
                let is_due = |last: &Entry| {
                    last.goal != goal
                        || (last.size() < size && !is_leaping)
                        || (method < self.methods.len()
                            && self.has_probed_since(method)
                            && self.probes.revised(&last.judged, self.plain_sample()).is_some())
                };
                if self.log.of(method).next_back().map_or(size > 0, is_due) {
                    self.record(Logged {
                        request: Rule { candidate: method, size }.into(),
                        goal,
                        spent,
                    })?;
                }
            }
            let entries = self.log.0.len();
            if entries == 0 || self.decision.is_some_and(|(_, decided)| decided == entries) {
                return Ok(());
            }
            let request = self.decide()?;
            if let Some(rule) = self.outdated().filter(|_| request.is_none()) {
                self.record(Logged { request: rule.into(), goal, spent })?;
                continue;
            }
            self.decision = Some((request, entries));
            // After a change of goal, an extension may have its values already.
            if self.completed_addition()?.is_none() {
                return Ok(());
            }
            crate::threads::check_interrupt()?;
        }
    }

    /// Whether the probes, or the sample that they are judged beside, have news for this candidate. Without
    /// any, a rule and its extension could revise each other for ever.
    fn has_probed_since(&self, candidate: usize) -> bool {
        let mut later =
            self.log.0.iter().rev().take_while(|own| own.rule.source != Source::Rule(candidate));
        later.any(|own| matches!(own.rule.source, Source::Probe(_) | Source::Rule(0)))
    }

    fn knowledge(&self) -> usize {
        let has_maps = self.fits_so_far().any(|own| own.map.is_some());
        usize::from(has_maps) * self.fits_so_far().count()
            + usize::from(self.searches.following.peak.is_some())
    }

    /// The best rule, if it is believed and more has been learned since of what it may have missed.
    fn outdated(&self) -> Option<Rule> {
        let best =
            self.log.best().filter(|best| best.judged.finding.is_none() && !self.is_plain)?;
        (best.knowledge < self.knowledge())
            .then_some(Rule { candidate: best.candidate, size: best.size() })
    }

    /// The pending request, if it is a probe or an extension for the present goal, and lacks nothing.
    fn completed_addition(&mut self) -> Result<Option<Request>> {
        let is_current = self.log.0.last().is_some_and(|last| last.goal + 1 == self.goals.len());
        let is_addition = |rule: &Request| rule.as_rule().is_none() || !rule.size.is_power_of_two();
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
    pub fn record(&mut self, Logged { request, goal, spent }: Logged) -> Result<()> {
        ensure!(
            self.missing(request)?.is_empty() && goal < self.goals.len(),
            "that rule is not complete"
        );
        if let Some((look, last)) = self.probes.get(request.source).zip(self.log.0.last()) {
            look.read = request.size;
            self.log.0.push(Entry { rule: request, spent, ..last.clone() });
            return Ok(());
        }
        let too_early = || Error::Invalid("a probe comes after the first sample".into());
        if let Some(purpose) = Purpose::of(request.source) {
            let last = self.log.0.last().ok_or_else(too_early)?.clone();
            ensure!(request.size > self.searches.list(purpose).read, "that round has been read");
            self.read_list(purpose, request.size, goal)?;
            self.log.0.push(Entry { rule: request, spent, ..last });
            return Ok(());
        }
        let rule @ Rule { candidate, size } = request.as_rule().ok_or_else(too_early)?;
        let is_last = spent.saturating_add(size) > self.goals[goal].n_max;
        let judged = match size.is_power_of_two() {
            true if self.log.0.is_empty() => {
                however_late(|| self.assess(rule, &self.goals[goal], is_last))?
            }
            true => self.assess(rule, &self.goals[goal], is_last)?,
            false => self.probed(candidate, self.assess_extension(rule)?),
        };
        // An extension rests on its rule's assessment.
        let extended = self.log.of(candidate).next_back().filter(|_| !size.is_power_of_two());
        let knowledge = extended.map_or(self.knowledge(), |own| own.knowledge);
        self.log.0.push(Entry { rule: request, candidate, goal, spent, knowledge, judged });
        Ok(())
    }

    fn assess(
        &self,
        rule @ Rule { candidate: method, size }: Rule,
        goal: &Goal,
        is_final: bool,
    ) -> Result<Judged> {
        let candidate = self.candidates[method].as_ref().expect("a complete rule has a candidate");
        let smaller = self.log.of(method).rfind(|entry| entry.size() < size);
        let smaller = smaller.map(|entry| &*entry.judged.assessment);
        let start = smaller.and_then(|smaller| smaller.fitted.hardest.as_ref());
        let (fit, has_maps) =
            (self.fits_so_far().next_back(), self.fits_so_far().any(|own| own.map.is_some()));
        let pooled = match fit.filter(|fit| has_maps && fit.entries > 0) {
            Some(fit) => self.pooled(fit.entries)?.unseen_share(candidate, size)?,
            None => 0.0,
        };
        let unseen = pooled.max(self.peak_share(method, size));
        let mut assessment =
            candidate.assess(size, self.known_layout()?, goal, start, unseen, is_final)?;
        let coarseness = coarseness(&self.setting.space);
        for column in &mut assessment.intervals.columns {
            column.rounding = column.rounding.max(coarseness * column.summary.deviation);
        }
        // A provisional half-width may be below the round-off where the calibrated one is not.
        if !assessment.fitted.is_thorough && assessment.intervals.is_at_round_off() {
            return self.assess(rule, goal, true);
        }
        let finding = finding_about(&assessment, smaller, candidate.largest_size())
            .or_else(|| self.finding_from_others(method, &assessment, fit));
        Ok(self.probed(method, Judged { assessment: Arc::new(assessment), finding }))
    }

    /// What voids a candidate's assessment, when its own sample shows nothing wrong.
    fn finding_from_others(
        &self,
        own: usize,
        assessment: &Assessment,
        fit: Option<&MapFit>,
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
        let hint = fit.filter(|fit| fit.entries == 0).and_then(|fit| fit.map.as_ref());
        let is_exploring =
            hint.into_iter().chain(self.map(map_of(own))).any(|map| map.is_exploring);
        let is_peer =
            |entry: &&Entry| entry.candidate != own && map_of(entry.candidate) == map_of(own);
        let mut peers = self.log.latest().filter(is_peer);
        (is_exploring || peers.any(|peer| peer.judged.contradicts(assessment)))
            .then_some(Status::Unstable)
    }

    /// The best result as of the last fit. `pause` says why an unfinished run has stopped.
    pub(super) fn judge(&self, pause: Status) -> Result<Option<Report>> {
        // A fit that was refused its memory has decided nothing, and is not tried again.
        let is_starved = pause == Status::Memory;
        let (is_over, spent) = (self.ask().is_none() && !is_starved, self.spent());
        let mut log = self.log.clone();
        // A pause within a leap may leave a complete rule that the log has not seen.
        for (method, candidate) in self.started().filter(|_| !is_starved) {
            let size = candidate.values.complete_size();
            if let Some(last) = self.log.of(method).next_back().filter(|last| last.size() < size) {
                let rule = Rule { candidate: method, size };
                let judged = self.assess(rule, self.goal(), true)?;
                log.0.push(Entry { rule: rule.into(), spent, judged, ..*last });
            }
        }
        let Some(mut best) = log.best().cloned() else { return Ok(None) };
        let rule = Rule { candidate: best.candidate, size: best.size() };
        let is_outdated = !is_over && !is_starved && self.outdated() == Some(rule);
        if !best.judged.assessment.fitted.is_thorough || is_outdated {
            best.judged = self.assess(rule, self.goal(), true)?;
        }
        room_for(8 * (log.0.len() + 8) * self.known_layout()?.width())?;
        let limit = self.obstacle(rule).filter(|_| is_over).unwrap_or(pause);
        let awaits_probe = self.pending().is_some_and(|next| next.as_rule().is_none());
        let mut verdict = judge(&best.judged, limit, awaits_probe);
        if best.judged.finding.is_none()
            && !is_starved
            && let Some((cause, is_final)) = self.unexplored(&best)?
        {
            let limit = if is_over && !is_final { Status::NMax } else { limit };
            let advice = if is_final { "" } else { limit.advice() };
            best.judged.finding = Some(Status::Unexplored);
            verdict = Verdict {
                status: Status::Unexplored,
                message: format!("{cause} {advice}").trim_end().into(),
            };
        }
        let mut report = report_on(&best, verdict, &log, spent, self.methods.len());
        report.diagnostics.remarks = self.search_remarks();
        Ok(Some(report))
    }

    /// What keeps a rule from doubling, if anything does.
    fn obstacle(&self, Rule { candidate: method, size }: Rule) -> Option<Status> {
        let candidate = self.candidates[method].as_ref()?;
        if self.spent() + 2 * size > self.goal().n_max + candidate.values.count() {
            Some(Status::NMax)
        } else if 2 * size as u64 > candidate.design.nodes.capacity() {
            Some(Status::Capacity)
        } else {
            (2 * size > candidate.largest_size()).then_some(Status::Memory)
        }
    }
}
