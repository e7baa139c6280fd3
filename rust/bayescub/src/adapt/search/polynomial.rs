//! A polynomial through some values: a model that is cheap enough for every run.

use crate::adapt::matrix::{Cholesky, cross, product};
use crate::simd::{dot, vectorized};

/// It has at most this many terms, and this degree.
const MOST_TERMS: usize = 56;
const HIGHEST_DEGREE: usize = 12;
const POINTS_PER_TERM: usize = 4;

/// Points are given a coordinate after another, and scaled to about the range from −1 to 1.
#[derive(Clone)]
pub(super) struct Polynomial {
    /// Each term after the constant is an earlier one, times a coordinate.
    terms: Vec<(usize, usize)>,
    coefficients: Vec<f64>,
    factor: Cholesky,
    count: usize,
}

/// All the terms up to the highest total degree that fits; `None` if not even the linear ones do.
fn terms(dimension: usize, most: usize) -> Option<Vec<(usize, usize)>> {
    let (mut terms, mut last): (Vec<(usize, usize)>, _) = (Vec::new(), 0..1);
    for _ in 0..HIGHEST_DEGREE {
        let first = |term: usize| term.checked_sub(1).map_or(0, |own| terms[own].1);
        let next: Vec<_> = last
            .flat_map(|term| (first(term)..dimension).map(move |j| (term, j)))
            .take(most)
            .collect();
        if 1 + terms.len() + next.len() > most {
            break;
        }
        last = 1 + terms.len()..1 + terms.len() + next.len();
        terms.extend(next);
    }
    (!terms.is_empty()).then_some(terms)
}

/// A row for each term.
fn features(terms: &[(usize, usize)], points: &[f64], count: usize) -> Vec<f64> {
    let mut rows = vec![1.0; (1 + terms.len()) * count];
    vectorized!(_ => for (k, &(earlier, j)) in terms.iter().enumerate() {
        let (known, own) = rows.split_at_mut((1 + k) * count);
        let factors = known[earlier * count..][..count].iter().zip(&points[j * count..]);
        own.iter_mut().zip(factors).for_each(|(entry, (a, b))| *entry = a * b);
    });
    rows
}

impl Polynomial {
    /// By least squares.
    pub fn new(points: &[f64], values: &[f64]) -> Option<Self> {
        let count = values.len();
        let terms = terms(points.len() / count, MOST_TERMS.min(count / POINTS_PER_TERM))?;
        let rows = features(&terms, points, count);
        let factor = Cholesky::new(cross(&rows, &rows, count))?;
        Some(Self {
            coefficients: factor.solve(&cross(&rows, values, count))?,
            terms,
            factor,
            count,
        })
    }

    pub fn values(&self, points: &[f64], count: usize) -> Vec<f64> {
        product(&self.coefficients, 1, &features(&self.terms, points, count))
    }

    /// The variance of its value at one point, over the mean of that at the points of the fit.
    pub fn leverage(&self, point: &[f64]) -> f64 {
        let own = features(&self.terms, point, 1);
        self.factor.solve(&own).map_or(f64::INFINITY, |solved| dot(&solved, &own))
            * self.count as f64
            / own.len() as f64
    }
}
