//! What a run's methods share, and what never changes as it goes.

use super::adapt::{Adapt, MOST_ADAPTED_DIMENSIONS};
use super::domain::Margins;
use super::layout::Layout;
use super::sizes::MOST_VALUES;
use crate::adapt::Space;
use crate::error::{Result, ensure};
use crate::text::count;

#[derive(Clone, Debug)]
pub struct Setting {
    pub dimension: usize,
    pub space: Space,
    /// The integral is this times the mean of the values.
    pub volume: f64,
    pub margins: Margins,
    /// The exact mean of each control variate.
    pub control_means: Vec<f64>,
    /// Whether the values and the results are logarithms.
    pub is_log: bool,
    pub adapt: Adapt,
    /// Whether the run chooses its own methods and sizes.
    pub is_automatic: bool,
    /// Whether it keeps to whole rules on nodes: for a caller that builds on the points.
    pub is_plain: bool,
    /// About how many seconds an evaluation takes, if the user has said.
    pub cost: Option<f64>,
    /// The share of the evaluations that may be NaN.
    pub max_failed: f64,
    /// For each side of a box with fixed limits: those, in order. It is empty for other measures.
    pub limits: Vec<Option<(f64, f64)>>,
    /// Each input's quantiles, as a smooth model takes them. It is empty if only the axes are known.
    pub quantiles: Vec<(Vec<f64>, Vec<f64>)>,
    /// Where the user says that something is, a point after another, in the measure's own frame.
    pub near: Vec<f64>,
    pub seed: u64,
    /// The most values that one method may hold.
    pub most_values: usize,
}

impl Setting {
    pub fn new(space: Space, volume: f64, margins: Margins, seed: u64) -> Self {
        Self {
            dimension: space.dimension(),
            space,
            volume,
            margins,
            control_means: Vec::new(),
            is_log: false,
            adapt: Adapt::Never,
            is_automatic: false,
            is_plain: false,
            cost: None,
            max_failed: 0.0,
            limits: Vec::new(),
            quantiles: Vec::new(),
            near: Vec::new(),
            seed,
            most_values: MOST_VALUES,
        }
    }

    /// Takes the user's wish. A run that `is_guided` by points or by an earlier map always adapts.
    pub fn adapting(self, wish: Adapt, is_automatic: bool, is_guided: bool) -> Result<Self> {
        let dimension = self.dimension;
        ensure!(
            !is_guided || wish != Adapt::Never,
            "near needs a map to be learned, so adapt must not be off"
        );
        let adapt = match wish {
            Adapt::Auto if !is_guided && (!is_automatic || dimension > MOST_ADAPTED_DIMENSIONS) => {
                Adapt::Never
            }
            other => other,
        };
        ensure!(
            adapt == Adapt::Never || dimension <= MOST_ADAPTED_DIMENSIONS,
            "a map can be learned in at most {MOST_ADAPTED_DIMENSIONS} dimensions, not {dimension}"
        );
        Ok(Self { adapt, is_automatic, ..self })
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            !self.is_log || self.volume >= 0.0,
            "reversed limits make the integral negative, so it has no logarithm; put them in order"
        );
        let (cost, share) = (self.cost.unwrap_or(0.0), self.max_failed);
        ensure!(
            cost.is_finite() && cost >= 0.0,
            "cost is the seconds that one evaluation takes, so it cannot be {cost}"
        );
        ensure!(
            (0.0..1.0).contains(&share),
            "max_failed is a share of the evaluations, such as 0.05, so it cannot be {share}"
        );
        Ok(())
    }

    /// Refuses values that are not this run's, or are too many.
    pub(crate) fn check_layout(
        &self,
        layout: &Layout,
        known: Option<&Layout>,
        first_size: usize,
    ) -> Result<()> {
        ensure!(
            layout.width().saturating_mul(first_size) <= self.most_values,
            "{} outputs at {} points are past the limit of 2**28 values; integrate fewer outputs at \
             once, or lower n_init",
            count(layout.width()),
            count(first_size)
        );
        let is_new = |known: &Layout| *known != Layout { epsilon: known.epsilon, ..layout.clone() };
        ensure!(
            layout.outputs() > 0
                && !(self.is_log && layout.is_complex)
                && layout.controls == self.control_means.len()
                && !known.is_some_and(is_new),
            "these values do not belong to this run"
        );
        Ok(())
    }

    /// Each map has points of its own, which are independent of those that it was learned from.
    pub(crate) fn seed_of(&self, map: usize) -> u64 {
        self.seed.wrapping_add((map as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}
