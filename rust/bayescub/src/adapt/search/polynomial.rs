//! A polynomial through some values, or their logarithms: a model that is cheap enough for every run.

use std::ops::Range;

use crate::adapt::matrix::{Cholesky, cross, product};
use crate::math::slices::{exp, ln};
use crate::simd::{dot, vectorized};

const HIGHEST_DEGREE: usize = 12;
/// The terms at this many points stay in cache.
const BLOCK: usize = 128;

/// A product of Chebyshev polynomials: an `earlier` one, with the degree in one `coordinate` raised.
#[derive(Clone, Copy)]
struct Term {
    earlier: usize,
    coordinate: usize,
}

/// Points are given a coordinate after another, and scaled to about the range from −1 to 1.
#[derive(Clone)]
pub(super) struct Polynomial {
    /// The first is the constant.
    terms: Vec<Term>,
    coefficients: Vec<f64>,
    /// If it is of the logarithms of the values in some unit, that unit.
    unit: Option<f64>,
}

/// All the terms up to a total degree, and those in one coordinate up to twice that. The degree is the
/// highest that gives at `most` so many.
fn terms(dimension: usize, most: usize) -> Option<Vec<Term>> {
    let (mut terms, mut last) = (vec![Term { earlier: 0, coordinate: 0 }], 0..1);
    let (mut powers, mut further) = (vec![0; dimension], 0);
    for degree in 1..=HIGHEST_DEGREE {
        let raised = |earlier: usize| {
            (terms[earlier].coordinate..dimension)
                .map(move |coordinate| Term { earlier, coordinate })
        };
        let next: Vec<_> = last.flat_map(raised).take(most).collect();
        if terms.len() + next.len() + dimension * degree.min(HIGHEST_DEGREE - degree) > most {
            break;
        }
        (last, further) =
            (terms.len()..terms.len() + next.len(), degree.min(HIGHEST_DEGREE - degree));
        for term in next {
            if powers[term.coordinate] == term.earlier {
                powers[term.coordinate] = terms.len();
            }
            terms.push(term);
        }
    }
    for (coordinate, mut earlier) in powers.into_iter().enumerate() {
        for _ in 0..further {
            terms.push(Term { earlier, coordinate });
            earlier = terms.len() - 1;
        }
    }
    (terms.len() > 1).then_some(terms)
}

/// A row for each term, at this range of a `total` of points.
fn features(terms: &[Term], points: &[f64], total: usize, range: Range<usize>) -> Vec<f64> {
    let count = range.len();
    let mut rows = vec![1.0; terms.len() * count];
    vectorized!(_ => for (k, &Term { earlier, coordinate }) in terms.iter().enumerate().skip(1) {
        let (known, own) = rows.split_at_mut(k * count);
        let row = |term: usize| &known[term * count..][..count];
        let factors = row(earlier).iter().zip(&points[coordinate * total + range.start..]);
        if earlier > 0 && terms[earlier].coordinate == coordinate {
            let entries = own.iter_mut().zip(factors).zip(row(terms[earlier].earlier));
            entries.for_each(|((entry, (a, x)), before)| *entry = 2.0 * a * x - before);
        } else {
            own.iter_mut().zip(factors).for_each(|(entry, (a, x))| *entry = a * x);
        }
    });
    rows
}

impl Polynomial {
    fn sums(&self, rows: &[f64]) -> Vec<f64> {
        let mut sums = product(&self.coefficients, 1, rows);
        if let Some(unit) = self.unit {
            exp(&mut sums);
            sums.iter_mut().for_each(|sum| *sum *= unit);
        }
        sums
    }

    pub fn values(&self, points: &[f64], count: usize) -> Vec<f64> {
        let block = |first: usize| {
            self.sums(&features(&self.terms, points, count, first..count.min(first + BLOCK)))
        };
        (0..count).step_by(BLOCK).flat_map(block).collect()
    }
}

/// Least squares at some points.
pub(super) struct Regression {
    terms: Vec<Term>,
    rows: Vec<f64>,
    factor: Cholesky,
    pub count: usize,
}

impl Regression {
    /// With at `most` so many terms; `None` if that is too few for a plane.
    pub fn new(points: &[f64], count: usize, most: usize) -> Option<Self> {
        let terms = terms(points.len().checked_div(count)?, most)?;
        let rows = features(&terms, points, count, 0..count);
        Some(Self { factor: Cholesky::new(cross(&rows, &rows, count))?, terms, rows, count })
    }

    fn coefficients(&self, mut targets: Vec<f64>, left_out: Option<usize>) -> Option<Vec<f64>> {
        let solve = |targets: &[f64]| self.factor.solve(&cross(&self.rows, targets, self.count));
        if let Some(place) = left_out {
            // A value that the others predict exactly has no effect on the fit.
            let own: Vec<f64> = self.rows[place..].iter().step_by(self.count).copied().collect();
            targets[place] = 0.0;
            targets[place] =
                dot(&solve(&targets)?, &own) / (1.0 - dot(&self.factor.solve(&own)?, &own));
        }
        solve(&targets)
    }

    /// To the values or their logarithms, whichever comes nearer, and the mean of its misses.
    pub fn fit(&self, values: &[f64], left_out: Option<usize>) -> Option<(Polynomial, f64)> {
        let fit = |targets: Vec<f64>, unit| {
            let coefficients = self.coefficients(targets, left_out)?;
            let model = Polynomial { terms: self.terms.clone(), coefficients, unit };
            let pairs = model.sums(&self.rows).into_iter().zip(values).enumerate();
            let misses =
                pairs.filter(|(i, _)| Some(*i) != left_out).map(|(_, (a, b))| (a - b).abs());
            Some((model, misses.sum::<f64>() / self.count as f64))
        };
        let (plain, unit) = (fit(values.to_vec(), None)?, values[usize::from(left_out == Some(0))]);
        let mut logs: Vec<f64> = values.iter().map(|own| own / unit).collect();
        left_out.into_iter().for_each(|place| logs[place] = 1.0);
        let of_logs = logs.iter().all(|own| own.is_normal() && *own > 0.0).then(|| {
            ln(&mut logs);
            fit(logs, Some(unit))
        });
        Some(of_logs.flatten().filter(|own| own.1 < plain.1).unwrap_or(plain))
    }

    /// The variance of a fit's value at one point, over the mean of that at its own points.
    pub fn leverage(&self, point: &[f64]) -> f64 {
        let own = features(&self.terms, point, 1, 0..1);
        self.factor.solve(&own).map_or(f64::INFINITY, |solved| dot(&solved, &own))
            * self.count as f64
            / own.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn a_polynomial_is_recovered_whatever_the_value_left_out() {
        let (count, mut random) = (200, Random::new(1, 0));
        let points: Vec<f64> = (0..3 * count).map(|_| 2.0 * random.uniform() - 1.0).collect();
        let exact = |i: usize| {
            let [x, y, z] = [0, 1, 2].map(|j| points[j * count + i]);
            x * y * y * z - 2.0 * y.powi(8) + z.powi(7) + x.powi(3) * z
        };
        let mut values: Vec<f64> = (0..count).map(exact).collect();
        values[17] = 1e200;
        let regression = Regression::new(&points, count, 50).unwrap();
        assert_eq!(regression.terms.len(), 35 + 3 * 4);
        let (model, miss) = regression.fit(&values, Some(17)).unwrap();
        assert!(miss < 1e-9, "{miss}");
        let found = model.values(&points, count);
        assert!((0..count).all(|i| (found[i] - exact(i)).abs() < 1e-8));
    }
}
