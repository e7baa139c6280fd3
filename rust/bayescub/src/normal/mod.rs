//! The normal distribution, and normal and Student box probabilities.

mod affine;
mod block;
mod boxes;
mod chain;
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

pub use crate::distributions::normal::{cdf, cdf_in_place, log_cdf, quantile, quantile_in_place};
pub use affine::affine_map;
pub use boxes::BoxProbability;
