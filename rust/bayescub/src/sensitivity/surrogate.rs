//! A sparse sum of products of orthonormal polynomials, whose variances are known exactly.
//!
//! It serves as a control variate, so a poor fit costs points and not accuracy.

use std::sync::Arc;

use super::basis::Basis;
use super::regression::{Table, Term, regress, times};
use crate::error::Result;
use crate::math::slices::add_multiple;

/// The degree is at most this, and half of √n. More would bend to single points near the ends.
pub const HIGHEST_DEGREE: usize = 32;
/// The fit is made at most this many times,
const MOST_FITS: usize = 4;
/// while each leaves at most this share of the last one's residual.
const PROGRESS: f64 = 0.8;

/// Its mean is 0.
pub struct Surrogate {
    bases: Arc<[Basis]>,
    terms: Vec<(Term, f64)>,
}

impl Surrogate {
    /// From points of the unit cube, a coordinate after another, and values of variance 1.
    ///
    /// An input tends to interact in the shape in which it acts alone. So each fit after the first
    /// has those shapes as its first functions, and then needs far fewer products.
    pub fn fit(points: &[f64], values: &[f64]) -> Result<Self> {
        let degree = (values.len().isqrt() / 2).clamp(1, HIGHEST_DEGREE);
        let bases = vec![Basis::legendre(degree); points.len() / values.len()].into();
        let (mut best, mut least) = (Self { bases, terms: Vec::new() }, f64::INFINITY);
        for _ in 0..MOST_FITS {
            let mut effects = vec![vec![0.0; degree]; best.bases.len()];
            for (term, coefficient) in &best.terms {
                if let [(j, k)] = term[..] {
                    effects[j][k] = *coefficient;
                }
            }
            let bases: Arc<[_]> =
                best.bases.iter().zip(effects).map(|(b, e)| b.led_by(e)).collect();
            let table = bases.iter().zip(points.chunks(values.len())).map(|(b, u)| b.at(u));
            let (terms, residual) = regress(table.collect(), values)?;
            if residual > PROGRESS * least {
                break;
            }
            (best, least) = (Self { bases, terms }, residual);
        }
        Ok(best)
    }

    /// The terms all of whose coordinates are chosen: the mean over the other coordinates.
    pub fn within(&self, is_chosen: impl Fn(usize) -> bool) -> Self {
        let chosen = self.terms.iter().filter(|(term, _)| term.iter().all(|&(j, _)| is_chosen(j)));
        Self { bases: self.bases.clone(), terms: chosen.cloned().collect() }
    }

    pub fn variance(&self) -> f64 {
        self.terms.iter().map(|(_, coefficient)| coefficient * coefficient).sum()
    }

    /// At `count` points, given each of their coordinates.
    pub fn at<'a>(&self, count: usize, coordinate: impl Fn(usize) -> &'a [f64]) -> Vec<f64> {
        let (mut table, mut sums): (Table, _) = (vec![vec![]; self.bases.len()], vec![0.0; count]);
        for (term, coefficient) in &self.terms {
            for &(j, _) in term {
                if table[j].is_empty() {
                    table[j] = self.bases[j].at(coordinate(j));
                }
            }
            add_multiple(&mut sums, *coefficient, &times(term, &table, vec![1.0; count]));
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Design, Points};

    fn fitted(dimension: usize, f: impl Fn(&[f64]) -> f64) -> (Surrogate, f64) {
        let (n, mut points) = (1024, vec![0.0; dimension * 1024]);
        Design::new(Points::SOBOL, dimension, 1).unwrap().fill(0, &mut points).unwrap();
        let at = |i: usize| f(&points.iter().skip(i).step_by(n).copied().collect::<Vec<_>>());
        let values: Vec<f64> = (0..n).map(at).collect();
        let surrogate = Surrogate::fit(&points, &values).unwrap();
        let own = surrogate.at(n, |j| &points[j * n..][..n]);
        let gaps: Vec<f64> = values.iter().zip(own).map(|(a, b)| a - b).collect();
        (surrogate, gaps.iter().map(|gap| (gap - gaps[0]).abs()).fold(0.0, f64::max))
    }

    #[test]
    fn a_polynomial_is_recovered_with_its_variances() {
        let (surrogate, gap) = fitted(3, |u| 5.0 + (2.0 * u[0] - 1.0) * u[2].powi(2));
        assert!(gap < 1e-12);
        assert!((surrogate.variance() - 1.0 / 15.0).abs() < 1e-12);
        assert!((surrogate.within(|j| j == 0).variance() - 1.0 / 27.0).abs() < 1e-12);
        assert!(surrogate.within(|j| j > 0).variance() < 1e-20);
    }

    /// It has 1,023 products of Legendre polynomials, but 31 of its own factors.
    #[test]
    fn a_product_needs_few_terms() {
        let (surrogate, _) = fitted(5, |u| u.iter().map(|u| 0.5 + 2.0 * u.powi(3)).product());
        let exact = (1.0 + 9.0 / 28.0_f64).powi(5) - 1.0;
        assert!((surrogate.variance() / exact - 1.0).abs() < 3e-3, "{}", surrogate.variance());
    }
}
