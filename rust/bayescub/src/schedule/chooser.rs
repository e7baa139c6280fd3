//! Which method gets the next points, and how many.
//!
//! There is one rule: each method bids the evaluations that it would still take, and the least bid goes
//! next. A first impression can be wrong, so a rival of the leader bids what it hopes for. But it never bids
//! less than a multiple of its next step, which bounds what is spent on methods that lose.

use super::automatic::{is_for_periodic, is_smooth_first, is_smoothest};
use super::forecast::Forecast;
use crate::problem::{MethodSettings, Rule};
use crate::tuning::TUNING;
use crate::verdict::Status;

/// A smooth periodization's Jacobian could overflow values that vary more than this.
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

/// Whether a lattice suits what the Sobol' points have shown. The smoothest puts points so near the limits
/// that it waits until many digits are wanted. And where one with a smooth first coordinate is on offer,
/// the kernel's weights choose between it and the baker's.
fn suits(method: &MethodSettings, all: &[MethodForecast]) -> bool {
    let Some(sobol) = &all[0].forecast else { return true };
    if is_smoothest(method) {
        return sobol.is_tight();
    }
    let has_choice = !is_for_periodic(method) && all.iter().any(|own| is_smooth_first(own.method));
    sobol.latest.fit().filter(|_| has_choice).is_none_or(|fit| {
        let is_led = fit.shape[0] > TUNING.dominant_share * fit.shape.iter().sum::<f64>()
            && sobol.order < TUNING.dominated_order;
        is_smooth_first(method) == is_led
    })
}

/// What a rival of the `leader` bids, if the `budget` lets it try.
fn bid(
    own: &MethodForecast,
    all: &[MethodForecast],
    leader: &Forecast,
    budget: f64,
) -> Option<f64> {
    let (step, hoped) = match &own.forecast {
        None => suits(own.method, all).then_some((own.next_size, 0.0))?,
        // Only Sobol' points can show that a lattice has aliased something.
        Some(net) if own.method.is_sobol() => {
            let is_left_behind = net.size() as f64 <= TUNING.sobol_share * leader.size() as f64
                && !leader.is_tight();
            (net.size(), if is_left_behind { 0.0 } else { net.cost() })
        }
        // A lattice that has not resolved the integrand shows nothing of its rate.
        Some(lattice) if lattice.size() as f64 <= TUNING.trailing_share * leader.size() as f64 => {
            (lattice.size(), lattice.least_cost())
        }
        Some(lattice) => (lattice.size(), lattice.hoped_cost()),
    };
    let least = step as f64 / TUNING.pilot_share;
    (least <= budget).then_some(hoped.max(least))
}

/// The size nearest below `wanted`: a doubling at least, and never past the earliest end.
fn size_towards(forecast: &Forecast, wanted: f64, largest: usize) -> usize {
    // A fit for many digits needs the one before it as its start.
    let most = if is_smoothest(&forecast.latest.method) { TUNING.steep_trial } else { largest };
    let size = (wanted as usize).min(most).min(largest).min(forecast.earliest_end());
    1 << size.max(2 * forecast.size()).ilog2()
}

/// The next rule, unless no method can grow. `budget` is how many evaluations are left.
pub fn choose(all: &[MethodForecast], budget: usize) -> Option<Rule> {
    let growing = || all.iter().enumerate().filter(|(_, each)| each.largest_size > 0);
    let leader = growing()
        .filter_map(|(k, each)| Some((k, each.forecast.as_ref()?)))
        .filter(|(k, forecast)| all.len() > 1 && (*k == 0 || forecast.finding.is_none()))
        .min_by(|(_, one), (_, other)| one.cost().total_cmp(&other.cost()));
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
    let cost = if ahead.latest.excess().is_finite() { ahead.cost() } else { 2.0 * size };
    let rivals = growing().filter(|(k, _)| *k != leader);
    let bids = rivals.filter_map(|(k, each)| Some((k, bid(each, all, ahead, budget as f64)?)));
    let least = bids.filter(|(_, bid)| *bid <= cost).min_by(|one, other| one.1.total_cmp(&other.1));

    let foreseen = cost.min(budget as f64);
    let (candidate, wanted) = match least {
        Some((rival, _)) => {
            let stride = (TUNING.longest_stride / 2 * all[rival].next_size) as f64;
            (rival, stride.min(TUNING.pilot_share * foreseen))
        }
        // The leader pauses once, while a change of mind is still cheap. Then it goes for the end.
        None => match TUNING.trailing_share * (size + foreseen) {
            pause if pause >= 2.0 * size => (leader, pause),
            _ => (leader, f64::INFINITY),
        },
    };
    let MethodForecast { forecast, next_size, largest_size, .. } = &all[candidate];
    let size = forecast.as_ref().map_or(*next_size, |own| size_towards(own, wanted, *largest_size));
    Some(Rule { candidate, size })
}
