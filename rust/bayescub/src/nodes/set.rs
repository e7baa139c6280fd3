//! Either kind of nodes, behind one type.

use super::lattice::Lattice;
use super::sobol::Sobol;
use crate::error::{Result, ensure};
use crate::threads;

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

    pub(super) fn fill_coordinate(&self, j: usize, start: u64, values: &mut [f64]) {
        match self {
            Self::Sobol(sobol) => sobol.fill(j, start as u32, values),
            Self::Lattice(lattice) => lattice.fill(j, start as u32, values),
        }
    }
}
