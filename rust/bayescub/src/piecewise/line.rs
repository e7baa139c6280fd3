//! The integral along one line, from values that someone else supplies.

use std::sync::Arc;

use super::axis::Axis;
use super::layout::{add_tests, fill_gaps, first_pieces, hard_ends};
use super::piece::{Form, Obstacle, Piece};
use super::refine::{Features, NOISE_LEVEL, Refiner};
use super::samples::{Samples, Sum};
use crate::math::random::Random;
use crate::math::sorting::SortByValue;

/// Pieces are improved until the others' errors are within this share of the tolerance,
const LEFT_SHARE: f64 = 0.4;
/// but not while one is this many times worse, since the tolerance may yet grow with the integral.
const PATIENCE: f64 = 1e6;
/// The values within this share of a failed stretch's width say whether it could matter.
const EDGE_SHARE: f64 = 1.0 / 16.0;

#[derive(Clone, Debug)]
pub struct Line {
    pub axis: Arc<Axis>,
    pub samples: Samples,
    pub features: Features,
    pieces: Vec<Piece>,
    /// One for each column, as of the last fit.
    pub totals: Vec<Sum>,
    random: Random,
    tests: usize,
}

impl Line {
    /// It asks for its first points.
    pub fn new(axis: Arc<Axis>, random: Random) -> Self {
        let (mut samples, hard) =
            (Samples { epsilon: f64::EPSILON, ..Samples::default() }, hard_ends(&axis));
        let pieces = first_pieces(&axis, &hard, &mut samples);
        let features = Features::new(hard);
        let mut line =
            Self { axis, samples, features, pieces, totals: Vec::new(), random, tests: 0 };
        if line.axis.is_bounded() {
            line.test(line.axis.effort.tests, false);
        }
        line
    }

    /// Asks for random points. If it `is_blind`, they cover every scale of an infinite axis.
    pub fn test(&mut self, count: usize, is_blind: bool) {
        let (axis, random) = (&*self.axis, &mut self.random);
        // Lines side by side have few tests each, which must fall in different places.
        if axis.is_innermost && axis.is_outermost && axis.is_bounded() && !axis.is_normal {
            fill_gaps(&mut self.pieces, count, random, &mut self.samples);
        } else {
            add_tests(&mut self.pieces, (count, is_blind), (axis, random), &mut self.samples);
        }
        self.tests += count;
    }

    /// Makes a place a witness, and gives its point. A limit or a cut cannot be one.
    pub fn witness(&mut self, x: f64, span: f64) -> Option<usize> {
        let is_inside = |piece: &&mut Piece| piece.ends()[0] < x && x < piece.ends()[1];
        let piece = self.pieces.iter_mut().find(is_inside)?;
        piece.touch();
        Some(piece.points.at(&mut self.samples, x, span, true))
    }

    /// Says that a point has other values than the pieces have seen.
    pub fn touch(&mut self, point: usize) {
        let x = self.samples.xs[point];
        self.pieces.iter_mut().filter(|piece| piece.has(x)).for_each(Piece::touch);
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        for all in [&mut self.samples.values, &mut self.samples.errors] {
            all.iter_mut().zip(factors.iter().cycle()).for_each(|(own, factor)| *own *= factor);
        }
        for (sum, factor) in self.totals.iter_mut().zip(factors) {
            *sum = sum.times(*factor);
        }
        for piece in &mut self.pieces {
            piece.touch();
            match &mut piece.form {
                Form::Cell(_, hunt) => *hunt = None,
                Form::Tail(tail) | Form::Scouts(tail) => tail.guess.clear(),
            }
        }
    }

    /// Says how many digits the integrand's values have.
    pub fn set_epsilon(&mut self, epsilon: f64) {
        if std::mem::replace(&mut self.samples.epsilon, epsilon) != epsilon {
            self.pieces.iter_mut().for_each(Piece::touch);
        }
    }

    pub fn fit(&mut self) {
        self.totals = vec![Sum::default(); self.samples.width];
        for piece in &mut self.pieces {
            if piece.sums.is_empty() {
                piece.fit(&self.axis, &self.samples);
            }
            self.totals.iter_mut().zip(&piece.sums).for_each(|(all, own)| *all = all.plus(*own));
        }
    }

    /// Whether each piece's error is among those that keep the line from its tolerances.
    fn large(&self, tolerances: &[f64]) -> Vec<bool> {
        let mut is_large = vec![false; self.pieces.len()];
        for (k, (total, tolerance)) in self.totals.iter().zip(tolerances).enumerate() {
            let error = |i: usize| self.pieces[i].sums[k].error;
            let (mut open, stuck): (Vec<_>, Vec<_>) =
                (0..is_large.len()).partition(|&i| self.pieces[i].obstacle.is_none());
            // There is no use in going far below what cannot be removed.
            let floor = total.rounding + stuck.into_iter().map(error).sum::<f64>();
            let room = (tolerance - floor - total.carried.min(0.5 * tolerance)).max(0.25 * floor);
            if open.iter().map(|&i| error(i)).sum::<f64>() <= room {
                continue;
            }
            open.sort_by_value(|&i| error(i));
            let worst = open.iter().map(|&i| error(i)).rfind(|own| own.is_finite()).unwrap_or(0.0);
            let mut left = 0.0;
            for i in open {
                left += error(i);
                is_large[i] |= left > LEFT_SHARE * room && PATIENCE * error(i) >= worst;
            }
        }
        is_large
    }

    /// Asks for the points that it needs next, and says whether there are any.
    pub fn plan(&mut self, tolerances_for: &dyn Fn(&[Sum]) -> Vec<f64>) -> bool {
        loop {
            self.fit();
            if self.divergence().is_some() || self.has_overflowed() {
                return false;
            }
            let mut tolerances = tolerances_for(&self.totals);
            for (tolerance, total) in tolerances.iter_mut().zip(&self.totals) {
                *tolerance =
                    tolerance.max(self.samples.epsilon * total.size).max(f64::MIN_POSITIVE);
            }
            let is_large = self.large(&tolerances);
            let is_due = |(piece, &is_large): (&Piece, _)| is_large || piece.is_due();
            if !self.pieces.iter().zip(&is_large).any(is_due) {
                return self.add_last_tests() || self.insist(&tolerances);
            }
            let Self { axis, samples, features, totals, .. } = self;
            let (tolerances, pieces) = (&tolerances[..], Vec::new());
            let mut refiner = Refiner { axis, samples, features, tolerances, totals, pieces };
            for (piece, is_large) in self.pieces.drain(..).zip(is_large) {
                refiner.treat(piece, is_large);
            }
            self.pieces = refiner.pieces;
            if !self.samples.wanted.is_empty() {
                return true;
            }
        }
    }

    /// A line that has shown one narrow feature may have others, so it is tested more closely.
    fn add_last_tests(&mut self) -> bool {
        let effort = self.axis.effort;
        let least = if self.features.places.is_empty() { effort.tests } else { effort.wary_tests };
        let due = least.max(
            ((self.samples.xs.len() - self.tests.min(self.samples.xs.len())) as f64
                * effort.test_share) as usize,
        );
        if due > 2 * self.tests {
            self.test(due - self.tests, false);
        }
        !self.samples.wanted.is_empty()
    }

    /// A point at which the integrand failed, although its neighbour shows that it matters.
    pub fn failure(&self, tolerances: &[f64]) -> Option<usize> {
        let samples = &self.samples;
        let matters = |piece: &Piece| match &piece.form {
            Form::Cell(cell, _) => piece.points.0.windows(2).find_map(|pair| {
                let failed = usize::from(samples.has_failed(pair[1]));
                let (failed, sound) = (pair[failed], pair[1 - failed]);
                let x = samples.xs[failed];
                let is_inside = cell.nodes.iter().any(|node| samples.xs[node.0] <= x)
                    && cell.nodes.iter().any(|node| samples.xs[node.0] >= x);
                let slope = || cell.chart.read(x, cell.level()).slope;
                let is_heavy = |k: usize| samples.value(sound, k).abs() * slope() > tolerances[k];
                (samples.has_failed(failed) && is_inside && (0..samples.width).any(is_heavy))
                    .then_some(failed)
            }),
            Form::Tail(tail) | Form::Scouts(tail) => {
                let wall = tail.rungs.get(tail.sound_rungs(samples).len()).copied();
                wall.filter(|&wall| {
                    let is_shallow = tail.is_outward
                        || tail.distance(samples, wall)
                            > samples.spans[0] * self.samples.epsilon.sqrt() * 64.0;
                    let is_heavy = |k: usize| {
                        let beyond = tail.remainders(k, &self.axis, samples).pop();
                        beyond.is_some_and(|own| own.size > tolerances[k])
                    };
                    (piece.obstacle == Some(Obstacle::Rounding) && is_shallow)
                        || (tail.is_outward && (0..samples.width).any(is_heavy))
                })
            }
        };
        match (0..samples.xs.len()).filter(|&point| samples.has_failed(point)).count() {
            0 => None,
            count if count == samples.xs.len() && self.axis.is_outermost => Some(0),
            _ => self.pieces.iter().find_map(matters).or_else(|| self.failed_stretch(tolerances)),
        }
    }

    /// A point in a stretch of failures whose edge has been found, as a jump's is, with mass beside it.
    fn failed_stretch(&self, tolerances: &[f64]) -> Option<usize> {
        let (samples, xs) = (&self.samples, &self.samples.xs);
        let mut order: Vec<usize> = (0..xs.len()).collect();
        order.sort_by_value(|&i| xs[i]);
        let runs: Vec<&[usize]> =
            order.chunk_by(|&a, &b| samples.has_failed(a) == samples.has_failed(b)).collect();
        runs.windows(2).find_map(|pair| {
            let (before, after) = (pair[0], pair[1]);
            let ends = (before[before.len() - 1], after[0]);
            let (sound, edge, failed, furthest) = match samples.has_failed(ends.1) {
                true => (before, xs[ends.0], ends.1, after[after.len() - 1]),
                false => (after, xs[ends.1], ends.0, before[0]),
            };
            let width = (xs[furthest] - edge).abs().min(edge.abs().max(samples.spans[0]));
            let is_near = |point: usize| (xs[point] - edge).abs() < EDGE_SHARE * width;
            let is_heavy = |&point: &usize| {
                let mass = |k| samples.value(point, k).abs() * width;
                is_near(point) && (0..samples.width).any(|k| mass(k) > tolerances[k])
            };
            (is_near(failed) && sound.iter().any(is_heavy)).then_some(failed)
        })
    }

    /// Asks for such a point again, where the integrand must not fail. That names it in an error.
    fn insist(&mut self, tolerances: &[f64]) -> bool {
        let Some(point) = self.failure(tolerances).filter(|_| self.axis.is_innermost) else {
            return false;
        };
        self.samples.wanted.push((point, false));
        self.touch(point);
        true
    }

    /// The place towards which the integral diverges, if there is one.
    pub fn divergence(&self) -> Option<f64> {
        self.pieces.iter().find_map(|piece| match piece.obstacle {
            Some(Obstacle::Divergence(place)) => Some(place),
            _ => None,
        })
    }

    pub fn has_no_value(&self) -> bool {
        (0..self.samples.xs.len()).all(|point| self.samples.has_failed(point))
    }

    pub fn has_overflowed(&self) -> bool {
        self.totals.iter().any(|total| !total.value.is_finite())
    }

    /// The points on either side of one.
    pub fn neighbours(&self, point: usize) -> impl Iterator<Item = usize> {
        let (xs, x) = (&self.samples.xs, self.samples.xs[point]);
        let nearest = move |side: f64| {
            let beyond = (0..xs.len()).filter(|&own| side * (xs[own] - x) > 0.0);
            beyond.min_by(|&a, &b| (side * xs[a]).total_cmp(&(side * xs[b])))
        };
        [-1.0, 1.0].into_iter().filter_map(nearest)
    }

    /// Whether the values in its worst cell look like noise, which no rule resolves.
    pub fn looks_like_noise(&self, tolerances: &[f64]) -> bool {
        let worst = self.pieces.iter().filter(|piece| !piece.sums.is_empty());
        let worst = worst
            .map(|piece| (piece, piece.excess(tolerances)))
            .max_by(|a, b| a.1.1.total_cmp(&b.1.1));
        self.features.is_noisy
            || matches!(worst, Some((Piece { form: Form::Cell(cell, None), .. }, (column, _)))
            if cell.level() >= NOISE_LEVEL && cell.fits[column].decay.gain > 0.5)
    }

    pub fn count_pieces(&self) -> usize {
        self.pieces.len()
    }
}
