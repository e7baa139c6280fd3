//! A run: the steps that a stopping loop takes, and the report that ends it.

mod candidate;
mod extending;
pub mod footprint;
mod given;
mod lessons;
mod log;
mod probes;
mod report;
mod schedule;
mod setting;
mod state;
mod steps;

pub use given::{Given, report_on_given};
pub use lessons::Lesson;
pub use log::Entry;
pub use report::{Diagnostics, Report, Step};
pub use setting::Setting;
pub use state::Run;
