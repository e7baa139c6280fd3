//! What a statistic gives the layer that makes an estimator of it.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::estimator::{Estimator, History, PointSet, Report, Step};
use crate::problem::{Goal, Layout, Request, Source};
use crate::run::Run;
use crate::verdict::Status;

/// What a statistic is working towards.
pub struct Job<'a> {
    pub goal: &'a Goal,
    /// How many goals the run has had, which tells this one from the others.
    pub goals: usize,
    /// That of f's values.
    pub layout: &'a Layout,
    /// `atol` and `rtol`, for each number of the answer that has a tolerance.
    pub tolerances: Vec<(f64, f64)>,
    pub history: &'a [Step],
    pub spent: usize,
}

impl Job<'_> {
    pub fn can_afford(&self, missing: Result<Vec<Range<usize>>>) -> bool {
        missing.is_ok_and(|ranges| self.spent + count(&ranges) <= self.goal.n_max)
    }
}

pub fn count(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(Range::len).sum()
}

/// One number of an answer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Number {
    pub estimate: f64,
    pub error: f64,
    pub tolerance: f64,
}

impl Number {
    /// The error over the tolerance, or 0 if it is within that.
    pub fn excess(&self) -> f64 {
        if self.error <= self.tolerance { 0.0 } else { (self.error / self.tolerance).min(f64::MAX) }
    }
}

/// The place of the first number that is furthest from its tolerance.
pub fn worst(numbers: &[Number]) -> usize {
    let excess = |k: &usize| numbers[*k].excess();
    (0..numbers.len()).min_by(|a, b| excess(b).total_cmp(&excess(a))).unwrap_or(0)
}

/// What the values so far say.
pub struct Outcome {
    /// The report on the hardest of the integrals behind the answer.
    pub behind: Report,
    pub numbers: Vec<Number>,
    /// `None` if the intervals hold, and only more points can narrow them.
    pub status: Option<Status>,
    pub message: String,
}

pub fn report_of(run: &Run) -> Result<Report> {
    run.report(Status::Running)?.ok_or_else(|| Error::Invalid("there is no sample".into()))
}

/// What a file holds of a statistic, besides what it holds of any estimator.
#[derive(Clone, Default)]
pub struct Notes {
    pub history: Vec<Step>,
    /// For each map fit, the group of quantiles that it was for, unless it was for all.
    pub owners: Vec<Option<usize>>,
    /// For each list: the group whose tail it searches, the level, and whether it has ended.
    pub searches: Vec<(usize, f64, bool)>,
    /// If so, its quantiles stay in the groups of that release.
    pub is_of_format_2: bool,
    /// For each request of a sensitivity study, the size of every stream.
    pub rounds: Vec<Vec<usize>>,
}

/// It keeps f's own values. What they say comes from short-lived runs, on columns that are made from
/// them. So all that it finds is a pure function of the values, the goal and what it saves.
pub trait Statistic: Send + Sync {
    fn first_request(&self) -> Request;

    fn first_size(&self) -> usize;

    /// The most points that one sample can have.
    fn capacity(&self) -> u64;

    /// The extents that the answer has before f's own, and those that the tolerances have.
    fn extents(&self) -> [Vec<usize>; 2];

    fn missing(&self, request: Request) -> Result<Vec<Range<usize>>>;

    fn points(&self, source: Source) -> Result<PointSet>;

    fn tell(&mut self, source: Source, start: usize, width: usize, values: &[f64]) -> Result<()>;

    fn batches(&self) -> Vec<(Source, usize, &[f64])>;

    fn assess(&mut self, job: &Job) -> Result<Outcome>;

    /// What follows the latest assessment, which has not converged.
    fn decide(&mut self, job: &Job) -> Result<Option<Request>>;

    fn save(&self, history: &mut History, notes: &mut Notes);

    fn restore(&mut self, history: &History, notes: &Notes) -> Result<()>;

    fn copy(&self) -> Box<dyn Statistic>;
}
