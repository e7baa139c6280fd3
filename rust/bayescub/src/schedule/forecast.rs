//! How many points a method will need, judged from its assessments so far.

use super::automatic::is_for_periodic;
use crate::calibration::TUNING;
use crate::fit::Assessment;
use crate::verdict::{Judged, Status};

/// Plain Monte Carlo's.
const SLOWEST_RATE: f64 = 0.5;
/// A scrambled net's, on a smooth integrand.
const FASTEST_NET_RATE: f64 = 1.5;

/// The error as a power of n, from the kernel's order and the last three doublings.
pub struct Forecast<'a> {
    pub latest: &'a Assessment,
    pub finding: Option<Status>,
    pub order: f64,
    rate: f64,
    /// The rate on a smooth integrand.
    best_rate: f64,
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
        let [before, now] =
            [first, latest].map(|at| at.intervals.error(worst) * at.fitted.widening);
        let order = latest.fit().and_then(|fit| fit.order).unwrap_or(1.0);
        let mut doublings = TUNING.guess_doublings;
        let mut gain = doublings * TUNING.rate_per_order * order;
        if 0.0 < before.min(now) && before.max(now).is_finite() {
            gain += libm::log2(before / now).max(0.0);
            doublings += libm::log2(latest.size as f64 / first.size as f64);
        }
        let orders = latest.method.points.periodizations().iter().map(|own| own.order());
        let (best_rate, handicap) = match latest.method.is_sobol() {
            true => (FASTEST_NET_RATE, 1.0),
            false => (orders.fold(f64::MAX, f64::min), TUNING.lattice_handicap),
        };
        // A peak may fall faster at first, but in the end the periodization sets the pace.
        let rate = (gain / doublings).clamp(SLOWEST_RATE, best_rate);
        let halvings = libm::log2((excess * latest.fitted.widening * handicap).max(1.0));
        let own = Self { latest, finding: *finding, order, rate, best_rate, halvings };
        let will_stall =
            is_for_periodic(&latest.method) && order < TUNING.periodic_order && own.is_tight();
        Some(if will_stall { Self { rate: SLOWEST_RATE, ..own } } else { own })
    }

    pub fn size(&self) -> usize {
        self.latest.size
    }

    /// Whether so many digits are wanted that the smoothest periodization will probably win.
    pub fn is_tight(&self) -> bool {
        self.is_finer_than(TUNING.tight_tolerance)
    }

    /// Whether some tolerance is below this share of the values' spread.
    pub(super) fn is_finer_than(&self, share: f64) -> bool {
        let (intervals, spread) =
            (&self.latest.intervals, self.latest.deviations().fold(0.0, f64::max));
        let finest = share * spread * intervals.target.volume.abs();
        intervals.outputs().any(|output| intervals.tolerance(output) < finest)
    }

    /// The further points after which the error should meet the tolerance, if the rate rises by this
    /// share of what it lacks of a smooth integrand's.
    pub fn cost(&self, optimism: f64) -> f64 {
        let fewest = if self.finding.is_some() && optimism == 0.0 { 2.0 } else { 1.0 };
        let rate = self.rate + optimism * (self.best_rate - self.rate);
        let doublings = (self.halvings / rate).clamp(fewest, 60.0);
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
