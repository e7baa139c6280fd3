//! The normal distribution, and normal and Student box probabilities.

pub(crate) mod adjoint;
mod affine;
pub(crate) mod block;
mod boxes;
pub(crate) mod chain;
pub(crate) mod conditional;
pub(crate) mod exact;
mod exits;
mod factors;
pub(crate) mod formulas;
mod interval;
pub(crate) mod law;
mod markov;
pub(crate) mod markov_faces;
pub(crate) mod nested;
mod ordering;
pub(crate) mod planner;
mod proposal;
pub(crate) mod quadrature;
mod radius;
mod single;
pub(crate) mod slopes;
mod tilt;
mod trivariate;
pub(crate) mod truncated;

pub use crate::distributions::normal::{cdf, cdf_in_place, log_cdf, quantile, quantile_in_place};
pub use affine::affine_map;
pub use boxes::BoxProbability;
