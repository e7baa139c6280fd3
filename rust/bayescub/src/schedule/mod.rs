//! What to sample next: which method, and how many points.

mod automatic;
mod chooser;
mod forecast;

pub use automatic::automatic_methods;
pub use chooser::{Contender, Request, choose};
pub use forecast::Forecast;
