//! One quantile of one output: which event to integrate for it, and what the answer says.
//!
//! A lower tail is the upper tail of −f, so only upper ones appear here.

use super::tail::{FEWEST_BEYOND, SampledTail};
use crate::error::{Error, Result};

/// The density is measured between chances this much above and below the quantile's.
const WINDOW: f64 = 0.25;
/// The relative tolerance on a chance, while the points are still on their way out to its level,
const CLIMBING_RTOL: f64 = 0.01;
/// and the least at any time.
const FINEST_RTOL: f64 = 1e-7;

/// The level that is reached with this chance, which is at most a half.
pub struct SoughtLevel {
    pub chance: f64,
    pub atol: f64,
    pub rtol: f64,
}

impl SoughtLevel {
    pub fn tolerance(&self, level: f64, error: f64) -> f64 {
        self.atol + self.rtol * (level.abs() - error).max(0.0)
    }

    /// The surest of those that have reached the quantile, or else the one that is furthest out.
    fn best<'a>(&self, tails: &[&'a SampledTail]) -> Option<&'a SampledTail> {
        let merit = |tail: &SampledTail| match tail.rank(self.chance) {
            rank if (FEWEST_BEYOND..=tail.size()).contains(&rank) => (true, -tail.noise(rank)),
            rank => (false, tail.at_rank(rank.max(FEWEST_BEYOND.min(1 + tail.size() / 2)))),
        };
        let rated = tails.iter().map(|&tail| (merit(tail), tail));
        rated.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|(_, tail)| tail)
    }

    /// From each map's estimate of the tail: the level to integrate for next, whether it must be passed
    /// and not merely reached, and the error in its chance that would do.
    ///
    /// Until the points have reached the quantile, a lower level stands in for it.
    pub fn aim(&self, tails: &[&SampledTail]) -> Result<(f64, bool, f64)> {
        let tail = self.best(tails).ok_or_else(|| Error::Invalid("there is no sample".into()))?;
        let chance = self.chance;
        let rank = tail.rank(chance).max(FEWEST_BEYOND.min(tail.size() / 2)).min(tail.size());
        let level = tail.at_rank(rank);
        // On a heavy atom, all the doubt is about what lies beyond it. If nothing is known to, the
        // atom itself is the event, unless there is nothing else.
        let counts =
            || tails.iter().map(|own| (own, own.count(level, false), own.count(level, true)));
        let is_heavy =
            counts().any(|(own, at, past)| own.chance(at) > 2.0 * own.chance(past).max(chance));
        let is_alone = counts().all(|(own, at, _)| at == own.size());
        let is_strict = is_heavy && (is_alone || counts().any(|(.., past)| past > 0));
        if rank > tail.rank(chance) {
            return Ok((level, is_strict, CLIMBING_RTOL * chance));
        }
        let spread = tail.level((1.0 - WINDOW) * chance) - tail.level((1.0 + WINDOW) * chance);
        let share = if spread > 0.0 { 2.0 * self.tolerance(level, 0.0) / spread } else { 1.0 };
        Ok((level, is_strict, chance * (WINDOW * share.min(1.0)).max(FINEST_RTOL)))
    }

    /// The levels whose chances one sample cannot tell from the quantile's, given the errors of the
    /// chances near the lower end and near the upper.
    pub fn ends(&self, tail: &SampledTail, [below, above]: [f64; 2], risk: f64) -> [f64; 2] {
        let below = below.max(tail.least_error(tail.rank(self.chance), risk));
        let beyond = tail.count(tail.level(self.chance - above), true);
        let above = above.max(tail.least_error(beyond, risk));
        [tail.level(self.chance + below), tail.level(self.chance - above)]
    }

    /// One sample's estimate of the level, its error if it lies between these ends, and its tolerance.
    pub fn measured(&self, tail: &SampledTail, [low, high]: [f64; 2]) -> [f64; 3] {
        let level = tail.at_rank(tail.rank(self.chance).min(tail.size()));
        let error = (level - low).abs().max((high - level).abs());
        [level, error, self.tolerance(level, error)]
    }
}
