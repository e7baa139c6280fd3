//! What an estimator has found, as plain numbers in the user's units.

use std::sync::Arc;

use crate::distributions::ScaleMixture;
use crate::fit::Intervals;
use crate::problem::{Layout, Source};
use crate::verdict::{Status, Verdict};

/// What one method said at one sample size.
#[derive(Clone, Debug)]
pub struct Step {
    /// The evaluations spent by then, by all methods.
    pub spent: usize,
    /// The points that it rests on, and how many.
    pub source: Source,
    pub size: usize,
    /// The method's place among the run's, and the number of its map. The identity's is 0.
    pub method: usize,
    pub map: usize,
    /// One for each column of the outputs.
    pub estimates: Vec<f64>,
    /// One for each output.
    pub errors: Vec<f64>,
    pub tolerances: Vec<f64>,
    pub order: Option<f64>,
    /// The output that is furthest from its tolerance.
    pub worst: usize,
}

impl Step {
    /// For the first method, without a map or an order.
    pub fn new(intervals: &Intervals, source: Source, size: usize, spent: usize) -> Self {
        let columns = 0..intervals.target.layout.output_columns();
        Self {
            spent,
            source,
            size,
            method: 0,
            map: 0,
            estimates: columns.map(|column| intervals.column_estimate(column)).collect(),
            errors: intervals.outputs().map(|output| intervals.error(output)).collect(),
            tolerances: intervals.outputs().map(|output| intervals.tolerance(output)).collect(),
            order: None,
            worst: intervals.worst().0,
        }
    }

    /// The worst output's error over its tolerance.
    pub fn excess(&self) -> f64 {
        (self.errors[self.worst] / self.tolerances[self.worst]).min(f64::INFINITY)
    }
}

/// What a diagnosis rests on. It concerns the hardest output.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    pub finding: Option<Status>,
    pub residuals: Vec<f64>,
    pub concentration: f64,
    pub tail_index: f64,
    /// For each wider interval: its distance from the final estimate, over its error.
    pub misses: Vec<f64>,
    /// The power of n at which the error has been falling.
    pub rate: Option<f64>,
    /// An estimator without a fast kernel says what it found in these sentences instead.
    pub remarks: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub layout: Layout,
    /// The step that gives the answer. Its `spent` counts every evaluation.
    pub answer: Step,
    pub converged: bool,
    pub status: Status,
    pub message: String,
    pub confidence: f64,
    /// The posterior of each of the outputs' columns: its half-width, and its law unless that is
    /// Student's with this `freedom`.
    pub posteriors: Vec<(f64, Option<Arc<ScaleMixture>>)>,
    pub freedom: f64,
    /// The hardest output's kernel weights.
    pub shape: Option<Vec<f64>>,
    pub jitter: f64,
    pub history: Vec<Step>,
    pub diagnostics: Diagnostics,
    /// With a weight: the logarithm of its integral, and the error in that.
    pub log_evidence: Option<(f64, f64)>,
    /// The evaluations that gave no value.
    pub failed: usize,
}

impl Report {
    /// With a normal posterior, and nothing of a kernel, a history or a diagnosis.
    pub fn new(intervals: &Intervals, mut answer: Step, verdict: Verdict) -> Self {
        if verdict.status == Status::AllZero {
            answer.errors.fill(f64::INFINITY);
        }
        let posterior = |k| (intervals.column_error(k), intervals.columns[k].law.clone());
        Self {
            layout: intervals.target.layout.clone(),
            posteriors: (0..answer.estimates.len()).map(posterior).collect(),
            answer,
            converged: verdict.status.has_converged(),
            status: verdict.status,
            message: verdict.message,
            confidence: intervals.target.confidence,
            freedom: f64::INFINITY,
            shape: None,
            jitter: 0.0,
            history: Vec::new(),
            diagnostics: Diagnostics::default(),
            log_evidence: intervals.target.layout.has_log_weight.then(|| {
                let weight = intervals.columns.len() - 1;
                (intervals.column_estimate(weight), intervals.column_error(weight))
            }),
            failed: 0,
        }
    }
}
