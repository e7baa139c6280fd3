//! A model of the limit state: one for all the space, or one beside each design point.

use super::kriging::{FEW_DIMENSIONS, Kriging};
use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::simd::dot;
use crate::statistic::regions::Point;

/// A Matérn kernel is fitted to at most this many points.
const MOST_LOCAL_POINTS: usize = 320;
/// A point belongs to a design point if it is this share of the way to the tangent plane,
const CELL: f64 = 0.5;
/// and it is learned from if every other plane is higher there, by this share of the lesser height.
const CLEAR: f64 = 0.15;

/// The most points that one model is fitted to.
pub fn capacity(dimension: usize) -> usize {
    if dimension <= FEW_DIMENSIONS {
        MOST_LOCAL_POINTS
    } else {
        (6 * dimension + 200).min(dimension + 1000)
    }
}

/// The models that compete.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Whole,
    Split,
    Planes,
}

pub struct Model {
    pub kind: Kind,
    /// The design points, if each has a part of its own.
    centers: Vec<Point>,
    pub parts: Vec<Kriging>,
}

impl Model {
    /// One model of some data, which come in the order of their worth.
    pub fn whole(data: &[(&[f64], f64)], scale: f64) -> Result<Option<Self>> {
        let most = capacity(data.first().map_or(0, |own| own.0.len())).min(data.len());
        Ok(Kriging::fit(&data[..most], scale)?.map(|own| Self {
            kind: Kind::Whole,
            centers: Vec::new(),
            parts: vec![own],
        }))
    }

    /// A part for each of several design points, since one smooth function cannot follow the kinks between
    /// them. Each comes with its tangent plane's margin at the origin, and learns where that plane is lowest.
    pub fn split(
        data: &[(&[f64], f64)],
        scale: f64,
        planes: &[(Point, f64)],
    ) -> Result<Option<Self>> {
        let mut owned = vec![Vec::new(); planes.len()];
        for &(point, margin) in data.iter().filter(|_| planes.len() > 1) {
            let ways: Vec<f64> =
                planes.iter().map(|(own, _)| dot(point, own) / dot(own, own)).collect();
            let is_lowest = |k: usize| {
                let is_above = |(other, (_, height)): (usize, &(Point, f64))| {
                    let clearance = CLEAR * height.min(planes[k].1);
                    other == k
                        || height * (1.0 - ways[other]) > planes[k].1 * (1.0 - ways[k]) + clearance
                };
                ways[k] >= CELL && planes.iter().enumerate().all(is_above)
            };
            if let Some(k) = (0..planes.len()).find(|&k| is_lowest(k)) {
                owned[k].push((point, margin));
            }
        }
        let mut parts = Vec::new();
        for own in owned {
            let Some(model) = Self::whole(&own, scale)? else { return Ok(None) };
            parts.extend(model.parts);
        }
        let centers = planes.iter().map(|(center, _)| center.clone()).collect();
        Ok((parts.len() > 1).then_some(Self { kind: Kind::Split, centers, parts }))
    }

    /// The tangent planes alone. They know where failure begins, however the margins are scaled.
    pub fn planes(centers: &[Point]) -> Option<Self> {
        let parts = centers.iter().map(|center| Kriging::plane(center)).collect();
        (!centers.is_empty()).then(|| Self { kind: Kind::Planes, centers: centers.to_vec(), parts })
    }

    /// How many deviations each point is from failing. They come a coordinate after another.
    pub fn scores(&self, batch: &[f64]) -> Vec<f64> {
        if self.centers.is_empty() {
            return self.parts[0].scores(batch);
        }
        let count = batch.len() / self.centers[0].len();
        let (mut owners, mut scores) = (vec![(usize::MAX, CELL); count], vec![f64::MAX; count]);
        for (k, center) in self.centers.iter().enumerate() {
            let (mut ways, square) = (vec![0.0; count], dot(center, center));
            batch
                .chunks(count)
                .zip(center)
                .for_each(|(row, z)| add_multiple(&mut ways, z / square, row));
            owners
                .iter_mut()
                .zip(ways)
                .filter(|(best, way)| *way > best.1)
                .for_each(|(best, way)| *best = (k, way));
        }
        for (k, part) in self.parts.iter().enumerate() {
            let places: Vec<usize> = (0..count).filter(|&i| owners[i].0 == k).collect();
            let own: Vec<f64> =
                batch.chunks(count).flat_map(|row| places.iter().map(|&i| row[i])).collect();
            if !places.is_empty() {
                places.iter().zip(part.scores(&own)).for_each(|(&i, score)| scores[i] = score);
            }
        }
        scores
    }
}
