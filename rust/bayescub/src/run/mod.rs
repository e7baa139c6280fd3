//! The estimator on nodes: kernels on nets and lattices, under learned maps.

mod candidate;
mod draws;
mod estimator;
mod extending;
mod following;
pub mod footprint;
mod given;
mod log;
mod pooled;
mod probes;
mod report;
mod schedule;
mod searches;
mod searching;
mod state;
mod steps;

pub use draws::{resample, sizes_of, weights_of};
pub use following::WayToPeak;
pub use given::{Given, report_on_given};
pub use state::Run;
