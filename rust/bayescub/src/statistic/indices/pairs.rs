//! The errors of statistics that are, to first order, the means of some columns.

use std::sync::Arc;

use crate::adapt::{Axis, Space};
use crate::distributions::Student;
use crate::error::Result;
use crate::estimator::{Estimator, Report};
use crate::problem::{
    Goal, Layout, MethodSettings, Setting, Sizes, Source, Tolerance, UNIT_MARGINS,
};
use crate::run::Run;
use crate::sensitivity::Statistics;
use crate::statistic::interface::{Job, report_of};
use crate::verdict::Status;

/// A column of this size, beside a variance of 1, is rounding noise.
const NOISE: f64 = 1e-12;

/// Fewer nodes cannot support an error bar.
const FEWEST_NODES: usize = 32;

/// Two statistics of each output: all the first ones, and then all the second.
pub struct Pair {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// `None` if no kernel was needed.
    pub report: Option<Arc<Report>>,
}

impl Pair {
    pub fn of(&self, output: usize) -> [[f64; 2]; 2] {
        [&self.values, &self.errors].map(|all| [all[output], all[all.len() / 2 + output]])
    }
}

/// It integrates columns over the cube of A and B.
#[derive(Clone)]
pub struct Judge {
    setting: Arc<Setting>,
    method: MethodSettings,
}

impl Judge {
    pub fn new(inputs: &Setting, method: MethodSettings) -> Self {
        let cube = Space(vec![Axis::Interval(UNIT_MARGINS); 2 * inputs.dimension]);
        let plain = Setting::new(cube, 1.0, UNIT_MARGINS, inputs.seed);
        Self { setting: Arc::new(Setting { is_plain: true, ..plain }), method }
    }

    /// The columns come a node after another, and each has a tolerance.
    pub fn report(&self, columns: &[f64], atol: Vec<f64>, confidence: f64) -> Result<Report> {
        let (extents, n_max) = (vec![atol.len()], columns.len() / atol.len());
        let layout = Layout { output_shape: extents.clone(), ..Layout::SCALAR };
        let goal =
            Goal { atol: Tolerance { extents, values: atol }, rtol: 0.0.into(), confidence, n_max };
        let sizes = Sizes { n_init: Some(n_max as u64), n_max: None };
        let mut run = Run::new(self.setting.clone(), vec![self.method.clone()], goal, sizes)?;
        run.set_layout(layout)?;
        run.tell(Source::Rule(0), 0, columns)?;
        run.fit()?;
        report_of(&run)
    }

    /// A result needs a report, even if no column is behind it.
    pub fn blank(&self, job: &Job) -> Result<Report> {
        self.report(&[0.0; 2], vec![0.0], job.goal.confidence)
    }

    /// Some statistics of the same nodes, each with the error that would do for each output. They
    /// share their kernels where that is enough.
    pub fn pairs(&self, all: Vec<(Statistics, Vec<f64>)>, confidence: f64) -> Result<Vec<Pair>> {
        let width = all[0].0.values.len();
        let size = all[0].0.columns.len() / width;
        let entry = |k: usize, i: usize| all[k / width].0.columns[i * width + k % width];
        let largest = |k| (0..size).fold(0.0, |most, i| entry(k, i).abs().max(most));
        let mut errors: Vec<f64> = (0..all.len() * width).map(largest).collect();
        let varying: Vec<usize> = (0..errors.len()).filter(|&k| errors[k] > NOISE).collect();
        let mut report = None;
        // A column of products is carried by a few nodes, and a sample that has too few of those
        // also understates its spread. So, as in Bernstein's inequality, some more are allowed for.
        let more = libm::log(2.0 / (1.0 - confidence)) / size as f64;
        if (FEWEST_NODES..self.setting.dimension).contains(&size) {
            // No kernel can be learned from fewer nodes than dimensions, so they count as random.
            let factor = -Student(size as f64 - 1.0).quantile((1.0 - confidence) / 2.0);
            for k in varying {
                let squares: f64 = (0..size).map(|i| entry(k, i).powi(2)).sum();
                errors[k] =
                    errors[k] * more + factor * (squares / (size * (size - 1)) as f64).sqrt();
            }
        } else if !varying.is_empty() {
            let columns: Vec<f64> =
                (0..size).flat_map(|i| varying.iter().map(move |&k| entry(k, i))).collect();
            // Among many, a column that is too wide by that alone needs no kernel of its own.
            let atol = |&k: &usize| match all[k / width].1[k % (width / 2)] {
                wanted if all.len() > 1 && errors[k] * more > wanted / 2.0 => errors[k],
                wanted => wanted,
            };
            let atol = varying.iter().map(atol).collect();
            let found = report.insert(Arc::new(self.report(&columns, atol, confidence)?));
            // With that, heavy tails void only an error that is large anyway.
            let is_void = found.diagnostics.finding.is_some_and(|own| own != Status::HeavyTails);
            for (&k, (half_width, _)) in varying.iter().zip(&found.posteriors) {
                errors[k] = if is_void { f64::INFINITY } else { errors[k] * more + half_width };
            }
        }
        let pair = |((own, _), errors): ((Statistics, _), &[f64])| Pair {
            values: own.values,
            errors: errors.to_vec(),
            report: report.clone(),
        };
        Ok(all.into_iter().zip(errors.chunks(width)).map(pair).collect())
    }
}
