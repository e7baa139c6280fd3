//! A run's report, from its log.

use super::log::{Entry, Log};
use crate::estimator::{Diagnostics, Report, Step};
use crate::problem::Source;
use crate::verdict::{Judged, Verdict};

/// A rate of convergence is measured over at most this many earlier steps,
const RATE_STEPS: usize = 4;
/// and is taken to be at least this.
const SLOWEST_RATE: f64 = 0.1;

/// For a run that has this many `methods`.
pub fn step_of(entry: &Entry, methods: usize) -> Step {
    let (assessment, source) = (&entry.judged.assessment, Source::Rule(entry.candidate));
    Step {
        method: entry.candidate % methods,
        map: entry.candidate / methods,
        order: assessment.fit().and_then(|fit| fit.order),
        ..Step::new(&assessment.intervals, source, assessment.used, entry.spent)
    }
}

fn diagnostics(best: &Entry, history: &[&Entry]) -> Diagnostics {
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
        let fall =
            first.judged.assessment.foreseen_error(output) / assessment.foreseen_error(output);
        // A faster fall is that of the allowance for a small sample, and will not last.
        let order = assessment.fit().and_then(|fit| fit.order).unwrap_or(f64::MAX);
        (libm::log(fall) / libm::log(growth)).min(order).max(SLOWEST_RATE)
    });
    let miss = |e: &&Entry| e.judged.assessment.intervals.distance(intervals, output) / error_of(e);
    Diagnostics {
        remarks: Vec::new(),
        finding: *finding,
        residuals: fitted.residuals.clone(),
        concentration: intervals.columns[column].summary.concentration,
        tail_index: intervals.columns[column].summary.tail_index,
        misses: wider.map(miss).collect(),
        rate: rate.filter(|rate| rate.is_finite()),
    }
}

pub fn report_on(
    best: &Entry,
    verdict: Verdict,
    log: &Log,
    spent: usize,
    methods: usize,
) -> Report {
    // A rule that was assessed twice keeps its place, with its later assessment.
    let mut history: Vec<&Entry> = Vec::new();
    for entry in log.rules().chain([best]) {
        match history.iter_mut().find(|e| e.rule == entry.rule) {
            Some(earlier) => *earlier = entry,
            None => history.push(entry),
        }
    }
    let (assessment, answer) = (&best.judged.assessment, Step { spent, ..step_of(best, methods) });
    let mut steps: Vec<Step> = history.iter().map(|entry| step_of(entry, methods)).collect();
    // Probes count with the step after them, or else with the last.
    if let Some((step, last)) =
        steps.last_mut().zip(log.0.last()).filter(|(_, last)| last.rule.as_rule().is_none())
    {
        step.spent = last.spent;
    }
    Report {
        freedom: assessment.fitted.freedom,
        shape: assessment.fit().map(|fit| fit.shape.clone()),
        jitter: assessment.fitted.jitter,
        history: steps,
        diagnostics: diagnostics(best, &history),
        ..Report::new(&assessment.intervals, answer, verdict)
    }
}
