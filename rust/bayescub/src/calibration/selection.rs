//! Running the checks, and switching some off to see what they are worth.

use super::check::Stage;
use super::checks::CHECKS;
use super::diagnostics::SampleDiagnostics;
use super::merged_points::MergedPoints;
use crate::error::{Result, ensure};

/// The checks that are in force: by default, all.
#[derive(Clone, Debug, Default)]
pub struct Checks {
    skipped: Vec<String>,
}

impl Checks {
    /// Every check's name, in the order in which they run.
    pub fn names() -> impl Iterator<Item = &'static str> {
        CHECKS.iter().map(|(name, _)| *name).chain([MergedPoints::NAME])
    }

    /// All but these.
    pub fn without(skipped: Vec<String>) -> Result<Self> {
        for name in &skipped {
            ensure!(Self::names().any(|known| known == name), "there is no check {name:?}");
        }
        Ok(Self { skipped })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        !self.skipped.iter().any(|skipped| skipped == name)
    }

    /// The deviation once every check of this stage has revised it.
    pub(crate) fn run(
        &self,
        stage: Stage,
        diagnostics: &SampleDiagnostics,
        deviation: f64,
    ) -> Result<f64> {
        let mut due =
            CHECKS.iter().filter(|(name, check)| check.stage() == stage && self.has(name));
        due.try_fold(deviation, |deviation, (_, check)| check.revise(diagnostics, deviation))
    }
}
