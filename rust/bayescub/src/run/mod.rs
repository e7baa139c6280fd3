//! A run: the steps that a stopping loop takes, and the report that ends it.

mod candidate;
mod given;
mod log;
mod report;
mod steps;

pub use candidate::Setting;
pub use given::{Given, report_on_given};
pub use log::Entry;
pub use report::{Diagnostics, Report, Step};
pub use steps::Run;
