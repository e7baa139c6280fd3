//! Extensible node sets: scrambled digital nets and shifted rank-1 lattices.
//!
//! # Order
//! A point is a pure function of the seed and its index, and the first 2^m points always form a
//! net or a lattice. Nets run in natural order, not Gray-code order; lattices run in van der
//! Corput order.
//!
//! # Layout
//! Batches are stored one coordinate after another: coordinate j of point i of a batch of `count`
//! is at `j * count + i`.

pub(crate) mod digits;
pub(crate) mod dual;
mod joe_kuo;
mod lattice;
pub(crate) mod levels;
mod owen;
mod periodization;
mod sobol;

pub use lattice::Lattice;
pub use periodization::Periodization;
pub use sobol::{Scramble, Sobol};

use crate::error::ensure;
use crate::{Result, threads};

/// Randomised coordinates lie between these, so that an integrand never sees the boundary.
pub(crate) const SMALLEST_COORDINATE: f64 = 1.0 / (1_u128 << 64) as f64;
pub(crate) const LARGEST_COORDINATE: f64 = 1.0 - f64::EPSILON / 2.0;

#[inline(always)]
pub(crate) fn inside(x: f64) -> f64 {
    // Comparisons in this form compile to single instructions; `clamp` does not.
    let x = if x > SMALLEST_COORDINATE { x } else { SMALLEST_COORDINATE };
    if x < LARGEST_COORDINATE { x } else { LARGEST_COORDINATE }
}

/// A randomised node set.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Nodes {
    /// A digital net, which Walsh kernels match.
    Sobol(Sobol),
    /// A lattice, which shift-invariant kernels match.
    Lattice(Lattice),
}

impl From<Sobol> for Nodes {
    fn from(sobol: Sobol) -> Self {
        Self::Sobol(sobol)
    }
}

impl From<Lattice> for Nodes {
    fn from(lattice: Lattice) -> Self {
        Self::Lattice(lattice)
    }
}

impl Nodes {
    /// The number of coordinates, d.
    pub fn dimension(&self) -> usize {
        match self {
            Self::Sobol(sobol) => sobol.dimension(),
            Self::Lattice(lattice) => lattice.vector().len(),
        }
    }

    /// How many points there are: a power of two.
    pub fn capacity(&self) -> u64 {
        match self {
            Self::Sobol(sobol) => sobol.capacity(),
            Self::Lattice(lattice) => lattice.capacity(),
        }
    }

    /// Checks that `count` points from index `start` exist.
    pub fn check_range(&self, start: u64, count: u64) -> Result<()> {
        let (end, capacity) = (start.saturating_add(count), self.capacity());
        ensure!(end <= capacity, "these nodes have {capacity} points, but {end} were asked for");
        Ok(())
    }

    /// Fills `points` with whole points from index `start` on.
    pub fn fill(&self, start: u64, points: &mut [f64]) -> Result<()> {
        let (size, dimension) = (points.len(), self.dimension());
        ensure!(size % dimension == 0, "{size} numbers are not whole points of {dimension}");
        let count = size / dimension;
        self.check_range(start, count as u64)?;
        let pieces = points.chunks_mut(count.max(1)).enumerate().flat_map(|(j, coordinate)| {
            let starts = (start..).step_by(threads::PIECE);
            starts.zip(coordinate.chunks_mut(threads::PIECE)).map(move |piece| (j, piece))
        });
        threads::for_each(pieces, size, |(j, (start, piece))| {
            self.fill_coordinate(j, start, piece)
        });
        Ok(())
    }

    fn fill_coordinate(&self, j: usize, start: u64, values: &mut [f64]) {
        match self {
            Self::Sobol(sobol) => sobol.fill(j, start as u32, values),
            Self::Lattice(lattice) => lattice.fill(j, start as u32, values),
        }
    }
}
