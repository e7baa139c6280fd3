//! Product kernels Π [1 + ηⱼ ω(xⱼ ⊖ tⱼ)], where ω integrates to 0 and ω(0) = 1.
//!
//! On matching nodes a Gram matrix is fixed by its first column, so that is all this module makes.

mod blocks;
mod cycles;
pub(crate) mod extended;
mod factors;
mod families;
mod folded;
mod interlaced;
mod logarithms;
mod orders;
mod parameters;
mod periodic;
mod power_law;
mod product;
mod shift_invariant;
mod walsh;
mod zeta;

pub(crate) use factors::Factors;
pub use families::{Hyperparameters, Kernel, LATTICE_KERNELS};
pub(crate) use orders::{Decay, Orders};
pub(crate) use parameters::{Gradient, Parameters, Slope, corner_at, corner_height};
