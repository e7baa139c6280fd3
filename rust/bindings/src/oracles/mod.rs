//! The crate's parts one by one, so that tests can hold them against SciPy, mpmath and dense algebra.
//! The package itself uses none of this.

pub mod dense;
pub mod fast;
pub mod integrate;
pub mod nodes;
