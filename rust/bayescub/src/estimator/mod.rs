//! What the stopping loops drive, and a short way to make one.

mod columns;
mod history;
mod interface;
mod listing;
mod points;
mod report;
mod rounds;
mod scheme;

pub(crate) use columns::Columns;
pub use history::{History, Logged, MapFit};
pub use interface::{Estimator, Outlook, Standing};
pub use listing::{Frame, Listed, Listing, Round};
pub use points::PointSet;
pub use report::{Diagnostics, Report, Step};
pub use rounds::Rounds;
pub use scheme::{Aim, Belief, Finding, Scheme};
