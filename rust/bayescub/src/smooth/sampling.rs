//! Points from the inputs' own law, as the model takes them.

use crate::distributions::normal::quantile_in_place;
use crate::error::Result;
use crate::nodes::{Nodes, Scramble, Sobol};

/// From a coordinate after another to a point after another; or back, given the count of points.
pub(super) fn transposed(values: &[f64], rows: usize) -> Vec<f64> {
    let columns = values.len() / rows.max(1);
    (0..values.len()).map(|k| values[k % rows * columns + k / rows]).collect()
}

/// The normal scores of a batch of the unit cube, a point after another.
pub(super) fn scores_of(mut unit: Vec<f64>, dimension: usize) -> Vec<f64> {
    quantile_in_place(&mut unit);
    transposed(&unit, dimension)
}

/// The normal scores of scrambled Sobol' points.
pub(super) fn sobol_scores(
    dimension: usize,
    seed: u64,
    start: usize,
    count: usize,
) -> Result<Vec<f64>> {
    let mut unit = vec![0.0; count * dimension];
    Nodes::from(Sobol::new(dimension, Scramble::Owen, seed)?).fill(start as u64, &mut unit)?;
    Ok(scores_of(unit, dimension))
}
