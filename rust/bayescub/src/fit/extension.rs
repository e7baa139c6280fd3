//! A rule and part of its doubling, so that a run can end between two powers of two.
//!
//! The doubled rule is made of equal blocks, each a shifted copy of a small rule. Under the fitted
//! kernel the blocks' means are jointly normal, so the missing ones can be predicted from the rest.
//! That weights the known blocks, and says beforehand how much each further one is worth.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::assessment::Assessment;
use crate::error::Result;
use crate::kernel::Parameters;
use crate::model::{Eigenvalues, Model};
use crate::simd::dot;
use crate::transform::Basis;

/// The blocks in the doubled rule.
pub const BLOCKS: usize = 32;
/// The new points test nothing else of the model, so the error is at least this many times their effect.
const PER_SHIFT: f64 = 2.0;
/// If one lies beyond all the fitted values, this many more such may be unseen.
const PER_SURPRISE: f64 = 3.0;
/// Past this share of the smallest eigenvalue, round-off would set the weights.
const LARGEST_FLOOR_SHARE: f64 = 0.01;

pub struct Extension {
    /// The inverse covariance of the blocks' means, when the integral is unknown.
    precision: Mat<f64>,
    /// The variance of the doubled rule's error, and that of the fitted rule's.
    doubled: f64,
    fitted: f64,
}

impl Extension {
    /// `None` if the assessment's kernel cannot weight the blocks.
    pub fn of(model: &Model, assessment: &Assessment) -> Result<Option<Arc<Self>>> {
        if let Some(known) = assessment.extension.get() {
            return Ok(known.clone());
        }
        let Some(fit) = assessment.fit().filter(|fit| !fit.is_extended) else { return Ok(None) };
        let made = Self::of_kernel(model, &fit.kernel(), 2 * assessment.size)?.map(Arc::new);
        Ok(assessment.extension.get_or_init(|| made).clone())
    }

    fn of_kernel(model: &Model, kernel: &Parameters, doubled: usize) -> Result<Option<Self>> {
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

    /// What the first `blocks` say. `distances` gives a block's, as in [`Assessment::distances`], times
    /// any Jacobians.
    pub fn revise(
        &self,
        fitted: &Assessment,
        blocks: usize,
        distances: impl Fn(usize) -> Result<Vec<f64>>,
    ) -> Result<Assessment> {
        let (mut revised, length) = (fitted.clone(), 2 * fitted.size / BLOCKS);
        let Some((weights, share)) = self.weights(blocks) else { return Ok(revised) };
        let columns = &mut revised.intervals.columns;
        let (mut shifts, mut farthest) = (vec![0.0; columns.len()], vec![0.0_f64; columns.len()]);
        for (block, weight) in weights.iter().enumerate() {
            let earlier = if block < BLOCKS / 2 { 2.0 / BLOCKS as f64 } else { 0.0 };
            let change = (weight - earlier) / length as f64;
            for row in distances(block)?.chunks(columns.len()) {
                for ((shift, farthest), distance) in shifts.iter_mut().zip(&mut farthest).zip(row) {
                    (*shift, *farthest) =
                        (*shift + change * distance, farthest.max(distance.abs()));
                }
            }
        }
        revised.used = blocks * length;
        for ((column, shift), farthest) in columns.iter_mut().zip(shifts).zip(farthest) {
            let reach = column.summary.reach();
            let surprise = PER_SURPRISE * (farthest - reach) / revised.used as f64;
            column.half_width =
                (share * column.half_width).max(PER_SHIFT * shift.abs()).max(surprise);
            column.mean += if shift.is_finite() { shift } else { 0.0 };
        }
        Ok(revised)
    }
}

#[cfg(test)]
mod tests {
    use super::{BLOCKS, Extension};
    use crate::kernel::Kernel;
    use crate::model::Criterion;
    use crate::simd::dot;
    use crate::testing::reference::{assert_close, examples};

    #[test]
    fn blocks_of_one_point_give_the_dense_posterior() {
        let is_whole = |kernel| [Kernel::Walsh, Kernel::Bernoulli].contains(&kernel);
        let full = examples().filter(|own| own.model.criterion == Criterion::Full);
        for example in full.filter(|own| is_whole(own.model.kernel)) {
            let extension = Extension::of_kernel(&example.model, &(&example.kernel).into(), BLOCKS);
            let extension = extension.unwrap().unwrap();
            let spread = |n: usize| {
                let dense = example.reference(n, &example.kernel);
                dense.deviation * ((n as f64 - 1.0) / dense.misfit).sqrt()
            };
            for blocks in BLOCKS / 2..BLOCKS {
                let (weights, share) = extension.weights(blocks).unwrap();
                let mean = example.reference(blocks, &example.kernel).mean;
                assert_close(dot(&weights, &example.values[..blocks]), mean, 1e-6, "the mean");
                assert_close(share, spread(blocks) / spread(BLOCKS / 2), 1e-6, "the error");
            }
        }
    }
}
