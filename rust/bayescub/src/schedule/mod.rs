//! What to sample next: which method, and how many points.

mod automatic;
mod chooser;
mod forecast;
mod learning;

pub use automatic::{automatic_methods, is_for_periodic};
pub use chooser::{MethodForecast, choose};
pub use forecast::Forecast;
pub use learning::{
    CONCENTRATED_SHARE, LEARNING_POINTS, LONGEST_STRIDE, Learning, MOST_FITS, MapForecast,
    choose_map,
};
