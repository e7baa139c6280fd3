//! Equally weighted draws from the weighted points of any estimator.

use crate::adapt::{Axis, Space};
use crate::distributions::normal::cdf_in_place;
use crate::error::{Result, ensure};
use crate::estimator::{Estimator, Frame, PointSet};
use crate::math::random::Random;
use crate::memory::room_for;
use crate::problem::Source;

/// Nodes are evenly spread however few of the first are taken. Listed points are not, so all are needed.
const MOST_NODES: usize = 1 << 16;
const MOST_LISTED: usize = 1 << 20;

/// The size of the integrand at each of the first points of an estimate, in any unit: the weight if there
/// is one, and else the length of the vector of outputs. It is empty if there are too many to keep.
pub fn sizes_of(estimator: &dyn Estimator, source: Source, count: usize, is_log: bool) -> Vec<f64> {
    let Some(layout) = estimator.layout() else { return Vec::new() };
    let count = match source {
        Source::Listed(_) => count * usize::from(count <= MOST_LISTED),
        _ => count.min(MOST_NODES),
    };
    let (width, is_log) = (layout.width(), is_log || layout.has_log_weight);
    let columns = if layout.has_log_weight { width - 1..width } else { 0..layout.output_columns() };
    let mut sizes = vec![if is_log { f64::NEG_INFINITY } else { 0.0 }; count];
    for (_, start, values) in estimator.batches().into_iter().filter(|batch| batch.0 == source) {
        for (size, row) in sizes.iter_mut().skip(start).zip(values.chunks(width)) {
            *size = match &row[columns.clone()] {
                [only] => *only,
                several => length(several, is_log),
            };
        }
    }
    if is_log {
        let largest = sizes.iter().copied().fold(f64::MIN, f64::max);
        sizes.iter_mut().for_each(|size| *size -= largest);
        crate::math::slices::exp(&mut sizes);
    }
    sizes
}

fn length(values: &[f64], is_log: bool) -> f64 {
    let largest =
        values.iter().map(|own| if is_log { *own } else { own.abs() }).fold(f64::MIN, f64::max);
    let square =
        |own: &f64| if is_log { libm::exp(2.0 * (own - largest)) } else { (own / largest).powi(2) };
    let sum: f64 = values.iter().map(square).sum();
    if is_log { largest + 0.5 * libm::log(sum) } else { largest * sum.sqrt() }
}

/// Cuts a box between the points until each cell has one, and gives it that cell's volume.
fn divide(
    rows: &[Vec<f64>],
    places: &mut [usize],
    sides: Vec<(f64, f64)>,
    depth: usize,
    volumes: &mut [f64],
) {
    for j in (0..rows.len()).map(|k| (k + depth) % rows.len()) {
        let row = &rows[j];
        places.sort_unstable_by(|&a, &b| row[a].total_cmp(&row[b]).then(a.cmp(&b)));
        let gaps = (1..places.len()).filter(|&k| row[places[k - 1]] < row[places[k]]);
        if let Some(cut) = gaps.min_by_key(|k| k.abs_diff(places.len() / 2)) {
            let middle = 0.5 * row[places[cut - 1]] + 0.5 * row[places[cut]];
            let ((below, above), (mut low, mut high)) =
                (places.split_at_mut(cut), (sides.clone(), sides));
            (low[j].1, high[j].0) = (middle, middle);
            divide(rows, below, low, j + 1, volumes);
            return divide(rows, above, high, j + 1, volumes);
        }
    }
    let volume: f64 = sides.iter().map(|(low, high)| high - low).product();
    places.iter().for_each(|&i| volumes[i] = volume / places.len() as f64);
}

/// How much of the measure each point stands for, in any unit.
fn volumes(points: &PointSet, space: &Space, count: usize) -> Result<Vec<f64>> {
    let listed = match points {
        PointSet::Nodes(design) => return Ok(design.jacobians(0..count, (0.0, 0.0))?.0),
        PointSet::Listed(listed) if listed.frame == Frame::Unit => return Ok(vec![1.0; count]),
        PointSet::Streams(_) => return Ok(vec![1.0; count]),
        PointSet::Listed(listed) => listed,
    };
    let mut all = vec![0.0; count * listed.dimension];
    listed.fill(0, &mut all)?;
    let mut rows: Vec<Vec<f64>> = all.chunks(count).map(<[f64]>::to_vec).collect();
    rows.iter_mut()
        .zip(&space.0)
        .filter(|(_, axis)| **axis == Axis::Normal)
        .for_each(|(row, _)| cdf_in_place(row));
    let range = |row: &Vec<f64>| {
        row.iter().fold((f64::MAX, f64::MIN), |(low, high), x| (x.min(low), x.max(high)))
    };
    let mut volumes = vec![0.0; count];
    divide(
        &rows,
        &mut (0..count).collect::<Vec<_>>(),
        rows.iter().map(range).collect(),
        0,
        &mut volumes,
    );
    Ok(volumes)
}

/// Each point's share of the integral of the size. A value that failed has none.
pub fn weights_of(points: &PointSet, space: &Space, sizes: &[f64]) -> Result<Vec<f64>> {
    let largest =
        sizes.iter().filter(|own| own.is_finite()).fold(0.0, |most, own| own.abs().max(most));
    ensure!(largest > 0.0, "every value was zero, so there is nothing to draw from");
    let weight = |(volume, size): (f64, &f64)| {
        Some(volume * (size.abs() / largest)).filter(|own| own.is_finite())
    };
    Ok(volumes(points, space, sizes.len())?
        .into_iter()
        .zip(sizes)
        .map(|own| weight(own).unwrap_or(0.0))
        .collect())
}

/// The places of `count` draws, in a random order; and how many independent draws the weights are worth.
///
/// The resampling is systematic, so each point is drawn within one of its expected number of times.
pub fn resample(weights: &[f64], count: usize, seed: u64) -> Result<(Vec<usize>, f64)> {
    room_for(count)?;
    let (total, mut random) = (weights.iter().sum::<f64>(), Random::new(seed, 0));
    ensure!(
        total > 0.0 && total.is_finite(),
        "the points have no weight, so there is nothing to draw from"
    );
    let mut below = |limit: usize| ((u128::from(random.bits()) * limit as u128) >> 64) as usize;
    let mut shuffle =
        |places: &mut [usize]| (1..places.len()).rev().for_each(|k| places.swap(k, below(k + 1)));
    // In their own order, every so many nodes lie in one corner.
    let mut order: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > 0.0).collect();
    shuffle(&mut order);
    let offset = (Random::new(seed, 1).bits() >> 11) as f64 / (1_u64 << 53) as f64;
    let (mut places, mut sum) = (Vec::with_capacity(count), 0.0);
    for &place in &order {
        sum += weights[place] / total;
        places.resize(((sum * count as f64 + offset) as usize).clamp(places.len(), count), place);
    }
    places.resize(count, order[order.len() - 1]);
    shuffle(&mut places);
    Ok((places, 1.0 / weights.iter().map(|own| (own / total).powi(2)).sum::<f64>()))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::estimator::{Listed, Round};

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn each_point_is_drawn_within_one_of_its_share(
            weights in prop::collection::vec(prop_oneof![Just(0.0), 1e-3..1e3], 1..40),
            count in 0..300_usize,
            seed: u64,
        ) {
            let total: f64 = weights.iter().sum();
            let Ok((places, effective)) = resample(&weights, count, seed) else {
                prop_assert_eq!(total, 0.0);
                return Ok(());
            };
            prop_assert!(places.len() == count && (0.999..40.0).contains(&effective));
            for (i, weight) in weights.iter().enumerate() {
                let drawn = places.iter().filter(|&&place| place == i).count() as f64;
                prop_assert!((drawn - count as f64 * weight / total).abs() < 1.0);
            }
        }
    }

    #[test]
    fn uneven_points_are_weighed_by_their_cells() {
        let (mut round, mut listed) = (Round::default(), Listed::new(Frame::Own, 2));
        let at = |k: usize| (k as f64 / 40.0).powi(3);
        (0..41 * 41).for_each(|k| round.push(&[at(k / 41), at(k % 41)], false));
        listed.push(round.clone()).unwrap();
        let space = Space(vec![Axis::Interval((0.0, 0.0)); 2]);
        let weights =
            weights_of(&PointSet::Listed(Arc::new(listed)), &space, &[2.0; 41 * 41]).unwrap();
        let mean: f64 = round.points.chunks(2).zip(&weights).map(|(x, w)| x[0] * x[1] * w).sum();
        assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12 && (mean - 0.25).abs() < 1e-9);
    }
}
