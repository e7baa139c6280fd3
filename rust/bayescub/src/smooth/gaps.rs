//! Choosing the candidates whose values would teach a model most about all the candidates.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::kernel::{SmoothKernel, tiles};
use super::model::Surrogate;
use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::simd::dot;
use crate::threads::check_interrupt;

/// The posterior covariance of the candidates given values at `known`, and each one's noise.
fn covariance(
    kernel: &SmoothKernel,
    known: &[f64],
    candidates: &[f64],
) -> Result<(Mat<f64>, Vec<f64>)> {
    let blind =
        Surrogate::with_kernel(kernel, known, &vec![0.0; known.len() / kernel.dimension()])?;
    let (system, own) = (&blind.factored.system, kernel.features(candidates));
    let (count, n) = (own.len(), system.len());
    let (mut prior, mut cross) = (Mat::zeros(count, count), Mat::zeros(n, count));
    for columns in tiles(0..count) {
        check_interrupt()?;
        let (first, width) = (columns.start, columns.len());
        prior.subcols_mut(first, width).copy_from(own.block(0..count, &own, columns.clone()));
        cross.subcols_mut(first, width).copy_from(system.features.block(0..n, &own, columns));
    }
    let noises =
        (0..count).map(|i| kernel.noise() + 10.0 * system.jitter * prior[(i, i)]).collect();
    let (white, gaps) = system.explained(cross);
    matmul(&mut prior, Accum::Add, white.transpose(), &white, -1.0, Par::Seq);
    (0..count).for_each(|l| add_multiple(prior.col_as_slice_mut(l), gaps[l], &gaps));
    Ok((prior, noises))
}

/// Picks `count` of the candidates in turn, each to take most from the sum of their variances. If
/// `is_relative`, each variance counts as a share of what it was.
pub(super) fn most_telling(
    kernel: &SmoothKernel,
    known: &[f64],
    candidates: &[f64],
    count: usize,
    is_relative: bool,
) -> Result<Vec<usize>> {
    let (mut matrix, mut noises) = covariance(kernel, known, candidates)?;
    let size = noises.len();
    if is_relative {
        let scales: Vec<f64> =
            (0..size).map(|i| (matrix[(i, i)].abs() + noises[i]).sqrt().recip()).collect();
        matrix = Mat::from_fn(size, size, |i, l| matrix[(i, l)] * scales[i] * scales[l]);
        noises.iter_mut().zip(scales).for_each(|(noise, scale)| *noise *= scale * scale);
    }
    let (mut free, mut chosen): (Vec<usize>, _) = ((0..size).collect(), Vec::new());
    while chosen.len() < count.min(size) {
        check_interrupt()?;
        let spread = |i: usize| matrix[(i, i)].abs() + noises[i];
        let gain = |&i: &usize| dot(matrix.col_as_slice(i), matrix.col_as_slice(i)) / spread(i);
        let best = free.iter().map(gain).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        let pick = free.remove(best.map_or(0, |best| best.0));
        let (column, pivot) = (matrix.col_as_slice(pick).to_vec(), spread(pick));
        free.iter()
            .for_each(|&l| add_multiple(matrix.col_as_slice_mut(l), -column[l] / pivot, &column));
        chosen.push(pick);
    }
    Ok(chosen)
}
