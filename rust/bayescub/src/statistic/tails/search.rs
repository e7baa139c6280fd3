//! Looking for a cause of a tail that its map has not met.

use super::events::Event;
use crate::adapt::{Map, Mixture, Space};
use crate::distributions::normal::{PEAK_DENSITY, log_cdf, quantile};
use crate::error::Result;
use crate::estimator::Listing;
use crate::problem::Setting;
use crate::sample::column;
use crate::simd::dot;
use crate::statistic::regions::{
    Climber, Point, Step, Tape, Trial, norm, scaled, scores_of, wide_points,
};

const WIDE_POINTS: usize = 96;
/// They are spread so that a plane with the tail's chance is this many of their deviations away.
const WIDE_DISTANCE: f64 = 1.2;
/// A region matters if its chance is this share of the error that would do.
const FAINTEST_SHARE: f64 = 0.05;
/// The tail scale of the map that covers the regions.
const TAIL_SCALE: f64 = 4.0;

/// The design points of an event that has about this chance, or else the points that are wanted next.
pub fn regions(
    setting: &Setting,
    listing: &Listing,
    event: Event,
    chance: f64,
) -> Result<Step<Vec<Point>>> {
    let (mut trials, mut start) = (Vec::new(), 0);
    for round in listing.points.rounds() {
        let values = listing.values.of(start..start + round.len());
        let outputs = column(&values, listing.values.width(), event.output);
        let margins = outputs.map(|value| event.level - event.sign * value).collect();
        trials.push(Trial { points: scores_of(&setting.space, &round.points), margins });
        start += round.len();
    }
    let width = (-quantile(chance) / WIDE_DISTANCE).max(1.5);
    let mut points = wide_points(setting.dimension, WIDE_POINTS, width, &[], !setting.seed)?;
    points.insert(0, vec![0.0; setting.dimension]);
    let mut tape = Tape(trials.iter());
    let margins = match tape.ask(points.clone()) {
        Ok(margins) => margins.to_vec(),
        Err(wanted) => return Ok(Err(wanted)),
    };
    let mut climber = Climber::new(tape, margins[0]);
    // A tail that holds the origin has no design points.
    let leads = if climber.safety > 0.0 { Trial { points, margins } } else { Trial::default() };
    Ok(climber.search(&leads, setting.seed.rotate_left(32))?.map(|()| climber.found))
}

/// Whether some region matters, and one point there would outweigh `atol` in a map's sample.
pub fn are_missed(
    regions: &[Point],
    map: &dyn Map,
    size: usize,
    space: &Space,
    atol: f64,
) -> Result<bool> {
    for region in
        regions.iter().filter(|own| log_cdf(-norm(own)) > libm::log(FAINTEST_SHARE * atol))
    {
        let inside = scaled(region, 1.0 + 1.0 / (1.0 + dot(region, region)));
        let log_density =
            region.len() as f64 * libm::log(PEAK_DENSITY) - 0.5 * dot(&inside, &inside);
        let log_weight = log_density - map.log_density(space, &inside)?[0] - libm::log(size as f64);
        if log_weight > libm::log(atol).min(log_cdf(-norm(region))) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A normal distribution about each design point, in the numbers that a file gives a map.
pub fn cover(regions: &[Point], kind: &str) -> Result<Mixture> {
    let mut numbers = vec![regions[0].len() as f64, TAIL_SCALE, 0.0, 0.0];
    for region in regions {
        let distance = norm(region);
        numbers.extend([1.0 / regions.len() as f64, log_cdf(-distance), 1.0, 0.0, 0.0, -distance]);
        numbers.extend(scaled(region, 1.0 / distance));
    }
    Mixture::decode(kind.into(), &numbers)
}
