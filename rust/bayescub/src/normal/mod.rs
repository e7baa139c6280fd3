//! The normal distribution, and normal and Student box probabilities.

mod affine;
mod boxes;
mod chain;
#[allow(clippy::approx_constant, reason = "a fitted coefficient happens to be near log 2")]
mod coefficients;
mod exact;
mod factors;
mod interval;
mod markov;
mod ordering;
mod planner;
mod quadrature;
mod radius;
mod single;
mod tilt;
mod univariate;

pub use affine::affine_map;
pub use boxes::BoxProbability;
pub use univariate::{cdf, cdf_in_place, log_cdf, quantile, quantile_in_place};
