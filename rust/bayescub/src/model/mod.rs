//! The Gaussian-process model on matching nodes: the values' spectrum, the Gram matrix's
//! eigenvalues, and the loss that compares them.

mod coding;
mod criterion;
mod eigenvalues;
mod extremes;
mod loss;
mod objective;
mod process;
mod search;
mod shape;
mod spectrum;
mod start;
mod summary;
#[cfg(test)]
mod tests;

pub use criterion::Criterion;
pub(crate) use eigenvalues::{Eigenvalues, FLOORED_SHARE};
pub(crate) use loss::Terms;
pub use objective::Objective;
pub use process::Model;
pub(crate) use process::{LARGEST_LOG_PRODUCT, Mirrored, log_product};
pub use shape::Shape;
pub(crate) use spectrum::Output;
pub use spectrum::Spectrum;
pub use summary::Summary;
