//! Product kernels Π [1 + ηⱼ ω(xⱼ ⊖ tⱼ)], where ω integrates to 0 and ω(0) = 1.
//!
//! On matching nodes a Gram matrix is fixed by its first column, so that is all this module makes.

mod cycles;
pub(crate) mod extended;
mod folded;
mod interlaced;
mod logarithms;
mod periodic;
mod product;
mod walsh;
mod zeta;

use crate::Result;
use crate::error::ensure;
use crate::nodes::Nodes;
use cycles::Cycles;
use interlaced::Interlaced;
use periodic::Periodic;
use walsh::Walsh;

/// Past this order every eigenvalue but the first few is lost in round-off.
const HIGHEST_ORDER: f64 = 10.0;

/// The one-dimensional factor ω. Its `order` α makes the variance at frequency k fall like k^(−2α).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// For digital nets. On an interlaced net it is the higher-order kernel to match.
    Walsh,
    /// For lattices: Σ cos(2πkx) k^(−2α), a Bernoulli polynomial when α is whole.
    Bernoulli,
    /// For lattices: that series, cut at n/2. It needs two dimensions or more.
    Truncated,
    /// For lattices: Σ cos(2πkx) qᵏ. Here `order` is q, between 0 and 1.
    Exponential,
}

/// A kernel's parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Hyperparameters {
    /// The order, α.
    pub order: f64,
    /// The weight of each dimension, η.
    pub shape: Vec<f64>,
}

/// The open interval of valid orders, and where a search starts and may go.
pub(crate) struct Orders {
    pub valid: (f64, f64),
    pub searched: (f64, f64),
    pub first_guess: f64,
}

impl Kernel {
    pub(crate) fn orders(self, nodes: &Nodes) -> Orders {
        let (valid, searched, first_guess) = match (self, nodes) {
            (Self::Exponential, _) => ((0.0, 1.0), (0.01, 0.99), 0.5),
            (_, Nodes::Lattice(_)) => ((0.5, HIGHEST_ORDER), (0.6, 6.0), 1.5),
            (_, Nodes::Sobol(net)) => match net.interlacing() {
                1 => ((0.5, HIGHEST_ORDER), (0.6, 1.5), 1.0),
                parts => ((0.5 / parts as f64, HIGHEST_ORDER), (0.6 / parts as f64, 1.25), 0.75),
            },
        };
        Orders { valid, searched, first_guess }
    }

    pub(crate) fn check_nodes(self, nodes: &Nodes) -> Result<()> {
        ensure!(
            (self == Self::Walsh) == matches!(nodes, Nodes::Sobol(_)),
            "the {self:?} kernel does not match these nodes"
        );
        ensure!(
            self != Self::Truncated || nodes.dimension() > 1,
            "the truncated kernel has no aliasing in one dimension, so its interval would have \
             width zero; use the Bernoulli kernel"
        );
        Ok(())
    }
}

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
    fn cycles(&self) -> Option<&Cycles> {
        if let Self::Periodic(factor) = self { Some(factor.cycles()) } else { None }
    }

    /// Coordinate `j` of entries `start…` of the column, as many as fit in the room given, which
    /// need not be used. That count and `start` are multiples of eight.
    #[inline(always)]
    fn values<'b>(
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
