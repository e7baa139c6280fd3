//! Ending an automatic run between two powers of two: at the tolerance, or at the budget.

use std::sync::Arc;

use super::log::Entry;
use super::state::Run;
use crate::error::{Error, Result};
use crate::estimator::Estimator;
use crate::fit::{Assessment, BLOCKS, Blocks};
use crate::math::sorting::SortByValue;
use crate::problem::{Request, Rule};
use crate::verdict::Judged;

/// No part of a doubling can mend an error that is more than this times its tolerance.
const LARGEST_EXCESS: f64 = 1.6;
/// A relative tolerance moves with the estimate, so the error aims at this share of it.
const AIM: f64 = 0.995;

/// The points in a block, if a rule of this size would be an extension.
pub fn block_length(size: usize) -> Option<usize> {
    let length = size.checked_next_power_of_two()? / BLOCKS;
    (!size.is_power_of_two() && length > 0 && size.is_multiple_of(length)).then_some(length)
}

impl Run {
    fn last_whole(&self, method: usize) -> Option<&Entry> {
        self.log.of(method).rfind(|entry| entry.rule.size.is_power_of_two())
    }

    /// A candidate's latest assessment before any extension, and its blocks, if it can be extended.
    fn extensible(&self, method: usize) -> Result<Option<(&Assessment, &Blocks)>> {
        let model = self.candidates[method].as_ref().and_then(|own| own.model.as_ref());
        let Some((entry, model)) = self.last_whole(method).zip(model) else {
            return Ok(None);
        };
        let Judged { assessment, finding: None } = &entry.judged else { return Ok(None) };
        if !assessment.fitted.is_thorough || assessment.intervals.is_at_round_off() {
            return Ok(None);
        }
        Ok(assessment.blocks(model)?.map(|blocks| (&**assessment, blocks)))
    }

    /// The extensions of the best rule that the budget allows, in blocks.
    fn affordable_blocks(&self, best: &Entry) -> std::ops::Range<usize> {
        let (own, length) = (&self.candidates[best.candidate], 2 * best.size() / BLOCKS);
        let can_double = |own: &&super::candidate::Candidate| own.largest_size() >= 2 * best.size();
        let Some(own) =
            own.as_ref().filter(can_double).filter(|_| self.setting.is_automatic && length > 0)
        else {
            return 0..0;
        };
        let most = self.goal().n_max.saturating_sub(self.spent()) + own.values.count();
        best.rule.size / length + 1..BLOCKS.min(most / length + 1)
    }

    /// The shortest extension of the newest rule that should meet the tolerance.
    pub(super) fn extension_to_tolerance(&self) -> Result<Option<Request>> {
        let Some(newest) = self.log.rules().next_back() else { return Ok(None) };
        let (excess, mut blocks) =
            (newest.judged.assessment.excess(), self.affordable_blocks(newest));
        if excess > LARGEST_EXCESS || blocks.is_empty() || !newest.rule.size.is_power_of_two() {
            return Ok(None);
        }
        let Some((_, doubled)) = self.extensible(newest.candidate)? else { return Ok(None) };
        let is_enough =
            |&count: &usize| doubled.weights(count).is_some_and(|(_, share)| share * excess <= AIM);
        Ok(blocks.find(is_enough).map(|count| extended(newest, count)))
    }

    /// When no rule can double: the longest extension of the best one that has any.
    pub(super) fn extension_to_budget(&self) -> Result<Option<Request>> {
        let mut entries: Vec<&Entry> = self.log.latest().collect();
        let excess = |entry: &Entry| entry.judged.assessment.excess();
        entries.sort_by_value(|own| excess(own));
        for entry in
            entries.iter().take_while(|own| excess(own) <= LARGEST_EXCESS * excess(entries[0]))
        {
            if let Some(count) = self.affordable_blocks(entry).next_back()
                && self.extensible(entry.candidate)?.is_some()
            {
                return Ok(Some(extended(entry, count)));
            }
        }
        Ok(None)
    }

    pub(super) fn assess_extension(
        &self,
        Rule { candidate: method, size }: Rule,
    ) -> Result<Judged> {
        let found = self.last_whole(method).zip(self.candidates[method].as_ref());
        let ((whole, own), length) = found
            .zip(block_length(size))
            .filter(|((whole, _), length)| length * BLOCKS == 2 * whole.rule.size)
            .ok_or_else(|| Error::Invalid(format!("no rule can be extended to {size} points")))?;
        // The release that saved a run may have judged its rule otherwise. Then the new values
        // wait for the doubling.
        let Some((fitted, doubled)) = self.extensible(method)? else {
            return Ok(whole.judged.clone());
        };
        let distances = |block: usize| {
            let points = block * length..(block + 1) * length;
            let mut distances =
                fitted.distances(&own.values.of(points.clone()), self.setting.volume);
            if own.design.has_jacobian() {
                let rows = distances.chunks_mut(fitted.intervals.columns.len());
                for (row, jacobian) in rows.zip(own.design.jacobians(points, (0.0, 0.0))?.0) {
                    row.iter_mut().for_each(|distance| *distance *= jacobian);
                }
            }
            Ok(distances)
        };
        let assessment = Arc::new(fitted.extended(doubled, size / length, distances)?);
        Ok(Judged { assessment, finding: None })
    }
}

fn extended(entry: &Entry, blocks: usize) -> Request {
    Rule { candidate: entry.candidate, size: blocks * (2 * entry.size() / BLOCKS) }.into()
}
