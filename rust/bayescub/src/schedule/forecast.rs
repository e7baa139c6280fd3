//! How many points a method will need, judged from its assessments so far.

use super::automatic::is_for_periodic;
use super::tuning::TUNING;
use crate::fit::Assessment;
use crate::verdict::{Judged, Status};

/// The error as a power of n, from the kernel's order and the last three doublings.
pub struct Forecast<'a> {
    pub latest: &'a Assessment,
    pub finding: Option<Status>,
    pub order: f64,
    rate: f64,
    /// How often the error must still be halved.
    halvings: f64,
}

impl<'a> Forecast<'a> {
    /// From one method's assessments, oldest first; `None` if it has none.
    pub fn new(history: &[&'a Judged]) -> Option<Self> {
        let Judged { assessment: latest, finding } = *history.last()?;
        let back = |steps: usize| history.len().saturating_sub(steps);
        let mut older = history[back(4)..back(2)].iter();
        let first = older.find(|each| 8 * each.assessment.size >= latest.size);
        let first = &first.unwrap_or(&history[back(2)]).assessment;

        let (worst, excess) = latest.intervals.worst();
        let lasting = |at: &Assessment| libm::pow(at.fitted.widening, TUNING.lasting_widening);
        let [before, now] = [first, latest].map(|at| at.intervals.error(worst) * lasting(at));
        let order = latest.fit().and_then(|fit| fit.order).unwrap_or(1.0);
        let (mut gain, mut doublings) =
            (TUNING.guess_doublings * TUNING.rate_per_order * order, TUNING.guess_doublings);
        if 0.0 < now && now < before && before.is_finite() {
            gain += libm::log2(before / now);
            doublings += libm::log2(latest.size as f64 / first.size as f64);
        }
        let handicap = match latest.method.is_sobol() {
            true => 1.0,
            false if order > TUNING.rough_order => TUNING.lattice_handicap,
            false => TUNING.rough_handicap,
        };
        // A peak may fall faster at first, but in the end the periodization sets the pace.
        let fastest = latest
            .method
            .points
            .periodizations()
            .iter()
            .map(|map| map.order())
            .fold(f64::MAX, f64::min);
        let rate = (gain / doublings).clamp(TUNING.slowest_rate, fastest);
        let halvings = libm::log2((excess * lasting(latest) * handicap).max(1.0));
        let mut forecast = Self { latest, finding: *finding, order, rate, halvings };
        if is_for_periodic(&latest.method) && order < TUNING.periodic_order && forecast.is_tight() {
            forecast.halvings += TUNING.stalled_halvings;
        }
        Some(forecast)
    }

    pub fn size(&self) -> usize {
        self.latest.size
    }

    /// Whether so many digits are wanted that the smoothest periodization may pay.
    pub fn is_tight(&self) -> bool {
        let (intervals, spread) =
            (&self.latest.intervals, self.latest.deviations().fold(0.0, f64::max));
        let finest = TUNING.tight_tolerance * spread * intervals.target.volume.abs();
        intervals.outputs().any(|output| intervals.tolerance(output) < finest)
    }

    /// The further points after which the error should meet the tolerance, if the rate is higher than
    /// it seems by `optimism`.
    pub fn cost(&self, optimism: f64) -> f64 {
        let fewest = if self.finding.is_some() { 2.0 } else { 1.0 };
        let doublings = (self.halvings / (self.rate + optimism)).clamp(fewest, 60.0);
        self.size() as f64 * (libm::exp2(doublings) - 1.0)
    }

    /// The next size at which the error could possibly meet the tolerance.
    pub fn earliest_end(&self) -> usize {
        let excess = self.latest.excess();
        if self.finding.is_some() || excess <= 1.0 || excess.is_infinite() {
            return 2 * self.size();
        }
        let mut fastest = self.order + TUNING.rate_margin;
        if !self.latest.method.is_sobol() {
            fastest = fastest.max(2.0) * TUNING.lattice_luck;
        }
        self.size() << (libm::log2(excess) / fastest).ceil().min(TUNING.longest_leap) as u32
    }
}
