//! Maps that only look for the mass, while no model of the integrand can be trusted.

use super::clusters::{Clusters, moments, round};
use super::faces::Face;
use super::flow::Flow;
use super::map::Unchanged;
use super::matrix::identity;
use super::mixture::{Mixture, Model};
use super::pool::{Pool, effective_size, select};
use super::space::{Axis, Space};
use crate::error::Result;
use crate::math::sorting::SortByValue;
use crate::simd::dot;
use crate::threads::check_interrupt;

/// A search moves towards this share of a round's points, by weight.
pub(super) const FOLLOWED_SHARE: f64 = 0.15;
pub(super) const BLIND: &str = "search at every scale";
pub(super) const AROUND_PEAK: &str = "search about a narrow peak";
pub(super) const WIDE: &str = "search for more planes";
pub(super) const BEYOND_FACES: &str = "search beyond planes";
/// Of more points than this, the user's are thinned evenly.
const MOST_HINTS: usize = 1024;
pub(super) const AROUND_POINTS: &str = "search about given points";
pub(super) const ALONG_FUNNEL: &str = "search along a funnel";
pub(super) const UPHILL: &str = "search towards the largest values";
/// A funnel ends at this many of its standard deviations. A look along it puts those ends at the second
/// number of its own, and has seen them if they are within the third.
const FUNNEL_ENDS: f64 = 3.0;
const AIMED_ENDS: f64 = 1.5;
const LOOKED_ENDS: f64 = 2.2;
const RUNGS: usize = 8;
/// The standard deviations that a blind search tries: on a normal variable, which may hide a sharp
/// likelihood or a rare event; on the logarithm of a positive one; on a line; and on an interval, from
/// its middle to its ends.
const NORMAL_LADDER: [f64; RUNGS] = [0.1, 0.4, 0.7, 1.8, 2.2, 2.7, 3.3, 4.0];
const LOG_LADDER: [f64; RUNGS] = [0.3, 2.0, 3.0, 4.0, 5.0, 7.0, 9.0, 12.0];
const LINE_LADDER: [f64; RUNGS] = [1e-4, 1e-2, 10.0, 30.0, 1e2, 1e3, 1e4, 1e6];
const INTERVAL_LADDER: [f64; RUNGS] = [1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.4, 2.0, 4.0];
/// About a known point, each rung is this many times narrower than the last.
const NARROWING: f64 = 3.5;
/// The most points that are searched about, and the most clusters that are followed.
const MOST_CENTERS: usize = 4;
const MOST_CLUSTERS: usize = 6;
/// In more dimensions the points are too few to place a second cluster, and trying is slow.
const MOST_CLUSTERED_DIMENSIONS: f64 = 64.0;
/// A cluster is drawn this much wider than its points, which are too few to show all of it.
const WIDENING: f64 = 1.15;
const TAIL_SCALE: f64 = 3.0;
/// A background is at most the value that one in this many are below, and a peak begins this many
/// factors of e higher.
const BACKGROUND_PLACE: usize = 10;
const RISE: f64 = 1.0;
/// A look around the mass is this many times as wide as it.
const SURROUNDINGS: [f64; 2] = [3.0, 10.0];

pub(super) fn exploring(kind: &str, model: Model, masses: &[f64]) -> Result<Mixture> {
    let shares = masses.iter().map(|mass| mass / masses.iter().sum::<f64>()).collect();
    let tail_scale = TAIL_SCALE * (model.parts[0].1.rank as f64).powf(0.25);
    Mixture::new(Model { kind: kind.into(), ..model }, shares, tail_scale, true)
}

pub(super) fn blob(center: &[f64], deviations: impl Iterator<Item = f64>) -> Flow {
    let mut matrix = identity(center.len());
    matrix.iter_mut().step_by(center.len() + 1).zip(deviations).for_each(|(one, s)| *one /= s);
    Flow::linear(matrix, center)
}

pub(super) fn widened(mut flow: Flow, factor: f64) -> Flow {
    flow.parameters_mut().for_each(|parameter| *parameter /= factor);
    flow
}

/// Looks at every scale about the origin.
pub(super) fn blindly(space: &Space) -> Result<Mixture> {
    let deviation = |axis: &Axis, rung: usize| match axis {
        Axis::Normal => NORMAL_LADDER[rung],
        Axis::Interval(_) => INTERVAL_LADDER[rung],
        Axis::HalfLine(_) => LOG_LADDER[rung],
        Axis::Line => LINE_LADDER[rung],
    };
    let origin = vec![0.0; space.dimension()];
    let flows =
        (0..RUNGS).map(|rung| blob(&origin, space.0.iter().map(|axis| deviation(axis, rung))));
    exploring(BLIND, Model::new(false, flows), &[1.0; RUNGS])
}

/// Looks about the mass that has been found, and as far from the origin in every other direction.
pub(super) fn all_around(pool: &Pool) -> Result<Option<Mixture>> {
    let weights = pool.tempered(pool.power_for(4.0 * RUNGS as f64));
    let Some(mass) = moments(&pool.latent, &weights, f64::INFINITY) else { return Ok(None) };
    let size = pool.space.dimension();
    let widths: Vec<f64> = mass.matrix.iter().step_by(size + 1).map(|entry| 1.0 / entry).collect();
    let center: Vec<f64> = mass.offset.iter().zip(&widths).map(|(y, width)| -y * width).collect();
    let axes = || pool.space.0.iter().zip(&center).zip(&widths);
    let near = SURROUNDINGS.map(|factor| {
        let deviation = |((axis, _), width): ((&Axis, &f64), &f64)| match axis {
            Axis::Line => factor * width,
            Axis::HalfLine(_) => (factor * width).min(3.0),
            Axis::Normal | Axis::Interval(_) => (factor * width).min(1.0),
        };
        blob(&center, axes().map(deviation))
    });
    let widest = widths.iter().copied().fold(0.0, f64::max);
    let distance = libm::hypot(dot(&center, &center).sqrt(), widest);
    let reach = |((axis, z), width): ((&Axis, &f64), &f64)| match axis {
        Axis::Normal | Axis::Interval(_) => (0.7 * distance).clamp(1.0, 4.0),
        Axis::HalfLine(_) | Axis::Line => 1.3 * libm::hypot(*z, *width),
    };
    let flows = near.into_iter().chain([blob(&vec![0.0; size], axes().map(reach))]);
    exploring("", Model::new(false, flows), &[1.0, 1.0, 4.0]).map(Some)
}

/// Looks about the user's points, and keeps them, since each is a promise that something is there.
pub fn around(space: &Space, points: &[f64]) -> Result<Mixture> {
    let count = space.count(points);
    let places: Vec<usize> = (0..count).step_by(count.div_ceil(MOST_HINTS)).collect();
    Ok(around_points(space, points)?.with_hints(select(points, count, &places)))
}

/// Looks at a narrow peak, and at every scale from its own up to the measure's.
pub(super) fn around_peak(peak: &Flow, width: f64) -> Result<Mixture> {
    let rungs = (libm::log(0.5 / width) / libm::log(NARROWING)).clamp(2.0, 16.0) as i32;
    let flows = (0..=rungs).map(|rung| widened(peak.clone(), NARROWING.powi(rung)));
    let masses: Vec<f64> = (0..=rungs).map(|rung| 1.0 / (1.0 + f64::from(rung))).collect();
    exploring(AROUND_PEAK, Model::new(false, flows), &masses)
}

/// Looks along a funnel, further than its fit reaches. `None` if the last such look has done so already.
pub(super) fn along_funnel(funnel: &Flow, last: Option<&Mixture>) -> Result<Option<Mixture>> {
    let mut ends = vec![0.0; 2 * funnel.rank];
    ends[..2].copy_from_slice(&[-FUNNEL_ENDS, FUNNEL_ENDS]);
    let ends = funnel.push(&funnel.completed()?.1, ends);
    let has_seen = |last: &Mixture| {
        last.model.parts[0].1.whiten(&ends)[..2].iter().all(|y| y.abs() < LOOKED_ENDS)
    };
    if last.is_some_and(has_seen) {
        return Ok(None);
    }
    let along = funnel.whiten(&ends);
    let (middle, length) = (0.5 * (along[0] + along[1]), 0.5 * (along[1] - along[0]) / AIMED_ENDS);
    exploring(ALONG_FUNNEL, Model::new(false, [funnel.lengthened(middle, length)]), &[1.0])
        .map(Some)
}

/// Looks just beyond each face. An unlikely one may yet prove likely, so it gets more than its share.
pub(super) fn beyond(faces: &[Face]) -> Result<Mixture> {
    let likeliest = faces.iter().map(Face::log_probability).fold(f64::MIN, f64::max);
    let mass = |face: &Face| libm::exp(0.25 * (face.log_probability() - likeliest));
    let flows = faces.iter().map(|face| face.flow(face.mass().0.max(0.0), 0.9));
    exploring(BEYOND_FACES, Model::new(false, flows), &faces.iter().map(mass).collect::<Vec<_>>())
}

/// Looks about some latent points: at every scale if they are few, and else where they are spread.
pub fn around_points(space: &Space, points: &[f64]) -> Result<Mixture> {
    let count = space.count(points);
    if count > 2 * space.dimension() + 2 * MOST_CENTERS
        && let Some(map) = follow(points, &vec![1.0; count], false)?
    {
        return Ok(map);
    }
    let mut flows = Vec::new();
    for place in (0..count).step_by(count.div_ceil(4 * MOST_CENTERS)) {
        let center = select(points, count, &[place]);
        let widest =
            |(axis, z): (&Axis, &f64)| if *axis == Axis::Line { z.abs().max(10.0) } else { 1.0 };
        let scaled =
            |rung| space.0.iter().zip(&center).map(move |own| widest(own) / NARROWING.powi(rung));
        flows.extend((0..RUNGS as i32).map(|rung| blob(&center, scaled(rung))));
    }
    let masses = vec![1.0; flows.len()];
    exploring(AROUND_POINTS, Model::new(false, flows), &masses)
}

/// Moves towards the pool's largest values.
pub(super) fn uphill(pool: &Pool, size: usize) -> Result<Option<Mixture>> {
    // A level background has most of the points, and would hold the search back.
    let plain = pool.log_densities(&Unchanged)?;
    let mut values: Vec<f64> = pool.log_targets.iter().zip(&plain).map(|(g, p)| g - p).collect();
    let background =
        *values.select_nth_unstable_by(pool.len() / BACKGROUND_PLACE, f64::total_cmp).1;
    let raised = pool.above(&plain, background + RISE);
    let pool = if raised.nonzero() > 0 { &raised } else { pool };
    match pool.is_sparse() {
        true => around_the_best(pool).map(Some),
        false => follow(
            &pool.latent,
            &pool.tempered(pool.power_for(FOLLOWED_SHARE * size as f64)),
            pool.has_edge,
        ),
    }
}

/// Looks about the pool's highest points.
fn around_the_best(pool: &Pool) -> Result<Mixture> {
    let mut places: Vec<usize> =
        (0..pool.len()).filter(|&i| pool.log_targets[i].is_finite()).collect();
    places.sort_by_value(|&i| -pool.log_targets[i]);
    places.truncate(MOST_CENTERS);
    let map = around_points(&pool.space, &select(&pool.latent, pool.len(), &places))?;
    Ok(map.named("search about the largest values"))
}

/// Follows the clusters of weighted points, as many as Akaike's criterion allows.
fn follow(points: &[f64], weights: &[f64], has_edge: bool) -> Result<Option<Mixture>> {
    let heavy: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > 1e-4).collect();
    let (points, weights) =
        (select(points, weights.len(), &heavy), select(weights, weights.len(), &heavy));
    let (size, effective) =
        ((points.len() / weights.len().max(1)) as f64, effective_size(&weights));
    if moments(&points, &weights, f64::INFINITY).is_none() {
        return Ok(None);
    }
    let score =
        |c: &Clusters| c.likelihood - c.flows.len() as f64 * 0.5 * size * (size + 3.0) / effective;
    // A covariance takes several points for each dimension.
    if size > MOST_CLUSTERED_DIMENSIONS / 4.0
        && effective < 4.0 * size
        && has_edge
        && let Some(flow) = round(&points, &weights)
    {
        return exploring(UPHILL, Model::new(false, [flow]), &[1.0]).map(Some);
    }
    let most = if size > MOST_CLUSTERED_DIMENSIONS { 1 } else { MOST_CLUSTERS };
    let mixtures = (1..=most).map_while(|count| Clusters::new(&points, &weights, count));
    let best = mixtures.max_by(|a, b| score(a).total_cmp(&score(b)));
    check_interrupt()?;
    let Some(best) = best else { return Ok(None) };
    // A light cluster may yet prove heavy, so it gets more than its share.
    let masses: Vec<f64> = best.weights.iter().map(|own| own.iter().sum::<f64>().sqrt()).collect();
    let flows = best
        .flows
        .into_iter()
        .map(|flow| widened(flow, WIDENING.powf(size.powf(-0.5).min(0.5) * 2.0)));
    exploring(UPHILL, Model::new(false, flows), &masses).map(Some)
}

/// Follows a model of normal parts that is only roughly right, raised to this power.
pub(super) fn tempered(model: &Model, power: f64) -> Result<Mixture> {
    let flows = model.parts.iter().map(|(_, flow)| widened(flow.clone(), power.powf(-0.5)));
    exploring(
        "search about a rough fit",
        Model::new(model.is_straight, flows),
        &vec![1.0; model.parts.len()],
    )
}
