//! For tests: an integrand over many seeds, with a check and without it.

use super::Checks;
use crate::estimator::Estimator;
use crate::nodes::Periodization;
use crate::problem::{Domain, Goal, Layout, MethodSettings, Points, Sizes};
use crate::problem::{Setting, Source};
use crate::run::Run;
use crate::sample::column;
use crate::verdict::Status;

/// Intervals of 99% may miss this often in a trial by chance,
const MOST_MISSES: usize = 2;
/// but not this often.
const CLEAR_MISSES: usize = 7;

type Function = dyn Fn(&[f64]) -> f64;

pub struct Integrand {
    dimension: usize,
    f: Box<Function>,
    integral: f64,
    origin: f64,
}

impl Integrand {
    pub fn new(dimension: usize, f: impl Fn(&[f64]) -> f64 + 'static, integral: f64) -> Self {
        Self { dimension, f: Box::new(f), integral, origin: 0.0 }
    }

    /// On a cube that starts here in every coordinate, where floats are sparser.
    pub fn moved_to(self, origin: f64) -> Self {
        Self { origin, ..self }
    }

    /// max(level − Σx, 0), which has a kink across all the coordinates. `level` is at most 2.
    pub fn ramp(dimension: usize, level: f64) -> Self {
        let factorial: f64 = (1..=dimension + 1).map(|k| k as f64).product();
        let simplex = |side: f64| side.max(0.0).powi(dimension as i32 + 1) / factorial;
        let integral = simplex(level) - dimension as f64 * simplex(level - 1.0);
        Self::new(dimension, move |x| (level - x.iter().sum::<f64>()).max(0.0), integral)
    }

    /// (1 − x)^(−power).
    pub fn pole(power: f64) -> Self {
        Self::new(1, move |x| (1.0 - x[0]).powf(-power), 1.0 / (1.0 - power))
    }
}

pub struct Trial {
    pub integrand: Integrand,
    pub method: MethodSettings,
    pub size: usize,
    pub seeds: u64,
}

/// A built-in lattice, modulo 1024, for a flaw that the other built-in ones would dilute.
pub fn one_lattice(map: Periodization, vector: &[u32]) -> MethodSettings {
    let generator = Some((vector.to_vec(), 1024));
    let points = Points::Lattice { periodizations: vec![map], generator };
    MethodSettings { points, ..MethodSettings::lattice(&[map]) }
}

#[derive(Debug)]
struct Outcome {
    /// Among the runs that converged.
    misses: usize,
    median_error: f64,
}

impl Trial {
    /// The interval covers with this check, and clearly does not without it.
    pub fn assert_covers_only_with(&self, check: &str) {
        let (with, without) = self.compare(check);
        assert!(without.misses >= CLEAR_MISSES, "{with:?}, but {without:?} without {check}");
    }

    /// The interval covers with this check, and is over `factor` times as wide without it.
    pub fn assert_narrowed_by(&self, check: &str, factor: f64) {
        let (with, without) = self.compare(check);
        let is_narrowed = without.median_error > factor * with.median_error;
        assert!(is_narrowed, "{with:?}, but {without:?} without {check}");
    }

    fn compare(&self, check: &str) -> (Outcome, Outcome) {
        let with = self.outcome(&Checks::default());
        assert!(with.misses <= MOST_MISSES, "{with:?} with every check");
        (with, self.outcome(&Checks::without(vec![check.into()]).unwrap()))
    }

    fn outcome(&self, checks: &Checks) -> Outcome {
        let converged = (0..self.seeds).filter_map(|seed| self.run(seed, checks));
        let (mut errors, mut misses) = (Vec::new(), 0);
        for (estimate, error) in converged {
            misses += usize::from((estimate - self.integrand.integral).abs() > error);
            errors.push(error);
        }
        assert!(2 * errors.len() as u64 > self.seeds, "only {} runs converged", errors.len());
        errors.sort_by(f64::total_cmp);
        Outcome { misses, median_error: errors[errors.len() / 2] }
    }

    /// The estimate and its error, unless some finding voids them.
    fn run(&self, seed: u64, checks: &Checks) -> Option<(f64, f64)> {
        let Self { integrand: Integrand { dimension, ref f, origin, .. }, size: n, .. } = *self;
        let domain = Domain::new(&vec![origin; dimension], &vec![origin + 1.0; dimension]).unwrap();
        let setting = Setting {
            checks: checks.clone(),
            ..Setting::new(domain.space(), domain.volume, domain.margins, seed)
        };
        let goal = Goal { atol: 1e9.into(), rtol: 0.0.into(), confidence: 0.99, n_max: n };
        let sizes = Sizes { n_init: Some(n as u64), n_max: Some(n as u64) };
        let mut run = Run::new(setting.into(), vec![self.method.clone()], goal, sizes).unwrap();
        let mut points = vec![0.0; n * dimension];
        run.design(Source::Rule(0)).unwrap().fill(0, &mut points).unwrap();
        domain.place(&mut points, false);
        let point = |i| column(&points, n, i).map(|x| x - origin).collect::<Vec<_>>();
        let values: Vec<f64> = (0..n).map(|i| f(&point(i))).collect();
        run.set_layout(Layout::SCALAR).unwrap();
        run.tell(Source::Rule(0), 0, &values).unwrap();
        run.fit().unwrap();
        let report = run.report(Status::MaxTime).unwrap().unwrap();
        report.converged.then(|| (report.answer.estimates[0], report.answer.errors[0]))
    }
}
