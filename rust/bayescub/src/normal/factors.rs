//! Common factors of a correlation matrix: Σ = B Bᵀ + a remainder that is nearly diagonal.
//!
//! Sampling the factors first moves the dependence into a few leading coordinates, which the
//! nodes cover best. Any B leaves the integral unchanged, so the fit need not be exact.

use crate::error::Result;
use crate::simd::dot;
use crate::threads;

const MOST_FACTORS: usize = 8;
const SWEEPS: usize = 200;
/// Each factor adds a dimension, and repays that only if it serves this many coordinates: more
/// when it leaves some of the correlation behind.
const SERVED_EXACTLY: usize = 8;
const SERVED_ROUGHLY: usize = 20;
/// The most that a rough fit may leave of the correlations' sum of squares.
const ROUGH_MISFIT: f64 = 0.1;

#[derive(Default)]
pub struct Factors {
    /// The columns of B.
    pub columns: Vec<Vec<f64>>,
    is_exact: bool,
}

impl Factors {
    /// Whether they are worth sampling for a box that bounds this many coordinates.
    pub fn suit(&self, sides: usize) -> bool {
        match (self.columns.len(), self.is_exact) {
            (0, _) => false,
            (1, true) => true,
            (count, true) => sides >= count * SERVED_EXACTLY,
            (count, false) => sides >= count * SERVED_ROUGHLY,
        }
    }
}

/// One pass of least squares over the entries off the diagonal. Returns the largest change.
fn sweep(correlation: &[f64], factors: &mut [Vec<f64>]) -> f64 {
    let size = factors[0].len();
    let mut largest: f64 = 0.0;
    for j in 0..factors.len() {
        let mut overlaps: Vec<f64> = factors.iter().map(|other| dot(other, &factors[j])).collect();
        for (i, row) in correlation.chunks(size).enumerate() {
            let old = factors[j][i];
            let mut target = dot(row, &factors[j]) - row[i] * old;
            for (k, (other, overlap)) in factors.iter().zip(&mut overlaps).enumerate() {
                *overlap -= other[i] * old;
                target -= if k == j { 0.0 } else { other[i] * *overlap };
            }
            let new = (target / overlaps[j].max(1e-30)).clamp(-1.0, 1.0);
            factors[j][i] = new;
            factors.iter().zip(&mut overlaps).for_each(|(other, sum)| *sum += other[i] * new);
            largest = largest.max((new - old).abs());
        }
    }
    largest
}

/// Row `i` of Σ − B Bᵀ, with zero on the diagonal.
fn residual_row(correlation: &[f64], size: usize, factors: &[Vec<f64>], i: usize) -> Vec<f64> {
    let mut row = correlation[i * size..][..size].to_vec();
    for factor in factors {
        row.iter_mut().zip(factor).for_each(|(entry, loading)| *entry -= factor[i] * loading);
    }
    row[i] = 0.0;
    row
}

/// The residual's sum of squares, and a first guess at one more factor from its largest row.
fn misfit(correlation: &[f64], size: usize, factors: &[Vec<f64>]) -> (f64, Vec<f64>) {
    let (mut sum, mut largest, mut guess) = (0.0, 0.0, vec![0.0; size]);
    for i in 0..size {
        let mut row = residual_row(correlation, size, factors, i);
        let squares = dot(&row, &row);
        sum += squares;
        if squares > largest {
            let peak = row.iter().fold(0.0, |peak: f64, entry| peak.max(entry.abs())).sqrt();
            row.iter_mut().for_each(|entry| *entry /= peak);
            row[i] = peak;
            (largest, guess) = (squares, row);
        }
    }
    (sum, guess)
}

/// There are no factors unless a few explain nearly all of the correlation.
pub fn common_factors(correlation: &[f64], size: usize) -> Result<Factors> {
    let (whole, mut guess) = misfit(correlation, size, &[]);
    let (mut factors, mut best, mut left) = (Vec::new(), Factors::default(), whole);
    let mut bar = ROUGH_MISFIT * whole;
    while factors.len() < (size / SERVED_EXACTLY).clamp(1, MOST_FACTORS) && !best.is_exact {
        factors.push(guess);
        let before = left;
        for pass in 1..=SWEEPS {
            threads::check_interrupt()?;
            let is_settled = sweep(correlation, &mut factors) < 2e-15;
            // Only a fit that is heading for zero repays more than a few passes.
            if is_settled
                || (pass % 8 == 0 && {
                    let earlier =
                        std::mem::replace(&mut left, misfit(correlation, size, &factors).0);
                    left > 0.7 * earlier
                })
            {
                break;
            }
        }
        (left, guess) = misfit(correlation, size, &factors);
        let is_proper = (0..size).all(|i| factors.iter().map(|b| b[i] * b[i]).sum::<f64>() < 1.0);
        let fit = Factors { columns: factors.clone(), is_exact: left < 1e-20 * whole };
        if left < bar && is_proper && fit.suit(size) {
            (best, bar) = (fit, 0.3 * left);
        } else if left > 0.9 * before || !is_proper {
            break;
        }
    }
    Ok(best)
}
