//! An invertible function from latent points to standard normal ones, in layers.
//!
//! 1. A linear map takes the `rank` directions that matter. The others stay standard normal.
//! 2. If *curved*, each of those is shifted by the squares of the earlier ones, and scaled by them.
//! 3. A [`Warp`] changes each of them, or else their distance from the origin.

mod backward;
mod forward;
mod layers;
mod push;
#[cfg(test)]
mod tests;

pub use layers::{FUNNEL_REACH, Flow, SCALE_REACH, Warps};
