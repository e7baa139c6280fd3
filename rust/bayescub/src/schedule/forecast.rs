//! How many points a method will need, judged from its assessments so far.

use super::automatic::{is_for_periodic, is_smoothest};
use crate::fit::Assessment;
use crate::tuning::TUNING;
use crate::verdict::{Judged, Status};

/// That of plain Monte Carlo.
const SLOWEST_RATE: f64 = 0.5;

/// The error as a power of n, from the kernel's order and the last three doublings.
pub struct Forecast<'a> {
    pub latest: &'a Assessment,
    pub finding: Option<Status>,
    pub order: f64,
    rate: f64,
    /// The rate that its periodization allows, on a smooth integrand.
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
        let [before, now] = [first, latest].map(|at| at.foreseen_error(worst));
        let order = latest.fit().and_then(|fit| fit.order).unwrap_or(1.0);
        let (mut gain, mut doublings) =
            (TUNING.guess_doublings * TUNING.rate_per_order * order, TUNING.guess_doublings);
        if 0.0 < now && now < before && before.is_finite() {
            gain += libm::log2(before / now);
            doublings += libm::log2(latest.size as f64 / first.size as f64);
        }
        // A peak may fall faster at first, but in the end the periodization sets the pace.
        let orders = latest.method.points.periodizations().iter().map(|map| map.order());
        let best_rate = orders.fold(f64::MAX, f64::min);
        let rate = (gain / doublings).clamp(SLOWEST_RATE, best_rate);
        let halvings = libm::log2((excess * latest.fitted.widening).max(1.0));
        Some(Self { latest, finding: *finding, order, rate, best_rate, halvings })
    }

    pub fn size(&self) -> usize {
        self.latest.size
    }

    /// Whether so many digits are wanted that the smoothest periodization will probably win.
    pub fn is_tight(&self) -> bool {
        let (intervals, spread) =
            (&self.latest.intervals, self.latest.deviations().fold(0.0, f64::max));
        let finest = TUNING.tight_tolerance * spread * intervals.target.volume.abs();
        intervals.outputs().any(|output| intervals.tolerance(output) < finest)
    }

    fn cost_at(&self, rate: f64) -> f64 {
        let fewest = if self.finding.is_some() { 2.0 } else { 1.0 };
        self.size() as f64 * (libm::exp2((self.halvings / rate).clamp(fewest, 60.0)) - 1.0)
    }

    /// The further points after which the error should meet the tolerance.
    pub fn cost(&self) -> f64 {
        self.cost_at(self.rate)
    }

    /// The same, if the integrand turns out to be as smooth as the method could wish.
    pub(super) fn least_cost(&self) -> f64 {
        self.cost_at(self.best_rate)
    }

    /// The one or the other, as a steep fall has had the points to show or not.
    pub(super) fn hoped_cost(&self) -> f64 {
        let may_be_steep =
            is_smoothest(&self.latest.method) || is_for_periodic(&self.latest.method);
        let is_on_trial = may_be_steep && self.size() < TUNING.steep_trial && self.is_tight();
        if is_on_trial { self.least_cost() } else { self.cost() }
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
