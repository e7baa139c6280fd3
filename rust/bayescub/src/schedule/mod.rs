//! What to sample next: which method, and how many points.

mod automatic;
mod chooser;
mod forecast;
mod learning;

pub use automatic::{automatic_methods, is_for_periodic};
pub use chooser::{MethodForecast, choose};
pub use forecast::Forecast;
pub use learning::{Learning, MapForecast, choose_map};
