//! Learning a change of variables from the integrand's own values.
//!
//! The integral is written over *latent* variables z that range over all of Rᵈ. A *map* sends the unit
//! cube there with some density q, and the run integrates the ratio of the integrand to q. Learning
//! looks for a q that is nearly proportional to the integrand's size.
//!
//! Batches are laid out as in [`nodes`](crate::nodes): a coordinate after another.

mod clusters;
mod encoding;
mod explore;
mod faces;
mod finish;
mod flow;
mod kind;
mod kinds;
mod leads;
mod learn;
mod map;
mod matrix;
mod mixture;
mod pool;
mod search;
mod selection;
mod space;
#[cfg(test)]
mod tests;
mod train;
mod warp;

pub use explore::{around, around_points};
pub use learn::learn;
pub use map::{Map, Unchanged};
pub use mixture::Mixture;
pub use pool::{Pool, Seen};
pub use search::{Cover, ModeSearch, Outlier, Peak};
pub use selection::MapEffort;
pub use space::{Axis, Space};
