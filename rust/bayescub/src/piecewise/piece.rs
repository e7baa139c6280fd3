//! A part of a line: its points, what integrates them, and the result.

use super::axis::Axis;
use super::cell::Cell;
use super::chart::Chart;
use super::hunt::Hunt;
use super::samples::{Points, Samples, Sum};
use super::tail::Tail;

#[derive(Clone, Debug)]
pub enum Form {
    Cell(Cell, Option<Hunt>),
    Tail(Tail),
    /// A half-line whose scale is not known yet. Its rungs run outwards from the anchor.
    Scouts(Tail),
}

/// Why a piece cannot be improved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    Rounding,
    /// The mass does not fall towards this place, which may be infinite.
    Divergence(f64),
}

#[derive(Clone, Debug)]
pub struct Piece {
    pub form: Form,
    pub points: Points,
    /// One for each column; empty while there are values that it has not seen.
    pub sums: Vec<Sum>,
    pub obstacle: Option<Obstacle>,
    /// Whether it has been searched for anything suspicious since it last changed.
    pub is_searched: bool,
}

impl Piece {
    pub fn new(form: Form, points: Points) -> Self {
        Self { form, points, sums: Vec::new(), obstacle: None, is_searched: false }
    }

    /// It takes those of the `points` that lie in its chart.
    pub fn cell(chart: Chart, level: usize, points: &Points, samples: &mut Samples) -> Self {
        let mut points = points.between(samples, chart.from, chart.to);
        Self::new(Form::Cell(Cell::new(chart, level, &mut points, samples, true), None), points)
    }

    /// In order.
    pub fn ends(&self) -> [f64; 2] {
        let (one, other) = match &self.form {
            Form::Cell(cell, _) => (cell.chart.from, cell.chart.to),
            Form::Tail(tail) if tail.is_outward => (tail.start, tail.side * f64::INFINITY),
            Form::Tail(tail) => (tail.start, tail.anchor),
            Form::Scouts(tail) => (tail.anchor, tail.side * f64::INFINITY),
        };
        [one.min(other), one.max(other)]
    }

    pub fn has(&self, x: f64) -> bool {
        let [low, high] = self.ends();
        low <= x && x <= high
    }

    /// Whether it needs a look, however small its error.
    pub fn is_due(&self) -> bool {
        self.obstacle.is_none() && !self.is_searched
    }

    pub fn touch(&mut self) {
        (self.obstacle, self.is_searched) = (None, false);
        self.sums.clear();
    }

    pub fn fit(&mut self, axis: &Axis, samples: &Samples) {
        self.sums = match &mut self.form {
            Form::Cell(cell, _) => cell.fit(&self.points, samples),
            Form::Tail(tail) | Form::Scouts(tail) => {
                let is_whole =
                    tail.rungs.get(tail.taken).is_some_and(|&rung| samples.xs[rung] == tail.start);
                let sum = |column| match tail.remainders(column, axis, samples).get(tail.taken) {
                    Some(&sum) if is_whole => sum,
                    sum => Sum {
                        error: f64::INFINITY,
                        ..tail.guess.get(column).or(sum).copied().unwrap_or_default()
                    },
                };
                (0..samples.width).map(sum).collect()
            }
        };
    }

    /// The column that is furthest from its tolerance, and its error over that.
    pub fn excess(&self, tolerances: &[f64]) -> (usize, f64) {
        let excesses =
            self.sums.iter().zip(tolerances).map(|(sum, tolerance)| sum.error / tolerance);
        excesses
            .enumerate()
            .fold((0, 0.0), |worst, each| if each.1 > worst.1 { each } else { worst })
    }
}
