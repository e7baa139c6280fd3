//! Quantiles and expected shortfalls, from the chances of passing some levels.

mod events;
mod inversion;
mod run;
mod search;
mod shift;
mod wish;

pub use run::tails;
pub use wish::TailWish;
