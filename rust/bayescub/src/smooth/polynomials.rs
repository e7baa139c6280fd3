//! Orthonormal polynomials in a variable that is some function of a normal score.

use std::sync::LazyLock;

use crate::distributions::normal::{PEAK_DENSITY, cdf, quantile};
use crate::normal::quadrature::gauss_legendre;
use crate::simd::{dot, vectorized};

/// A quadrature rule for the standard normal law.
#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub scores: Vec<f64>,
    /// The square roots of the weights.
    pub roots: Vec<f64>,
}

/// The width of a cell of [`RULE`]. A function that is smooth on each cell is integrated to rounding.
pub(super) const CELL: f64 = 1.0 / 16.0;

impl Rule {
    /// For atoms that begin at these scores. Each node has the middle one of its atom's ranks.
    pub fn of_atoms(edges: &[f64]) -> Self {
        let node = |(k, &low): (usize, &f64)| {
            let (low, high) =
                (if k == 0 { -40.0 } else { low }, edges.get(k + 1).copied().unwrap_or(40.0));
            // The smaller tail keeps its digits.
            let sign = if low + high > 0.0 { -1.0 } else { 1.0 };
            let (a, b) = (cdf(sign * low), cdf(sign * high));
            (sign * quantile(0.5 * (a + b)), (a - b).abs().sqrt())
        };
        let (scores, roots) = edges.iter().enumerate().map(node).unzip();
        Self { scores, roots }
    }
}

pub(super) static RULE: LazyLock<Rule> = LazyLock::new(|| {
    const CELLS_A_SIDE: i32 = 144;
    let nodes = gauss_legendre(6);
    let (mut scores, mut roots) = (Vec::new(), Vec::new());
    for cell in -CELLS_A_SIDE..CELLS_A_SIDE {
        for &(node, weight) in &nodes {
            let z = CELL * (f64::from(cell) + node);
            scores.push(z);
            roots.push((CELL * weight * PEAK_DENSITY * libm::exp(-0.5 * z * z)).sqrt());
        }
    }
    Rule { scores, roots }
});

/// The recurrence bₖ φₖ₊₁ = (t − aₖ) φₖ − bₖ₋₁ φₖ₋₁, as the pairs (aₖ, bₖ).
#[derive(Clone, Debug)]
pub(super) struct Polynomials(Vec<(f64, f64)>);

impl Polynomials {
    /// Stieltjes's procedure, for the variable that has these values at the nodes of a rule.
    ///
    /// It stops short of `degree` if the variable takes too few values, or if most of a
    /// polynomial's variance lies beyond the score `reach`, where no sample could measure it.
    pub fn new(rule: &Rule, variable: &[f64], degree: usize, reach: f64) -> Self {
        let (mut steps, mut last) = (Vec::new(), 0.0);
        let (mut before, mut now) = (vec![0.0; variable.len()], rule.roots.clone());
        for _ in 0..degree {
            let mut next: Vec<f64> = now.iter().zip(variable).map(|(p, t)| p * t).collect();
            let (centre, size) = (dot(&next, &now), dot(&next, &next).sqrt());
            (0..next.len()).for_each(|i| next[i] -= centre * now[i] + last * before[i]);
            last = dot(&next, &next).sqrt();
            next.iter_mut().for_each(|value| *value /= last);
            let far = next.iter().zip(&rule.scores).filter(|(_, z)| z.abs() > reach);
            if !(last > 1e-4 * size && far.map(|(p, _)| p * p).sum::<f64>() < 0.5) {
                break;
            }
            steps.push((centre, last));
            before = std::mem::replace(&mut now, next);
        }
        Self(steps)
    }

    pub fn degree(&self) -> usize {
        self.0.len()
    }

    /// Hands `take` each of φ₁ to φ_degree in turn, at these values of the variable.
    pub fn evaluate(&self, variable: &[f64], degree: usize, mut take: impl FnMut(usize, &[f64])) {
        let (mut before, mut now) = (vec![0.0; variable.len()], vec![1.0; variable.len()]);
        let mut last = 0.0;
        for (k, &(centre, size)) in self.0[..degree].iter().enumerate() {
            let scale = size.recip();
            vectorized!(_ => for ((old, p), t) in before.iter_mut().zip(&now).zip(variable) {
                *old = ((t - centre) * p - last * *old) * scale;
            });
            std::mem::swap(&mut before, &mut now);
            last = size;
            take(k, &now);
        }
    }
}
