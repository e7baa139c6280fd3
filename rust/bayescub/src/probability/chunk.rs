//! Some boxes that are sampled on the same points, and what their run must achieve.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::shortcuts::{is_fixed, shortcuts, widening};
use super::units::{Target, Units};
use crate::drive::drive;
use crate::error::{Result, ensure};
use crate::estimator::{Estimator, PointSet, Report};
use crate::normal::BoxProbability;
use crate::options::Method;
use crate::problem::{Goal, Layout, Request, Sizes, Tolerance};
use crate::sample::{Jacobians, screen};

/// Single precision is chosen if it uses up at most this share of the tolerance.
const SINGLE_SHARE: f64 = 0.2;
/// Sampling keeps this share of the tolerance, however much bias and rounding take.
const LEAST_SHARE: f64 = 0.5;
/// No integral in double precision is known to a smaller relative error.
const FINEST_RTOL: f64 = 1e-17;
/// A batch of points holds about this many numbers at first, and grows with the run to the second.
const BATCH_NUMBERS: (usize, usize) = (1 << 15, 1 << 19);
/// It takes at most about this many nanoseconds, since the clock is read between batches.
const BATCH_COST: usize = 100_000_000;

/// One box of a chunk.
#[derive(Clone, Debug)]
pub struct Column {
    pub row: usize,
    pub units: Units,
    pub target: Target,
    /// What |log probability| is taken to be at least. A relative tolerance on a logarithm starts loose,
    /// and tightens as the logarithm becomes known.
    magnitude: f64,
}

impl Column {
    pub fn new(row: usize, units: Units, target: Target) -> Self {
        Self { row, units, target, magnitude: units.least_magnitude() + 1.0 }
    }

    pub fn convert(&self, integral: (f64, f64)) -> (f64, f64) {
        self.units.convert(integral, self.target.log)
    }
}

#[derive(Clone)]
pub struct Chunk {
    /// Its place among the batch's chunks.
    pub index: usize,
    /// The rows that it would have at any tolerance. At this one, some may have needed no sampling.
    pub members: Vec<usize>,
    pub boxes: Arc<Vec<BoxProbability>>,
    pub(super) columns: Vec<Column>,
    /// The method and the first size that stand in for automatic ones.
    pub shortcuts: (Method, Option<u64>),
}

impl Chunk {
    /// Without `sizes` it takes no shortcuts, as the first release took none under a checkpoint.
    pub(super) fn new(
        (index, members): (usize, Vec<usize>),
        boxes: Vec<BoxProbability>,
        mut columns: Vec<Column>,
        sizes: Option<Sizes>,
        is_automatic: bool,
    ) -> Self {
        let mut tightest = f64::INFINITY;
        for (column, one) in columns.iter_mut().zip(&boxes) {
            let (room, bias) = (column.units.room(column.target), one.single_bias());
            // An optimiser would see the rounding of single precision.
            if sizes.is_some_and(|sizes| !is_fixed(sizes)) && bias <= SINGLE_SHARE * room {
                column.units.bias = bias;
            }
            tightest = tightest.min(room);
        }
        let sizes = sizes.filter(|_| is_automatic);
        let shortcuts = sizes.map_or((Method::Auto, None), |own| shortcuts(&boxes, tightest, own));
        for Column { units, .. } in &mut columns {
            units.widening = widening(shortcuts.0, units.is_complement);
        }
        Self { index, members, boxes: Arc::new(boxes), columns, shortcuts }
    }

    pub fn rows(&self) -> Vec<usize> {
        self.columns.iter().map(|column| column.row).collect()
    }

    pub fn dimension(&self) -> usize {
        self.boxes.iter().map(BoxProbability::dimension).max().unwrap_or(0)
    }

    /// Whether each box is evaluated in single precision.
    pub fn singles(&self) -> Vec<bool> {
        self.columns.iter().map(|column| column.units.bias > 0.0).collect()
    }

    /// Whether each box samples its exits, which it never does when its gradient is wanted.
    pub fn exits(&self) -> Vec<bool> {
        self.boxes.iter().map(|one| one.plan.exits.is_some()).collect()
    }

    /// Takes the precisions of a saved run, unless they are too coarse for the tolerances.
    pub fn adopt(&mut self, singles: &[bool]) -> bool {
        let bias = |k: usize| if singles[k] { self.boxes[k].single_bias() } else { 0.0 };
        let serves =
            |(k, own): (usize, &Column)| bias(k) <= LEAST_SHARE * own.units.room(own.target);
        let are_fine =
            singles.len() == self.columns.len() && self.columns.iter().enumerate().all(serves);
        for (k, column) in self.columns.iter_mut().enumerate().filter(|_| are_fine) {
            column.units.bias = bias(k);
        }
        are_fine
    }

    /// The integrals' `atol` and `rtol`. They leave room for the errors that sampling cannot remove.
    pub fn tolerances(&self) -> [Vec<f64>; 2] {
        let own = |Column { units, target, magnitude, .. }: &Column| {
            let share =
                (1.0 - (units.bias + units.rounding) / units.room(*target)).max(LEAST_SHARE);
            units
                .tolerances(*target, *magnitude)
                .map(|tolerance| tolerance * share / units.widening)
                .into()
        };
        self.columns.iter().map(own).unzip::<_, _, Vec<f64>, Vec<f64>>().into()
    }

    /// The estimate, error and tolerance of each probability.
    pub fn convert(&self, integrals: &[f64], half_widths: &[f64]) -> Vec<[f64; 3]> {
        let convert = |(column, (&integral, &half_width)): (&Column, _)| {
            let found = column.convert((integral, half_width));
            [found.0, found.1, column.target.tolerance(found)]
        };
        self.columns.iter().zip(integrals.iter().zip(half_widths)).map(convert).collect()
    }

    /// After a run has converged: whether some tolerance proves too loose, and has been tightened.
    pub fn tighten(&mut self, integrals: &[f64], half_widths: &[f64]) -> bool {
        let mut is_tighter = false;
        for (column, (&integral, &half_width)) in
            self.columns.iter_mut().zip(integrals.iter().zip(half_widths))
        {
            let (Column { units, target, magnitude, .. }, (estimate, error)) =
                (column.clone(), column.convert((integral, half_width)));
            if target.log
                && target.is_missed((estimate, error))
                && !units.is_complement
                && units.rounding < error / 2.0
                && target.rtol * magnitude > FINEST_RTOL
            {
                column.magnitude =
                    (estimate.abs() - error).max(magnitude / 64.0).min(0.9 * magnitude);
                is_tighter = true;
            }
        }
        is_tighter
    }

    fn batch_size(&self, request: Request) -> usize {
        let (dimension, width) = (self.dimension(), self.boxes.len());
        let cost = 1 + self.boxes.iter().map(BoxProbability::cost).sum::<usize>();
        let numbers = (request.size * dimension / 16).clamp(BATCH_NUMBERS.0, BATCH_NUMBERS.1);
        1 << (numbers / dimension.max(width / 4)).min(BATCH_COST / cost).max(64).ilog2()
    }

    fn sample(&self, run: &mut dyn Estimator, deadline: Option<Instant>) -> Result<Report> {
        let boxes: Vec<_> = self.boxes.iter().zip(self.singles()).collect();
        let mut points = Vec::new();
        let values = |set: &PointSet, batch: Range<usize>| {
            let mut values = vec![0.0; batch.len() * boxes.len()];
            points.resize(batch.len() * self.dimension(), 0.0);
            set.fill(batch.start, &mut points)?;
            BoxProbability::evaluate(&boxes, &points, &mut values)?;
            let is_finite = screen(&values, boxes.len(), 0, Jacobians::default()).is_ok();
            ensure!(is_finite, "the box is too extreme to be sampled");
            Ok(values)
        };
        let report = drive(run, deadline, |request| self.batch_size(request), values)?;
        Ok(report.expect("the first sample is always completed"))
    }

    /// Takes a new plain run on the unit cube, with this chunk's tolerances, to its end.
    pub fn finish(&mut self, run: &mut dyn Estimator, deadline: Option<Instant>) -> Result<Report> {
        let output_shape = vec![self.columns.len()];
        run.set_layout(Layout { output_shape: output_shape.clone(), ..Layout::SCALAR })?;
        loop {
            let report = self.sample(run, deadline)?;
            let is_done = run.ask().is_none();
            let answer = &report.answer;
            if !(is_done && report.converged && self.tighten(&answer.estimates, &answer.errors)) {
                return Ok(report);
            }
            let [atol, rtol] =
                self.tolerances().map(|values| Tolerance { extents: output_shape.clone(), values });
            run.set_goal(Goal { atol, rtol, ..*run.goal() })?;
        }
    }
}
