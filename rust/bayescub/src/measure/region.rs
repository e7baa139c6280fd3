//! What the regions share.

use crate::error::{Error, Result, ensure};
use crate::math::slices::wide_product;
use crate::memory::room_for;

/// Up to here many digits are within reach, so smoothness is worth a Jacobian.
pub(super) const FEW_DIMENSIONS: usize = 3;

pub trait Region: Send + Sync {
    /// The coordinates of a point in the cube, and of one in space.
    fn dimensions(&self) -> (usize, usize);

    /// The integral is this times the mean of the values times their Jacobians.
    fn volume(&self) -> f64;

    /// Nearer than this to a face of the cube, points merge; `None` if only rounding in the cube does that.
    fn margin(&self) -> Option<f64>;

    /// Fills `points` with the images of `count` in the cube, and gives any Jacobians.
    fn fill(&self, unit: &[f64], count: usize, points: &mut [f64]) -> Result<Option<Vec<f64>>>;

    /// The point of the cube that has this image.
    fn invert(&self, point: &[f64]) -> Result<Vec<f64>>;

    /// [`Self::fill`], with the sizes checked.
    fn place(&self, unit: &[f64], points: &mut [f64]) -> Result<Option<Vec<f64>>> {
        let (dimension, size) = self.dimensions();
        let count = unit.len() / dimension;
        let are_whole = count * dimension == unit.len() && count * size == points.len();
        ensure!(count > 0 && are_whole, "the batches do not have matching sizes");
        room_for(3 * points.len())?;
        self.fill(unit, count, points)
    }

    /// [`Self::invert`], for points that follow one another.
    fn locate(&self, points: &[f64]) -> Result<Vec<f64>> {
        let size = self.dimensions().1;
        ensure!(points.len().is_multiple_of(size), "each point needs {size} coordinates");
        room_for(3 * points.len())?;
        Ok(points
            .chunks(size)
            .map(|point| self.invert(point))
            .collect::<Result<Vec<_>>>()?
            .concat())
    }
}

pub fn volume_from(name: &str, factors: impl IntoIterator<Item = f64>) -> Result<f64> {
    wide_product(factors).map_err(|log2| {
        Error::Invalid(format!(
            "the size of the {name}, 2**{log2:.0}, is past the range of floats; rescale the variables"
        ))
    })
}
