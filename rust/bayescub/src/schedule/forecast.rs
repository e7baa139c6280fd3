//! How many points a method will need, judged from its assessments so far.

use super::automatic::is_for_periodic;
use crate::fit::Assessment;
use crate::verdict::{Judged, Status};

/// Logarithmic factors keep the rate below the kernel's order, at about this share of it.
const RATE_PER_ORDER: f64 = 0.7;
/// That guess counts for as much as this many doublings that were seen.
const GUESS_DOUBLINGS: f64 = 3.0;
/// Plain Monte Carlo's.
const SLOWEST_RATE: f64 = 0.5;
/// A lattice's progress is erratic and its calibration wider, so its error counts this much more.
const LATTICE_HANDICAP: f64 = 1.4;
/// Below this order it has met a kink or a jump, and its early promise seldom lasts.
const ROUGH_ORDER: f64 = 1.7;
const ROUGH_HANDICAP: f64 = 3.5;
/// Part of the widening for a poor fit goes away as the sample grows. This power of it stays.
const LASTING_WIDENING: f64 = 0.7;
/// No error is expected to fall faster than the kernel's order plus this,
const RATE_MARGIN: f64 = 0.3;
/// or on a lattice, than this multiple of that.
const LATTICE_LUCK: f64 = 1.2;
/// A tolerance is tight if it is this small beside the integrand's spread.
const TIGHT_TOLERANCE: f64 = 1e-8;
/// In a run for many digits, a lattice without a periodization that falls below this order has met a
/// faint step between opposite faces. It will stall, so it is taken to need this many more halvings.
const PERIODIC_ORDER: f64 = 5.5;
const STALLED_HALVINGS: f64 = 40.0;
/// The most doublings that are taken without a look.
const LONGEST_LEAP: f64 = 4.0;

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
        let lasting = |at: &Assessment| libm::pow(at.fitted.widening, LASTING_WIDENING);
        let [before, now] = [first, latest].map(|at| at.intervals.error(worst) * lasting(at));
        let order = latest.fit().and_then(|fit| fit.order).unwrap_or(1.0);
        let (mut gain, mut doublings) = (GUESS_DOUBLINGS * RATE_PER_ORDER * order, GUESS_DOUBLINGS);
        if 0.0 < now && now < before && before.is_finite() {
            gain += libm::log2(before / now);
            doublings += libm::log2(latest.size as f64 / first.size as f64);
        }
        let handicap = match latest.method.is_sobol() {
            true => 1.0,
            false if order > ROUGH_ORDER => LATTICE_HANDICAP,
            false => ROUGH_HANDICAP,
        };
        // A peak may fall faster at first, but in the end the periodization sets the pace.
        let fastest = latest
            .method
            .points
            .periodizations()
            .iter()
            .map(|map| map.order())
            .fold(f64::MAX, f64::min);
        let rate = (gain / doublings).clamp(SLOWEST_RATE, fastest);
        let halvings = libm::log2((excess * lasting(latest) * handicap).max(1.0));
        let mut forecast = Self { latest, finding: *finding, order, rate, halvings };
        if is_for_periodic(&latest.method) && order < PERIODIC_ORDER && forecast.is_tight() {
            forecast.halvings += STALLED_HALVINGS;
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
        let finest = TIGHT_TOLERANCE * spread * intervals.target.volume.abs();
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
        let mut fastest = self.order + RATE_MARGIN;
        if !self.latest.method.is_sobol() {
            fastest = fastest.max(2.0) * LATTICE_LUCK;
        }
        self.size() << (libm::log2(excess) / fastest).ceil().min(LONGEST_LEAP) as u32
    }
}
