//! The one-dimensional factor ω at the nodes, for any kernel.

use super::cycles::Cycles;
use super::families::Kernel;
use super::interlaced::Interlaced;
use super::parameters::{Parameters, Slope};
use super::periodic::Periodic;
use super::walsh::Walsh;
use crate::nodes::Nodes;

/// ω on the nodes, and the slopes that were asked for.
pub(crate) enum Factors<'a> {
    Walsh(Walsh<'a>),
    Interlaced(Box<Interlaced<'a>>),
    Periodic(Periodic),
}

impl<'a> Factors<'a> {
    pub fn new(
        kernel: Kernel,
        nodes: &'a Nodes,
        n: usize,
        parameters: &Parameters,
        slopes: &[Slope],
    ) -> Self {
        match nodes {
            Nodes::Sobol(net) if net.interlacing() == 1 => Self::Walsh(Walsh::new(net, parameters)),
            Nodes::Sobol(net) => Self::Interlaced(Box::new(Interlaced::new(net, parameters.order))),
            Nodes::Lattice(lattice) => {
                Self::Periodic(Periodic::new(kernel, lattice, n, parameters, slopes))
            }
        }
    }

    /// The order in which `values` gives the entries, unless it is that of the index.
    pub(super) fn cycles(&self) -> Option<&Cycles> {
        if let Self::Periodic(factor) = self { Some(factor.cycles()) } else { None }
    }

    /// ω in coordinate `j` of entries `start…` of the column. Their count and `start` are multiples of
    /// eight. A net can also give one of its slopes.
    #[inline(always)]
    pub(super) fn values<'b>(
        &self,
        j: usize,
        start: usize,
        slope: Option<Slope>,
        room: &'b mut [f64],
    ) -> &'b [f64] {
        match self {
            Self::Walsh(factor) => factor.fill(j, start, slope, room),
            Self::Interlaced(factor) => factor.fill(j, start, slope.is_some(), room),
            Self::Periodic(factor) => factor.fill(j, start, room),
        }
        room
    }
}
