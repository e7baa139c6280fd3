//! Shift-invariant kernels in double-double arithmetic.
//!
//! The folded spectrum needs only `f64`: rounding each variance gives a slightly different kernel,
//! but a valid one. It is the sums, which cancel, that need the extra digits.

use super::families::Kernel;
use super::parameters::Parameters;
use crate::error::Result;
use crate::math::double_double::DoubleDouble;
use crate::nodes::Lattice;
use crate::simd::vectorized;
use crate::threads;
use crate::transform::extended::transform_even;

/// Entries 0 to n/2 of the first column of C − 1.
pub fn column(
    kernel: Kernel,
    lattice: &Lattice,
    n: usize,
    parameters: &Parameters,
) -> Result<Vec<DoubleDouble>> {
    let corner = parameters.corners.first().copied().unwrap_or(0.0);
    let [spectrum, ..] = kernel.on_lattice().folded_spectrum(n, parameters.order, corner, false);
    let mut table: Vec<DoubleDouble> = spectrum.into_iter().map(DoubleDouble::from).collect();
    transform_even(&mut table)?;
    let mut column = vec![DoubleDouble::default(); n / 2 + 1];
    let cost = 5 * n * parameters.shape.len();
    threads::map(column.chunks_mut(1024).enumerate(), cost, |(p, piece)| {
        for (&generator, eta) in lattice.vector().iter().zip(&parameters.shape) {
            let indices = (p * 1024..).map(|i| i.wrapping_mul(generator as usize) & (n - 1));
            let factors: Vec<_> = indices.take(piece.len()).map(|k| table[k.min(n - k)]).collect();
            let weight = DoubleDouble::from(eta / table[0].high);
            vectorized!(_ => for (c, &factor) in piece.iter_mut().zip(&factors) {
                let t = factor * weight;
                *c = *c * (t + 1.0.into()) + t;
            });
        }
    })?;
    Ok(column)
}
