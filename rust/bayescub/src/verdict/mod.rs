//! Whether an interval can be believed, and what to tell the user.

mod findings;
mod judgement;
mod status;

pub use findings::{
    Judged, LARGEST_CONCENTRATION, LARGEST_TAIL_INDEX, barely_seen, finding_about,
    finding_about_given,
};
pub use judgement::{Verdict, judge, judge_given, shortfall};
pub use status::{Status, limits};
