//! The estimator that a [`Scheme`] makes.

use std::ops::Range;
use std::sync::Arc;

use super::columns::Columns;
use super::history::{History, Logged};
use super::interface::{Estimator, Outlook, Standing};
use super::listing::Listing;
use super::points::PointSet;
use super::report::{Report, Step};
use super::scheme::{Aim, Belief, Scheme};
use crate::error::{Error, Result, ensure};
use crate::fit::{Intervals, Target};
use crate::memory::room_for;
use crate::problem::{Goal, Layout, Request, Setting, Source};
use crate::verdict::{Status, Verdict, shortfall};

/// A report's history has a row each time that the sample has grown by this factor.
const HISTORY_GROWTH: f64 = 1.25;
/// A scheme and its copy hold about this many numbers for each value and coordinate.
const COPIES: usize = 8;

struct Entry {
    logged: Logged,
    belief: Belief,
    intervals: Intervals,
}

impl Entry {
    fn standing(&self) -> Standing {
        match self.belief.finding.as_ref().map(|finding| finding.status) {
            Some(Status::Divergent | Status::Overflow | Status::Roundoff) => Standing::Settled,
            Some(_) => Standing::Void,
            None if self.belief.is_untested => Standing::Open,
            None if self.intervals.worst().1 <= 1.0 => Standing::Converged,
            None if self.intervals.is_at_round_off() => Standing::Settled,
            None => Standing::Open,
        }
    }

    fn verdict(&self, limit: Status) -> Verdict {
        let explained = |status, advice: &str| (status, format!("{} {advice}", self.gap()));
        let (status, message) = match (&self.belief.finding, self.standing()) {
            (Some(own), _) if own.status == Status::Roundoff => explained(own.status, &own.message),
            (Some(own), _) => (own.status, own.message.clone()),
            (_, Standing::Converged) => (Status::Converged, Status::Converged.advice().into()),
            (_, Standing::Settled) => explained(Status::Roundoff, Status::Roundoff.advice()),
            _ => explained(limit, limit.advice()),
        };
        Verdict { status, message }
    }

    fn gap(&self) -> String {
        match self.intervals.worst().1 <= 1.0 {
            true => "The error is within the tolerance, but is still to be tested.".into(),
            false => shortfall(&self.intervals),
        }
    }
}

#[derive(Clone)]
pub struct Rounds<S> {
    setting: Arc<Setting>,
    /// The method's place among the run's, and the number of its list.
    method: usize,
    list: usize,
    scheme: Arc<S>,
    listing: Listing,
    /// How many points the scheme has asked for, and how many it has been told the values of.
    asked: usize,
    told: usize,
    known: Option<(Layout, Columns)>,
    goals: Vec<Goal>,
    log: Vec<Arc<Entry>>,
    has_begun: bool,
    spent_elsewhere: usize,
}

impl<S: Scheme> Rounds<S> {
    pub fn new(scheme: S, setting: Arc<Setting>, method: usize, goal: Goal) -> Result<Self> {
        goal.check()?;
        setting.check()?;
        ensure!(
            setting.control_means.is_empty(),
            "this method takes no control_variates; use \"auto\", \"sobol\" or \"lattice\""
        );
        Ok(Self {
            listing: Listing::new(S::FRAME, setting.dimension),
            setting,
            method,
            list: method,
            scheme: Arc::new(scheme),
            asked: 0,
            told: 0,
            known: None,
            goals: vec![goal],
            log: Vec::new(),
            has_begun: false,
            spent_elsewhere: 0,
        })
    }

    /// With a list whose number is not the method's.
    pub fn listed_as(self, list: usize) -> Self {
        Self { list, ..self }
    }

    pub fn scheme(&self) -> &S {
        &self.scheme
    }

    fn request(&self, size: usize) -> Request {
        Request { source: Source::Listed(self.list), size }
    }

    fn check_source(&self, source: Source) -> Result<()> {
        ensure!(source == Source::Listed(self.list), "there is no method {}", source.number());
        Ok(())
    }

    fn most_points(&self) -> usize {
        self.setting.most_values / self.listing.values.width().max(self.setting.dimension)
    }

    fn aim<'a>(&self, known: Option<&'a (Layout, Columns)>, at: Logged) -> Result<Aim<'a>> {
        let goal = self.goals.get(at.goal).ok_or(Error::Invalid("there is no such goal".into()))?;
        let target = |layout| Target::new(goal, layout, self.setting.volume);
        Ok(Aim {
            confidence: goal.confidence,
            budget: (goal.n_max.saturating_sub(at.spent))
                .min(self.most_points().saturating_sub(at.request.size)),
            epsilon: known.map_or(f64::EPSILON, |(layout, _)| layout.epsilon),
            known: known.map(|(layout, own)| Ok((own, target(layout)?))).transpose()?,
        })
    }

    /// Has the scheme ask for a round, unless one is out. A file's round stands in for its own.
    fn ask_scheme(scheme: &mut S, listing: &mut Listing, told: usize, aim: &Aim) -> Result<usize> {
        let round = scheme.ask(aim)?;
        if listing.points.count() == told && !round.is_empty() {
            listing.push(round)?;
        }
        Ok(told + listing.points.round_at(told).map_or(0, |round| round.len()))
    }

    fn begin(&mut self) -> Result<()> {
        if !self.has_begun && self.setting.volume != 0.0 {
            let aim = self.aim(None, Logged { request: self.request(0), goal: 0, spent: 0 })?;
            let mut scheme = (*self.scheme).clone();
            self.asked = Self::ask_scheme(&mut scheme, &mut self.listing, 0, &aim)?;
            (self.scheme, self.has_begun) = (Arc::new(scheme), true);
        }
        Ok(())
    }

    /// Tells the scheme any round that is new, assesses it, and has it ask for the next.
    fn record(&mut self, logged: Logged) -> Result<()> {
        let size = logged.request.size;
        ensure!(
            [self.told, self.asked].contains(&size) && self.missing(logged.request)?.is_empty(),
            "that round is not complete"
        );
        room_for(COPIES * size * (self.listing.values.width() + self.setting.dimension))?;
        let no_layout = || Error::Invalid("the values have no layout yet".into());
        let (mut scheme, mut known) =
            ((*self.scheme).clone(), self.known.clone().ok_or_else(no_layout)?);
        if let Some(round) = self.listing.points.round_at(self.told).filter(|_| size > self.told) {
            let values = self.listing.values.of(self.told..size);
            let (columns, factors) = known.1.convert(&values);
            factors.inspect(|factors| scheme.rescale(factors));
            scheme.tell(round, &columns)?;
        }
        let aim = self.aim(Some(&known), logged)?;
        let (belief, (columns, target)) =
            (scheme.assess(&aim)?, aim.known.as_ref().ok_or_else(no_layout)?);
        let entry = Entry { logged, intervals: columns.intervals(target, &belief.columns), belief };
        if self.asked == size && entry.standing() > Standing::Settled {
            self.asked = Self::ask_scheme(&mut scheme, &mut self.listing, size, &aim)?;
        }
        (self.scheme, self.known, self.told) = (Arc::new(scheme), Some(known), size);
        self.log.push(Arc::new(entry));
        Ok(())
    }

    fn step(&self, entry: &Entry) -> Step {
        let Logged { request, spent, .. } = entry.logged;
        Step {
            method: self.method,
            ..Step::new(&entry.intervals, request.source, request.size, spent)
        }
    }
}

impl<S: Scheme> Estimator for Rounds<S> {
    fn ask(&self) -> Option<Request> {
        let is_open = self.log.last().is_none_or(|last| last.standing() > Standing::Settled);
        let is_affordable = self.spent_elsewhere + self.asked <= self.goal().n_max;
        (self.asked > self.told && is_open && is_affordable).then(|| self.request(self.asked))
    }

    fn missing(&mut self, request: Request) -> Result<Vec<Range<usize>>> {
        self.check_source(request.source)?;
        self.listing.missing(request.size)
    }

    fn points(&mut self, source: Source) -> Result<PointSet> {
        self.check_source(source).map(|()| PointSet::Listed(self.listing.points.clone()))
    }

    fn set_layout(&mut self, layout: Layout) -> Result<()> {
        self.setting.check_layout(&layout, self.layout(), self.first_size())?;
        self.goal().tolerances(&layout)?;
        let new = || Columns::new(&layout, self.setting.is_log, self.setting.volume);
        let columns = self.known.take().map_or_else(new, |(_, columns)| columns);
        self.known = Some((layout, columns));
        Ok(())
    }

    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()> {
        self.check_source(source)?;
        self.listing.tell(start, self.layout().map_or(usize::MAX, Layout::width), values)
    }

    fn fit(&mut self) -> Result<()> {
        self.begin()?;
        let (goal, spent) = (self.goals.len() - 1, self.spent());
        if self.asked > self.told && self.listing.missing(self.asked)?.is_empty() {
            self.record(Logged { request: self.request(self.asked), goal, spent })
        } else if self.log.last().is_some_and(|last| last.logged.goal != goal) {
            self.record(Logged { request: self.request(self.told), goal, spent })
        } else {
            Ok(())
        }
    }

    fn report(&self, pause: Status) -> Result<Option<Report>> {
        let Some(last) = self.log.last() else { return Ok(None) };
        let limit = match self.ask() {
            None if self.spent_elsewhere + self.most_points() < self.goal().n_max => Status::Memory,
            None if pause != Status::Memory => Status::NMax,
            _ => pause,
        };
        let answer = Step { spent: self.spent(), ..self.step(last) };
        let mut report = Report::new(&last.intervals, answer, last.verdict(limit));
        let mut next = f64::INFINITY;
        for entry in self.log.iter().rev() {
            if entry.logged.request.size as f64 <= next {
                next = entry.logged.request.size as f64 / HISTORY_GROWTH;
                report.history.insert(0, self.step(entry));
            }
        }
        let finding = last.belief.finding.as_ref().map(|finding| finding.status);
        report.diagnostics.finding = finding.filter(|&status| status != Status::Roundoff);
        report.diagnostics.remarks = self.scheme.remarks();
        (report.shape, report.failed) = (last.belief.importances.clone(), last.belief.failed);
        Ok(Some(report))
    }

    fn outlook(&self) -> Option<Outlook> {
        let last = self.log.last()?;
        let total = self.told.saturating_add(last.belief.to_go).max(self.asked);
        Some(Outlook { step: self.step(last), standing: last.standing(), total, peak_mass: None })
    }

    fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
        }
        // The old goal is assessed whether or not anyone asked, or asking would change later bits.
        self.fit()?;
        // Among rivals, one whose first round does not fit the budget simply never starts.
        let first = if self.setting.is_automatic { 0 } else { self.first_size() };
        goal.check_change(self.spent().max(first), self.layout())?;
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
        self.known.as_ref().map(|(layout, _)| layout)
    }

    fn first_size(&self) -> usize {
        self.listing.points.round_at(0).map_or(1, |round| round.len())
    }

    fn spent(&self) -> usize {
        self.spent_elsewhere + self.listing.values.count()
    }

    fn entries(&self) -> usize {
        self.log.len()
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        let source = Source::Listed(self.list);
        self.listing.values.batches().map(|(start, values)| (source, start, values)).collect()
    }

    fn history(&self) -> History {
        History {
            goals: self.goals.clone(),
            log: self.log.iter().map(|entry| entry.logged).collect(),
            pending: self.ask().into_iter().collect(),
            lists: vec![(self.list, self.listing.points.clone())],
            ..History::default()
        }
    }

    fn restore(&mut self, history: &History) -> Result<()> {
        ensure!(self.log.is_empty() && !history.goals.is_empty(), "only a new run can be restored");
        history.goals.iter().try_for_each(Goal::check)?;
        self.goals.clone_from(&history.goals);
        let own = history.lists.iter().find(|(number, _)| *number == self.list);
        own.map_or(Ok(()), |(_, points)| self.listing.restore(points))
    }

    fn replay(&mut self, history: &History) -> Result<()> {
        self.begin()?;
        history.log.iter().try_for_each(|logged| self.record(*logged))
    }

    fn copy(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }
}
