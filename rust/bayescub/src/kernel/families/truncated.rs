//! The variances k^(−2α), up to frequency n/2 and no further.

use crate::error::{Result, ensure};
use crate::kernel::folded::by_runs;
use crate::kernel::power_law::add_power_law;
use crate::kernel::shift_invariant::ShiftInvariant;

pub struct Truncated;

impl ShiftInvariant for Truncated {
    fn folded_spectrum(
        &self,
        n: usize,
        order: f64,
        corner: f64,
        with_slopes: bool,
    ) -> [Vec<f64>; 3] {
        by_runs(n, with_slopes, |first, sums| add_power_law(sums, n, first, order, corner, false))
    }

    fn check_dimension(&self, dimension: usize) -> Result<()> {
        ensure!(
            dimension > 1,
            "the truncated kernel has no aliasing in one dimension, so its interval would have \
             width zero; use the Bernoulli kernel"
        );
        Ok(())
    }
}
