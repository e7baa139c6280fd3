//! An estimator at its simplest: it picks its own points, a round at a time.

use super::columns::Columns;
use super::listing::{Frame, Round};
use crate::error::Result;
use crate::fit::Target;
use crate::verdict::Status;

/// What a scheme is working towards.
pub struct Aim<'a> {
    pub confidence: f64,
    /// The evaluations that are left.
    pub budget: usize,
    /// The relative spacing of the integrand's values.
    pub epsilon: f64,
    pub(super) known: Option<(&'a Columns, Target)>,
}

impl Aim<'_> {
    /// The half-width that would do for each column, if these are their means.
    pub fn allowed(&self, means: &[f64]) -> Vec<f64> {
        self.known.as_ref().map_or_else(Vec::new, |(own, target)| own.allowed(target, means))
    }
}

/// Why an interval cannot be believed, or narrowed.
#[derive(Clone, Debug)]
pub struct Finding {
    pub status: Status,
    /// What it means, and what to change.
    pub message: String,
}

/// What a scheme makes of its values.
#[derive(Clone, Debug, Default)]
pub struct Belief {
    /// For each column, per unit of the measure's volume: the mean, the half-width of its interval, and
    /// the error that no number of points removes.
    pub columns: Vec<[f64; 3]>,
    pub finding: Option<Finding>,
    /// Whether it has something to test before it may stop, however small its errors.
    pub is_untested: bool,
    /// The further evaluations that it should need.
    pub to_go: usize,
    /// The evaluations that gave no value.
    pub failed: usize,
    /// The weight of each dimension, if it knows any.
    pub importances: Option<Vec<f64>>,
}

/// It integrates plain columns. [`Rounds`](super::Rounds) makes an estimator of it, and so gives it
/// logarithms, weights, goals, files and reports.
///
/// The calls go `ask`, `tell`, `assess`, and round again. A new goal adds an `assess` at any time after
/// the first. A copy is made before each round, and is kept only if no call fails.
pub trait Scheme: Clone + Send + Sync + 'static {
    /// What its points' coordinates mean.
    const FRAME: Frame;

    /// The next points, within the budget; none if it can do no more.
    fn ask(&mut self, aim: &Aim) -> Result<Round>;

    /// Takes the columns at a round's points, a point after another. The round is the one that it asked
    /// for, unless it comes from a file of another release.
    fn tell(&mut self, round: &Round, columns: &[f64]) -> Result<()>;

    /// Multiplies each column so far by a factor, which may be zero, as their units change.
    fn rescale(&mut self, factors: &[f64]);

    fn assess(&mut self, aim: &Aim) -> Result<Belief>;

    /// Sentences for a diagnosis.
    fn remarks(&self) -> Vec<String>;
}
