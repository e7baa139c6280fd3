//! Distributions of one variable.

#[allow(clippy::approx_constant, reason = "a fitted coefficient happens to be near log 2")]
pub mod coefficients;
pub mod normal;
mod scale_mixture;
mod student;

pub use scale_mixture::ScaleMixture;
pub use student::Student;
