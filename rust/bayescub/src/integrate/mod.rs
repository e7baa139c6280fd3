//! The calls for Rust users, on the one loop.

mod calls;
mod evaluation;
mod integrator;
mod measure;
mod results;

pub use calls::{expect, expected_shortfall, integrate, probability, quantile, sobol_indices};
pub use integrator::Integrator;
pub use measure::Measure;
pub use results::{Estimates, Integral, SobolIndices};
