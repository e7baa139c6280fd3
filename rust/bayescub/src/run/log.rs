//! A run's assessments, in the order in which they were made.

use crate::problem::{Request, Source};
use crate::schedule::Forecast;
use crate::verdict::{Judged, Status};

/// The assessment of one rule.
#[derive(Clone)]
pub struct Entry {
    /// The request that it answers. The entry of a probe or a search repeats the assessment before it.
    pub rule: Request,
    pub candidate: usize,
    /// Which of the run's goals it had then.
    pub goal: usize,
    /// The evaluations spent by then, by all methods.
    pub spent: usize,
    /// How much the run knew then of mass that this rule may have missed. It only grows.
    pub knowledge: usize,
    pub(crate) judged: Judged,
}

impl Entry {
    pub fn size(&self) -> usize {
        self.judged.assessment.size
    }
}

#[derive(Clone, Default)]
pub struct Log(pub Vec<Entry>);

impl Log {
    /// The entries other than those of probes and searches.
    pub fn rules(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.0.iter().filter(|entry| entry.rule.as_rule().is_some())
    }

    /// One candidate's entries.
    pub fn of(&self, candidate: usize) -> impl DoubleEndedIterator<Item = &Entry> {
        self.0.iter().filter(move |entry| entry.rule.source == Source::Rule(candidate))
    }

    /// The last entry of each candidate that has one.
    pub fn latest(&self) -> impl Iterator<Item = &Entry> {
        let last = self.0.iter().map(|entry| entry.candidate).max().unwrap_or(0);
        (0..=last).filter_map(|candidate| self.of(candidate).next_back())
    }

    pub fn forecast(&self, candidate: usize) -> Option<Forecast<'_>> {
        let mut history: Vec<_> = self.of(candidate).rev().map(|entry| &entry.judged).collect();
        history.dedup_by_key(|judged| judged.assessment.size);
        history.reverse();
        Forecast::new(&history)
    }

    /// Of the latest entries, the nearest to its tolerance; if all are void, the largest that has
    /// seen anything.
    pub fn best(&self) -> Option<&Entry> {
        let rank = |entry: &Entry| {
            let Judged { assessment, finding } = &entry.judged;
            let errors = assessment.intervals.outputs().map(|k| assessment.intervals.error(k));
            match finding {
                None => (0, assessment.excess(), errors.fold(0.0, f64::max)),
                Some(status) => {
                    (1 + u8::from(*status == Status::AllZero), -(assessment.size as f64), 0.0)
                }
            }
        };
        self.latest().reduce(|best, entry| if rank(entry) < rank(best) { entry } else { best })
    }

    /// The entry of the method that should end the run, and the further points that it should need.
    pub fn leader(&self) -> Option<(&Entry, usize)> {
        let to_go = |forecast: Forecast| {
            let end = libm::log2(forecast.size() as f64 + forecast.cost()).ceil();
            libm::exp2(end) as usize - forecast.size()
        };
        let entries = self.latest().filter_map(|e| Some((e, to_go(self.forecast(e.candidate)?))));
        entries.min_by_key(|(e, to_go)| {
            (!e.judged.has_converged(), e.judged.finding.is_some(), *to_go)
        })
    }
}
