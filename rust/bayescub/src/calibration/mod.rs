//! From the textbook interval to the calibrated one.
//!
//! The textbook interval holds if the integrand is a typical draw from the product kernel. Real ones are
//! not, so the sample is measured for other sources of error, and one fitted model weighs them.

mod diagnostics;
mod error_model;
mod halfway;
mod measurements;
mod merged_points;
mod slabs;
#[cfg(test)]
mod tests;

pub use diagnostics::SampleDiagnostics;
pub use error_model::deviation;
pub use measurements::{Measurements, Named};
pub use merged_points::{Singularity, allow_for_merged_points};
