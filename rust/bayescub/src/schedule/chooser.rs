//! Which method gets the next points, and how many.
//!
//! Sobol' points go first. Each rival gets a pilot once the predicted remaining cost dwarfs it. From
//! then on the method with the least predicted cost leads, and the others keep growing while that is
//! cheap beside the leader's cost and might yet put them ahead. Sizes at which the run could not
//! possibly end are leapt over.

use super::automatic::{SMOOTH_FIRST, SMOOTHEST, is_for_periodic};
use super::forecast::Forecast;
use crate::problem::{MethodSettings, Rule};
use crate::verdict::Status;

/// Past this dimension, only one of the lattices gets a pilot.
const FEW_DIMENSIONS: usize = 5;
/// It is the one with a smooth first coordinate if that has this share of the kernel's weight,
const DOMINANT_SHARE: f64 = 0.75;
/// and the order is below this.
const SMOOTH_ORDER: f64 = 1.42;
/// A pilot or a challenger's step may take this share of the leader's predicted cost.
const EXPLORING_SHARE: f64 = 1.0 / 10.0;
const CHALLENGER_GROWTH: f64 = 4.0;
/// The leader pauses at this share of its predicted size, while a change of mind is still cheap.
const REVIEW_SHARE: f64 = 1.0 / 16.0;
/// The smoothest map's rate does not show until it has this many points.
const SMOOTHEST_TRIAL: usize = 1 << 14;
/// Behind a leader of this order it will probably win, so its steps may take this share.
const SMOOTH_LEADER: f64 = 2.7;
const FAVOURED_SHARE: f64 = 0.5;
/// On fewer points than this, a periodic integrand's fit may miss how steeply its spectrum falls.
const PERIODIC_TRIAL: usize = 1 << 11;
/// A challenger goes on if it would lead with a rate this much higher.
const OPTIMISM: f64 = 0.05;
/// Sobol' points keep this share of the leader's size, so that a poor first guess does not stand.
const SOBOL_SHARE: f64 = 1.0 / 64.0;
/// A smooth map's Jacobian could overflow values that vary more than this.
const LARGEST_SPREAD: f64 = 1e300;

/// One of a run's methods, as the schedule sees it.
pub struct MethodForecast<'a> {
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

fn deserves_pilot(method: &MethodSettings, sobol: Option<&Forecast>) -> bool {
    let fitted = sobol.and_then(|sobol| Some((&sobol.latest.fit()?.shape, sobol.order)));
    fitted.is_none_or(|(shape, order)| {
        let is_led = shape[0] > DOMINANT_SHARE * shape.iter().sum::<f64>() && order < SMOOTH_ORDER;
        shape.len() <= FEW_DIMENSIONS
            || is_for_periodic(method)
            || (method.points.periodizations() == SMOOTH_FIRST) == is_led
    })
}

/// The size nearest below `wanted`: a doubling at least, and never past the earliest end.
fn size_towards(forecast: &Forecast, wanted: f64) -> usize {
    // A fit for many digits needs the one before it as its start.
    let most = if is_smoothest(&forecast.latest.method) { SMOOTHEST_TRIAL / 8 } else { usize::MAX };
    1 << (wanted as usize).min(most).min(forecast.earliest_end()).max(2 * forecast.size()).ilog2()
}

/// The next rule, unless no method can grow. `budget` is how many evaluations are left.
pub fn choose(candidates: &[MethodForecast], budget: usize) -> Option<Rule> {
    let growing = || candidates.iter().enumerate().filter(|(_, each)| each.largest_size > 0);
    let leader = growing()
        .filter_map(|(k, each)| Some((k, each.forecast.as_ref()?)))
        .filter(|(k, forecast)| candidates.len() > 1 && (*k == 0 || forecast.finding.is_none()))
        .min_by(|(_, one), (_, other)| one.cost(0.0).total_cmp(&other.cost(0.0)));
    let Some((leader, ahead)) = leader else {
        return growing()
            .next()
            .map(|(method, each)| Rule { candidate: method, size: each.next_size });
    };
    let size = ahead.size() as f64;
    let spread = ahead.latest.deviations().fold(0.0, f64::max);
    // Equal values predict nothing.
    if matches!(ahead.finding, Some(Status::AllZero | Status::AllEqual)) || spread > LARGEST_SPREAD
    {
        return Some(Rule { candidate: leader, size: 2 * ahead.size() });
    }
    // Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    let cost = if ahead.latest.excess().is_finite() { ahead.cost(0.0) } else { 2.0 * size };
    let foreseen = cost.min(budget as f64);
    let allowance = EXPLORING_SHARE * foreseen;
    let is_tight = ahead.is_tight();

    let exploring = growing().filter(|(k, _)| *k != leader).find_map(|(method, each)| {
        let step = each.forecast.as_ref().map_or(each.next_size, Forecast::size);
        let is_favoured = is_smoothest(each.method)
            && ahead.order > SMOOTH_LEADER
            && !is_for_periodic(&ahead.latest.method);
        let allowance = if is_favoured { FAVOURED_SHARE * foreseen } else { allowance };
        if step as f64 > allowance || (is_smoothest(each.method) && !is_tight) {
            return None;
        }
        let Some(rival) = &each.forecast else {
            let is_due = deserves_pilot(each.method, candidates[0].forecast.as_ref());
            return is_due.then_some(Rule { candidate: method, size: each.next_size });
        };
        let is_on_trial = (is_smoothest(each.method) && step < SMOOTHEST_TRIAL)
            || (is_for_periodic(each.method) && is_tight && step < PERIODIC_TRIAL);
        let is_left_behind = method == 0 && step as f64 <= SOBOL_SHARE * size && !is_tight;
        let wanted = (CHALLENGER_GROWTH * step as f64).min(allowance).min(each.largest_size as f64);
        (is_on_trial || is_left_behind || rival.cost(OPTIMISM) < cost)
            .then(|| Rule { candidate: method, size: size_towards(rival, wanted) })
    });
    let review = REVIEW_SHARE * (size + foreseen);
    let wanted = if review >= 2.0 * size { review } else { f64::INFINITY };
    let size = size_towards(ahead, wanted.min(candidates[leader].largest_size as f64));
    exploring.or(Some(Rule { candidate: leader, size }))
}
