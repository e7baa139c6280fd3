//! When to learn a change of variables, and which of the maps gets the next points.

use super::chooser::{MethodForecast, is_smoothest};
use crate::fit::UNEVEN_SHARE;
use crate::problem::Adapt;
use crate::verdict::Status;

/// A map is learned once the integrand as it is would cost this many points,
const FLAT_COST: f64 = (1 << 20) as f64;
/// or this many if it is uneven, or of normal variables, which can be rotated for nothing. A cheaper
/// run is over in less time than fitting one takes.
const PROMISING_COST: f64 = (1 << 17) as f64;
/// If it is concentrated, only the quick kinds compete. They take as long as this many cheap points,
const QUICK_FIT_COST: f64 = (1 << 16) as f64;
/// or this many seconds. However costly the points are, learning needs about the last number of them.
const QUICK_FIT_SECONDS: f64 = 0.03;
const LEAST_COST: f64 = (1 << 12) as f64;
/// Below this share of as many equal values it is concentrated. No other method will help, so the lattices get no pilots first.
pub const CONCENTRATED_SHARE: f64 = 0.1;
/// Below this one a handful of values carry the sample, and its forecast means nothing.
const LOST_SHARE: f64 = 0.02;
/// By when this much is spent, the lattices have had their pilots.
const PILOTS_SPENT: usize = 1024;
/// By when this much is, the smoothest has shown what it can do.
const SMOOTHEST_SPENT: usize = 1 << 17;
/// A lattice whose fit is this smooth gains digits faster than any map would let it.
const SMOOTH_ORDER: f64 = 2.5;
/// Learning is worth its points only if it could save this many rounds.
const ROUNDS_TO_SAVE: f64 = 6.0;
/// After a fit that found nothing better, the next waits until the sample has grown this many times.
const PATIENCE: usize = 3;
/// While a better map may yet be learned, a sample grows at most this many times between looks.
pub const LONGEST_STRIDE: usize = 4;
/// A map with this many points is not given up merely because there is a better one.
const INVESTED: usize = 4096;
/// The identity keeps one point for this many of the leading map's. It may yet find what the map missed,
/// or overtake it.
const POINTS_PER_IDENTITY_POINT: usize = 16;
/// A map that will help is mostly learned within this many points.
pub const LEARNING_POINTS: usize = 1 << 14;
pub const MOST_FITS: usize = 40;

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
            is_smooth: tried().any(|forecast| forecast.order > SMOOTH_ORDER),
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
    let is_kept =
        |(map, own): &(usize, MapForecast)| [0, latest].contains(map) || own.size >= INVESTED;
    let usable = || open().filter(is_usable).filter(is_kept);
    // A new map is expected to gain as much from a change of method as the others have.
    let gain = usable().map(|(_, own)| own.cost / own.first_cost).fold(1.0, f64::min);
    let hoped = |own: &MapForecast| if own.is_young { own.cost * gain } else { own.cost };
    if let Some((map, best)) = usable().rev().min_by(|a, b| hoped(&a.1).total_cmp(&hoped(&b.1))) {
        let is_left_behind =
            |own: MapForecast| own.can_grow && POINTS_PER_IDENTITY_POINT * own.size <= best.size;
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
        let is_costly = best.cost >= ROUNDS_TO_SAVE * self.round as f64;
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
            return total > FLAT_COST;
        }
        // Where the tolerance is zero so far, a flat integrand's integral is probably zero too.
        let is_hopeful = share < CONCENTRATED_SHARE || (best.has_tolerance && !best.is_smooth);
        let is_early = best.awaits_smoothest
            && best.has_tolerance
            && share >= LOST_SHARE
            && self.spent < SMOOTHEST_SPENT;
        let costly = match share {
            ..LOST_SHARE => LEAST_COST,
            ..CONCENTRATED_SHARE => self.cost.map_or(QUICK_FIT_COST, |cost| {
                (QUICK_FIT_SECONDS / cost).clamp(LEAST_COST, QUICK_FIT_COST)
            }),
            ..UNEVEN_SHARE => PROMISING_COST,
            _ if self.is_normal => PROMISING_COST,
            _ => FLAT_COST,
        };
        let is_costly = total > costly || (share < UNEVEN_SHARE && best.cost > self.budget as f64);
        (is_hopeful && is_costly && !is_early) || (best.is_lost() && share < LOST_SHARE)
    }

    /// Whether the `plain` integrand would be done in far less time than the slow kinds of map take.
    pub fn is_cheap(&self, plain: &MapForecast) -> bool {
        self.adapt == Adapt::Auto
            && plain.cost + (plain.size as f64) < PROMISING_COST.min(self.budget as f64)
            && (self.share)() >= LOST_SHARE
    }

    /// Whether nothing but a map is likely to help.
    pub fn is_urgent(&self) -> bool {
        self.adapt == Adapt::Always || (self.share)() < CONCENTRATED_SHARE
    }

    /// Whether enough is new since the last fit of a map.
    pub fn is_due(&self) -> bool {
        match self.last {
            Some((spent, gave_map)) => {
                gave_map
                    || self.spent >= PATIENCE * spent
                    || (self.is_searching && self.is_urgent())
            }
            None => self.spent >= PILOTS_SPENT || self.is_urgent(),
        }
    }
}
