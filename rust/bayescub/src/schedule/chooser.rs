//! Which method gets the next points, and how many.
//!
//! There is one rule: each method forecasts what it would still cost, and the least goes next. A first
//! impression can be wrong, so a method may also bid what it hopes to cost, but never less than a
//! multiple of its next step. That bounds what is spent on methods that lose.

use super::automatic::{SMOOTH_FIRST, SMOOTHEST, is_for_periodic};
use super::forecast::Forecast;
use crate::calibration::TUNING;
use crate::problem::{MethodSettings, Rule};
use crate::verdict::Status;

/// A smooth periodization's Jacobian could overflow values that vary more than this.
const LARGEST_SPREAD: f64 = 1e300;

/// One of a run's methods, as the schedule sees it.
pub struct Contender<'a> {
    pub method: &'a MethodSettings,
    /// `None` until its pilot.
    pub forecast: Option<Forecast<'a>>,
    /// The size of its pilot, or else twice its present size.
    pub next_size: usize,
    /// The most points that it can have; 0 if it cannot grow.
    pub largest_size: usize,
}

pub(super) fn is_smoothest(method: &MethodSettings) -> bool {
    method.points.periodizations() == SMOOTHEST
}

/// Whether a lattice suits what the Sobol' points have shown. The smoothest puts points so near the
/// limits that it waits until many digits are wanted. And where a lattice with a smooth first coordinate
/// is on offer, the weights choose between it and the baker's.
fn suits(method: &MethodSettings, all: &[Contender]) -> bool {
    let Some(sobol) = &all[0].forecast else { return true };
    let is_smooth_first = |method: &MethodSettings| method.points.periodizations() == SMOOTH_FIRST;
    if is_smoothest(method) {
        return sobol.is_finer_than(TUNING.fine_tolerance);
    }
    let has_choice =
        !is_for_periodic(method) && all.iter().any(|each| is_smooth_first(each.method));
    sobol.latest.fit().filter(|_| has_choice).is_none_or(|fit| {
        let (share, order) = TUNING.leading_coordinate;
        let is_led = fit.shape[0] > share * fit.shape.iter().sum::<f64>() && sobol.order < order;
        is_smooth_first(method) == is_led
    })
}

/// What a method other than the `leader` bids, if the budget lets it try.
fn bid(own: &Contender, all: &[Contender], leader: &Forecast, budget: f64) -> Option<f64> {
    let Some(forecast) = &own.forecast else {
        let bid = own.next_size as f64 / TUNING.pilot_share;
        return (bid <= budget && suits(own.method, all)).then_some(bid);
    };
    let size = forecast.size() as f64;
    let is_on_trial = is_smoothest(own.method) && forecast.size() < TUNING.smoothest_trial;
    let hoped = if is_on_trial { 0.0 } else { forecast.cost(TUNING.optimism) };
    let (soonest, latest) = (size / TUNING.pilot_share, size / TUNING.challenger_share);
    // Only Sobol' points can show that a lattice has aliased something, so they keep their share.
    if own.method.is_sobol() && latest <= leader.size() as f64 {
        return Some(0.0);
    }
    let is_affordable = latest <= budget || hoped.max(soonest) <= budget;
    is_affordable.then_some((TUNING.clear_lead * hoped).clamp(soonest, latest).max(hoped))
}

/// The size nearest below `wanted`: a doubling at least, and never past the earliest end.
fn size_towards(forecast: &Forecast, wanted: f64, largest: usize) -> usize {
    // A fit for many digits needs the one before it as its start.
    let most = if is_smoothest(&forecast.latest.method) { TUNING.smoothest_leap } else { largest };
    let size = (wanted as usize).min(most).min(largest).min(forecast.earliest_end());
    1 << size.max(2 * forecast.size()).ilog2()
}

/// The next rule, unless no method can grow. `budget` is how many evaluations are left.
pub fn choose(all: &[Contender], budget: usize) -> Option<Rule> {
    let growing = || all.iter().enumerate().filter(|(_, each)| each.largest_size > 0);
    let leader = growing()
        .filter_map(|(k, each)| Some((k, each.forecast.as_ref()?)))
        .filter(|(k, forecast)| all.len() > 1 && (*k == 0 || forecast.finding.is_none()))
        .min_by(|(_, one), (_, other)| one.cost(0.0).total_cmp(&other.cost(0.0)));
    let Some((leader, ahead)) = leader else {
        return growing().next().map(|(candidate, each)| Rule { candidate, size: each.next_size });
    };
    let (size, spread) = (ahead.size() as f64, ahead.latest.deviations().fold(0.0, f64::max));
    // Equal values predict nothing.
    if matches!(ahead.finding, Some(Status::AllZero | Status::AllEqual)) || spread > LARGEST_SPREAD
    {
        return Some(Rule { candidate: leader, size: 2 * ahead.size() });
    }
    // Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    let cost = if ahead.latest.excess().is_finite() { ahead.cost(0.0) } else { 2.0 * size };
    let rivals = growing().filter(|(k, _)| *k != leader);
    let bids = rivals.filter_map(|(k, each)| Some((k, bid(each, all, ahead, budget as f64)?)));
    let least = bids.filter(|(_, bid)| *bid <= cost).min_by(|one, other| one.1.total_cmp(&other.1));

    // A method leaps as far as is cheap beside the cost. Past that, the leader goes for the end.
    let cheap = TUNING.challenger_share * (size + cost.min(budget as f64));
    let (candidate, wanted) = match least {
        Some((rival, _)) => (rival, cheap.min(2.0 * all[rival].next_size as f64)),
        None => (leader, if cheap >= 2.0 * size { cheap } else { f64::INFINITY }),
    };
    let Contender { forecast, next_size, largest_size, .. } = &all[candidate];
    let size = forecast.as_ref().map_or(*next_size, |own| size_towards(own, wanted, *largest_size));
    Some(Rule { candidate, size })
}
