//! Which method gets the next points, and how many.
//!
//! Sobol' points go first. Each rival gets a pilot once the predicted remaining cost dwarfs it. From
//! then on the method with the least predicted cost leads, and the others keep growing while that is
//! cheap beside the leader's cost and might yet put them ahead. Sizes at which the run could not
//! possibly end are leapt over.

use super::automatic::{SMOOTH_FIRST, SMOOTHEST, is_for_periodic};
use super::forecast::Forecast;
use super::tuning::TUNING;
use crate::problem::{MethodSettings, Rule};
use crate::verdict::Status;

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
        let is_led = shape[0] > TUNING.dominant_share * shape.iter().sum::<f64>()
            && order < TUNING.dominated_order;
        shape.len() <= TUNING.few_dimensions
            || is_for_periodic(method)
            || (method.points.periodizations() == SMOOTH_FIRST) == is_led
    })
}

/// The size nearest below `wanted`: a doubling at least, and never past the earliest end.
fn size_towards(forecast: &Forecast, wanted: f64) -> usize {
    // A fit for many digits needs the one before it as its start.
    let most =
        if is_smoothest(&forecast.latest.method) { TUNING.smoothest_trial / 8 } else { usize::MAX };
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
    if matches!(ahead.finding, Some(Status::AllZero | Status::AllEqual))
        || spread > TUNING.largest_spread
    {
        return Some(Rule { candidate: leader, size: 2 * ahead.size() });
    }
    // Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    let cost = if ahead.latest.excess().is_finite() { ahead.cost(0.0) } else { 2.0 * size };
    let foreseen = cost.min(budget as f64);
    let allowance = TUNING.exploring_share * foreseen;
    let is_tight = ahead.is_tight();

    let exploring = growing().filter(|(k, _)| *k != leader).find_map(|(method, each)| {
        let step = each.forecast.as_ref().map_or(each.next_size, Forecast::size);
        let is_favoured = is_smoothest(each.method)
            && ahead.order > TUNING.smooth_leader
            && !is_for_periodic(&ahead.latest.method);
        let allowance = if is_favoured { TUNING.favoured_share * foreseen } else { allowance };
        if step as f64 > allowance || (is_smoothest(each.method) && !is_tight) {
            return None;
        }
        let Some(rival) = &each.forecast else {
            let is_due = deserves_pilot(each.method, candidates[0].forecast.as_ref());
            return is_due.then_some(Rule { candidate: method, size: each.next_size });
        };
        let is_on_trial = (is_smoothest(each.method) && step < TUNING.smoothest_trial)
            || (is_for_periodic(each.method) && is_tight && step < TUNING.periodic_trial);
        let is_left_behind = method == 0 && step as f64 <= TUNING.sobol_share * size && !is_tight;
        let wanted =
            (TUNING.challenger_growth * step as f64).min(allowance).min(each.largest_size as f64);
        (is_on_trial || is_left_behind || rival.cost(TUNING.optimism) < cost)
            .then(|| Rule { candidate: method, size: size_towards(rival, wanted) })
    });
    let review = TUNING.review_share * (size + foreseen);
    let wanted = if review >= 2.0 * size { review } else { f64::INFINITY };
    let size = size_towards(ahead, wanted.min(candidates[leader].largest_size as f64));
    exploring.or(Some(Rule { candidate: leader, size }))
}
