//! The one-dimensional factor ω at the nodes, for any kernel.

use super::cycles::Cycles;
use super::families::Kernel;
use super::interlaced::Interlaced;
use super::periodic::Periodic;
use super::walsh::Walsh;
use crate::nodes::Nodes;

/// ω on the nodes, and its slope in the order if that was asked for.
pub(crate) enum Factors<'a> {
    Walsh(Box<Walsh<'a>>),
    Interlaced(Box<Interlaced<'a>>),
    Periodic(Periodic),
}

impl<'a> Factors<'a> {
    pub fn new(kernel: Kernel, nodes: &'a Nodes, n: usize, order: f64, with_slope: bool) -> Self {
        match nodes {
            Nodes::Sobol(net) if net.interlacing() == 1 => {
                Self::Walsh(Box::new(Walsh::new(net, order)))
            }
            Nodes::Sobol(net) => Self::Interlaced(Box::new(Interlaced::new(net, order))),
            Nodes::Lattice(lattice) => {
                Self::Periodic(Periodic::new(kernel, lattice, n, order, with_slope))
            }
        }
    }

    /// The order in which `values` gives the entries, unless it is that of the index.
    pub(super) fn cycles(&self) -> Option<&Cycles> {
        if let Self::Periodic(factor) = self { Some(factor.cycles()) } else { None }
    }

    /// Coordinate `j` of entries `start…` of the column, as many as fit in the room given, which
    /// need not be used. That count and `start` are multiples of eight.
    #[inline(always)]
    pub(super) fn values<'b>(
        &'b self,
        j: usize,
        start: usize,
        omega: &'b mut [f64],
        mut slope: Option<&'b mut [f64]>,
    ) -> (&'b [f64], Option<&'b [f64]>) {
        match self {
            Self::Walsh(factor) => factor.fill(j, start, omega, slope.as_deref_mut()),
            Self::Interlaced(factor) => factor.fill(j, start, omega, slope.as_deref_mut()),
            Self::Periodic(factor) => return factor.values(j, start, omega, slope),
        }
        (omega, slope.map(|slope| &*slope))
    }
}
