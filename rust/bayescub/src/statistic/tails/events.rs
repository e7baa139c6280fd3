//! Runs on whether f passes some levels, made from the values that f has given.

use std::sync::Arc;

use crate::error::Result;
use crate::estimator::{Estimator, Logged, MapFit};
use crate::memory::room_for;
use crate::problem::{Goal, Layout, MethodSettings, Rule, Setting, Sizes, Source, Tolerance};
use crate::run::Run;
use crate::sample::{SampledTail, Values, column};

/// What is integrated of `sign` times an output, less a level.
#[derive(Clone, Copy, PartialEq)]
pub enum Payoff {
    Reaches,
    Passes,
    /// The positive part.
    Excess,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub output: usize,
    pub sign: f64,
    pub level: f64,
    pub payoff: Payoff,
    /// The error in its mean that would do.
    pub atol: f64,
}

impl Event {
    fn at(&self, values: &[f64]) -> f64 {
        let value = self.sign * values[self.output];
        match self.payoff {
            Payoff::Reaches => f64::from(value >= self.level),
            Payoff::Passes => f64::from(value > self.level),
            Payoff::Excess => (value - self.level).max(0.0),
        }
    }
}

/// One group's values. Each point has f's outputs and then its log weight.
pub struct Samples<'a> {
    pub setting: Arc<Setting>,
    pub method: &'a MethodSettings,
    pub goal: &'a Goal,
    pub first_size: usize,
    pub is_ratio: bool,
    /// Each has the evaluations that it saw, in place of the length of a log.
    pub map_fits: Vec<MapFit>,
    /// Under the identity, and then under each of the fitted maps.
    pub values: Vec<&'a Values>,
}

impl Samples<'_> {
    /// The maps that have a complete rule, and its size.
    fn rules(&self) -> impl Iterator<Item = Rule> {
        let rule =
            |(candidate, own): (usize, &&Values)| Rule { candidate, size: own.complete_size() };
        self.values.iter().enumerate().map(rule).filter(|rule| rule.size > 0)
    }

    /// Each map's estimate of the tail of `sign` times an output, if it has any weight.
    pub fn tails(&self, output: usize, sign: f64) -> Result<Vec<(usize, SampledTail)>> {
        let mut tails = Vec::new();
        for Rule { candidate, size } in self.rules() {
            let (own, mut values, mut weights) = (self.values[candidate], Vec::new(), Vec::new());
            room_for(2 * size)?;
            for (start, batch) in own.batches().filter(|(start, _)| *start < size) {
                let (width, count) = (own.width(), size - start);
                values.extend(column(batch, width, output).take(count).map(|y| sign * y));
                weights.extend(column(batch, width, width - 1).take(count));
            }
            let unit =
                if self.is_ratio { weights.iter().copied().fold(f64::MIN, f64::max) } else { 0.0 };
            weights
                .iter_mut()
                .for_each(|log| *log = if *log == unit { 1.0 } else { libm::exp(*log - unit) });
            let total = if self.is_ratio { weights.iter().sum() } else { size as f64 };
            if weights.iter().any(|&weight| weight / total > 0.0) {
                weights.iter_mut().for_each(|weight| *weight /= total);
                tails.push((candidate, SampledTail::new(&values, &weights)?));
            }
        }
        Ok(tails)
    }

    /// A run with the values under some maps. It takes its map fits at one length of its log.
    fn run(
        &self,
        events: &[Event],
        entries: usize,
        is_told: impl Fn(usize) -> bool,
    ) -> Result<Run> {
        let extents = vec![events.len()];
        let values = events.iter().map(|event| event.atol.min(f64::MAX)).collect();
        let atol = Tolerance { extents: extents.clone(), values };
        let goal = Goal { atol, rtol: 0.0.into(), ..self.goal.clone() };
        let sizes = Sizes { n_init: Some(self.first_size as u64), n_max: None };
        let mut run = Run::new(self.setting.clone(), vec![self.method.clone()], goal, sizes)?;
        for map_fit in &self.map_fits {
            let is_given = map_fit.entries == 0 && entries < usize::MAX;
            run.add_map_fit(MapFit {
                entries: if is_given { 0 } else { entries },
                ..map_fit.clone()
            })?;
        }
        run.set_layout(Layout {
            output_shape: extents,
            has_log_weight: self.is_ratio,
            ..Layout::SCALAR
        })?;
        for (map, own) in self.values.iter().enumerate().filter(|(map, _)| is_told(*map)) {
            for (start, batch) in own.batches() {
                room_for(batch.len() / own.width() * (events.len() + 1))?;
                let mut columns = Vec::new();
                for values in batch.chunks(own.width()) {
                    let log = values[values.len() - 1];
                    let weight = if self.is_ratio { 1.0 } else { libm::exp(log) };
                    columns.extend(events.iter().map(|event| event.at(values) * weight));
                    columns.extend(self.is_ratio.then_some(log));
                }
                run.tell(Source::Rule(map), start, &columns)?;
            }
        }
        Ok(run)
    }

    /// The run that would have come to these samples, had it been after these events.
    ///
    /// It has seen half of each sample, then taken every map fit, and then seen the whole. So it has a
    /// rate of convergence for each, and can tell what mass one shows that another has missed.
    pub fn all_on(&self, events: &[Event]) -> Result<Run> {
        let mut run = self.run(events, self.rules().count(), |_| true)?;
        let learned = self.map_fits.last().map_or(0, |map_fit| map_fit.entries);
        for rule in self.rules() {
            let half = Rule { size: (rule.size / 2).max(self.first_size), ..rule };
            run.record(Logged { request: half.into(), goal: 0, spent: learned })?;
        }
        for rule in self.rules() {
            run.record(Logged { request: rule.into(), goal: 0, spent: run.spent() })?;
        }
        Ok(run)
    }

    /// A run that has seen only one sample, and no map fit.
    pub fn one_on(&self, candidate: usize, events: &[Event]) -> Result<Run> {
        let mut run = self.run(events, usize::MAX, |map| map == candidate)?;
        let rule = Rule { candidate, size: self.values[candidate].complete_size() };
        run.record(Logged { request: rule.into(), goal: 0, spent: self.goal.n_max })?;
        Ok(run)
    }
}
