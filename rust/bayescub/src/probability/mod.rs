//! Normal and Student box probabilities, their gradients and their quantiles, from the input to the result.

mod batch;
mod boxes;
mod calls;
mod chunk;
mod gradient;
mod pathwise;
mod quantile;
mod shortcuts;
mod standardize;
mod thin;
mod truncated;
mod units;

pub use batch::{Batch, Wish};
pub use boxes::Boxes;
pub use calls::{Derivatives, Gradient, Multivariate};
pub use chunk::Chunk;
pub use quantile::{QuantileSearch, Tail};
pub use standardize::{Standardized, standardize};
pub use truncated::TruncatedNormal;
