//! What a file holds of an estimator, besides its values.

use std::sync::Arc;

use super::listing::Listed;
use crate::adapt::Mixture;
use crate::problem::{Goal, Request};

/// One attempt to learn a map.
#[derive(Clone)]
pub struct MapFit {
    /// The length of the log then, which fixes the values that it saw.
    pub entries: usize,
    /// `None` if it found nothing better.
    pub map: Option<Arc<Mixture>>,
}

/// One assessment.
#[derive(Clone, Copy, Debug)]
pub struct Logged {
    /// The request that it answers.
    pub request: Request,
    /// Which of the goals the run had then.
    pub goal: usize,
    /// The evaluations spent by then, by all methods.
    pub spent: usize,
}

#[derive(Clone, Default)]
pub struct History {
    /// Every goal that the run has had. The last is the present one.
    pub goals: Vec<Goal>,
    pub log: Vec<Logged>,
    /// The requests that follow the log: the one that is being served, and then any rivals'.
    pub pending: Vec<Request>,
    /// Whether nothing follows the log. If so, that is not decided again.
    pub is_over: bool,
    pub map_fits: Vec<MapFit>,
    /// The points of each [`Source::Listed`](crate::problem::Source::Listed), by its number.
    pub lists: Vec<(usize, Arc<Listed>)>,
    /// Whether the run keeps to whole rules, without probes or extensions.
    pub is_plain: bool,
}
