//! A search for every region where a *margin* is negative, in standard normal variables.
//!
//! Points that are spread several times too widely fall in each region that is bounded by about a
//! plane, in any dimension. From each one that no known region explains, the steps of Hasofer, Lind,
//! Rackwitz and Fiessler climb along the boundary to its most likely point, the *design point*.
//!
//! The search reads its values from the rounds so far, and stops at the first round that it lacks. So
//! it has no state but those.

use crate::adapt::{Axis, Space};
use crate::distributions::normal::{cdf, quantile, quantile_in_place};
use crate::error::Result;
use crate::estimator::Round;
use crate::math::slices::add_multiple;
use crate::math::sorting::SortByValue;
use crate::problem::{Design, Points};
use crate::simd::dot;

/// The step of a difference. It is long, so that it sees past noise and small jumps.
const STEP: f64 = 0.2;
/// A gradient is taken this much further out than the boundary, since outside a region the margin may be
/// another member's.
const INSIDE: f64 = 1.07;
/// A design point explains the points that are this share of the way to it.
const EXPLAINED: f64 = 0.75;
/// Two design points are one if the cosine between them is above this.
const SAME: f64 = 0.95;
/// They are of one region if the margin between them is below this share of that at the origin.
const CONNECTED: f64 = 0.12;
/// A climb ends when a step would lower the squared distance by less than this.
const PROGRESS: f64 = 0.4;
/// A region is too far to matter if its squared distance is this much above the nearest one's.
const NEGLIGIBLE: f64 = 18.0;
/// After a region is found, this many more points look for another, or 12 for each dimension,
const SWEEP_POINTS: usize = 48;
/// with the nearest region this many of their deviations away.
const SWEEP_DISTANCE: f64 = 1.1;
const MOST_STEPS: usize = 6;
const MOST_CLIMBS: usize = 24;
/// The search ends after this many climbs in a row have found nothing new.
const PATIENCE: usize = 3;
/// No score is larger than this on a bounded axis, where the next digits would round away,
const BOUNDED_REACH: f64 = 7.5;
/// or than this on any.
const REACH: f64 = 30.0;

/// Standard normal scores.
pub type Point = Vec<f64>;

/// A round of points with their margins, which are NaN where the function failed.
#[derive(Clone, Default)]
pub struct Trial {
    pub points: Vec<Point>,
    pub margins: Vec<f64>,
}

impl Trial {
    pub fn push(&mut self, point: &[f64], margin: f64) {
        self.points.push(point.to_vec());
        self.margins.push(margin);
    }

    /// At most so many of its points, evenly spaced among them.
    pub fn thinned(&self, most: usize) -> Self {
        let (size, mut kept) = (self.points.len(), Self::default());
        let places = (0..most.min(size)).map(|k| k * size / most.min(size));
        places.for_each(|i| kept.push(&self.points[i], self.margins[i]));
        kept
    }

    /// Whether these are its points, but for what their positions round away.
    pub fn is_at(&self, points: &[Point]) -> bool {
        let reach = |z: &f64| z.clamp(-6.0, 6.0);
        let mut pairs = self.points.iter().flatten().zip(points.iter().flatten());
        self.points.len() == points.len() && pairs.all(|(a, b)| (reach(a) - reach(b)).abs() < 1e-5)
    }
}

pub fn norm(point: &[f64]) -> f64 {
    dot(point, point).sqrt()
}

pub fn scaled(point: &[f64], factor: f64) -> Point {
    point.iter().map(|z| factor * z).collect()
}

/// Scrambled Sobol' points, as normal scores.
pub fn normal_points(dimension: usize, count: usize, seed: u64) -> Result<Vec<Point>> {
    let mut all = vec![0.0; dimension * count.max(1)];
    Design::new(Points::SOBOL, dimension, seed)?.fill(0, &mut all)?;
    quantile_in_place(&mut all);
    Ok((0..count).map(|i| all[i..].iter().step_by(count).copied().collect()).collect())
}

/// The same, spread by this factor, but never towards a known design point.
pub fn wide_points(
    dimension: usize,
    count: usize,
    width: f64,
    known: &[Point],
    seed: u64,
) -> Result<Vec<Point>> {
    let aside = |point: Point| {
        known.iter().fold(scaled(&point, width), |mut point, own| {
            let way = dot(&point, own).max(0.0) / dot(own, own);
            add_multiple(&mut point, -way, own);
            point
        })
    };
    Ok(normal_points(dimension, count, seed)?.into_iter().map(aside).collect())
}

/// The positions of some points on the measure's axes.
pub fn round_of(space: &Space, points: &[Point], may_fail: impl Fn(usize) -> bool) -> Round {
    let (mut round, mut position) = (Round::default(), Vec::new());
    for (i, point) in points.iter().enumerate() {
        position.clear();
        position.extend(point.iter().zip(&space.0).map(|(z, axis)| match axis {
            Axis::Interval(_) => cdf(z.clamp(-BOUNDED_REACH, BOUNDED_REACH)),
            _ => z.clamp(-REACH, REACH),
        }));
        round.push(&position, may_fail(i));
    }
    round
}

/// The inverse of [`round_of`].
pub fn scores_of(space: &Space, positions: &[f64]) -> Vec<Point> {
    let score = |(&x, axis): (&f64, &Axis)| match axis {
        Axis::Interval(_) => quantile(x).clamp(-BOUNDED_REACH, BOUNDED_REACH),
        _ => x,
    };
    positions
        .chunks(space.dimension())
        .map(|x| x.iter().zip(&space.0).map(score).collect())
        .collect()
}

/// The points that a search wants next.
pub struct Wanted(pub Vec<Point>);

pub type Step<T> = std::result::Result<T, Wanted>;

/// The rounds that a search has not yet read. Another release's search may have made others, which are
/// passed over.
pub struct Tape<'a>(pub std::slice::Iter<'a, Trial>);

impl<'a> Tape<'a> {
    pub fn ask(&mut self, points: Vec<Point>) -> Step<&'a [f64]> {
        self.0
            .find(|trial| trial.is_at(&points))
            .map(|trial| &trial.margins[..])
            .ok_or(Wanted(points))
    }
}

/// The margin at the origin, which is positive, and the design points so far.
pub struct Climber<'a> {
    pub tape: Tape<'a>,
    pub safety: f64,
    pub found: Vec<Point>,
    /// For each of those, and for some that were dropped: its tangent plane's margin at the origin.
    pub heights: Vec<(Point, f64)>,
    /// How many of them this search has found in regions of their own.
    pub discoveries: usize,
}

impl<'a> Climber<'a> {
    pub fn new(tape: Tape<'a>, safety: f64) -> Self {
        Self { tape, safety, found: Vec::new(), heights: Vec::new(), discoveries: 0 }
    }

    /// Where the ray through a point meets the boundary, with the margin there.
    fn root(&mut self, through: &[f64], mut known: Option<f64>) -> Step<Option<(Point, f64)>> {
        let (mut safe, mut failed, mut scale) = ((0.0, self.safety), None, 1.0);
        for left in (0..8).rev() {
            let point = scaled(through, scale);
            let margin =
                known.take().map_or_else(|| Ok(self.tape.ask(vec![point.clone()])?[0]), Ok)?;
            let last = safe;
            *(if margin > 0.0 { &mut safe } else { failed.insert(safe) }) = (scale, margin);
            let is_narrow = failed.is_some_and(|(far, _)| far - safe.0 < 0.03 * far || left == 0);
            if margin.abs() <= 0.01 * self.safety || (is_narrow && !margin.is_nan()) {
                return Ok(Some((point, margin)));
            }
            let secant =
                |(a, at_a): (f64, f64), (b, at_b): (f64, f64)| at_a / (at_a - at_b) * (b - a) + a;
            scale = match failed {
                // Every other step keeps well inside, since a secant creeps along a steep curve.
                Some(far) => {
                    let margin = (far.0 - safe.0) * if left % 2 == 1 { 0.02 } else { 0.35 };
                    secant(safe, far).max(safe.0 + margin).min(far.0 - margin)
                }
                None if margin < last.1 && left > 4 => {
                    secant(last, safe).clamp(1.03 * scale, 1.6 * scale)
                }
                None => break,
            };
        }
        Ok(None)
    }

    /// The likeliest point of the tangent plane.
    fn tangent(&mut self, boundary: &[f64]) -> Step<Option<(Point, f64)>> {
        let point = &scaled(boundary, INSIDE)[..];
        let step = |j: usize| if j.is_multiple_of(2) { STEP } else { -STEP };
        let moved = |j: usize| {
            let mut moved = point.to_vec();
            moved[j] += step(j);
            moved
        };
        let margins =
            self.tape.ask((0..point.len()).map(moved).chain([point.to_vec()]).collect())?;
        let (margins, margin) = (&margins[..point.len()], margins[point.len()]);
        let slope = |(j, own): (usize, &f64)| {
            if own.is_nan() { 0.0 } else { (own - margin) / self.safety / step(j) }
        };
        let slopes: Point = margins.iter().enumerate().map(slope).collect();
        let factor = (dot(&slopes, point) - margin / self.safety) / dot(&slopes, &slopes);
        Ok(factor.is_finite().then(|| (scaled(&slopes, factor), norm(&slopes) * self.safety)))
    }

    fn is_known(&self, point: &[f64]) -> bool {
        self.found.iter().any(|own| dot(own, point) > SAME * norm(own) * norm(point))
    }

    /// The design point above a point of a region, unless it is a known one.
    fn climb(&mut self, start: &[f64], margin: f64) -> Step<Option<Point>> {
        let Some((mut point, _)) = self.root(start, Some(margin))? else {
            return Ok(None);
        };
        let mut steepness = self.safety / norm(&point);
        'steps: for _ in 0..MOST_STEPS {
            let Some((aim, slope)) = self.tangent(&point)? else { break };
            steepness = slope;
            let square = dot(&point, &point);
            if self.is_known(&aim) {
                return Ok(None);
            } else if square - dot(&point, &aim).powi(2) / dot(&aim, &aim) < PROGRESS {
                break;
            }
            for share in [1.0, 0.5, 0.2] {
                let tried: Point =
                    point.iter().zip(&aim).map(|(z, a)| z + share * (a - z)).collect();
                if let Some(root) =
                    self.root(&tried, None)?.filter(|(own, _)| dot(own, own) < square)
                {
                    point = root.0;
                    // A tangent that is right so far away is the boundary itself.
                    let is_flat = point == aim && root.1.abs() < 1e-3 * self.safety;
                    match is_flat || square - dot(&point, &point) < PROGRESS {
                        true => break 'steps,
                        false => continue 'steps,
                    }
                }
            }
            break;
        }
        self.heights.push((point.clone(), steepness * norm(&point)));
        Ok((!self.is_known(&point)).then_some(point))
    }

    /// Whether a new design point is cut off from the nearest known one.
    fn is_apart(&mut self, point: &[f64]) -> Step<bool> {
        let cosine = |own: &Point| dot(own, point) / norm(own);
        let Some(nearest) = self.found.iter().max_by(|a, b| cosine(a).total_cmp(&cosine(b))) else {
            return Ok(true);
        };
        let mut between = scaled(point, 1.0 / norm(point));
        add_multiple(&mut between, 1.0 / norm(nearest), nearest);
        let factor = (norm(point) + norm(nearest)) / 2.0 / norm(&between).max(1.0);
        Ok(self.tape.ask(vec![scaled(&between, factor)])?[0] > CONNECTED * self.safety)
    }

    /// Climbs from each of these points that is in a region, but in no known one.
    fn explain(&mut self, Trial { points, margins }: &Trial) -> Step<()> {
        let mut order: Vec<usize> = (0..points.len()).filter(|&i| margins[i] <= 0.0).collect();
        order.sort_by_value(|&i| norm(&points[i]));
        let (mut climbs, mut fruitless) = (0, 0);
        for i in order {
            let explains = |own: &Point| dot(own, &points[i]) >= EXPLAINED * dot(own, own);
            if climbs < MOST_CLIMBS && fruitless < PATIENCE && !self.found.iter().any(explains) {
                let new = self.climb(&points[i], margins[i])?;
                let is_apart = new.as_ref().map_or(Ok(false), |own| self.is_apart(own))?;
                self.found.extend(new.clone());
                let nearest = self.found.iter().map(|own| dot(own, own)).fold(f64::MAX, f64::min);
                self.found.retain(|own| dot(own, own) < nearest + NEGLIGIBLE);
                let is_kept = is_apart && self.found.last() == new.as_ref();
                self.discoveries += usize::from(is_kept);
                (climbs, fruitless) = (climbs + 1, if is_kept { 0 } else { fruitless + 1 });
            }
        }
        Ok(())
    }

    /// That, and then the same for more wide points while it finds something new.
    pub fn search(&mut self, leads: &Trial, seed: u64) -> Result<Step<()>> {
        let mut leads = leads.clone();
        for sweep in 0.. {
            let before = self.discoveries;
            if let Err(wanted) = self.explain(&leads) {
                return Ok(Err(wanted));
            } else if self.discoveries == before
                || self.found.len() >= MOST_CLIMBS
                || sweep == MOST_STEPS
            {
                break;
            }
            let nearest = self.found.iter().map(|own| norm(own)).fold(f64::MAX, f64::min);
            let width = (nearest / SWEEP_DISTANCE).clamp(1.5, 6.0);
            let dimension = self.found[0].len();
            let points = wide_points(
                dimension,
                SWEEP_POINTS.min(12 * dimension),
                width,
                &self.found,
                seed ^ sweep as u64,
            )?;
            match self.tape.ask(points.clone()) {
                Ok(margins) => leads = Trial { points, margins: margins.to_vec() },
                Err(wanted) => return Ok(Err(wanted)),
            }
        }
        Ok(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn design_points(dimension: usize, g: impl Fn(&[f64]) -> f64) -> (Vec<Point>, usize) {
        let trial =
            |points: Vec<Point>| Trial { margins: points.iter().map(|z| g(z)).collect(), points };
        let wide =
            normal_points(dimension, 128, 1).unwrap().iter().map(|z| scaled(z, 3.0)).collect();
        let (wide, mut trials) = (trial(wide), Vec::new());
        loop {
            let (tape, safety) = (Tape(trials.iter()), g(&vec![0.0; dimension]));
            let mut climber = Climber::new(tape, safety);
            match climber.search(&wide, 2).unwrap() {
                Ok(()) => return (climber.found, trials.iter().map(|own| own.points.len()).sum()),
                Err(Wanted(points)) => trials.push(trial(points)),
            }
        }
    }

    #[test]
    fn each_member_of_a_series_system_costs_about_one_gradient() {
        let (mut found, cost) =
            design_points(50, |z| (4.0 - z[0]).min(9.0 + 2.0 * z[7]).min(4.2 - z[3]));
        found.sort_by_value(|own| norm(own));
        let expected = [(0, 4.0), (3, 4.2), (7, -4.5)];
        assert_eq!(found.len(), 3);
        for (point, (j, z)) in found.iter().zip(expected) {
            assert!((point[j] - z).abs() < 0.1 && (norm(point) - z.abs()).abs() < 0.1, "{point:?}");
        }
        assert!(cost < 8 * 50, "{cost}");
    }

    #[test]
    fn a_steep_and_curved_boundary_is_followed() {
        let (found, _) = design_points(5, |z| 20.0 - (z[0] - 0.05 * z[1] * z[1]).exp());
        assert!(found.len() == 1 && (norm(&found[0]) - 20_f64.ln()).abs() < 0.1, "{found:?}");
    }
}
