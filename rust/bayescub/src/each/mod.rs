//! Many small integrals, each with its own points and its own stop, in a few calls of the integrand.

mod gauss_hermite;
mod laplace;
mod problem;
mod sweep;

pub use problem::{Outcome, Recipe};
pub use sweep::{Call, Sweep};
