//! Tests of the fitted model.

pub mod jumps;
pub mod kinks;
pub mod rival;
pub mod tests_of_fit;
