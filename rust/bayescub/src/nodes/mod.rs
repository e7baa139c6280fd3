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
mod interior;
pub(crate) mod joe_kuo;
mod lattice;
pub(crate) mod levels;
mod owen;
mod periodization;
mod set;
mod sobol;
mod soundness;

pub use lattice::Lattice;
pub use periodization::Periodization;
pub use set::Nodes;
pub use sobol::{Scramble, Sobol};
