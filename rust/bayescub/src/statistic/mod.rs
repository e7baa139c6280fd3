//! What may be wanted of a function's values besides their mean.

mod failure;
mod indices;
mod interface;
mod layer;
mod regions;
mod tails;

pub use failure::failure_probability;
pub use indices::{Modelling, sobol_indices};
pub use interface::Notes;
pub use layer::Layer;
pub use tails::{TailWish, tails};
