//! The model by dense algebra, on a Gram matrix made from the kernel's formula at the points.

use std::collections::HashMap;
use std::f64::consts::TAU;

use crate::kernel::{Hyperparameters, Kernel, Parameters};
use crate::model::{Criterion, Model, Spectrum};
use crate::nodes::{Lattice, Nodes, Scramble, Sobol};

pub const SIZE: usize = 32;
pub const DIMENSION: usize = 3;

/// A model, its parameters, and a sample.
pub struct Example {
    pub model: Model,
    pub kernel: Hyperparameters,
    pub spectrum: Spectrum,
    points: Vec<Vec<f64>>,
    pub values: Vec<f64>,
}

/// Every kernel under every criterion.
pub fn examples() -> impl Iterator<Item = Example> {
    let kernels = [
        (Kernel::Walsh, 0.9),
        (Kernel::Bernoulli, 2.2),
        (Kernel::Truncated, 1.3),
        (Kernel::Exponential, 0.4),
    ];
    kernels.into_iter().flat_map(|(family, order)| {
        [Criterion::Full, Criterion::Mle, Criterion::Gcv].map(|c| Example::new(family, order, c))
    })
}

/// What the general formulas of `docs/mathematics.md` give.
pub struct Reference {
    /// For values in the spectrum's unit, and with S times n, as the fast loss has it.
    pub loss: f64,
    pub mean: f64,
    pub deviation: f64,
    /// S₁, or for GCV S₂.
    pub misfit: f64,
}

impl Example {
    fn new(family: Kernel, order: f64, criterion: Criterion) -> Self {
        let nodes: Nodes = match family {
            Kernel::Walsh => Sobol::new(DIMENSION, Scramble::Owen, 1).unwrap().into(),
            _ => Lattice::new(DIMENSION, 1).unwrap().into(),
        };
        let (mut spectrum, mut points, mut values) = (Spectrum::new(&nodes, 1), vec![], vec![]);
        let mut f = |x: &[f64]| {
            let value = 40.0 + 9.0 * (x[0] - 2.0 * x[1]).exp() + 5.0 * (x[1] - x[2]).abs();
            points.push(x.to_vec());
            values.push(value);
            value
        };
        while spectrum.size() < SIZE {
            spectrum.double(&nodes, SIZE / 2, &mut f).unwrap();
        }
        let model = Model::new(nodes, family, criterion).unwrap();
        let kernel = Hyperparameters { order, shape: vec![1.5, 0.7, 0.3] };
        Self { model, kernel, spectrum, points, values }
    }

    pub fn name(&self) -> String {
        format!("{:?}, {:?}", self.model.kernel, self.model.criterion)
    }

    /// On the first `n` points.
    pub fn reference(&self, n: usize, kernel: &Hyperparameters) -> Reference {
        self.reference_with_corners(n, &kernel.into())
    }

    pub fn reference_with_corners(&self, n: usize, kernel: &Parameters) -> Reference {
        let (inverse, log_determinant) = invert(self.gram(n, kernel));
        let solve = |v: &[f64]| inverse.iter().map(|row| dot(row, v)).collect::<Vec<_>>();
        let form = |u: &[f64], v: &[f64]| match self.model.criterion {
            Criterion::Gcv => dot(&solve(u), &solve(v)),
            _ => dot(u, &solve(v)),
        };
        let (ones, values, size) = (vec![1.0; n], &self.values[..n], n as f64);
        let level = form(&ones, values) / form(&ones, &ones);
        let residuals: Vec<f64> = values.iter().map(|value| value - level).collect();
        let (misfit, captured) = (form(&residuals, &residuals), dot(&ones, &solve(&ones)));
        let trace: f64 = (0..n).map(|i| inverse[i][i]).sum();
        let (v, u) = (1.0 - captured, (1.0 - captured).powi(2) / captured);
        let (complexity, variance) = match self.model.criterion {
            Criterion::Full => (log_determinant / size, (v + u) * misfit / (size - 1.0)),
            Criterion::Mle => (log_determinant / size, v * misfit / size),
            Criterion::Gcv => (-2.0 * trace.ln(), v * misfit / trace),
        };
        let unit = self.spectrum.output(0).unwrap().scale;
        Reference {
            loss: (size * misfit / (unit * unit)).ln() + complexity,
            mean: level + dot(&ones, &solve(&residuals)),
            deviation: variance.sqrt(),
            misfit,
        }
    }

    fn gram(&self, n: usize, kernel: &Parameters) -> Vec<Vec<f64>> {
        let (Parameters { order, shape, corners, symmetries }, mut series) =
            (kernel, HashMap::new());
        let corner = |j: usize| corners.get(j).or(corners.first()).copied().unwrap_or(0.0);
        let even = |j: usize| symmetries.get(j).map_or(1.0, |log| log.exp());
        let mut omega = |j: usize, x: f64, t: f64| match self.model.kernel {
            Kernel::Walsh if corners.is_empty() => walsh(x, t, *order),
            Kernel::Walsh => walsh_series(x, t, *order, corner(j)),
            // The series is slow, and a lattice has few distinct gaps.
            family => *series
                .entry((even(j).to_bits(), ((x - t).abs() * 1e9).round() as u64))
                .or_insert_with(|| cosine_series(family, n, x - t, *order, corner(j), even(j))),
        };
        let mut entry = |x: &[f64], t: &[f64]| {
            (0..DIMENSION).map(|j| 1.0 + shape[j] * omega(j, x[j], t[j])).product()
        };
        let points = &self.points[..n];
        points.iter().map(|x| points.iter().map(|t| entry(x, t)).collect()).collect()
    }
}

fn walsh(x: f64, t: f64, order: f64) -> f64 {
    let rho = (1.0 - 2.0 * order).exp2();
    let differs =
        |place: &i32| (x * 2_f64.powi(*place)).floor() != (t * 2_f64.powi(*place)).floor();
    (1..=52).find(differs).map_or(1.0, |place| 1.0 - (2.0 - rho) * rho.powi(place - 1))
}

/// The Walsh functions that end at a digit add up to 0 if the points differ before it, and else to
/// their number, with a minus sign if the points differ at it.
fn walsh_series(x: f64, t: f64, order: f64, corner: f64) -> f64 {
    let variance = |level: i32| 2_f64.powi(level) * (4_f64.powi(level) + corner).powf(-order);
    let agree = |places: i32| (x * 2_f64.powi(places)).floor() == (t * 2_f64.powi(places)).floor();
    let sign = |level: i32| 2.0 * f64::from(agree(level + 1)) - f64::from(agree(level));
    let levels = || 0..200;
    levels().map(|l| variance(l) * sign(l)).sum::<f64>() / levels().map(variance).sum::<f64>()
}

fn cosine_series(family: Kernel, n: usize, gap: f64, order: f64, corner: f64, even: f64) -> f64 {
    let variance = |k: i32| match family {
        Kernel::Exponential => order.powi(k.abs()),
        _ => (f64::from(k * k) + corner).powf(-order) * if k % 2 == 0 { even } else { 1.0 },
    };
    let reach = if family == Kernel::Truncated { n as i32 / 2 } else { 1000 };
    let frequencies = (-reach..reach).filter(|&k| k != 0);
    let waves = frequencies.clone().map(|k| variance(k) * (TAU * f64::from(k) * gap).cos());
    waves.sum::<f64>() / frequencies.map(variance).sum::<f64>()
}

fn dot(u: &[f64], v: &[f64]) -> f64 {
    u.iter().zip(v).map(|(u, v)| u * v).sum()
}

/// The inverse and the log determinant of a positive definite matrix, by Gauss–Jordan elimination.
fn invert(mut matrix: Vec<Vec<f64>>) -> (Vec<Vec<f64>>, f64) {
    let mut log_determinant = 0.0;
    for k in 0..matrix.len() {
        let pivot = std::mem::replace(&mut matrix[k][k], 1.0);
        log_determinant += pivot.ln();
        let scaled: Vec<f64> = matrix[k].iter().map(|entry| entry / pivot).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[k]);
            row.iter_mut().zip(&scaled).for_each(|(entry, scaled)| *entry -= factor * scaled);
        }
        matrix[k] = scaled;
    }
    (matrix, log_determinant)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found}, not {expected}");
}
