//! The product over dimensions, and its gradient.

use super::Factors;
use crate::simd::{LANES, load, splat, store, total, vectorized};
use crate::{Result, threads};

/// Entries are made this many at a time, so that no n × d array ever exists.
pub(super) const BLOCK: usize = 256;

/// Long enough to be worth a thread, and short enough to answer an interrupt.
fn piece_length(dimension: usize) -> usize {
    BLOCK * (2048 / dimension).clamp(1, 16)
}

impl Factors<'_> {
    /// The first `length` entries of the first column of C − 1.
    ///
    /// The recursion c ← c(1 + t) + t never forms C itself, so small entries keep their digits.
    pub fn column(&self, shape: &[f64], length: usize) -> Result<Vec<f64>> {
        let mut column = vec![0.0; length.next_multiple_of(LANES)];
        let piece = piece_length(shape.len());
        threads::map(
            column.chunks_mut(piece).enumerate(),
            length * shape.len() / 3,
            |(p, part)| {
                let mut omega = [0.0; BLOCK];
                vectorized!(_ => for (b, block) in part.chunks_mut(BLOCK).enumerate() {
                    let omega = &mut omega[..block.len()];
                    for (j, eta) in shape.iter().enumerate() {
                        self.fill(j, p * piece + b * BLOCK, omega, None);
                        for (c, omega) in block.iter_mut().zip(&*omega) {
                            let t = eta * omega;
                            *c = *c * (1.0 + t) + t;
                        }
                    }
                });
            },
        )?;
        column.truncate(length);
        Ok(column)
    }

    /// Σᵢ wᵢ ∂cᵢ/∂θ, for θ = each ηⱼ and then the order (zero unless `with_slope`).
    pub fn gradient(
        &self,
        shape: &[f64],
        mut weights: Vec<f64>,
        with_slope: bool,
    ) -> Result<Vec<f64>> {
        weights.resize(weights.len().next_multiple_of(LANES), 0.0);
        let (piece, cost) = (piece_length(shape.len()), weights.len() * shape.len());
        let parts = threads::map(weights.chunks(piece).enumerate(), cost, |(p, weights)| {
            self.gradient_of_piece(shape, p * piece, weights, with_slope)
        })?;
        Ok((0..=shape.len()).map(|j| parts.iter().map(|part| part[j]).sum()).collect())
    }

    /// By prefix and suffix products, since dividing a factor out fails where it is zero.
    fn gradient_of_piece(
        &self,
        shape: &[f64],
        start: usize,
        weights: &[f64],
        with_slope: bool,
    ) -> Vec<f64> {
        let mut gradient = vec![0.0; shape.len() + 1];
        let mut kept = vec![[[0.0; BLOCK]; 2]; shape.len()];
        let mut slope = [0.0; BLOCK];
        vectorized!(simd => for (b, weights) in weights.chunks(BLOCK).enumerate() {
            let size = weights.len().min(BLOCK);
            let (mut product, mut by_order) = ([0.0; BLOCK], [0.0; BLOCK]);
            product[..size].copy_from_slice(weights);
            for (j, (eta, [omega, prefix])) in shape.iter().zip(&mut kept).enumerate() {
                let wanted = with_slope.then_some(&mut slope[..size]);
                self.fill(j, start + b * BLOCK, &mut omega[..size], wanted);
                for i in 0..size {
                    let factor = 1.0 + eta * omega[i];
                    prefix[i] = product[i];
                    by_order[i] = by_order[i] * factor + product[i] * (eta * slope[i]);
                    product[i] *= factor;
                }
            }
            let mut sum = splat(simd, 0.0);
            for lanes in by_order.as_chunks::<LANES>().0 {
                sum += load(simd, lanes, 0.0);
            }
            gradient[shape.len()] += total(sum);
            let mut suffix = [[1.0; LANES]; BLOCK / LANES];
            for (j, [omega, prefix]) in kept.iter().enumerate().rev() {
                let mut sum = splat(simd, 0.0);
                let inputs = omega.as_chunks::<LANES>().0.iter().zip(prefix.as_chunks::<LANES>().0);
                for (suffix, (omega, prefix)) in suffix[..size / LANES].iter_mut().zip(inputs) {
                    let after = load(simd, suffix, 0.0);
                    let term = after * load(simd, omega, 0.0);
                    sum += term * load(simd, prefix, 0.0);
                    store(after + term * shape[j], suffix);
                }
                gradient[j] += total(sum);
            }
        });
        gradient
    }
}
