//! When to learn a change of variables, and which of the maps gets the next points.

use super::automatic::is_smoothest;
use super::chooser::MethodForecast;
use crate::fit::UNEVEN_SHARE;
use crate::problem::Adapt;
use crate::tuning::TUNING;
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
        let leader = sound.min_by(|a, b| a.cost().total_cmp(&b.cost())).unwrap_or(first);
        Some(Self {
            cost: leader.cost(),
            first_cost: first.cost(),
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
        [0, latest].contains(map) || own.size as f64 >= TUNING.learning_cost
    };
    let usable = || open().filter(is_usable).filter(is_kept);
    // A new map is expected to gain as much from a change of method as the others have.
    let gain = usable().map(|(_, own)| own.cost / own.first_cost).fold(1.0, f64::min);
    let hoped = |own: &MapForecast| if own.is_young { own.cost * gain } else { own.cost };
    if let Some((map, best)) = usable().rev().min_by(|a, b| hoped(&a.1).total_cmp(&hoped(&b.1))) {
        let is_left_behind = |own: MapForecast| {
            own.can_grow && own.size as f64 <= TUNING.trailing_share * best.size as f64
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
    /// What learning a better map than the `best` bids. It goes next if that is no more than the best's cost.
    fn bid(&self, best: &MapForecast, is_mapped: bool) -> f64 {
        if self.adapt == Adapt::Never || self.budget < 2 * self.round {
            return f64::INFINITY;
        }
        let rounds = TUNING.rounds_to_save * self.round as f64;
        match best.finding {
            _ if self.is_searching && self.last.is_some_and(|(_, gave_map)| gave_map) => 0.0,
            Some(Status::AllEqual | Status::TooFewPoints) => f64::INFINITY,
            Some(_) if is_mapped => 0.0,
            None if is_mapped => rounds,
            _ if self.adapt == Adapt::Always => 0.0,
            // A short run is spared the pass over its values that the first bid takes.
            _ if best.cost < rounds && !best.is_lost() => rounds,
            _ => self.first_bid(best),
        }
    }

    /// The less even the values are, the more a first map will gain, and the less it bids.
    fn first_bid(&self, best: &MapForecast) -> f64 {
        let share = (self.share)();
        let is_lost = share < TUNING.lost_share;
        // Where the tolerance is zero so far, a flat integrand's integral is probably zero too.
        let is_hopeful =
            share < TUNING.concentrated_share || (best.has_tolerance && !best.is_smooth);
        let is_early = best.awaits_smoothest
            && best.has_tolerance
            && !is_lost
            && self.spent < TUNING.promising_cost as usize;
        if share < UNEVEN_SHARE && self.is_even_where_it_matters {
            return TUNING.flat_cost - best.size as f64;
        } else if is_lost && best.is_lost() {
            return 0.0;
        } else if is_early || !is_hopeful {
            return f64::INFINITY;
        }
        let whole_run = match share {
            _ if is_lost => TUNING.learning_cost,
            _ if share < TUNING.concentrated_share => {
                let in_time = self.cost.map_or(f64::MAX, |cost| TUNING.quick_fit_seconds / cost);
                in_time.clamp(TUNING.learning_cost, TUNING.quick_fit_cost)
            }
            _ if share < UNEVEN_SHARE || self.is_normal => TUNING.promising_cost,
            _ => TUNING.flat_cost,
        };
        let bid = whole_run - best.size as f64;
        // Nothing is lost by trying, if the budget would not do without a map.
        if share < UNEVEN_SHARE { bid.min(self.budget as f64) } else { bid }
    }

    pub fn outbids(&self, best: &MapForecast, is_mapped: bool) -> bool {
        self.bid(best, is_mapped) <= best.cost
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
