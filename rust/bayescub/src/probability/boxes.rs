//! Standardised boxes, and planning many of them at once.

use std::ops::Range;

use crate::error::{Result, ensure};
use crate::normal::BoxProbability;
use crate::normal::law::Law;
use crate::normal::planner::{Planner, Style};
use crate::threads;

/// The work, in nanoseconds, that a thread takes at a time.
const PIECE_COST: usize = 30_000;

/// Limits in standard deviations from the centre, a row to a box.
#[derive(Clone, Debug)]
pub struct Boxes {
    pub size: usize,
    /// One matrix for all the boxes, or one for each.
    pub correlations: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub freedom: f64,
}

impl Boxes {
    pub fn count(&self) -> usize {
        self.lower.len() / self.size
    }

    /// For boxes that come from outside the crate.
    pub fn check(&self) -> Result<()> {
        let Self { size, correlations, lower, upper, freedom } = self;
        ensure!(
            *size > 0
                && lower.len() == upper.len()
                && lower.len().is_multiple_of(*size)
                && [size * size, lower.len() * size].contains(&correlations.len())
                && *freedom > 0.0,
            "the matrices and the limits do not have matching sizes"
        );
        Ok(())
    }

    /// Refuses an earlier plan that is not for these boxes.
    pub fn check_plan(&self, earlier: &Self) -> Result<()> {
        earlier.check()?;
        let kind =
            |boxes: &Self| if boxes.law(0).is_student() { "Student's t" } else { "the normal" };
        ensure!(
            earlier.size == self.size && [1, self.count()].contains(&earlier.count()),
            "plan is for {} box(es) in {} dimensions, but this call has {} in {}",
            earlier.count(),
            earlier.size,
            self.count(),
            self.size
        );
        ensure!(
            self.count() == 0 || kind(earlier) == kind(self),
            "plan is for {}, but this call is for {}",
            kind(earlier),
            kind(self)
        );
        Ok(())
    }

    pub(super) fn law(&self, row: usize) -> Law<'_> {
        let entries = self.size * self.size;
        Law::new(
            &self.correlations[row * entries % self.correlations.len()..][..entries],
            self.freedom,
        )
    }

    pub(super) fn limits(&self, row: usize) -> (&[f64], &[f64]) {
        let start = row * self.size % self.lower.len();
        (&self.lower[start..][..self.size], &self.upper[start..][..self.size])
    }

    pub(super) fn select(&self, rows: &[usize]) -> Self {
        let matrices = if self.share_a_matrix() { &[0] } else { rows };
        Self {
            correlations: matrices
                .iter()
                .flat_map(|&row| self.law(row).correlation)
                .copied()
                .collect(),
            lower: rows.iter().flat_map(|&row| self.limits(row).0).copied().collect(),
            upper: rows.iter().flat_map(|&row| self.limits(row).1).copied().collect(),
            ..*self
        }
    }

    fn share_a_matrix(&self) -> bool {
        self.correlations.len() == self.size * self.size
    }

    /// Plans some `rows`, as the `earlier` boxes would be planned if there are any.
    ///
    /// With `allowed`, which gives the relative error that a row may have at a given probability, small
    /// boxes may need no sampling.
    pub fn prepare(
        &self,
        rows: Range<usize>,
        (style, earlier): (Style, Option<&Self>),
        allowed: Option<&(dyn Fn(usize, f64) -> f64 + Sync)>,
    ) -> Result<Vec<BoxProbability>> {
        let shared = self.share_a_matrix().then(|| Planner::new(self.law(0), style));
        let plan = |row: usize| {
            let own = Planner::new(self.law(row), style);
            let (planner, (lower, upper)) = (shared.as_ref().unwrap_or(&own), self.limits(row));
            if let Some(earlier) = earlier
                && let (old_law, (old_lower, old_upper)) = (earlier.law(row), earlier.limits(row))
                && let Some(old) = old_law.sides(old_lower, old_upper)
                && let Some(sides) = planner.law.sides(lower, upper)
                && let Some(plan) = planner.held(sides, (old_law, &old))?
            {
                return Ok(plan);
            }
            match allowed {
                Some(allowed) => planner.plan(lower, upper, Some(&|p| allowed(row, p))),
                None => planner.plan(lower, upper, None),
            }
        };
        self.map_rows(rows, |row| plan(row).map(BoxProbability::new))
    }

    /// Shares among threads a job that takes about as long for a box as planning it does.
    pub(super) fn map_rows<T: Send>(
        &self,
        rows: Range<usize>,
        job: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let cost = self.size * self.size * (self.size + if self.size > 2 { 1000 } else { 100 });
        let piece = PIECE_COST.div_ceil(cost);
        // One box is left to share its own work.
        let total = cost * rows.len().saturating_sub(1);
        let pieces = threads::map(rows.clone().step_by(piece), total, |start| {
            (start..rows.end.min(start + piece)).map(&job).collect::<Vec<_>>()
        })?;
        pieces.into_iter().flatten().collect()
    }
}
