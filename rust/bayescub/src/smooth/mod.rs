//! A model of a smooth function from a few values, and the estimates that it gives.
//!
//! It is a Gaussian process whose kernel is a product, over the inputs, of series of orthonormal
//! polynomials. So its mean and the shares of its variance are exact. It costs O(n³), which is
//! nothing beside a costly function. Points are the inputs' normal scores, a point after another.

mod control;
mod cross;
mod decision;
mod estimator;
mod expansion;
mod exponential;
mod failures;
mod feed;
mod gaps;
mod growth;
mod hint;
mod hold_out;
mod input;
mod kernel;
mod ledger;
mod model;
mod modelled;
mod outputs;
mod polynomials;
mod prior;
mod sampling;
mod search;
mod shares;
mod stage;
mod study;
mod system;
mod tail;
#[cfg(test)]
mod tests;
mod train;
mod trials;
mod variance;
mod witnesses;

pub use cross::Cross;
pub use expansion::Expansion;
pub use failures::Gathering;
pub use growth::{first_points, most_points, paying_points};
pub use input::Input;
pub use kernel::SmoothKernel;
pub use model::{Answer, MOST_MODEL_POINTS, Surrogate};
pub use modelled::{Modelled, Plan};
pub use search::Effort;
pub use shares::Shares;
pub use stage::inputs_of;
pub use study::{MOST_SMOOTH_INPUTS, Study};
pub use variance::Decomposition;
