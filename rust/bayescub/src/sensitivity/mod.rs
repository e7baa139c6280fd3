//! Sobol' indices as the means of columns, to which a run can then give errors.

mod basis;
mod columns;
mod errors;
mod regression;
mod surrogate;

pub use columns::{Sample, Statistics};
pub use errors::{Indices, Variance};
