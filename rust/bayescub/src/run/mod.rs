//! The estimator on nodes: kernels on nets and lattices, under learned maps.

mod candidate;
mod estimator;
mod extending;
pub mod footprint;
mod given;
mod lessons;
mod log;
mod probes;
mod report;
mod schedule;
mod state;
mod steps;

pub use given::{Given, report_on_given};
pub use state::Run;
