//! The general formulas, with explicit inverses; and derivatives by differences.

use bayescub::Criterion;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Side};

pub const CRITERIA: [Criterion; 3] = [Criterion::Full, Criterion::Mle, Criterion::Gcv];

pub struct Textbook {
    pub estimate: f64,
    pub deviation: f64,
    /// The logarithm of the misfit, plus the penalty on the kernel.
    pub loss: f64,
}

/// From the Gram matrix, the kernel's integral at each point, and its double integral.
pub fn textbook(
    gram: impl Fn(usize, usize) -> f64,
    (integrals, double): (&[f64], f64),
    values: &[f64],
    criterion: Criterion,
) -> Textbook {
    let (n, size) = (values.len(), values.len() as f64);
    let factor = Mat::from_fn(n, n, gram).llt(Side::Lower).unwrap();
    let log_determinant: f64 = (0..n).map(|i| 2.0 * factor.L()[(i, i)].ln()).sum();
    let inverse = factor.inverse();
    let trace: f64 = (0..n).map(|i| inverse[(i, i)]).sum();
    let plain = |u: &Col<f64>, v: &Col<f64>| u.transpose() * (&inverse * v);
    let form = |u: &Col<f64>, v: &Col<f64>| match criterion {
        Criterion::Gcv => plain(&(&inverse * u), v),
        _ => plain(u, v),
    };
    let (ones, c) = (Col::ones(n), Col::from_fn(n, |i| integrals[i]));
    let level = form(&ones, &Col::from_fn(n, |i| values[i])) / form(&ones, &ones);
    let residuals = Col::from_fn(n, |i| values[i] - level);
    let (misfit, left) = (form(&residuals, &residuals), double - plain(&c, &c));
    let of_level = (1.0 - plain(&c, &ones)).powi(2) / plain(&ones, &ones);
    let (share, penalty) = match criterion {
        Criterion::Full => ((left + of_level) / (size - 1.0), log_determinant / size),
        Criterion::Mle => (left / size, log_determinant / size),
        _ => (left / trace, -2.0 * trace.ln()),
    };
    Textbook {
        estimate: level + plain(&c, &residuals),
        deviation: (share * misfit).sqrt(),
        loss: misfit.ln() + penalty,
    }
}

/// Central differences of the fourth order.
pub fn gradient(function: impl Fn(&[f64]) -> f64, point: &[f64]) -> Vec<f64> {
    const STEP: f64 = 3e-3;
    let slope = |index: usize| {
        let moved = |steps: f64| {
            let mut point = point.to_vec();
            point[index] += steps * STEP;
            function(&point)
        };
        (8.0 * (moved(1.0) - moved(-1.0)) - (moved(2.0) - moved(-2.0))) / (12.0 * STEP)
    };
    (0..point.len()).map(slope).collect()
}

/// The product with Sylvester's Hadamard matrix, by its recursive definition.
pub fn hadamard(values: &[f64]) -> Vec<f64> {
    if values.len() == 1 {
        return values.to_vec();
    }
    let (low, high) = values.split_at(values.len() / 2);
    let (low, high) = (hadamard(low), hadamard(high));
    let signed = |sign: f64| low.iter().zip(&high).map(move |(a, b)| a + sign * b);
    signed(1.0).chain(signed(-1.0)).collect()
}
