//! From the textbook interval to the calibrated one.
//!
//! The textbook interval holds if the integrand is a typical draw from the product kernel, and real
//! integrands are not. So a sample is measured (`measurements.rs`), and one model turns what is
//! measured into a deviation (`error_model.rs`). `benches/error_model.py` fits that model to the true
//! errors of random integrands. The numbers that are set by hand are in `tuning.rs`.

mod axes;
mod diagnostics;
mod error_model;
mod halfway;
mod measurements;
mod merged_points;
mod slabs;
#[cfg(test)]
mod tests;
mod tuning;

pub use diagnostics::Diagnostics;
pub use error_model::deviation;
pub use measurements::Measurements;
pub use merged_points::{Singularity, allow_for_merged_points};
pub use tuning::TUNING;
