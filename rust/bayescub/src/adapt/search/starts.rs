//! Where climbs start: points that are screened with one evaluation each, and the choice among them.

use super::mode::Mode;
use crate::adapt::map::{Map, Unchanged};
use crate::adapt::space::{Axis, Space};
use crate::distributions::normal::quantile_in_place;
use crate::error::Result;
use crate::math::sorting::SortByValue;
use crate::nodes::{Nodes, Scramble, Sobol};
use crate::simd::dot;

/// Points about a mode are this many times as wide as it. On an unbounded axis, others are so many times
/// as far out as it is.
const SURROUNDINGS: [f64; 4] = [3.0, 6.0, 12.0, 40.0];
const DISTANCES: [f64; 4] = [1.3, 2.5, 5.0, 12.0];
/// Along each axis and the diagonal, points lie this many widths from a mode.
const RAYS: [f64; 5] = [4.0, 6.5, 10.0, 16.0, 26.0];
/// In more dimensions there are too many rays and pairs of coordinates.
const MOST_GUESSED_DIMENSIONS: usize = 24;
/// A start's neighbours are sought among this many of the highest points.
const MOST_NEIGHBOURS: usize = 768;
/// A point that is this many times further above every mode's approximation than a bell could be is
/// surprising.
const SURPRISE: f64 = 1.5;

/// Points for a screening, from the measure itself. Some of the first `mixed` are about the `modes`.
pub(super) fn screening(
    space: &Space,
    modes: &[&Mode],
    seed: u64,
    mixed: usize,
    count: usize,
) -> Result<Vec<Vec<f64>>> {
    let size = space.dimension();
    let mut unit = vec![0.0; count * size];
    Nodes::from(Sobol::new(size, Scramble::Owen, seed)?).fill(0, &mut unit)?;
    let (mut plain, mut normals) = (unit.clone(), unit);
    Unchanged.push(space, &mut plain)?;
    quantile_in_place(&mut normals);
    let point = |i: usize| {
        let own = |j: usize| (&space.0[j], plain[j * count + i], normals[j * count + i]);
        if modes.is_empty() {
            return (0..size).map(|j| own(j).1).collect();
        }
        // Each kind of point takes a block of the nodes, which is evenly spread by itself.
        let (kind, rung) = (if i < mixed { 8 * i / mixed } else { 0 }, 32 * i / mixed % 4);
        let Mode { point, widths, .. } = modes[i % modes.len()];
        let spread = (1.3 * (dot(point, point) / size as f64).sqrt()).clamp(1.0, 4.0);
        let coordinate = |j: usize| {
            let (axis, plain, normal) = own(j);
            let (center, distance) = (point[j], libm::hypot(point[j], widths[j]));
            let (anywhere, widest) = match axis {
                Axis::Line => (DISTANCES[rung] * distance * normal, f64::MAX),
                Axis::HalfLine(_) => (center + DISTANCES[rung].min(5.0) * normal, 3.0),
                _ if kind == 4 => (spread * normal, 1.0),
                _ => (plain, 1.0),
            };
            match kind {
                ..=4 => anywhere,
                5 => center + (SURROUNDINGS[rung] * widths[j]).min(widest) * normal,
                // One coordinate is drawn again. That finds a period, given the other parameters.
                _ if j == (i / modes.len()) % size => anywhere,
                _ => center + widths[j] * normal,
            }
        };
        (0..size).map(coordinate).collect()
    };
    Ok((0..count).map(point).collect())
}

/// Where a model's symmetries would put another mode: with two coordinates swapped, or signs changed.
pub(super) fn reflections(mode: &Mode) -> Vec<Vec<f64>> {
    let size = mode.point.len().min(MOST_GUESSED_DIMENSIONS);
    let mut points = vec![mode.point.iter().map(|z| -z).collect::<Vec<f64>>()];
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let mut point = mode.point.clone();
        point.swap(i, j);
        point[i] *= if i == j { -1.0 } else { 1.0 };
        points.push(point);
    }
    points
}

/// Points along each axis through a mode, and along the diagonal.
pub(super) fn rays(mode: &Mode) -> Vec<Vec<f64>> {
    let size = mode.point.len();
    let moved = |axis: usize, distance: f64| {
        let share =
            |j: usize| if axis == size { 1.0 / (size as f64).sqrt() } else { f64::from(j == axis) };
        (0..size).map(|j| mode.point[j] + distance * share(j) * mode.widths[j]).collect()
    };
    let axes = (0..size.min(MOST_GUESSED_DIMENSIONS)).chain((size > 1).then_some(size));
    axes.flat_map(|axis| RAYS.iter().flat_map(move |&far| [moved(axis, far), moved(axis, -far)]))
        .collect()
}

#[derive(Clone)]
pub(super) struct Start {
    pub point: Vec<f64>,
    pub height: f64,
    /// The least of its misfits to the modes.
    misfit: f64,
    /// Whether it has been climbed from, or lies on a mode's own bell.
    is_spent: bool,
    /// The squared distance to the nearest higher point, once that has been sought.
    isolation: f64,
}

#[derive(Clone, Default)]
pub(super) struct Starts(pub Vec<Start>);

impl Start {
    fn compare(&mut self, space: &Space, mode: &Mode) {
        if !self.is_spent {
            let misfit = mode.misfit(space, &self.point, self.height, mode.is_straight);
            self.misfit = self.misfit.min(misfit);
            self.is_spent = misfit.abs() < 1.0 || mode.squared_distance(&self.point) < 1.0;
        }
    }
}

impl Starts {
    pub fn add(&mut self, space: &Space, modes: &[Mode], point: Vec<f64>, height: f64) {
        if height.is_finite() {
            let mut start =
                Start { point, height, misfit: f64::MAX, is_spent: false, isolation: 0.0 };
            modes.iter().filter(|mode| mode.is_top).for_each(|mode| start.compare(space, mode));
            self.0.push(start);
        }
    }

    /// Chooses a new mode's chart, and sets aside the points that it explains.
    pub fn meet(&mut self, space: &Space, mode: &mut Mode) {
        let vote = |start: &Start| {
            let [latent, straight] =
                [false, true].map(|own| mode.misfit(space, &start.point, start.height, own).abs());
            if straight < latent { 1 } else { -1 }
        };
        mode.is_straight =
            space.has_intervals() && self.0.iter().take(32).map(vote).sum::<i32>() > 0;
        self.0.iter_mut().for_each(|start| start.compare(space, mode));
    }

    /// Finds how far each of the highest points is from a higher one, in units of these `widths`.
    pub fn isolate(&mut self, widths: &[f64]) {
        let mut order: Vec<usize> = (0..self.0.len()).collect();
        order.sort_by_value(|&i| -self.0[i].height);
        order.truncate(MOST_NEIGHBOURS);
        let row = |j: usize| order.iter().map(|&i| self.0[i].point[j] / widths[j]).collect();
        let rows: Vec<Vec<f64>> = (0..widths.len()).map(row).collect();
        self.0.iter_mut().for_each(|start| start.isolation = 0.0);
        for (rank, &place) in order.iter().enumerate() {
            if !self.0[place].is_spent {
                let mut squares = vec![0.0; rank];
                for row in &rows {
                    squares
                        .iter_mut()
                        .zip(row)
                        .for_each(|(sum, z)| *sum += (z - row[rank]).powi(2));
                }
                self.0[place].isolation = squares.into_iter().fold(f64::MAX, f64::min);
            }
        }
    }

    /// The start of climb `number`. In turn that is the highest, the most surprising, the most isolated,
    /// and one by chance.
    pub fn take(&mut self, number: usize) -> Option<(Vec<f64>, f64)> {
        let chance = |i: usize| ((i + 1) as f64 * 0.754_877_666_246_7).fract();
        let score = |i: usize, start: &Start| match number % 4 {
            0 if start.misfit > 1.0 => (1.0, start.height),
            1 if start.misfit > SURPRISE && start.misfit < f64::MAX => (1.0, start.misfit),
            2 => (start.isolation, chance(i)),
            _ => (0.0, chance(i)),
        };
        let open = self.0.iter().enumerate().filter(|(_, start)| !start.is_spent);
        let scored = open.map(|(i, start)| (i, score(i, start)));
        let (best, _) = scored.reduce(|best, own| if own.1 > best.1 { own } else { best })?;
        self.0[best].is_spent = true;
        Some((self.0[best].point.clone(), self.0[best].height))
    }
}
