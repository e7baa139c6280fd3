//! The chance that a limit state is at most 0, from its values.
//!
//! A model of the limit state classifies a large pool of weighted points, which costs no evaluations.
//! The limit state itself then checks a random few of them, each with a known chance. The pool's
//! estimate, corrected by the mistakes that were found, is unbiased however poor the model is.

mod allocation;
mod first_look;
mod kriging;
mod model;
mod planning;
mod pool;
mod proposal;
mod scheme;
mod state;
mod tally;

pub use scheme::failure_probability;
