//! Sobol' indices: the errors of their columns, the outcome in words, and the study that grows.

mod modelled;
mod outcome;
mod pairs;
mod study;

pub use modelled::Modelling;
pub use study::sobol_indices;
