//! Points that depend on values. A file holds them, since no seed gives them.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::sample::Values;

/// The values are kept in levels that double from this size.
const FIRST_LEVEL: usize = 64;

/// What a listed point's coordinates mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A place in the unit cube, as a node's are.
    Unit,
    /// A position on each axis of the measure's space, as under a map.
    Axes,
    /// The same, but a side of a box with fixed limits has the user's own coordinate, and so all of
    /// its digits.
    Own,
}

/// Points that are evaluated together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Round {
    /// A point after another.
    pub points: Vec<f64>,
    /// For each point: whether the integrand may fail there. Its values are then NaN.
    pub may_fail: Vec<bool>,
}

impl Round {
    pub fn push(&mut self, point: &[f64], may_fail: bool) {
        self.points.extend(point);
        self.may_fail.push(may_fail);
    }

    pub fn len(&self) -> usize {
        self.may_fail.len()
    }

    pub fn is_empty(&self) -> bool {
        self.may_fail.is_empty()
    }
}

/// Rounds, whose points are numbered through.
#[derive(Clone, Debug)]
pub struct Listed {
    pub frame: Frame,
    pub dimension: usize,
    /// Each with the number of its first point.
    rounds: Vec<(usize, Arc<Round>)>,
}

impl Listed {
    pub fn new(frame: Frame, dimension: usize) -> Self {
        Self { frame, dimension, rounds: Vec::new() }
    }

    pub fn push(&mut self, round: Round) -> Result<()> {
        ensure!(
            !round.is_empty()
                && round.points.len() == round.len() * self.dimension
                && round.points.iter().all(|x| x.is_finite()),
            "a round needs points, of {} finite numbers each",
            self.dimension
        );
        self.rounds.push((self.count(), Arc::new(round)));
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.rounds.last().map_or(0, |(start, round)| start + round.len())
    }

    pub fn rounds(&self) -> impl Iterator<Item = &Round> {
        self.rounds.iter().map(|(_, round)| &**round)
    }

    /// The round that starts at this point.
    pub fn round_at(&self, start: usize) -> Option<&Arc<Round>> {
        let place = self.rounds.binary_search_by_key(&start, |(first, _)| *first).ok()?;
        Some(&self.rounds[place].1)
    }

    /// Each of these points, and whether the integrand may fail there.
    pub fn of(&self, points: Range<usize>) -> Result<impl Iterator<Item = (&[f64], bool)>> {
        ensure!(points.end <= self.count(), "there is no point {}", points.end - 1);
        let first = self.rounds.partition_point(|(start, own)| start + own.len() <= points.start);
        let (start, count) = (points.start, points.len());
        let all = self.rounds[first..].iter().flat_map(move |(first, own)| {
            let rows = own.points.chunks(self.dimension).zip(own.may_fail.iter().copied());
            rows.skip(start.saturating_sub(*first))
        });
        Ok(all.take(count))
    }

    /// Fills `points` from index `start` on, a coordinate after another.
    pub fn fill(&self, start: usize, points: &mut [f64]) -> Result<()> {
        let count = points.len() / self.dimension;
        for (row, (point, _)) in self.of(start..start.saturating_add(count))?.enumerate() {
            points[row..].iter_mut().step_by(count).zip(point).for_each(|(x, own)| *x = *own);
        }
        Ok(())
    }
}

/// Listed points, and their values as they arrive. A copy shares both until it changes them.
#[derive(Clone)]
pub struct Listing {
    pub points: Arc<Listed>,
    pub values: Values,
}

impl Listing {
    pub fn new(frame: Frame, dimension: usize) -> Self {
        Self { points: Listed::new(frame, dimension).into(), values: Values::new(FIRST_LEVEL) }
    }

    /// Takes a file's points in place of its own.
    pub fn restore(&mut self, points: &Arc<Listed>) -> Result<()> {
        ensure!(
            (points.frame, points.dimension) == (self.points.frame, self.points.dimension),
            "the listed points are of another kind"
        );
        self.points = points.clone();
        Ok(())
    }

    pub fn push(&mut self, round: Round) -> Result<()> {
        Arc::make_mut(&mut self.points).push(round)
    }

    /// Which of the first `size` points lack values.
    pub fn missing(&self, size: usize) -> Result<Vec<Range<usize>>> {
        ensure!(size <= self.points.count(), "only {} points are listed", self.points.count());
        Ok(self.values.missing(size))
    }

    pub fn tell(&mut self, start: usize, width: usize, values: &[f64]) -> Result<()> {
        let points = values.len() / width;
        ensure!(points > 0 && points * width == values.len(), "each point needs {width} values");
        self.missing(start.saturating_add(points))?;
        self.values.store(start, width, values)
    }
}
