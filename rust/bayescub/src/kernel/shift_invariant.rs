//! What makes a kernel for lattices.

use super::orders::Orders;
use crate::error::Result;

/// A factor ω(x) = Σ vₖ cos 2πkx, given by its variances vₖ.
pub trait ShiftInvariant: Sync {
    /// The variances of frequencies 0 to n/2, each with all its aliases modulo n, up to a constant
    /// factor; and, if asked for, their slopes in the order and in the corner frequency. The mean has
    /// no variance.
    ///
    /// A power law is level below the frequency whose square is `corner`.
    fn folded_spectrum(
        &self,
        n: usize,
        order: f64,
        corner: f64,
        with_slopes: bool,
    ) -> [Vec<f64>; 3];

    fn orders(&self) -> Orders {
        Orders::POWER_LAW
    }

    /// The calibrated interval's degrees of freedom. A lattice's error is a few sinusoids, and their
    /// true amplitudes scatter widely about the model's.
    fn freedom(&self) -> f64 {
        8.0
    }

    /// Whether a kink in the integrand lowers the fitted order.
    fn shows_kinks(&self) -> bool {
        false
    }

    fn check_dimension(&self, _dimension: usize) -> Result<()> {
        Ok(())
    }
}
