//! Distributions of one variable.

#[allow(clippy::approx_constant, reason = "a fitted coefficient happens to be near log 2")]
pub mod coefficients;
pub mod normal;
mod student;

pub use student::Student;
