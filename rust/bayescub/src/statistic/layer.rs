//! The estimator that a [`Statistic`] makes.

use std::ops::Range;
use std::sync::Arc;

use super::interface::{Job, Notes, Outcome, Statistic, count, worst};
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, History, Outlook, PointSet, Report, Standing, Step};
use crate::problem::{Goal, Layout, Request, Setting, Source};
use crate::threads::however_late;
use crate::verdict::Status;

pub struct Layer {
    setting: Arc<Setting>,
    statistic: Box<dyn Statistic>,
    layout: Option<Layout>,
    goals: Vec<Goal>,
    /// It is only for show, but for the notes that wait to be restored.
    notes: Arc<Notes>,
    /// Each of these comes with the number of goals when it was made.
    decision: Option<(Option<Request>, usize)>,
    outcome: Option<(Arc<Outcome>, usize)>,
}

impl Layer {
    pub(super) fn new(setting: Arc<Setting>, statistic: Box<dyn Statistic>, goal: Goal) -> Self {
        let (goals, notes) = (vec![goal], Arc::default());
        Self { setting, statistic, layout: None, goals, notes, decision: None, outcome: None }
    }

    /// For values of this layout: that of the answer, and that to which the tolerances broadcast.
    fn layouts(&self, of_values: &Layout) -> [Layout; 2] {
        self.statistic.extents().map(|own| Layout {
            output_shape: [own, of_values.output_shape.clone()].concat(),
            ..Layout::SCALAR
        })
    }

    pub fn answer_layout(&self) -> Option<Layout> {
        self.layout.as_ref().map(|layout| self.layouts(layout)[0].clone())
    }

    pub fn notes(&self) -> Notes {
        let mut notes = Notes { history: self.notes.history.clone(), ..Notes::default() };
        self.statistic.save(&mut History::default(), &mut notes);
        notes
    }

    /// Comes before [`Estimator::restore`].
    pub fn restore_notes(&mut self, notes: Notes) {
        self.notes = Arc::new(notes);
    }

    fn job(&self) -> Result<Job<'_>> {
        let layout = self.known_layout()?;
        Ok(Job {
            goal: self.goal(),
            goals: self.goals.len(),
            layout,
            tolerances: self.goal().tolerances(&self.layouts(layout)[1])?,
            history: &self.notes.history,
            spent: self.spent(),
        })
    }

    fn known_layout(&self) -> Result<&Layout> {
        self.layout.as_ref().ok_or_else(|| Error::Invalid("the values have no layout yet".into()))
    }

    fn cost(&self, request: Option<Request>) -> Result<usize> {
        request.map_or(Ok(0), |request| Ok(count(&self.statistic.missing(request)?)))
    }

    /// The history, with the latest outcome as its last row.
    fn history_with(&self, Outcome { behind, numbers, .. }: &Outcome) -> Vec<Step> {
        let step = Step {
            spent: self.spent(),
            estimates: numbers.iter().map(|own| own.estimate).collect(),
            errors: numbers.iter().map(|own| own.error).collect(),
            tolerances: numbers.iter().map(|own| own.tolerance).collect(),
            worst: worst(numbers),
            ..behind.answer.clone()
        };
        let mut history = self.notes.history.clone();
        history.pop_if(|last| last.spent == step.spent);
        history.push(step);
        history
    }

    /// What has kept a finished run from its tolerance.
    fn limit(&self) -> Status {
        let (spent, width) = (self.spent(), self.layout.as_ref().map_or(1, Layout::width));
        match 2 * spent > self.goal().n_max {
            false if spent as u64 >= self.statistic.capacity() => Status::Capacity,
            false if 2 * spent * width > self.setting.most_values / 16 => Status::Memory,
            _ => Status::NMax,
        }
    }
}

impl Estimator for Layer {
    fn ask(&self) -> Option<Request> {
        match self.decision {
            _ if self.entries() == 0 => Some(self.statistic.first_request()),
            Some((request, goals)) if goals == self.goals.len() => request,
            _ => None,
        }
    }

    fn missing(&mut self, request: Request) -> Result<Vec<Range<usize>>> {
        self.statistic.missing(request)
    }

    fn points(&mut self, source: Source) -> Result<PointSet> {
        self.statistic.points(source)
    }

    fn set_layout(&mut self, layout: Layout) -> Result<()> {
        ensure!(
            !layout.is_complex,
            "f must return real values; return the two parts as two outputs"
        );
        self.setting.check_layout(&layout, self.layout(), self.first_size())?;
        self.goal().tolerances(&self.layouts(&layout)[1])?;
        let size = self.layouts(&layout)[0].outputs();
        let fits =
            |row: &Step| [&row.estimates, &row.errors, &row.tolerances].map(Vec::len) == [size; 3];
        ensure!(self.notes.history.iter().all(fits), "the history is of another answer");
        self.layout = Some(layout);
        Ok(())
    }

    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()> {
        let width = self.known_layout()?.width();
        ensure!(
            !values.is_empty() && values.len().is_multiple_of(width),
            "each point needs {width} values"
        );
        self.statistic.tell(source, start, width, values)?;
        // Points that were out when a looser goal ended the run may still say something.
        self.decision.take_if(|(request, _)| request.is_none());
        Ok(())
    }

    fn fit(&mut self) -> Result<()> {
        let (request, goals) = (self.ask(), self.goals.len());
        let is_over = self.decision == Some((None, goals));
        let is_due = !is_over && self.cost(request)? == 0;
        let is_assessed = self.outcome.as_ref().is_some_and(|(_, own)| *own == goals);
        if !is_due && (is_assessed || self.entries() == 0) {
            return Ok(());
        }
        let mut statistic = self.statistic.copy();
        let mut assess = || statistic.assess(&self.job()?);
        // Without an outcome there is nothing to report.
        let outcome = if self.outcome.is_none() { however_late(assess)? } else { assess()? };
        let has_converged = outcome.status == Some(Status::Converged);
        if is_due {
            let mut history = self.history_with(&outcome);
            // The rounds of a search change nothing, and share a row.
            if let [.., before, last] = &history[..]
                && request.is_some_and(|own| own.as_rule().is_none())
                && before.estimates == last.estimates
            {
                history.remove(history.len() - 2);
            }
            (self.notes, self.decision) = (Arc::new(Notes { history, ..Notes::default() }), None);
        }
        (self.statistic, self.outcome) = (statistic.copy(), Some((Arc::new(outcome), goals)));
        if is_due {
            let next = if has_converged { None } else { statistic.decide(&self.job()?)? };
            if next.is_none() && !has_converged {
                // It may have ended a search, and have found nothing to add.
                self.outcome = Some((Arc::new(statistic.assess(&self.job()?)?), goals));
            }
            (self.statistic, self.decision) = (statistic, Some((next, goals)));
        }
        Ok(())
    }

    fn report(&self, pause: Status) -> Result<Option<Report>> {
        let Some((outcome, _)) = &self.outcome else { return Ok(None) };
        let is_paused = self.decision != Some((None, self.goals.len())) || pause == Status::Memory;
        let limit = if is_paused { pause } else { self.limit() };
        let (status, mut message) = (outcome.status.unwrap_or(limit), outcome.message.clone());
        if !matches!(status, Status::Converged | Status::Roundoff | Status::AllEqual) {
            message = format!("{message} {}", limit.advice());
        }
        let (history, mut report) = (self.history_with(outcome), outcome.behind.clone());
        report.diagnostics.finding =
            outcome.status.filter(|own| !matches!(own, Status::Converged | Status::Roundoff));
        Ok(Some(Report {
            layout: self.layouts(self.known_layout()?)[0].clone(),
            answer: history[history.len() - 1].clone(),
            converged: status.has_converged(),
            status,
            message,
            posteriors: outcome.numbers.iter().map(|own| (own.error, None)).collect(),
            history,
            log_evidence: None,
            ..report
        }))
    }

    fn outlook(&self) -> Option<Outlook> {
        let step = self.notes.history.last()?.clone();
        let standing = match self.outcome.as_ref().and_then(|(outcome, _)| outcome.status) {
            None => Standing::Open,
            Some(Status::Converged) => Standing::Converged,
            Some(Status::Roundoff) => Standing::Settled,
            Some(_) => Standing::Void,
        };
        Some(Outlook {
            step,
            standing,
            total: self.spent() + self.cost(self.ask()).ok()?,
            peak_mass: None,
        })
    }

    fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
        }
        let least = self.spent() + self.cost(Some(self.statistic.first_request()))?;
        goal.check_change(least, self.layout().map(|own| self.layouts(own)[1].clone()).as_ref())?;
        // The old goal is assessed whether or not anyone asked, or asking would change later bits.
        self.fit()?;
        self.goals.push(goal);
        Ok(true)
    }

    fn goal(&self) -> &Goal {
        &self.goals[self.goals.len() - 1]
    }

    fn layout(&self) -> Option<&Layout> {
        self.layout.as_ref()
    }

    fn first_size(&self) -> usize {
        self.statistic.first_size()
    }

    fn spent(&self) -> usize {
        let values: usize = self.batches().iter().map(|(.., values)| values.len()).sum();
        values / self.layout().map_or(1, Layout::width)
    }

    fn entries(&self) -> usize {
        self.notes.history.len()
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        self.statistic.batches()
    }

    fn history(&self) -> History {
        let pending = self.ask().filter(|_| self.entries() > 0).into_iter().collect();
        let mut history =
            History { goals: self.goals.clone(), pending, is_plain: true, ..History::default() };
        self.statistic.save(&mut history, &mut Notes::default());
        history
    }

    fn restore(&mut self, history: &History) -> Result<()> {
        ensure!(self.spent() == 0 && !history.goals.is_empty(), "only a new run can be restored");
        history.goals.iter().try_for_each(Goal::check)?;
        self.goals.clone_from(&history.goals);
        self.statistic.restore(history, &self.notes)
    }

    fn replay(&mut self, history: &History) -> Result<()> {
        let pending = history.pending.first().copied();
        let is_begun = self.cost(Some(self.statistic.first_request()))? == 0;
        ensure!(is_begun || self.entries() == 0, "the history rests on values that are missing");
        if pending.is_some() || history.is_over {
            self.decision = Some((pending, self.goals.len()));
        }
        Ok(())
    }

    fn copy(&self) -> Box<dyn Estimator> {
        Box::new(Self {
            setting: self.setting.clone(),
            statistic: self.statistic.copy(),
            layout: self.layout.clone(),
            goals: self.goals.clone(),
            notes: self.notes.clone(),
            decision: self.decision,
            outcome: self.outcome.clone(),
        })
    }
}
