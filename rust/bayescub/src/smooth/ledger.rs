//! A run's values as the integrand gave them, and what its failures amount to.

use std::collections::BTreeMap;

use super::failures::{MOST_FAILURES, MOST_SUCCESSES, gathering};
use super::feed::scores;
use super::stage::split_failed;
use crate::error::Result;
use crate::estimator::PointSet;
use crate::problem::{Setting, Source};
use crate::sample::Values;
use crate::text::count;

/// The values are kept in levels that double from this size.
const FIRST_LEVEL: usize = 32;

#[derive(Clone)]
pub(super) struct Account {
    pub values: Values,
    /// The places of the failed points, in order.
    failed: Vec<usize>,
    /// How many of them there were at the last look for a region.
    searched: usize,
}

impl Account {
    /// How many of the first points have values, without a gap.
    pub fn prefix(&self) -> usize {
        self.values.missing(usize::MAX)[0].start
    }
}

/// Each source's account, by its number.
#[derive(Clone, Default)]
pub(super) struct Ledger(BTreeMap<usize, Account>);

impl Ledger {
    pub fn account(&mut self, source: Source) -> &mut Account {
        let new = || Account { values: Values::new(FIRST_LEVEL), failed: Vec::new(), searched: 0 };
        self.0.entry(source.number()).or_insert_with(new)
    }

    pub fn accounts(&self) -> impl Iterator<Item = (Source, &Account)> {
        self.0.iter().map(|(&number, account)| (Source::numbered(number), account))
    }

    pub fn store(
        &mut self,
        source: Source,
        start: usize,
        width: usize,
        values: &[f64],
    ) -> Result<()> {
        let own = self.account(source);
        own.values.store(start, width, values)?;
        let rows = (start..).zip(values.chunks(width));
        own.failed.extend(rows.filter(|(_, row)| row[0].is_nan()).map(|(i, _)| i));
        own.failed.sort_unstable();
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.0.values().map(|own| own.values.count()).sum()
    }

    pub fn count_of(&self, source: Source) -> usize {
        self.0.get(&source.number()).map_or(0, |own| own.values.count())
    }

    pub fn failed(&self) -> usize {
        self.0.values().map(|own| own.failed.len()).sum()
    }

    /// The failures and the evaluations of the samples. Probes go where the integrand may be undefined.
    pub fn tally(&self) -> (usize, usize) {
        let samples = self.accounts().filter(|(source, _)| matches!(source, Source::Rule(_)));
        samples.fold((0, 0), |sum, (_, own)| (sum.0 + own.failed.len(), sum.1 + own.values.count()))
    }

    /// Says so if more have failed than the share allows, by this many deviations of chance.
    pub fn excess(&self, share: f64, deviations: f64) -> Option<String> {
        let (failed, n) = self.tally();
        let allowed = share * n as f64 + deviations * (share * (1.0 - share) * n as f64).sqrt();
        (failed as f64 > allowed).then(|| {
            format!(
                "{} of {} evaluations failed, which is more than max_failed={share} allows. Mend the \
                 failures, or raise max_failed.",
                count(failed),
                count(n)
            )
        })
    }

    /// Says where a sample's failures gather, if they do. It looks each time that they grow by half.
    pub fn region(
        &mut self,
        source: Source,
        set: &PointSet,
        setting: &Setting,
    ) -> Result<Option<String>> {
        let own = self.account(source);
        let known = own.prefix();
        let failed = &own.failed[..own.failed.partition_point(|&i| i < known).min(MOST_FAILURES)];
        if 2 * failed.len() <= 3 * own.searched {
            return Ok(None);
        }
        let first = 0..known.min(MOST_SUCCESSES);
        let points = scores(set, &setting.space, first.clone())?;
        let [good, ..] = split_failed(&points, &own.values.of(first), own.values.width());
        let bad: Result<Vec<_>> =
            failed.iter().map(|&i| scores(set, &setting.space, i..i + 1)).collect();
        let found = gathering(setting.dimension, &good, &bad?.concat());
        own.searched = if found.is_some() { 0 } else { failed.len() };
        Ok(found.map(|place| place.advice(|j| format!("input {j}"))))
    }
}
