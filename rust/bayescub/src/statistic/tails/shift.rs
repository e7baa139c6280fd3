//! A first map for a tail in many dimensions, from the ranks of all the values.
//!
//! Learning from an event uses only the few points in it, which in many dimensions is slow and unsure.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::events::Event;
use crate::adapt::{Map, Space, Unchanged};
use crate::dense::Cholesky;
use crate::distributions::normal::quantile;
use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::memory::room_for;
use crate::problem::Design;
use crate::sample::{Values, column};
use crate::simd::dot;
use crate::statistic::regions::{Point, norm, scaled};

/// A sample needs this many points for each dimension, and no more than twice as many are used.
pub const POINTS_PER_DIMENSION: usize = 8;
/// A line must explain this share of the variance of the ranks' normal scores.
const LEAST_EXPLAINED: f64 = 0.4;

/// The normal scores of the ranks. Equal values share theirs.
fn rank_scores(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let twice =
        |y: &f64| sorted.partition_point(|own| own < y) + sorted.partition_point(|own| own <= y);
    values.iter().map(|y| quantile(twice(y) as f64 / (2 * values.len()) as f64)).collect()
}

/// The mean of a tail with this `chance`, if one direction leads there. The event may be a likelier one.
pub fn shift(
    (design, values): (&Design, &Values),
    space: &Space,
    event: Event,
    chance: f64,
) -> Result<Option<Point>> {
    let (d, width) = (design.dimension(), values.width());
    let size = values.complete_size().min(2 * (POINTS_PER_DIMENSION * d).next_power_of_two());
    room_for(d * (4 * size + 2 * d) + (1 << 22))?;
    let (rule, mut points) = (values.rule(size), vec![0.0; size * d]);
    design.fill(0, &mut points)?;
    design
        .map
        .as_ref()
        .map_or(&Unchanged as &dyn Map, |(map, _)| &**map)
        .push(space, &mut points)?;
    let outputs: Vec<f64> = column(&rule, width, event.output).map(|y| event.sign * y).collect();
    let (scores, mut centered) = (rank_scores(&outputs), points.clone());
    for row in centered.chunks_mut(size) {
        let mean = row.iter().sum::<f64>() / size as f64;
        row.iter_mut().for_each(|z| *z -= mean);
    }
    let (inputs, mut gram) =
        (MatRef::from_column_major_slice(&centered, size, d), Mat::zeros(d, d));
    matmul(&mut gram, Accum::Replace, inputs.transpose(), inputs, 1.0, Par::Seq);
    let lower = |j: usize, entries: &mut [f64]| entries.copy_from_slice(&gram.col_as_slice(j)[j..]);
    let Some(factor) = Cholesky::of_columns(d, lower, 1e-9)? else { return Ok(None) };
    let whitened = factor.whiten(centered.chunks(size).map(|row| dot(row, &scores)).collect());
    let left =
        (1.0 - dot(&whitened, &whitened) / dot(&scores, &scores)) * size as f64 / (size - d) as f64;
    let slopes = factor.finish_solve(whitened);
    let (direction, mut along) = (scaled(&slopes, 1.0 / norm(&slopes)), vec![0.0; size]);
    points
        .chunks(size)
        .zip(&direction)
        .for_each(|(row, share)| add_multiple(&mut along, *share, row));
    let weight =
        |(y, log): (&f64, f64)| if *y >= event.level { libm::exp(log) / size as f64 } else { 0.0 };
    let weights: Vec<f64> =
        outputs.iter().zip(column(&rule, width, width - 1)).map(weight).collect();
    let reached: f64 = weights.iter().sum();
    let further = (1.0 - left).sqrt() * (quantile(reached.min(0.5)) - quantile(chance)).max(0.0);
    let distance = dot(&weights, &along) / reached + further;
    Ok((1.0 - left >= LEAST_EXPLAINED && distance > 0.0).then(|| scaled(&direction, distance)))
}
