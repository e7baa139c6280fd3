//! The integral from values at points that the user chose.

use std::sync::Arc;

use super::footprint;
use super::log::{Entry, Log};
use super::report::report_on;
use crate::error::{Result, ensure};
use crate::estimator::Report;
use crate::fit::{Assessment, Columns, DenseFitter, Fitter, Target};
use crate::memory::room_for;
use crate::model::Summary;
use crate::problem::{Goal, Layout, MethodSettings, Rule};
use crate::sample::column;
use crate::verdict::{Judged, finding_about_given, judge_given};

/// Values on the unit cube, in an order in which any prefix is spread as the whole is.
pub struct Given<'a> {
    /// A coordinate after another.
    pub points: &'a [f64],
    /// A point after another.
    pub values: &'a [f64],
    pub layout: Layout,
    pub volume: f64,
    /// How many of the points differ. If not all do, the values are taken to be noisy.
    pub distinct: usize,
}

pub fn report_on_given(given: Given, method: MethodSettings, confidence: f64) -> Result<Report> {
    let Given { points, values, layout, volume, distinct } = given;
    let (width, method) = (layout.width(), Arc::new(method));
    let size = values.len().checked_div(width).unwrap_or(0);
    let dimension = points.len().checked_div(size).unwrap_or(0);
    ensure!(
        dimension > 0 && size * width == values.len() && size * dimension == points.len(),
        "the points and the values do not have matching sizes"
    );
    // A tolerance of zero gives each output a fit of its own, as far as the searches go.
    let goal = Goal { atol: 0.0.into(), rtol: 0.0.into(), confidence, n_max: size };
    goal.check()?;
    room_for(
        footprint::of_fit(size, width, dimension, 4) + footprint::of_matrices(size, dimension),
    )?;
    let summary = |k| Summary::of(&column(values, width, k).collect::<Vec<_>>());
    let summaries = (0..width).map(summary).collect();
    let columns = Columns {
        size,
        summaries,
        spreads: Vec::new(),
        merged: Vec::new(),
        log_scales: Vec::new(),
        unseen: 0.0,
        is_mapped: false,
        controls: None,
    };
    let mut fitter = DenseFitter::new(&method, points.to_vec(), dimension, values, confidence)?
        .learning_noise(distinct < size);
    let fitter = (distinct > 2).then_some(&mut fitter as &mut dyn Fitter);
    let target = Target::new(&goal, &layout, volume)?;
    let assessment = Assessment::new(method.clone(), target, columns, fitter, None, true)?;

    let finding = finding_about_given(&assessment, points, distinct);
    let judged = Judged { assessment: Arc::new(assessment), finding };
    let entry = Entry {
        rule: Rule { candidate: 0, size }.into(),
        candidate: 0,
        goal: 0,
        knowledge: 0,
        spent: size,
        judged,
    };
    let mut report =
        report_on(&entry, judge_given(finding, distinct < size), &Log::default(), size, 1);
    report.history[0].tolerances.clone_from(&report.answer.errors);
    Ok(report)
}
