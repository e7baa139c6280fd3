//! The steps of a stopping loop: ask, tell, fit, report.

use std::any::Any;
use std::ops::Range;

use super::history::History;
use super::points::PointSet;
use super::report::{Report, Step};
use crate::error::Result;
use crate::problem::{Goal, Layout, Request, Source};
use crate::verdict::Status;

/// What an estimator's latest interval is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// It is within the tolerance.
    Converged,
    /// It is not, and no other estimator could do better: the integral diverges, or rounding is all
    /// that is left.
    Settled,
    /// It holds, but is too wide.
    Open,
    /// It cannot be believed.
    Void,
}

/// Where an estimator stands, and how far it has to go.
#[derive(Clone, Debug)]
pub struct Outlook {
    pub step: Step,
    pub standing: Standing,
    /// The evaluations that it should have spent by its end, whatever the budget.
    pub total: usize,
    /// The least that a narrow peak holds, if it has found one that matters. A rival may have missed that.
    pub peak_mass: Option<f64>,
}

/// Something that asks for values until it can answer.
///
/// It is a pure function of its seed, its goals and the values, so its [`History`] and its batches
/// restore it to the bit. A step that fails loses nothing, and may be taken again.
pub trait Estimator: Any + Send + Sync {
    /// What needs values now, as of the last [`Self::fit`]; `None` when the run is over.
    fn ask(&self) -> Option<Request>;

    /// The points that a request still lacks.
    fn missing(&mut self, request: Request) -> Result<Vec<Range<usize>>>;

    fn points(&mut self, source: Source) -> Result<PointSet>;

    /// Says what the values mean. Once there are some, only their precision may change.
    fn set_layout(&mut self, layout: Layout) -> Result<()>;

    /// Keeps the values of a source's points from `start` on, a point after another.
    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()>;

    /// Assesses whatever is new, and decides what to ask for next.
    fn fit(&mut self) -> Result<()>;

    /// The best result as of the last fit, if there is any. `pause` says why an unfinished run has
    /// stopped.
    fn report(&self, pause: Status) -> Result<Option<Report>>;

    /// `None` until there is a result.
    fn outlook(&self) -> Option<Outlook>;

    /// Goes on towards another goal. No value is lost. It says whether the goal was new.
    fn set_goal(&mut self, goal: Goal) -> Result<bool>;

    /// Counts against its budget what its rivals have spent.
    fn set_spent_elsewhere(&mut self, _evaluations: usize) {}

    fn goal(&self) -> &Goal;

    fn layout(&self) -> Option<&Layout>;

    fn first_size(&self) -> usize;

    /// The evaluations so far.
    fn spent(&self) -> usize;

    /// How many assessments it has made.
    fn entries(&self) -> usize;

    /// Every known value, as batches with their sources and first points.
    fn batches(&self) -> Vec<(Source, usize, &[f64])>;

    fn history(&self) -> History;

    /// Gives a new estimator a saved one's goals, maps and lists, so that it can be told its values.
    fn restore(&mut self, history: &History) -> Result<()>;

    /// After that, makes the saved one's assessments again.
    fn replay(&mut self, history: &History) -> Result<()>;

    /// A copy, which should be cheap beside a fit.
    fn copy(&self) -> Box<dyn Estimator>;
}
