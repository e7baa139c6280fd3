//! Checking a user's boxes and matrices, and putting them in standard units.
//!
//! Checkpoints know their boxes by these bits, so the order of the arithmetic must not change.

use super::boxes::Boxes;
use crate::dense::Cholesky;
use crate::error::{Result, ensure};
use crate::threads;

/// Correlations that differ from their transposes by more than this are a mistake, not rounding.
const ASYMMETRY: f64 = 1e-7;
/// So is an eigenvalue that is below minus this share of a bound on the largest.
const INDEFINITENESS: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Standardized {
    pub boxes: Boxes,
    /// A row for each matrix.
    pub deviations: Vec<f64>,
    /// For each box, the relative error that rounding its limits adds.
    pub rounding: Vec<f64>,
}

/// Turns a covariance matrix into its correlations, and gives the deviations. `name` says which it is.
fn correlate(name: &dyn Fn() -> String, matrix: &mut [f64], size: usize) -> Result<Vec<f64>> {
    ensure!(matrix.iter().all(|entry| entry.is_finite()), "{} must be finite", name());
    let deviations: Vec<f64> = matrix.iter().step_by(size + 1).map(|v| v.sqrt()).collect();
    let refusal = |why: &str| format!("{} is not positive semidefinite: {why}", name());
    ensure!(deviations.iter().all(|own| *own >= 0.0), "{}", refusal("it has a negative variance"));
    for i in 0..size {
        for j in 0..i {
            let (below, above) = (matrix[i * size + j], matrix[j * size + i]);
            if below == 0.0 && above == 0.0 {
                continue;
            }
            let (first, second) = (deviations[i], deviations[j]);
            ensure!(first > 0.0 && second > 0.0, "{}", refusal("a constant has a covariance"));
            let (one, other) = (below / second / first, above / first / second);
            ensure!(
                (one - other).abs() <= ASYMMETRY || one == other,
                "{} is not symmetric: entry ({j}, {i}) is {above}, but entry ({i}, {j}) is {below}",
                name()
            );
            (matrix[i * size + j], matrix[j * size + i]) =
                ((one + other) / 2.0, (one + other) / 2.0);
        }
        matrix[i * size + i] = 1.0;
    }
    let sums = matrix.chunks(size).map(|row| row.iter().map(|entry| entry.abs()).sum::<f64>());
    let largest = sums.fold(0.0, f64::max);
    // If each row's diagonal dominates it, no eigenvalue is negative.
    let shift = INDEFINITENESS * largest.min(size as f64);
    let shifted = |j: usize, entries: &mut [f64]| {
        entries.copy_from_slice(&matrix[j * size + j..(j + 1) * size]);
        entries[0] += shift;
    };
    ensure!(
        largest <= 2.0 || Cholesky::of_columns(size, shifted, 0.0)?.is_some(),
        "{}",
        refusal("it is indefinite, and so gives some sum of the coordinates a negative variance")
    );
    Ok(deviations)
}

/// Standardises row-major boxes, each with its `mean`, under one of the `matrices` or one for each.
///
/// `name` is what the caller calls a matrix.
pub fn standardize(
    name: &str,
    (matrices, size): (&[f64], usize),
    [lower, upper, mean]: [&[f64]; 3],
    freedom: f64,
) -> Result<Standardized> {
    ensure!(freedom > 0.0, "the degrees of freedom must be positive, not {freedom}");
    let (correlations, low, high) = (matrices.to_vec(), lower.to_vec(), upper.to_vec());
    let mut boxes = Boxes { size, correlations, lower: low, upper: high, freedom };
    boxes.check()?;
    ensure!(mean.len() == lower.len(), "each box needs a centre of {size} numbers");
    ensure!(mean.iter().all(|own| own.is_finite()), "the centre must be finite");
    ensure!(!lower.iter().chain(upper).any(|end| end.is_nan()), "the limits must not be NaN");
    let is_one = matrices.len() == size * size;
    let cost = if is_one { 0 } else { matrices.len() * (size + 30) };
    let all =
        threads::map(boxes.correlations.chunks_mut(size * size).enumerate(), cost, |(k, own)| {
            let name = || if is_one { name.into() } else { format!("{name} of box {k}") };
            correlate(&name, own, size)
        })?;
    let deviations = all.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let mut rounding = vec![0.0; boxes.count()];
    for (k, (low, high)) in boxes.lower.iter_mut().zip(&mut boxes.upper).enumerate() {
        let (mean, deviation) = (mean[k], deviations[k % deviations.len()]);
        if deviation == 0.0 {
            // A constant coordinate is always within its limits, or never.
            *low = if *low <= mean { f64::NEG_INFINITY } else { f64::INFINITY };
            *high = if *high >= mean { f64::INFINITY } else { f64::NEG_INFINITY };
            continue;
        }
        (*low, *high) = ((*low - mean) / deviation, (*high - mean) / deviation);
        let magnification = (low.abs() + high.abs()) / (*high - *low);
        if (mean != 0.0 || deviation != 1.0) && magnification > 1.0 && magnification.is_finite() {
            rounding[k / size] += f64::EPSILON * magnification;
        }
    }
    Ok(Standardized { boxes, deviations, rounding })
}
