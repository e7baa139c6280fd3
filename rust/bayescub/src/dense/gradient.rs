//! The gradient of the loss: Σ W ∘ ∂C, where W = ∂loss/∂C is made a few columns at a time.

use faer::Mat;

use super::covariance::Covariance;
use super::gram::Gram;
use super::matern::Matern;
use crate::error::{Result, ensure};
use crate::model::Criterion;

impl Gram {
    /// Turns a block of columns of L⁻¹ into those of C⁻¹, or for GCV of C⁻².
    fn inverse_power(&self, mut block: Mat<f64>) -> Mat<f64> {
        if self.criterion == Criterion::Gcv {
            let mut whole = Mat::zeros(self.size(), block.ncols());
            whole.subrows_mut(self.size() - block.nrows(), block.nrows()).copy_from(&block);
            self.factor.backward(whole.as_mut());
            self.factor.forward(whole.as_mut());
            block.copy_from(whole.subrows(self.size() - block.nrows(), block.nrows()));
        }
        self.factor.backward(block.as_mut());
        block
    }

    /// The loss on `values`, and its slopes in each log θⱼ and then in the logarithm of the
    /// jitter. `kernel` must be the one that was factored.
    pub fn loss_and_gradient(&self, kernel: &Matern, values: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (n, dimension) = (self.size(), kernel.dimension());
        ensure!(kernel.size() == n, "the kernel is on other points");
        let residual = self.residual(values)?;
        // With a = C⁻¹(y − m), W is C⁻¹/n − aaᵀ/S₁. For GCV, with b = C⁻¹a, it is
        // 2C⁻²/trace C⁻¹ − (abᵀ + baᵀ)/S₂. The mean minimises the misfit, so it adds nothing.
        let a = self.factor.finish_solve(residual.whitened.clone());
        let (by_inverse, b) = if self.criterion == Criterion::Gcv {
            (2.0 / self.complexity, self.factor.finish_solve(self.factor.whiten(a.clone())))
        } else {
            (1.0 / n as f64, a.iter().map(|a| 0.5 * a).collect())
        };
        let by_misfit = residual.misfit.max(f64::MIN_POSITIVE).recip();
        let parts = self.factor.map_inverse(|columns, block| {
            let mut block = self.inverse_power(block);
            let (skipped, mut slopes) = (n - block.nrows(), vec![0.0; dimension + 1]);
            for (j, index) in columns.enumerate() {
                let weights = &mut block.col_as_slice_mut(j)[index - skipped..];
                for (weight, (a_row, b_row)) in
                    weights.iter_mut().zip(a[index..].iter().zip(&b[index..]))
                {
                    // Twice W, since each entry stands for its mirror image too.
                    let outer = a_row * b[index] + b_row * a[index];
                    *weight = 2.0 * (by_inverse * *weight - by_misfit * outer);
                }
                kernel.add_slopes(index, weights, &mut slopes);
                slopes[dimension] += 0.5 * weights[0] * self.jitter();
            }
            slopes
        })?;
        let gradient = (0..=dimension).map(|j| parts.iter().map(|part| part[j]).sum()).collect();
        Ok((self.loss_of(&residual), gradient))
    }
}
