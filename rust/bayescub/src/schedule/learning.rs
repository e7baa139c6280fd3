//! When to learn a change of variables, and which of the maps gets the next points.

use super::chooser::{MethodForecast, is_smoothest};
use super::tuning::TUNING;
use crate::fit::UNEVEN_SHARE;
use crate::problem::Adapt;
use crate::verdict::Status;

/// How the methods under one map stand.
#[derive(Clone, Copy)]
pub struct MapForecast {
    /// The further points that its best method should need.
    cost: f64,
    /// Those that its first method should need.
    first_cost: f64,
    /// What voids its first method, if every method is void.
    finding: Option<Status>,
    is_smooth: bool,
    has_tolerance: bool,
    /// Whether many digits are wanted, and the smoothest lattice is there to try.
    awaits_smoothest: bool,
    /// Whether only its first method has been tried.
    is_young: bool,
    /// The points of all its methods.
    size: usize,
    can_grow: bool,
}

impl MapForecast {
    /// `None` before its first assessment.
    pub fn new(candidates: &[MethodForecast]) -> Option<Self> {
        let first = candidates[0].forecast.as_ref()?;
        let tried = || candidates.iter().filter_map(|each| each.forecast.as_ref());
        let sound = tried().filter(|forecast| forecast.finding.is_none());
        let leader = sound.min_by(|a, b| a.cost(0.0).total_cmp(&b.cost(0.0))).unwrap_or(first);
        Some(Self {
            cost: leader.cost(0.0),
            first_cost: first.cost(0.0),
            finding: leader.finding,
            is_smooth: tried().any(|forecast| forecast.order > TUNING.smooth_order),
            has_tolerance: leader.latest.excess().is_finite(),
            awaits_smoothest: first.is_tight()
                && candidates.iter().any(|each| is_smoothest(each.method)),
            is_young: tried().count() == 1,
            size: tried().map(|forecast| forecast.size()).sum(),
            can_grow: candidates.iter().any(|each| each.largest_size > 0),
        })
    }

    fn is_lost(&self) -> bool {
        matches!(self.finding, Some(Status::AllZero | Status::HeavyTails))
    }
}

/// The map that should get the next points. The first is the identity.
pub fn choose_map(
    forecasts: &[Option<MapForecast>],
    is_exploring: impl Fn(usize) -> bool,
) -> usize {
    let open =
        || forecasts.iter().enumerate().filter_map(|(k, p)| Some((k, p.filter(|p| p.can_grow)?)));
    // A fitted map's outliers are few and small, and more points soon show that.
    let is_usable = |(map, own): &(usize, MapForecast)| {
        own.finding.is_none() || (*map > 0 && !is_exploring(*map) && own.has_tolerance)
    };
    // A later map has been shown to be better, so an earlier one stays only for the points that it has.
    let latest = open().rfind(is_usable).map_or(0, |(map, _)| map);
    let is_kept = |(map, own): &(usize, MapForecast)| {
        [0, latest].contains(map) || own.size >= TUNING.invested
    };
    let usable = || open().filter(is_usable).filter(is_kept);
    // A new map is expected to gain as much from a change of method as the others have.
    let gain = usable().map(|(_, own)| own.cost / own.first_cost).fold(1.0, f64::min);
    let hoped = |own: &MapForecast| if own.is_young { own.cost * gain } else { own.cost };
    if let Some((map, best)) = usable().rev().min_by(|a, b| hoped(&a.1).total_cmp(&hoped(&b.1))) {
        let is_left_behind = |own: MapForecast| {
            own.can_grow && TUNING.points_per_identity_point * own.size <= best.size
        };
        return if forecasts[0].is_some_and(is_left_behind) { 0 } else { map };
    }
    // With no sound interval, the last fitted map is the best hope. A search takes turns with the identity.
    let (Some((last, newest)), Some((first, oldest))) = (open().next_back(), open().next()) else {
        return 0;
    };
    if is_exploring(last) && oldest.size <= newest.size { first } else { last }
}

/// What bears on whether to learn, apart from the forecasts.
pub struct Learning<F> {
    pub adapt: Adapt,
    /// The points that a new map gets at first.
    pub round: usize,
    pub spent: usize,
    pub budget: usize,
    /// The evaluations spent at the last fit of a map, and whether that gave a map.
    pub last: Option<(usize, bool)>,
    /// Whether the newest map only explores.
    pub is_searching: bool,
    pub is_normal: bool,
    /// If so, a map that served the uneven outputs would spoil the rest.
    pub is_even_where_it_matters: bool,
    /// The seconds that an evaluation takes, unless it is cheap.
    pub cost: Option<f64>,
    /// Gives the share of as many equal values that the identity's are worth.
    pub share: F,
}

impl<F: Fn() -> f64> Learning<F> {
    /// Whether a better map than the `best` could repay its cost.
    pub fn may_pay(&self, best: &MapForecast, is_mapped: bool) -> bool {
        if self.adapt == Adapt::Never || self.budget < 2 * self.round {
            return false;
        }
        if self.is_searching && self.last.is_some_and(|(_, gave_map)| gave_map) {
            return true;
        }
        let is_costly = best.cost >= TUNING.rounds_to_save * self.round as f64;
        match best.finding {
            Some(Status::AllEqual | Status::TooFewPoints) => false,
            _ if is_mapped => is_costly || best.finding.is_some(),
            _ if self.adapt == Adapt::Always => true,
            _ => (is_costly || best.is_lost()) && self.first_map_may_pay(best),
        }
    }

    fn first_map_may_pay(&self, best: &MapForecast) -> bool {
        let (share, total) = ((self.share)(), best.cost + best.size as f64);
        if share < UNEVEN_SHARE && self.is_even_where_it_matters {
            return total > TUNING.flat_cost;
        }
        // Where the tolerance is zero so far, a flat integrand's integral is probably zero too.
        let is_hopeful =
            share < TUNING.concentrated_share || (best.has_tolerance && !best.is_smooth);
        let is_early = best.awaits_smoothest
            && best.has_tolerance
            && share >= TUNING.lost_share
            && self.spent < TUNING.smoothest_spent;
        let costly = match share {
            _ if share < TUNING.lost_share => TUNING.least_cost,
            _ if share < TUNING.concentrated_share => {
                self.cost.map_or(TUNING.quick_fit_cost, |cost| {
                    (TUNING.quick_fit_seconds / cost)
                        .clamp(TUNING.least_cost, TUNING.quick_fit_cost)
                })
            }
            _ if share < UNEVEN_SHARE || self.is_normal => TUNING.promising_cost,
            _ => TUNING.flat_cost,
        };
        let is_costly = total > costly || (share < UNEVEN_SHARE && best.cost > self.budget as f64);
        (is_hopeful && is_costly && !is_early) || (best.is_lost() && share < TUNING.lost_share)
    }

    /// Whether the `plain` integrand would be done in far less time than the slow kinds of map take.
    pub fn is_cheap(&self, plain: &MapForecast) -> bool {
        self.adapt == Adapt::Auto
            && plain.cost + (plain.size as f64) < TUNING.promising_cost.min(self.budget as f64)
            && (self.share)() >= TUNING.lost_share
    }

    /// Whether nothing but a map is likely to help.
    pub fn is_urgent(&self) -> bool {
        self.adapt == Adapt::Always || (self.share)() < TUNING.concentrated_share
    }

    /// Whether enough is new since the last fit of a map.
    pub fn is_due(&self) -> bool {
        match self.last {
            Some((spent, gave_map)) => {
                gave_map
                    || self.spent >= TUNING.patience * spent
                    || (self.is_searching && self.is_urgent())
            }
            None => self.spent >= TUNING.pilots_spent || self.is_urgent(),
        }
    }
}
