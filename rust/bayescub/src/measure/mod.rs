//! Maps from the unit cube to regions other than boxes, and from normal variables to paths.
//!
//! A batch of points has a row for each coordinate.

mod ball;
mod brownian;
mod directions;
mod region;
mod simplex;
mod sphere;
mod uniformity;

pub use ball::Ball;
pub use brownian::{brownian_bridge, brownian_steps};
pub use region::{Region, Volume};
pub use simplex::Simplex;
pub use sphere::Sphere;
pub use uniformity::is_far_from_uniform;
