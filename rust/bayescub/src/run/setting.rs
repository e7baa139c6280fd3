//! What a run's methods share, and what never changes as it goes.

use crate::adapt::Space;
use crate::calibration::Checks;
use crate::error::{Result, ensure};
use crate::problem::{Adapt, MOST_ADAPTED_DIMENSIONS, MOST_VALUES, Margins};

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
    pub seed: u64,
    pub checks: Checks,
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
            seed,
            checks: Checks::default(),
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

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            !self.is_log || self.volume >= 0.0,
            "reversed limits make the integral negative, so it has no logarithm; put them in order"
        );
        Ok(())
    }

    /// Each map has points of its own, which are independent of those that it was learned from.
    pub(super) fn seed_of(&self, map: usize) -> u64 {
        self.seed.wrapping_add((map as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}
