//! A polynomial through some values, or their logarithms: a model that is cheap enough for every run.

use std::ops::Range;

use crate::adapt::matrix::{Cholesky, cross, product};
use crate::math::slices::{exp, ln};
use crate::simd::{dot, vectorized};

/// It has at most this many terms, and this degree.
const MOST_TERMS: usize = 56;
const HIGHEST_DEGREE: usize = 12;
const POINTS_PER_TERM: usize = 4;
/// The terms at this many points stay in cache.
const BLOCK: usize = 128;

/// Points are given a coordinate after another, and scaled to about the range from −1 to 1.
#[derive(Clone)]
pub(super) struct Polynomial {
    /// Each term after the constant is an earlier one, times a coordinate.
    terms: Vec<(usize, usize)>,
    coefficients: Vec<f64>,
    /// If it is of the logarithms of the values in some unit, that unit.
    unit: Option<f64>,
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

/// A row for each term, at this range of a `total` of points.
fn features(
    terms: &[(usize, usize)],
    points: &[f64],
    total: usize,
    range: Range<usize>,
) -> Vec<f64> {
    let count = range.len();
    let mut rows = vec![1.0; (1 + terms.len()) * count];
    vectorized!(_ => for (k, &(earlier, j)) in terms.iter().enumerate() {
        let (known, own) = rows.split_at_mut((1 + k) * count);
        let factors = known[earlier * count..][..count].iter().zip(&points[j * total + range.start..]);
        own.iter_mut().zip(factors).for_each(|(entry, (a, b))| *entry = a * b);
    });
    rows
}

fn sums(coefficients: &[f64], unit: Option<f64>, rows: &[f64]) -> Vec<f64> {
    let mut sums = product(coefficients, 1, rows);
    if let Some(unit) = unit {
        exp(&mut sums);
        sums.iter_mut().for_each(|sum| *sum *= unit);
    }
    sums
}

impl Polynomial {
    /// By least squares, to the values or their logarithms, whichever comes nearer.
    pub fn new(points: &[f64], values: &[f64]) -> Option<Self> {
        let count = values.len();
        let terms = terms(points.len() / count, MOST_TERMS.min(count / POINTS_PER_TERM))?;
        let rows = features(&terms, points, count, 0..count);
        let factor = Cholesky::new(cross(&rows, &rows, count))?;
        let fit = |targets: &[f64], unit| {
            let coefficients = factor.solve(&cross(&rows, targets, count))?;
            let own = sums(&coefficients, unit, &rows);
            let misfit: f64 = own.iter().zip(values).map(|(own, value)| (own - value).abs()).sum();
            Some((misfit, coefficients, unit))
        };
        let (plain, mut logs) = (fit(values, None)?, values.to_vec());
        logs.iter_mut().for_each(|own| *own /= values[0]);
        let of_logs = logs.iter().all(|own| own.is_normal() && *own > 0.0).then(|| {
            ln(&mut logs);
            fit(&logs, Some(values[0]))
        });
        let (_, coefficients, unit) =
            of_logs.flatten().filter(|own| own.0 < plain.0).unwrap_or(plain);
        Some(Self { terms, coefficients, unit, factor, count })
    }

    pub fn values(&self, points: &[f64], count: usize) -> Vec<f64> {
        let block = |first: usize| {
            let rows = features(&self.terms, points, count, first..count.min(first + BLOCK));
            sums(&self.coefficients, self.unit, &rows)
        };
        (0..count).step_by(BLOCK).flat_map(block).collect()
    }

    /// The variance of its value at one point, over the mean of that at the points of the fit.
    pub fn leverage(&self, point: &[f64]) -> f64 {
        let own = features(&self.terms, point, 1, 0..1);
        self.factor.solve(&own).map_or(f64::INFINITY, |solved| dot(&solved, &own))
            * self.count as f64
            / own.len() as f64
    }
}
