//! The kinds of kernel, and their parameters.

use crate::error::{Result, ensure};
use crate::nodes::Nodes;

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
