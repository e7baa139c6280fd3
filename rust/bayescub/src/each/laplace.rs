//! The expectation of a positive, smooth likelihood with one mode, under standard normal variables.
//!
//! A normal distribution is fitted to the product, and ever larger Gauss–Hermite rules follow it. The
//! error has the change from rule to rule, and the part of the *logarithm* that the rule leaves
//! unresolved, which is what shows a kink. Anything else is left to the other estimators.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

use super::gauss_hermite::{MOST_NODES, Rule};
use crate::distributions::normal::quantile;
use crate::error::{Result, ensure};
use crate::estimator::{Aim, Belief, Finding, Frame, Round, Scheme};
use crate::math::random::Random;
use crate::verdict::Status;

pub const DIMENSIONS: std::ops::RangeInclusive<usize> = 1..=4;
/// By the dimension: the nodes of the first rule on each axis, and how many more each next rule has.
const GROWTH: [(usize, usize); 4] = [(10, 4), (6, 2), (4, 2), (4, 2)];
const FITTING_NODES: usize = 3;
const MOST_FITS: usize = 10;
/// A fit moves by at most this many deviations, and is the last if no entry moves by the second.
const LONGEST_MOVE: f64 = 6.0;
const SETTLED: f64 = 0.5;
/// The rules are this much wider than the fit, since a likelihood's tails are heavier than a normal's.
const WIDENING: f64 = 1.05;
const MOST_POINTS: usize = 1 << 16;
/// The share of the unresolved logarithm in the error: if it has fallen by the first factor since the last
/// rule, and otherwise.
const SMOOTH_FALL: f64 = 0.72;
const SHARES: [f64; 2] = [0.1, 1.0];
/// So many draws from the prior, and as many for each dimension, look for other mass.
const TESTS: usize = 12;
/// With one mode, the logarithm falls by about this much for each fitted deviation past the second.
const LEAST_FALL: [f64; 2] = [1.0, 2.5];

#[derive(Clone)]
pub struct Laplace {
    /// The points are `mean + root u`, for standard normal u.
    mean: Col<f64>,
    root: Mat<f64>,
    random: Random,
    /// The size of the rule that is out, or due.
    nodes: usize,
    fits: usize,
    /// For each column, from the last rule: its integral, the error in that, and what it left unresolved.
    columns: Vec<[f64; 3]>,
    is_tested: bool,
    has_given_up: bool,
}

impl Laplace {
    pub fn new(dimension: usize, seed: u64) -> Self {
        Self {
            mean: Col::zeros(dimension),
            root: Mat::identity(dimension, dimension),
            random: Random::new(seed, 0),
            nodes: FITTING_NODES,
            fits: 0,
            columns: Vec::new(),
            is_tested: false,
            has_given_up: false,
        }
    }

    fn size(&self) -> usize {
        self.nodes.pow(self.mean.nrows() as u32)
    }

    /// One step of Newton's method, on the quadratic that is nearest to the `logs` under the last fit.
    fn refit(&mut self, logs: Vec<f64>) -> Option<()> {
        let d = self.mean.nrows();
        let coefficients = Rule::of(FITTING_NODES).coefficients(d, logs);
        let place = |j: usize| FITTING_NODES.pow((d - 1 - j) as u32);
        let bend =
            |i, j| -coefficients[place(i) + place(j)] * if i == j { 2.0_f64.sqrt() } else { 1.0 };
        let precision = Mat::from_fn(d, d, bend);
        let covariance = precision.llt(Side::Lower).ok()?.inverse();
        let step = &covariance * Col::from_fn(d, |j| coefficients[place(j)]);
        let change = step.norm_max().max((precision - Mat::<f64>::identity(d, d)).norm_max());
        self.mean += &self.root * &step * (LONGEST_MOVE / step.norm_l2()).min(1.0);
        self.root = &self.root * covariance.llt(Side::Lower).ok()?.L();
        if change < SETTLED {
            self.root *= faer::Scale(WIDENING);
            self.nodes = GROWTH[d - 1].0;
        }
        change.is_finite().then_some(())
    }

    /// Some values have underflowed, so it moves to the best and looks closer.
    fn close_in(&mut self, round: &Round, logs: &[f64]) -> Option<()> {
        let best = (0..logs.len()).max_by(|&a, &b| logs[a].total_cmp(&logs[b]))?;
        self.mean = Col::from_fn(self.mean.nrows(), |j| round.points[best * self.mean.nrows() + j]);
        self.root *= faer::Scale(0.5);
        logs[best].is_finite().then_some(())
    }

    fn integrate(&mut self, column: usize, logs: Vec<f64>) -> Option<()> {
        let (rule, d) = (Rule::of(self.nodes), self.mean.nrows());
        let factors: Vec<f64> = rule
            .nodes
            .iter()
            .zip(&rule.weights)
            .map(|(u, w)| libm::log(*w) + 0.5 * u * u)
            .collect();
        let log_volume: f64 = (0..d).map(|j| libm::log(self.root[(j, j)])).sum();
        let log_weights = rule.product(d, log_volume, |all, _, i| all + factors[i]);
        let value: f64 =
            logs.iter().zip(log_weights).map(|(log, weight)| libm::exp(log + weight)).sum();
        let degrees = rule.product(d, 0, |all, _, i| all + i);
        let last = rule
            .coefficients(d, logs)
            .into_iter()
            .zip(degrees)
            .filter(|(_, degree)| degree + GROWTH[d - 1].1 >= self.nodes);
        let unresolved = last.map(|(own, _)| own * own).sum::<f64>().sqrt();
        let [before, _, was_unresolved] = self.columns[column];
        // In one dimension a kink lies the same way for every node, so nothing of it averages out.
        let share = SHARES[usize::from(d == 1 || unresolved > SMOOTH_FALL * was_unresolved)];
        let is_early = self.nodes == GROWTH[d - 1].0;
        let error = if is_early {
            f64::INFINITY
        } else {
            (value - before).abs() + share * unresolved * value
        };
        self.columns[column] = [value, error, unresolved];
        (unresolved.is_finite() && value > 0.0).then_some(())
    }

    /// Whether the draws from the prior are as low as one mode would leave them.
    fn passes(&self, points: &[f64], logs: &[f64], top: f64) -> bool {
        let d = self.mean.nrows();
        let mut offsets = Mat::from_fn(d, logs.len(), |j, i| points[i * d + j] - self.mean[j]);
        self.root.solve_lower_triangular_in_place(&mut offsets);
        let allowed = |i: usize| top + LEAST_FALL[0] * (LEAST_FALL[1] - offsets.col(i).norm_l2());
        logs.iter().enumerate().all(|(i, log)| *log <= allowed(i))
    }

    fn take(&mut self, round: &Round, columns: &[f64]) -> Option<()> {
        let (d, width, size) = (self.mean.nrows(), columns.len() / round.len(), self.size());
        self.columns.resize(width, [0.0, f64::INFINITY, f64::INFINITY]);
        columns.iter().all(|&value| value >= 0.0).then_some(())?;
        let logs_of = |value: &dyn Fn(&[f64]) -> f64| -> Vec<f64> {
            let log = |(z, row): (&[f64], _)| {
                libm::log(value(row)) - 0.5 * z.iter().map(|z| z * z).sum::<f64>()
            };
            round.points.chunks(d).zip(columns.chunks(width)).map(log).collect()
        };
        if self.nodes == FITTING_NODES {
            let logs = logs_of(&|row| row.iter().sum());
            self.fits += 1;
            (self.fits <= MOST_FITS).then_some(())?;
            return if logs.iter().all(|log| log.is_finite()) {
                self.refit(logs)
            } else {
                self.close_in(round, &logs)
            };
        }
        for column in 0..width {
            let mut logs = logs_of(&|row| row[column]);
            let (tests, top) =
                (logs.split_off(size), logs.iter().fold(f64::MIN, |most, own| own.max(most)));
            (tests.is_empty() || self.passes(&round.points[size * d..], &tests, top))
                .then_some(())?;
            self.integrate(column, logs)?;
        }
        (self.nodes, self.is_tested) = (self.nodes + GROWTH[d - 1].1, true);
        Some(())
    }
}

impl Scheme for Laplace {
    const FRAME: Frame = Frame::Own;

    fn ask(&mut self, aim: &Aim) -> Result<Round> {
        let (d, size) = (self.mean.nrows(), self.size());
        let tests = if self.nodes > FITTING_NODES && !self.is_tested { TESTS * (d + 1) } else { 0 };
        if self.has_given_up
            || self.nodes > MOST_NODES
            || size + tests > aim.budget.min(MOST_POINTS)
        {
            return Ok(Round::default());
        }
        let (rule, mut points) = (Rule::of(self.nodes), vec![0.0; size * d]);
        for row in 0..d {
            let coordinates = rule
                .product(d, self.mean[row], |all, j, i| all + self.root[(row, j)] * rule.nodes[i]);
            points[row..].iter_mut().step_by(d).zip(coordinates).for_each(|(x, own)| *x = own);
        }
        points.extend((0..tests * d).map(|_| quantile(self.random.uniform().max(f64::EPSILON))));
        // The others will say so, if it fails where it matters.
        Ok(Round { points, may_fail: vec![true; size + tests] })
    }

    fn tell(&mut self, round: &Round, columns: &[f64]) -> Result<()> {
        ensure!(round.len() >= self.size(), "these are not the points that were asked for");
        self.has_given_up = self.take(round, columns).is_none();
        Ok(())
    }

    fn rescale(&mut self, factors: &[f64]) {
        for ([value, error, _], factor) in self.columns.iter_mut().zip(factors) {
            (*value, *error) = (*value * factor, (*error * factor).min(f64::INFINITY));
        }
    }

    fn assess(&mut self, _: &Aim) -> Result<Belief> {
        let finding =
            || Finding { status: Status::Unstable, message: Status::Unstable.advice().into() };
        Ok(Belief {
            columns: self.columns.iter().map(|&[value, error, _]| [value, error, 0.0]).collect(),
            finding: self.has_given_up.then(finding),
            is_untested: !self.is_tested,
            ..Belief::default()
        })
    }

    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}
