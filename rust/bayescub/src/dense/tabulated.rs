//! A kernel that the caller has already evaluated.

use super::covariance::Covariance;
use crate::error::{Result, ensure};

/// Any kernel, given by its Gram matrix and its integrals.
#[derive(Clone, Copy, Debug)]
pub struct Tabulated<'a> {
    matrix: &'a [f64],
    integrals: &'a [f64],
    double_integral: f64,
}

impl<'a> Tabulated<'a> {
    /// Fails unless `matrix` is symmetric, n × n for n `integrals`, and everything is finite.
    pub fn new(matrix: &'a [f64], integrals: &'a [f64], double_integral: f64) -> Result<Self> {
        let n = integrals.len();
        ensure!(n.checked_mul(n) == Some(matrix.len()), "the kernel's matrix must be {n} × {n}");
        ensure!(
            matrix.iter().chain(integrals).all(|v| v.is_finite()) && double_integral.is_finite(),
            "the kernel and its integrals must be finite"
        );
        let table = Self { matrix, integrals, double_integral };
        let largest = table.largest_variance();
        ensure!(largest > 0.0, "the kernel is not positive definite: no variance is positive");
        let mirrors =
            |i: usize, j: usize| (matrix[i * n + j] - matrix[j * n + i]).abs() <= 1e-8 * largest;
        ensure!((0..n).all(|i| (0..i).all(|j| mirrors(i, j))), "the kernel is not symmetric");
        Ok(table)
    }
}

impl Covariance for Tabulated<'_> {
    fn size(&self) -> usize {
        self.integrals.len()
    }

    fn largest_variance(&self) -> f64 {
        self.matrix.iter().step_by(self.size() + 1).copied().fold(0.0, f64::max)
    }

    fn column(&self, index: usize, entries: &mut [f64]) {
        entries.copy_from_slice(&self.matrix[index * self.size()..][index..self.size()]);
    }

    fn integrals(&self) -> Vec<f64> {
        self.integrals.to_vec()
    }

    fn double_integral(&self) -> f64 {
        self.double_integral
    }
}
