//! Least squares on a few products of functions of one coordinate, which are chosen greedily.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::math::sorting::SortByValue;
use crate::simd::dot;
use crate::threads;

/// A term must lower the residual's sum of squares by this many times its mean square.
const SIGNIFICANCE: f64 = 16.0;
/// At least about this many points must speak for it, or it would bend to the few in a rare event.
const SUPPORT: f64 = 10.0;
/// There are at most this many terms for each unit of √n, which keeps the bias from fitting and
/// testing on the same points below the error.
const TERMS_PER_ROOT: f64 = 3.0;
/// A new product is one of this many of the weightiest terms,
const PARENTS: usize = 48;
/// times one of this many of the first functions of another coordinate.
const FACTORS: usize = 6;
/// This many are tried after each search, or as many as half of those already in.
const TRIED: usize = 6;
/// The fit stops at this mean square, for values of variance 1.
const NEGLIGIBLE: f64 = 1e-10;

/// Each factor's coordinate, in order, and which of that coordinate's functions it is.
pub type Term = Vec<(usize, usize)>;
/// For each coordinate, and each of its functions, the values at some points.
pub type Table = Vec<Vec<Vec<f64>>>;

pub fn times(term: &Term, table: &Table, mut values: Vec<f64>) -> Vec<f64> {
    for &(j, k) in term {
        values.iter_mut().zip(&table[j][k]).for_each(|(value, factor)| *value *= factor);
    }
    values
}

/// A least-squares fit that grows a term at a time, by Gram–Schmidt.
#[derive(Default)]
struct Growing {
    table: Table,
    residuals: Vec<f64>,
    terms: Vec<Term>,
    orthonormal: Vec<Vec<f64>>,
    /// Each term's column, and the values, in terms of the orthonormal columns.
    triangle: Vec<Vec<f64>>,
    projections: Vec<f64>,
}

impl Growing {
    fn mean_square(&self) -> f64 {
        dot(&self.residuals, &self.residuals) / self.residuals.len() as f64
    }

    /// Takes the term if it lowers the sum of squares by `least`.
    fn offer(&mut self, term: Term, least: f64) {
        let count = self.residuals.len();
        let (mut column, mut parts) = (times(&term, &self.table, vec![1.0; count]), Vec::new());
        for earlier in &self.orthonormal {
            parts.push(dot(earlier, &column));
            add_multiple(&mut column, -parts[parts.len() - 1], earlier);
        }
        let length = dot(&column, &column).sqrt();
        let projection = dot(&column, &self.residuals) / length;
        let squares = column.iter().zip(&self.residuals).map(|(c, r)| (c * r / length).powi(2));
        let least = if term.is_empty() { 0.0 } else { least.max(SUPPORT * squares.sum::<f64>()) };
        // One that the points can hardly tell from the others would be wild between them.
        if length * length > 0.5 * count as f64 && projection * projection >= least {
            column.iter_mut().for_each(|value| *value /= length);
            add_multiple(&mut self.residuals, -projection, &column);
            parts.push(length);
            self.terms.push(term);
            self.orthonormal.push(column);
            self.triangle.push(parts);
            self.projections.push(projection);
        }
    }

    /// The terms not yet in, with those most like the residuals first.
    fn candidates(&self) -> Result<Vec<Term>> {
        let mut order: Vec<usize> = (1..self.terms.len()).collect();
        order.sort_by_value(|&i| -self.projections[i].abs());
        let mut parents: Vec<Term> = order.iter().map(|&k| self.terms[k].clone()).collect();
        // Two inputs may act together though neither does alone.
        let lone = (0..self.table.len()).map(|j| vec![(j, 0)]);
        parents.extend(lone.filter(|term| !self.terms.contains(term)));
        parents.truncate(PARENTS);
        parents.push(Term::new());
        let cost = parents.len() * self.table.len() * FACTORS * self.residuals.len();
        let children = threads::map(parents.into_iter(), cost, |parent| {
            let weighted = times(&parent, &self.table, self.residuals.clone());
            let free = (0..self.table.len()).filter(|j| parent.iter().all(|own| own.0 != *j));
            let child = |(j, k): (usize, usize)| {
                let mut term = [&parent[..], &[(j, k)]].concat();
                term.sort_unstable();
                (dot(&weighted, &self.table[j][k]).abs(), term)
            };
            let count =
                self.table[0].len().min(if parent.is_empty() { usize::MAX } else { FACTORS });
            free.flat_map(|j| (0..count).map(move |k| (j, k))).map(child).collect::<Vec<_>>()
        })?;
        let mut all = children.concat();
        all.sort_by_value(|own| -own.0);
        // A term may be the child of several.
        let mut seen: BTreeSet<Term> = self.terms.iter().cloned().collect();
        let new = all.into_iter().map(|(_, term)| term).filter(|term| seen.insert(term.clone()));
        Ok(new.take(TRIED.max(self.terms.len() / 2)).collect())
    }
}

/// The terms with their coefficients, but for the constant; and the residual's mean square.
pub fn regress(table: Table, values: &[f64]) -> Result<(Vec<(Term, f64)>, f64)> {
    let most = (TERMS_PER_ROOT * (values.len() as f64).sqrt()) as usize;
    let mut fit = Growing { table, residuals: values.to_vec(), ..Growing::default() };
    fit.offer(Term::new(), 0.0);
    let mut before = 0;
    while before < fit.terms.len() && fit.terms.len() < most && fit.mean_square() > NEGLIGIBLE {
        before = fit.terms.len();
        for term in fit.candidates()?.into_iter().take(most - before) {
            fit.offer(term, SIGNIFICANCE * fit.mean_square().max(NEGLIGIBLE));
        }
    }
    let (mean_square, mut coefficients) = (fit.mean_square().max(NEGLIGIBLE), fit.projections);
    for (k, parts) in fit.triangle.iter().enumerate().rev() {
        coefficients[k] /= parts[k];
        let own = coefficients[k];
        add_multiple(&mut coefficients[..k], -own, &parts[..k]);
    }
    Ok((fit.terms.into_iter().zip(coefficients).skip(1).collect(), mean_square))
}
