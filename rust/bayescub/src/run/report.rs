//! What a run has found, as plain numbers in the user's units.

use std::sync::Arc;

use super::log::{Entry, Log};
use super::probes::is_probe;
use crate::distributions::ScaleMixture;
use crate::problem::Layout;
use crate::verdict::{Judged, Status, Verdict};

/// A rate of convergence is measured over at most this many earlier steps,
const RATE_STEPS: usize = 4;
/// and is taken to be at least this.
const SLOWEST_RATE: f64 = 0.1;

/// What one method said at one sample size.
#[derive(Clone, Debug)]
pub struct Step {
    /// The evaluations spent by then, by all methods.
    pub spent: usize,
    pub candidate: usize,
    pub size: usize,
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
    pub(super) fn new(entry: &Entry) -> Self {
        let assessment = &entry.judged.assessment;
        let intervals = &assessment.intervals;
        let columns = 0..intervals.target.layout.output_columns();
        Self {
            spent: entry.spent,
            candidate: entry.candidate,
            size: assessment.used,
            estimates: columns.map(|column| intervals.column_estimate(column)).collect(),
            errors: intervals.outputs().map(|output| intervals.error(output)).collect(),
            tolerances: intervals.outputs().map(|output| intervals.tolerance(output)).collect(),
            order: assessment.fit().and_then(|fit| fit.order),
            worst: intervals.worst().0,
        }
    }
}

/// What a diagnosis rests on. It concerns the hardest output.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    pub finding: Option<Status>,
    pub residuals: Vec<f64>,
    pub concentration: f64,
    pub tail_index: f64,
    /// For each wider interval: its distance from the final estimate, over its error.
    pub misses: Vec<f64>,
    /// The power of n at which the error has been falling.
    pub rate: Option<f64>,
}

impl Diagnostics {
    fn new(best: &Entry, history: &[&Entry]) -> Self {
        let Judged { assessment, finding } = &best.judged;
        let (intervals, fitted) = (&assessment.intervals, &assessment.fitted);
        let column = fitted.hardest.as_ref().map_or(0, |hardest| hardest.column);
        let column = column.min(intervals.target.layout.output_columns() - 1);
        let output = column / intervals.target.layout.parts();
        let error_of = |entry: &Entry| entry.judged.assessment.intervals.error(output);
        let wider = history.iter().filter(|entry| error_of(entry) > error_of(best));
        let own = wider.clone().filter(|e| e.candidate == best.candidate && e.size() < best.size());
        let rate = own.rev().take(RATE_STEPS).last().map(|first| {
            let growth = best.size() as f64 / first.size() as f64;
            (libm::log(error_of(first) / error_of(best)) / libm::log(growth)).max(SLOWEST_RATE)
        });
        let miss =
            |e: &&Entry| e.judged.assessment.intervals.distance(intervals, output) / error_of(e);
        Self {
            finding: *finding,
            residuals: fitted.residuals.clone(),
            concentration: intervals.columns[column].summary.concentration,
            tail_index: intervals.columns[column].summary.tail_index,
            misses: wider.map(miss).collect(),
            rate: rate.filter(|rate| rate.is_finite()),
        }
    }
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
}

impl Report {
    pub(super) fn new(best: &Entry, verdict: Verdict, log: &Log, spent: usize) -> Self {
        // A rule that was assessed twice keeps its place, with its later assessment.
        let mut history: Vec<&Entry> = Vec::new();
        for entry in log.rules().chain([best]) {
            match history.iter_mut().find(|e| e.rule == entry.rule) {
                Some(earlier) => *earlier = entry,
                None => history.push(entry),
            }
        }
        let (assessment, mut answer) = (&best.judged.assessment, Step { spent, ..Step::new(best) });
        let intervals = &assessment.intervals;
        if verdict.status == Status::AllZero {
            answer.errors.fill(f64::INFINITY);
        }
        let mut steps: Vec<Step> = history.iter().map(|entry| Step::new(entry)).collect();
        // Probes count with the step after them, or else with the last.
        if let Some((step, last)) =
            steps.last_mut().zip(log.0.last()).filter(|(_, last)| is_probe(last.rule.method))
        {
            step.spent = last.spent;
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
            freedom: assessment.fitted.freedom,
            shape: assessment.fit().map(|fit| fit.shape.clone()),
            jitter: assessment.fitted.jitter,
            history: steps,
            log_evidence: intervals.target.layout.has_log_weight.then(|| {
                let weight = intervals.columns.len() - 1;
                (intervals.column_estimate(weight), intervals.column_error(weight))
            }),
            diagnostics: Diagnostics::new(best, &history),
        }
    }
}
