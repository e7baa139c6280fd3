//! The normal distribution, and normal and Student box probabilities.

mod affine;
mod coefficients;
mod univariate;

pub use affine::affine_map;
pub use univariate::{cdf, cdf_in_place, log_cdf, quantile, quantile_in_place};
