//! A modelled run, as the stopping loops see it.

use std::ops::Range;

use super::modelled::{
    CONTROLLED, MODELLED, Modelled, TRIAL_LIST, TRIALS, fast_run, holder, is_own,
};
use super::stage::Reading;
use crate::error::{Result, ensure};
use crate::estimator::{
    Estimator, Frame, History, Logged, Outlook, PointSet, Report, Standing, Step,
};
use crate::math::sorting::SortByValue;
use crate::problem::{Goal, Layout, Request, Source};
use crate::text::count;
use crate::threads::however_late;
use crate::verdict::Status;

#[derive(Clone, Copy, PartialEq)]
enum Means {
    Model,
    Control,
    Fast,
}

/// The part of a history that is the fast kernels'.
fn fast_part(history: &History) -> History {
    let mut own = history.clone();
    own.log.retain(|logged| !is_own(logged.request.source));
    own.pending.retain(|request| !is_own(request.source));
    own.lists.retain(|(list, _)| *list != TRIAL_LIST);
    own.is_over &= !own.log.is_empty();
    own
}

impl Modelled {
    fn step(&self, reading: &Reading, spent: usize) -> Step {
        let method = self.plan.model.map_or(0, |(method, _)| method);
        Step { method, ..Step::new(&reading.intervals, MODELLED, reading.size, spent) }
    }

    /// Each means of estimating that has a result, the best first.
    fn ranked(&self) -> Vec<(Means, Outlook)> {
        let model = self.stage.last().map(|last| Outlook {
            step: self.step(last, self.spent()),
            standing: self.stage.standing(self.may_end()),
            total: 0,
            peak_mass: None,
        });
        let control = self.control.as_ref().filter(|_| self.stage.finding().is_none());
        let control = control.and_then(|own| own.run.outlook());
        let all =
            [(Means::Fast, self.run.outlook()), (Means::Control, control), (Means::Model, model)];
        let mut all: Vec<_> =
            all.into_iter().filter_map(|(means, own)| Some((means, own?))).collect();
        let is_poor = self.stage.last().is_some_and(|last| !last.is_apt);
        let is_doubted =
            all.iter().any(|own| (own.0, own.1.standing) == (Means::Fast, Standing::Void));
        let has_new_peak = self.has_new_peak();
        let rank = |(means, own): &(Means, Outlook)| match (means, own.standing) {
            (Means::Model, _) if has_new_peak => (Standing::Converged, 0),
            (Means::Model, _) if is_poor && is_doubted => (Standing::Void, 0),
            (_, Standing::Void) => (Standing::Void, 0),
            (_, standing) => (standing, own.step.excess().to_bits()),
        };
        all.sort_by_key(rank);
        all
    }

    /// A step of the control variate's, as one of this run's.
    fn controlled(&self, step: Step) -> Step {
        let at = self
            .log
            .iter()
            .find(|own| own.request == Request { source: CONTROLLED, size: step.size });
        let (method, spent) =
            (self.plan.model.map_or(0, |own| own.0), at.map_or(step.spent, |at| at.spent));
        Step { method, source: CONTROLLED, spent, ..step }
    }

    fn own_report(&self, last: &Reading, pause: Status) -> Report {
        let limit =
            if self.ask().is_none() && pause != Status::Memory { Status::NMax } else { pause };
        let verdict = self.stage.verdict(last, self.stage.standing(self.may_end()), limit);
        let mut report = Report::new(&last.intervals, self.step(last, self.spent()), verdict);
        report.diagnostics.finding = self.stage.finding().map(|own| own.status);
        report.diagnostics.remarks = self.stage.remarks();
        let column = report.answer.worst * report.layout.parts();
        report.shape = self.stage.chosen.get(column).map(|own| own.model.kernel().importances());
        report
    }
}

impl Estimator for Modelled {
    fn ask(&self) -> Option<Request> {
        self.decision.0
    }

    fn missing(
        &mut self,
        request @ Request { source, size }: Request,
    ) -> Result<Vec<Range<usize>>> {
        match source {
            TRIALS => {
                ensure!(
                    size <= self.trials.count(),
                    "only {} points are listed",
                    self.trials.count()
                );
            }
            MODELLED => {
                ensure!(
                    self.plan.model.is_some() && size <= super::MOST_MODEL_POINTS,
                    "no model has {size} points"
                );
            }
            CONTROLLED => {
                ensure!(size.is_power_of_two(), "no rule has {size} points");
            }
            _ => drop(self.run.missing(request)?),
        }
        Ok(self.ledger.account(holder(source)).values.missing(size))
    }

    fn points(&mut self, source: Source) -> Result<PointSet> {
        match source {
            TRIALS => Ok(PointSet::Listed(self.trials.clone())),
            _ => self.run.points(holder(source)),
        }
    }

    fn set_layout(&mut self, layout: Layout) -> Result<()> {
        self.run.set_layout(layout.clone())?;
        self.layout = Some(layout);
        Ok(())
    }

    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()> {
        let width = self.layout.as_ref().map_or(usize::MAX, Layout::width);
        let points = values.len() / width;
        ensure!(points > 0 && points * width == values.len(), "each point needs {width} values");
        let most = match self.points(source)? {
            PointSet::Listed(listed) => listed.count(),
            _ => self.plan.setting.most_values / width,
        };
        ensure!(start.saturating_add(points) <= most, "there is no room for point {start}");
        self.ledger.store(holder(source), start, width, values)
    }

    fn fit(&mut self) -> Result<()> {
        let goal = self.goals.len() - 1;
        loop {
            let (pending, spent) = (self.decision.0, self.spent());
            let complete = pending.filter(|&request| self.lacking(request) == 0);
            let is_retargeted = self.decision.1 != goal && !self.log.is_empty();
            if complete.is_none() && !is_retargeted {
                // The fast kernels report on a rule that a pause has left complete.
                return self.feed();
            }
            let is_logged = |request| self.log.iter().any(|own| own.request == request);
            if let Some(request) = complete.filter(|&own| is_own(own.source) && !is_logged(own)) {
                let (is_first, logged) = (self.log.is_empty(), Logged { request, goal, spent });
                if is_first { however_late(|| self.record(logged)) } else { self.record(logged) }?;
            }
            for source in [MODELLED, CONTROLLED] {
                let read = self.log.iter().rfind(|own| own.request.source == source);
                if let Some(&stale) = read.filter(|own| own.goal != goal) {
                    self.record(Logged { goal, spent, ..stale })?;
                }
            }
            self.decision = (self.decide()?, goal);
            if self.decision.0 == pending {
                return Ok(());
            }
        }
    }

    fn report(&self, pause: Status) -> Result<Option<Report>> {
        let is_over = self.ask().is_none() && pause != Status::Memory;
        let limit = if is_over { Status::NMax } else { pause };
        let fast = self.run.report(limit)?;
        let mut history = fast.as_ref().map_or_else(Vec::new, |own| own.history.clone());
        let mut control =
            self.control.as_ref().map(|own| own.run.report(limit)).transpose()?.flatten();
        if let Some(own) = &mut control {
            history.extend(own.history.drain(..).map(|step| self.controlled(step)));
            own.answer = self.controlled(own.answer.clone());
            own.diagnostics.remarks = self.stage.remarks();
            let remark =
                format!("It was the control variate of {} points.", count(own.answer.size));
            own.diagnostics.remarks.insert(1, remark);
        }
        let best = match self.ranked().first().map(|own| own.0) {
            Some(Means::Model) => self.stage.last().map(|last| self.own_report(last, pause)),
            Some(Means::Control) => control,
            _ => fast,
        };
        let Some(mut report) = best else { return Ok(None) };
        let read = self.log.iter().filter(|own| own.request.source == MODELLED);
        history
            .extend(self.stage.readings.iter().zip(read).map(|(own, at)| self.step(own, at.spent)));
        history.sort_by_value(|step| step.spent as f64);
        (report.history, report.answer.spent) = (history, self.spent());
        let share = self.plan.setting.max_failed;
        report.failed = if share > 0.0 { self.ledger.failed() } else { 0 };
        if let Some(message) =
            self.failure.clone().or(self.ledger.excess(share, 0.0).filter(|_| is_over))
        {
            (report.converged, report.status, report.message) = (false, Status::Failures, message);
            report.diagnostics.finding = Some(Status::Failures);
        }
        Ok(Some(report))
    }

    fn outlook(&self) -> Option<Outlook> {
        let ((own, its), best) = (self.forecasts(), self.ranked().into_iter().next()?.1);
        // Until the fast kernels have seen a sample, no other estimator should take the run for a long one.
        let to_go = if self.run.entries() == 0 {
            self.stage.forecast().min(self.run.first_size() as f64)
        } else {
            own.min(its).max(self.ledger.count() as f64 / 4.0)
        };
        let standing = if self.failure.is_some() { Standing::Void } else { best.standing };
        let total = best.step.size.saturating_add(to_go as usize);
        let peak_mass = self.run.outlook().and_then(|own| own.peak_mass);
        Some(Outlook { total, standing, peak_mass, ..best })
    }

    fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
        }
        goal.check_change(self.spent().max(self.first_size), self.layout())?;
        // The old goal is assessed whether or not anyone asked, or asking would change later bits.
        self.fit()?;
        // Until they have values, the fast kernels are made anew with every goal.
        if self.run.entries() > 0 {
            self.run.set_goal(goal.clone())?;
        } else {
            let goals = self.goals.iter().cloned().chain([goal.clone()]).collect();
            self.run.restore(&History { goals, ..History::default() })?;
        }
        self.goals.push(goal);
        Ok(true)
    }

    fn set_spent_elsewhere(&mut self, evaluations: usize) {
        self.spent_elsewhere = evaluations;
    }

    fn goal(&self) -> &Goal {
        &self.goals[self.goals.len() - 1]
    }

    fn layout(&self) -> Option<&Layout> {
        self.layout.as_ref()
    }

    fn first_size(&self) -> usize {
        self.first_size
    }

    fn spent(&self) -> usize {
        self.spent_elsewhere + self.ledger.count()
    }

    fn entries(&self) -> usize {
        self.log.len()
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        let each = self.ledger.accounts().flat_map(|(source, own)| {
            own.values.batches().map(move |(start, values)| (source, start, values))
        });
        each.collect()
    }

    fn history(&self) -> History {
        let mut all = self.run.history();
        all.pending.retain(|&request| self.ask().is_some_and(|own| own != request));
        all.pending.splice(..0, self.ask());
        all.lists.extend((self.trials.count() > 0).then(|| (TRIAL_LIST, self.trials.clone())));
        History { goals: self.goals.clone(), log: self.log.clone(), ..all }
    }

    fn restore(&mut self, history: &History) -> Result<()> {
        ensure!(self.log.is_empty() && !history.goals.is_empty(), "only a new run can be restored");
        let setting = (*self.plan.setting).clone();
        self.run = fast_run(&self.plan, setting, &history.goals[0], self.first_size)?;
        self.run.restore(&fast_part(history))?;
        self.goals.clone_from(&history.goals);
        if let Some((_, points)) = history.lists.iter().find(|(list, _)| *list == TRIAL_LIST) {
            let kind = (Frame::Unit, self.trials.dimension);
            ensure!(
                (points.frame, points.dimension) == kind,
                "the listed points are of another kind"
            );
            self.trials = points.clone();
        }
        Ok(())
    }

    fn replay(&mut self, history: &History) -> Result<()> {
        let (fast, log) = (fast_part(history), &history.log);
        let early = log.iter().take_while(|own| is_own(own.request.source)).count();
        log[..early].iter().try_for_each(|logged| self.record(*logged))?;
        if self.help.is_none() && (early < log.len() || !fast.pending.is_empty()) {
            self.hand_over(&fast)?;
        }
        self.feed()?;
        if !fast.log.is_empty() {
            self.run.replay(&fast)?;
        }
        for &logged in &log[early..] {
            if is_own(logged.request.source) { self.record(logged)? } else { self.log.push(logged) }
        }
        if let Some(last) = log.last() {
            // Without a request or a verdict, the next fit decides again.
            let pending = history.pending.first().copied().filter(|_| !history.is_over);
            self.decision = (pending, if pending.is_some() { last.goal } else { usize::MAX });
        }
        Ok(())
    }

    fn copy(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }
}
