//! Looking for mass at points that are chosen one round after another, and not drawn from a map.
//!
//! Here a point's coordinates lie together, and its *height* is log g, for the size g of the integrand
//! over the latent variables.

mod climb;
mod mode;
mod modes;
mod outlier;
mod polynomial;
mod starts;
#[cfg(test)]
mod tests;

pub use mode::is_about_modes;
pub use modes::{Cover, ModeSearch};
pub use outlier::{Outlier, Peak};
