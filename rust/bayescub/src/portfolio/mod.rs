//! Which estimators a run has, and which of them goes next.

mod choices;
mod race;

pub use choices::{Choice, SchemeKind, assemble, automatic_schemes};
