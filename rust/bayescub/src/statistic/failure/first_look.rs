//! The first points of a failure probability, and what they show.

use crate::adapt::Axis;
use crate::error::{Result, ensure};
use crate::problem::Setting;
use crate::statistic::regions::{Point, Trial, normal_points, scaled, scores_of};

/// Up to this many dimensions, a few points cover every direction.
pub const PLANE_DIMENSIONS: usize = 3;
/// So many points are spread too widely, by these factors in turn. In those few dimensions, there are so
/// many for each.
const WIDE_POINTS: (usize, usize) = (96, 16);
const WIDTHS: [f64; 3] = [2.0, 3.0, 4.0];
/// Each point that the user gave is surrounded by this many at each of these scales.
const AROUND: usize = 4;
const SCALES: [f64; 6] = [0.5, 0.15, 0.05, 0.015, 0.005, 0.0015];

fn hints(Setting { near, limits, space, .. }: &Setting) -> Vec<Point> {
    let position = |(k, x): (usize, &f64)| {
        let j = k % space.dimension();
        match (limits.get(j), space.0[j]) {
            (Some(&Some((low, high))), Axis::Interval(_)) if low < high => (x - low) / (high - low),
            (Some(Some(_)), _) => 0.5,
            _ => *x,
        }
    };
    scores_of(space, &near.iter().enumerate().map(position).collect::<Vec<_>>())
}

/// The origin, each of the user's points with those about it, wide points, and usual ones.
pub fn points(
    setting: &Setting,
    size: Option<usize>,
    budget: usize,
    seed: u64,
) -> Result<Vec<Point>> {
    let d = setting.dimension;
    let (mut all, steps) = (vec![vec![0.0; d]], normal_points(d, AROUND / 2, !seed)?);
    for hint in hints(setting) {
        let moved = |step: &Point, scale: f64| {
            hint.iter().zip(step).map(|(z, step)| z + scale * step).collect()
        };
        all.push(hint.clone());
        for scale in SCALES {
            all.extend(steps.iter().flat_map(|step| [moved(step, scale), moved(step, -scale)]));
        }
    }
    let wide = if d <= PLANE_DIMENSIONS { WIDE_POINTS.1 * d } else { WIDE_POINTS.0 };
    let usual = wide + d + 8;
    let size = size.unwrap_or(usual.min(budget.div_ceil(2)));
    let mut spread = normal_points(d, size - 1, seed)?;
    let widened = spread.iter_mut().zip(WIDTHS.iter().cycle()).take((size * wide).div_ceil(usual));
    widened.for_each(|(z, width)| *z = scaled(z, *width));
    Ok(all.into_iter().chain(spread).take(budget).collect())
}

/// The user's points that are in small regions, each with about its region's size.
pub fn pockets(setting: &Setting, Trial { points, margins }: &Trial) -> Vec<(Point, f64)> {
    let groups = margins[1..].chunks_exact(1 + AROUND * SCALES.len()).enumerate();
    let pocket = |(k, own): (usize, &[f64])| {
        let fails = |around: &[f64]| around.iter().any(|&margin| margin <= 0.0);
        let widest = own[1..].chunks(AROUND).position(fails).unwrap_or(SCALES.len() - 1);
        (widest > 0 && fails(own))
            .then(|| (points[1 + k * own.len()].clone(), 2.0 * SCALES[widest]))
    };
    groups.take(setting.near.len() / setting.dimension).filter_map(pocket).collect()
}

/// A usual size of the margins, unless they are those of an indicator.
pub fn scale(margins: &[f64]) -> Result<f64> {
    let known = || margins.iter().copied().filter(|own| !own.is_nan());
    ensure!(
        known().any(|own| own != 0.0 && own != 1.0)
            || known().all(|own| own == 1.0)
            || margins.len() < 16,
        "g returned only 0 and 1, or False and True, but it must be a margin that is at most 0 where \
         the system fails, such as strength - load. For an indicator, use expect"
    );
    let mut sizes: Vec<f64> = known().map(f64::abs).filter(|&own| own > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    Ok(sizes.get(sizes.len() / 4).copied().unwrap_or(1.0))
}
