//! Indices from a smooth model of the values at A alone, for a costly function.

use std::sync::Arc;

use crate::error::Result;
use crate::problem::{Setting, Streams};
use crate::sample::Values;
use crate::smooth::{Answer, Shares, inputs_of, most_points, paying_points};
use crate::statistic::interface::{Job, Number, worst};

/// From this size on, a model is given up if it would need this many times the points that pay.
const TRIAL_SIZE: usize = 256;
const HOPELESS: f64 = 4.0;

/// When a smooth model gives the indices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Modelling {
    Never,
    WhilePaying,
    Always,
}

/// At one size: whether the model can be believed, and each output's answers.
type Fit = (usize, bool, Vec<Vec<Answer>>);

#[derive(Clone)]
pub struct Modelled {
    shares: Shares,
    fits: Vec<Arc<Fit>>,
}

impl Modelled {
    pub fn new(setting: &Setting) -> Result<Self> {
        Ok(Self { shares: Shares::new(&inputs_of(setting)?), fits: Vec::new() })
    }

    pub fn size(&self) -> usize {
        self.fits.last().map_or(0, |fit| fit.0)
    }

    /// Each fit starts from the last, so a saved run makes them all again.
    pub fn fit(&mut self, streams: &Streams, values: &Values, size: usize) -> Result<()> {
        if size > self.size() {
            let mut unit = vec![0.0; size * streams.nodes.dimension() / 2];
            streams.fill(0, &mut unit)?;
            let is_believed = self.shares.fit(unit, &values.rule(size), values.width())?;
            self.fits.push(Arc::new((size, is_believed, self.shares.answers(&streams.groups)?)));
        }
        Ok(())
    }

    fn numbers_of((_, is_believed, answers): &Fit, job: &Job) -> Vec<Number> {
        let (width, indices) = (answers.len(), 2 * job.tolerances.len());
        let number = |place: usize| {
            let own = answers[place % width][place / width];
            let error =
                if *is_believed { own.half_width(job.goal.confidence) } else { f64::INFINITY };
            if place >= indices {
                return Number { estimate: own.estimate, error, tolerance: f64::INFINITY };
            }
            let (estimate, (atol, rtol)) = (
                if own.estimate.is_nan() { 0.0 } else { own.estimate.clamp(0.0, 1.0) },
                job.tolerances[place % (indices / 2)],
            );
            // A constant output's indices are not numbers.
            let error = if own.estimate.is_nan() { 1.0 } else { error.min(1.0) };
            Number { estimate, error, tolerance: atol + rtol * (estimate - error).max(0.0) }
        };
        (0..indices + 2 * width).map(number).collect()
    }

    pub fn numbers(&self, job: &Job) -> Vec<Number> {
        self.fits.last().map_or_else(Vec::new, |fit| Self::numbers_of(fit, job))
    }

    /// The next size, if there can be one, and whether the model still pays.
    pub fn plan(&self, setting: &Setting, job: &Job) -> (Option<usize>, bool) {
        let (mut shares, size, mut plan) = (self.shares.clone(), self.size(), (0, 0.0));
        for fit in &self.fits {
            let numbers = Self::numbers_of(fit, job);
            plan = shares.plan(fit.0, numbers[worst(&numbers)].excess());
        }
        let paying = paying_points(setting, job.goal.n_max);
        let next = plan.0.min(job.goal.n_max).min(most_points(job.layout.outputs()));
        let is_hopeless = size >= TRIAL_SIZE && plan.1 > HOPELESS * paying as f64;
        ((next > size).then_some(next), size < paying && !is_hopeless)
    }
}
