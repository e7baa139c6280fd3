//! The kernel's matrix on some points, factored, with a flat prior on the mean.
//!
//! With u = K⁻¹1, the matrix P = K⁻¹ − uuᵀ/1ᵀu takes values to the weights of the kernel's columns.

use faer::Mat;

use super::kernel::{Features, SmoothKernel, TILE, tiles};
use crate::dense::Cholesky;
use crate::error::Result;
use crate::memory::room_for;
use crate::simd::dot;
use crate::threads;

/// The share of each diagonal entry that is added to it, to outweigh rounding.
pub(super) const JITTER: f64 = 1e-13;

pub(super) struct System {
    pub kernel: SmoothKernel,
    pub features: Features,
    pub cholesky: Cholesky,
    pub jitter: f64,
    /// L⁻¹1.
    pub white_ones: Vec<f64>,
    /// 1ᵀK⁻¹1.
    pub precision: f64,
}

/// What a [`System`] makes of some values.
pub(super) struct Solution {
    pub mean: f64,
    /// Py.
    pub weights: Vec<f64>,
    /// yᵀPy.
    pub misfit: f64,
}

impl System {
    /// `None` if the matrix is not positive to rounding.
    pub fn new(kernel: SmoothKernel, points: &[f64], jitter: f64) -> Result<Option<Self>> {
        let n = points.len() / kernel.dimension();
        room_for(n * (n + 4 * TILE + kernel.labels().count()))?;
        let features = kernel.features(points);
        let blocks = threads::map(tiles(0..n), n * n / 2 * features.cost(), |columns| {
            features.block(columns.start..n, &features, columns)
        })?;
        let noise = kernel.noise();
        let column = |j: usize, entries: &mut [f64]| {
            entries.copy_from_slice(&blocks[j / TILE].col_as_slice(j % TILE)[j % TILE..]);
            entries[0] += jitter * entries[0] + noise;
        };
        let Some(cholesky) = Cholesky::of_columns(n, column, 0.0)? else { return Ok(None) };
        let white_ones = cholesky.whiten(vec![1.0; n]);
        let precision = dot(&white_ones, &white_ones);
        let system = Self { kernel, features, cholesky, jitter, white_ones, precision };
        Ok(precision.is_normal().then_some(system))
    }

    pub fn len(&self) -> usize {
        self.white_ones.len()
    }

    pub fn solve(&self, values: &[f64]) -> Solution {
        let mut white = self.cholesky.whiten(values.to_vec());
        let mean = dot(&white, &self.white_ones) / self.precision;
        white.iter_mut().zip(&self.white_ones).for_each(|(own, one)| *own -= mean * one);
        let misfit = dot(&white, &white);
        Solution { mean, weights: self.cholesky.finish_solve(white), misfit }
    }

    /// The weights of the values in the mean. They sum to 1.
    pub fn cubature_weights(&self) -> Vec<f64> {
        self.cholesky.finish_solve(self.white_ones.iter().map(|x| x / self.precision).collect())
    }

    /// The diagonal of P. Its inverse is the variance of a value, given all the others.
    pub fn left_out_precisions(&self) -> Result<Vec<f64>> {
        let blocks = self.cholesky.map_inverse(|_, block| {
            let ones = &self.white_ones[self.len() - block.nrows()..];
            let entry = |j| {
                let column = block.col_as_slice(j);
                let whole = dot(column, column);
                (whole - dot(column, ones).powi(2) / self.precision).max(f64::EPSILON * whole)
            };
            (0..block.ncols()).map(entry).collect::<Vec<_>>()
        })?;
        Ok(blocks.concat())
    }

    /// From the kernel between the system's points and some others, to V and g such that their
    /// posterior covariance is the prior's − VᵀV + ggᵀ.
    pub fn explained(&self, mut cross: Mat<f64>) -> (Mat<f64>, Vec<f64>) {
        self.cholesky.forward(cross.as_mut());
        let gap = |j| (1.0 - dot(cross.col_as_slice(j), &self.white_ones)) / self.precision.sqrt();
        let gaps = (0..cross.ncols()).map(gap).collect();
        (cross, gaps)
    }
}
