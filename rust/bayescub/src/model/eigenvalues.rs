//! The eigenvalues of a Gram matrix, with the floor that round-off sets.

use std::ops::Range;

use super::process::Model;
use crate::error::{Error, Result};
use crate::kernel::{Factors, Parameters, extended};
use crate::math::double_double::DoubleDouble;
use crate::nodes::Nodes;
use crate::simd::{LANES, vectorized};
use crate::threads;
use crate::transform::{self, Basis};

/// A fit rests on round-off once the floor makes up this much of its posterior variance.
pub const FLOORED_SHARE: f64 = 0.2;

/// The distinct eigenvalues λ of C − 1. Entry 0 is λ̊₁; C itself has λ₁ = n + λ̊₁ there.
///
/// Eigenvalues below about ε ‖c‖₂ √(log₂ n) are noise. Clamping them at zero and adding that floor
/// is still a valid model, with a nugget. Absolute values, or dropping them, would not be.
#[derive(Clone, Debug)]
pub struct Eigenvalues {
    pub basis: Basis,
    pub n: usize,
    pub values: Vec<f64>,
    pub floor: f64,
    /// ‖c‖₂².
    pub column_energy: f64,
}

impl Eigenvalues {
    /// Every `stride`-th eigenvalue of the first `n` nodes. `stride` is a power of two up to n.
    pub fn strided(model: &Model, n: usize, kernel: &Parameters, stride: usize) -> Result<Self> {
        let factors = Factors::new(model.kernel, model.nodes(), n, kernel, &[]);
        let basis = model.basis();
        let mut column = match basis {
            Basis::Walsh if stride >= LANES => factors.octet_sums(&kernel.shape, n)?,
            _ => factors.column(&kernel.shape, basis.distinct(n))?,
        };
        while column.len() > basis.distinct(n / stride) {
            column = basis.fold(&column);
        }
        Ok(Self::of_column(basis, n / stride, column))
    }

    /// A net's eigenvalues at a larger size, for which only the new part of the column is made.
    pub fn grown(&self, model: &Model, n: usize, kernel: &Parameters) -> Result<Self> {
        let factors = Factors::new(model.kernel, model.nodes(), n, kernel, &[]);
        let mut values = threads::zeros(n);
        threads::convert(&self.values, &mut values[..self.n], |value| value - self.floor);
        let mut energy = self.column_energy;
        for known in (self.n.ilog2()..n.ilog2()).map(|log2| 1 << log2) {
            let new = &mut values[known..2 * known];
            factors.write_column(&kernel.shape, known, new)?;
            energy += threads::sum_of_squares(new);
            transform::extend_walsh(&mut values[..2 * known], known);
        }
        Ok(Self::with_floor(self.basis, n, values, energy, f64::EPSILON))
    }

    pub fn of_column(basis: Basis, n: usize, mut column: Vec<f64>) -> Self {
        let energy = column_energy(basis, &column);
        basis.diagonalize(&mut column);
        Self::with_floor(basis, n, column, energy, f64::EPSILON)
    }

    /// With the column and its transform in double-double, which lowers the floor by 1e16.
    pub fn extended(model: &Model, n: usize, kernel: &Parameters) -> Result<Self> {
        model.check_all(n, kernel)?;
        let Nodes::Lattice(lattice) = model.nodes() else {
            return Err(Error::Invalid("extended precision needs a lattice".into()));
        };
        let rounded = |column: &[DoubleDouble]| column.iter().map(|c| c.high).collect::<Vec<_>>();
        let mut column = extended::column(model.kernel, lattice, n, kernel)?;
        let energy = column_energy(Basis::Fourier, &rounded(&column));
        transform::extended::transform_even(&mut column)?;
        Ok(Self::with_floor(Basis::Fourier, n, rounded(&column), energy, DoubleDouble::EPSILON))
    }

    fn with_floor(basis: Basis, n: usize, mut values: Vec<f64>, energy: f64, unit: f64) -> Self {
        let floor = unit * (energy * f64::from(n.ilog2())).sqrt();
        threads::update(&mut values, |piece| {
            vectorized!(_ => for value in piece {
                *value = floor + if *value > 0.0 { *value } else { 0.0 };
            });
        });
        Self { basis, n, values, floor, column_energy: energy }
    }

    pub fn floor_share(&self) -> f64 {
        self.floor / self.values[0]
    }

    /// Sums over all n − 1 nonzero frequencies, given sums over ranges of the distinct ones.
    pub fn sum<const N: usize>(
        &self,
        over: impl Fn(Range<usize>) -> [f64; N] + Sync,
    ) -> Result<[f64; N]> {
        let end = self.values.len();
        let pieces = (1..end).step_by(threads::PIECE).map(|k| k..end.min(k + threads::PIECE));
        let parts = threads::map(pieces, end, &over)?;
        let sums = std::array::from_fn(|i| parts.iter().map(|part| part[i]).sum());
        if self.basis.multiplicity() == 1 {
            return Ok(sums);
        }
        let last = over(end - 1..end);
        Ok(std::array::from_fn(|i| 2.0 * sums[i] - last[i]))
    }
}

fn column_energy(basis: Basis, column: &[f64]) -> f64 {
    let ends = column[0].powi(2) + column[column.len() - 1].powi(2);
    let multiplicity = basis.multiplicity() as f64;
    multiplicity * threads::sum_of_squares(column) - (multiplicity - 1.0) * ends
}
