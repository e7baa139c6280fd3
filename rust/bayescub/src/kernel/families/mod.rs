//! The kinds of kernel. Each of a lattice's has a file, whose name is its name in Python.

use super::orders::Orders;
use super::shift_invariant::ShiftInvariant;
use crate::error::{Result, ensure};
use crate::nodes::Nodes;

macro_rules! register {
    ($($file:ident::$kernel:ident: $summary:literal,)*) => {
        $(mod $file;)*

        /// The one-dimensional factor ω. Its `order` α makes the variance at frequency k fall like
        /// k^(−2α).
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Kernel {
            /// For digital nets. On an interlaced net it is the higher-order kernel to match.
            Walsh,
            $(#[doc = concat!("For lattices: ", $summary)] $kernel,)*
        }

        /// The kernels that match a lattice, by name.
        pub const LATTICE_KERNELS: &[(&str, Kernel)] = &[$((stringify!($file), Kernel::$kernel)),*];

        impl Kernel {
            /// The definition of a kernel for lattices.
            pub(crate) fn shift_invariant(self) -> Option<&'static dyn ShiftInvariant> {
                match self {
                    Self::Walsh => None,
                    $(Self::$kernel => Some(&$file::$kernel),)*
                }
            }
        }
    };
}

register! {
    bernoulli::Bernoulli: "Σ cos(2πkx) k^(−2α), a Bernoulli polynomial when α is whole.",
    truncated::Truncated: "that series, cut at n/2. It needs two dimensions or more.",
    exponential::Exponential: "Σ cos(2πkx) qᵏ. Here `order` is q, between 0 and 1.",
}

/// A kernel's parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Hyperparameters {
    /// The order, α.
    pub order: f64,
    /// The weight of each dimension, η.
    pub shape: Vec<f64>,
}

impl Kernel {
    /// The definition of a kernel that [`Self::check_nodes`] has matched with a lattice.
    pub(crate) fn on_lattice(self) -> &'static dyn ShiftInvariant {
        self.shift_invariant().expect("a model's kernel matches its nodes")
    }

    pub(crate) fn orders(self, nodes: &Nodes) -> Orders {
        match nodes {
            Nodes::Sobol(net) => Orders::walsh(net.interlacing()),
            Nodes::Lattice(_) => self.on_lattice().orders(),
        }
    }

    pub(crate) fn check_nodes(self, nodes: &Nodes) -> Result<()> {
        ensure!(
            (self == Self::Walsh) == matches!(nodes, Nodes::Sobol(_)),
            "the {self:?} kernel does not match these nodes"
        );
        self.shift_invariant().map_or(Ok(()), |kernel| kernel.check_dimension(nodes.dimension()))
    }
}
