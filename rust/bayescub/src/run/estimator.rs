//! A run, as the stopping loops see it.

use std::ops::Range;
use std::sync::Arc;

use super::extending::block_length;
use super::report::step_of;
use super::searches::Purpose;
use super::state::Run;
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, History, Logged, Outlook, PointSet, Report, Standing};
use crate::problem::{Design, Goal, Layout, Request, Rule, Source};
use crate::verdict::Status;

fn candidate_of(source: Source) -> Result<usize> {
    let Source::Rule(candidate) = source else {
        return Err(Error::Invalid(format!("there is no method {}", source.number())));
    };
    Ok(candidate)
}

impl Run {
    pub fn design(&mut self, source: Source) -> Result<Arc<Design>> {
        match self.probes.get(source) {
            Some(look) => Ok(look.design.clone()),
            None => Ok(self.candidate(candidate_of(source)?)?.design.clone()),
        }
    }
}

impl Estimator for Run {
    fn ask(&self) -> Option<Request> {
        if self.log.0.is_empty() {
            let candidate = self.candidates.len() - self.methods.len();
            let first = Rule { candidate, size: self.first_size };
            return (self.setting.volume != 0.0).then_some(first.into());
        }
        self.pending()
    }

    fn missing(&mut self, Request { source, size }: Request) -> Result<Vec<Range<usize>>> {
        if let Some(look) = self.probes.get(source) {
            return Ok(look.values.missing(size));
        }
        if let Some(purpose) = Purpose::of(source) {
            return self.searches.list(purpose).listing.missing(size);
        }
        let first_size = self.first_size;
        let candidate = self.candidate(candidate_of(source)?)?;
        let is_rule = (size.is_power_of_two() || block_length(size).is_some())
            && (first_size..=candidate.largest_size()).contains(&size);
        ensure!(is_rule, "no rule has {size} points");
        Ok(candidate.values.missing(size))
    }

    fn points(&mut self, source: Source) -> Result<PointSet> {
        match Purpose::of(source) {
            Some(purpose) => {
                Ok(PointSet::Listed(self.searches.list(purpose).listing.points.clone()))
            }
            None => self.design(source).map(PointSet::Nodes),
        }
    }

    fn set_layout(&mut self, layout: Layout) -> Result<()> {
        self.setting.check_layout(&layout, self.layout(), self.first_size)?;
        self.goal().tolerances(&layout)?;
        self.layout = Some(layout);
        Ok(())
    }

    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()> {
        let width = self.known_layout()?.width();
        let most = self.setting.most_values / width;
        let points = values.len() / width;
        ensure!(points > 0 && points * width == values.len(), "each point needs {width} values");
        ensure!(start.saturating_add(points) <= most, "point {start} is past the limit on memory");
        if let Some(purpose) = Purpose::of(source) {
            return self.searches.list_mut(purpose).listing.tell(start, width, values);
        }
        self.design(source)?.nodes.check_range(start as u64, points as u64)?;
        match self.probes.get(source) {
            Some(look) => look.values.store(start, width, values),
            None => self.candidate(candidate_of(source)?)?.values.store(start, width, values),
        }
    }

    fn fit(&mut self) -> Result<()> {
        self.advance()
    }

    fn report(&self, pause: Status) -> Result<Option<Report>> {
        self.judge(pause)
    }

    fn outlook(&self) -> Option<Outlook> {
        let (leader, to_go) = self.log.leader()?;
        let others = self.all_values().filter(|(source, _)| !matches!(source, Source::Rule(_)));
        let probed = others.map(|(_, values)| values.count());
        let assessed: usize = self.log.latest().map(|entry| entry.rule.size).chain(probed).sum();
        let standing = match leader.judged.finding {
            Some(_) => Standing::Void,
            None if leader.judged.has_converged() && self.ask().is_none() => Standing::Converged,
            None => Standing::Open,
        };
        let (step, total) = (step_of(leader, self.methods.len()), assessed.saturating_add(to_go));
        Some(Outlook {
            step,
            standing,
            total,
            peak_mass: self.weighty_peak().map(|(_, mass)| mass),
        })
    }

    fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
        }
        goal.check_change(self.spent().max(self.first_size), self.layout())?;
        // The old goal is assessed whether or not anyone asked, or asking would change later bits.
        self.fit()?;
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
        self.spent_elsewhere + self.all_values().map(|(_, values)| values.count()).sum::<usize>()
    }

    fn entries(&self) -> usize {
        self.log.0.len()
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        let batches = self.all_values().flat_map(|(source, values)| {
            values.batches().map(move |(start, batch)| (source, start, batch))
        });
        batches.collect()
    }

    fn history(&self) -> History {
        let log =
            self.log.0.iter().map(|e| Logged { request: e.rule, goal: e.goal, spent: e.spent });
        let lists =
            Purpose::ALL.map(|own| (own.number(), self.searches.list(own).listing.points.clone()));
        History {
            goals: self.goals.clone(),
            log: log.collect(),
            pending: self.pending().into_iter().collect(),
            map_fits: self.fits.clone(),
            lists: lists.into_iter().filter(|(_, points)| points.count() > 0).collect(),
            is_plain: self.is_plain,
            ..History::default()
        }
    }

    fn restore(&mut self, history: &History) -> Result<()> {
        let History { goals, map_fits, is_plain, .. } = history;
        ensure!(self.log.0.is_empty() && !goals.is_empty(), "only a new run can be restored");
        goals.iter().try_for_each(Goal::check)?;
        self.goals.clone_from(goals);
        self.is_plain |= is_plain;
        for (number, points) in &history.lists {
            if let Some(purpose) = Purpose::of(Source::Listed(*number)) {
                self.searches.list_mut(purpose).listing.restore(points)?;
            }
        }
        map_fits.iter().skip(self.fits.len()).try_for_each(|own| self.add_map_fit(own.clone()))
    }

    fn replay(&mut self, history: &History) -> Result<()> {
        history.log.iter().try_for_each(|logged| self.record(*logged))?;
        let pending = history.pending.first().copied();
        pending.map(|request| self.missing(request)).transpose()?;
        if pending.is_some() || history.is_over {
            self.decision = Some((pending, self.log.0.len()));
        }
        Ok(())
    }

    fn copy(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }
}
