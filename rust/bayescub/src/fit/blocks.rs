//! The weights for part of a doubled rule.
//!
//! The doubled rule is made of equal blocks, each a shifted copy of a small rule. Under the fitted
//! kernel the blocks' means are jointly normal, so the missing ones can be predicted from the rest.
//! That weights the known blocks, and says beforehand how much each further one is worth.

use std::f64::consts::TAU;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::error::Result;
use crate::kernel::Parameters;
use crate::model::{Eigenvalues, Model};
use crate::simd::dot;
use crate::transform::Basis;

/// The blocks in the doubled rule.
pub const BLOCKS: usize = 32;
/// Past this share of the smallest eigenvalue, round-off would set the weights.
const LARGEST_FLOOR_SHARE: f64 = 0.01;

#[derive(Clone)]
pub struct Blocks {
    /// The inverse covariance of the blocks' means, when the integral is unknown.
    precision: Mat<f64>,
    /// The variance of the doubled rule's error, and that of the fitted rule's.
    doubled: f64,
    fitted: f64,
}

impl Blocks {
    /// `None` if round-off would set the weights.
    pub fn new(model: &Model, kernel: &Parameters, doubled: usize) -> Result<Option<Self>> {
        let Eigenvalues { basis, values, floor, .. } =
            Eigenvalues::strided(model, doubled, kernel, doubled / BLOCKS)?;
        if values.iter().any(|value| floor >= LARGEST_FLOOR_SHARE * value) {
            return Ok(None);
        }
        // A lattice's blocks come in the order of their reversed bits.
        let turn = |block: usize| block.reverse_bits() >> (usize::BITS - BLOCKS.ilog2());
        let term = |k: usize, gap: usize| match basis {
            Basis::Walsh => (1.0 - 2.0 * f64::from((k & gap).count_ones() % 2)) / values[k],
            Basis::Fourier => {
                libm::cos(TAU * (k * gap % BLOCKS) as f64 / BLOCKS as f64)
                    / values[k.min(BLOCKS - k)]
            }
        };
        let by_gap: Vec<f64> =
            (0..BLOCKS).map(|gap| (1..BLOCKS).map(|k| term(k, gap)).sum()).collect();
        let precision = Mat::from_fn(BLOCKS, BLOCKS, |i, j| match basis {
            Basis::Walsh => by_gap[i ^ j],
            Basis::Fourier => by_gap[turn(i).abs_diff(turn(j))],
        });
        Ok(Some(Self { precision, doubled: values[0], fitted: values[0] + values[BLOCKS / 2] }))
    }

    /// The weights of the first `blocks`, and the error with them as a share of the fitted rule's.
    pub fn weights(&self, blocks: usize) -> Option<(Vec<f64>, f64)> {
        let missing = BLOCKS - blocks;
        let factor = self.precision.get(blocks.., blocks..).llt(Side::Lower).ok()?;
        let solution = factor.solve(Mat::<f64>::ones(missing, 1));
        let solution = solution.col_as_slice(0);
        let weight =
            |i| (1.0 - dot(&self.precision.col_as_slice(i)[blocks..], solution)) / BLOCKS as f64;
        let variance = self.doubled + solution.iter().sum::<f64>();
        Some(((0..blocks).map(weight).collect(), (variance / self.fitted).sqrt()))
    }
}

#[cfg(test)]
mod tests {
    use super::{BLOCKS, Blocks};
    use crate::kernel::Kernel;
    use crate::model::Criterion;
    use crate::simd::dot;
    use crate::testing::reference::{assert_close, examples};

    #[test]
    fn blocks_of_one_point_give_the_dense_posterior() {
        let is_whole = |kernel| [Kernel::Walsh, Kernel::Bernoulli].contains(&kernel);
        let full = examples().filter(|own| own.model.criterion == Criterion::Full);
        for example in full.filter(|own| is_whole(own.model.kernel)) {
            let blocks = Blocks::new(&example.model, &(&example.kernel).into(), BLOCKS);
            let blocks = blocks.unwrap().unwrap();
            let spread = |n: usize| {
                let dense = example.reference(n, &example.kernel);
                dense.deviation * ((n as f64 - 1.0) / dense.misfit).sqrt()
            };
            for count in BLOCKS / 2..BLOCKS {
                let (weights, share) = blocks.weights(count).unwrap();
                let mean = example.reference(count, &example.kernel).mean;
                assert_close(dot(&weights, &example.values[..count]), mean, 1e-6, "the mean");
                assert_close(share, spread(count) / spread(BLOCKS / 2), 1e-6, "the error");
            }
        }
    }
}
