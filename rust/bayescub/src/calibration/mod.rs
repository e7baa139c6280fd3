//! From the textbook interval to the calibrated one.
//!
//! The textbook interval holds if the integrand is a typical draw from the product kernel. Each
//! check looks for one way in which it is not. The constants were set on `benches/problems.py` and
//! like problems, and `benches/checks.py` measures what each check is worth.

mod check;
mod checks;
mod diagnostics;
mod merged_points;
mod selection;
#[cfg(test)]
mod trial;

pub use check::{Ramp, Stage};
pub use diagnostics::SampleDiagnostics;
pub use merged_points::{MERGED_POINTS, MergedPoints, Singularity};
pub use selection::Checks;
