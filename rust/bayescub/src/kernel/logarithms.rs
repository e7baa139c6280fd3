//! The Walsh kernel's product as a sum of logarithms, at a cost that hardly grows with the dimension.

use fearless_simd::prelude::*;

use super::parameters::{Gradient, Slope};
use super::walsh::Walsh;
use crate::math::elementary::{exp_m1, ln};
use crate::nodes::Sobol;
use crate::nodes::levels::{Block, ByLevel};
use crate::simd::{LANES, load, splat, store, total, vectorized};
use crate::transform::Basis;

/// Below this, plain products are as fast.
const FEWEST_DIMENSIONS: usize = 3;
/// A factor nearer to zero would lose digits, both in its logarithm and when divided out.
const SMALLEST_FACTOR: f64 = 1e-3;

pub struct Logarithms<'a> {
    kernel: &'a Walsh<'a>,
    shape: &'a [f64],
    /// log |1 + ηⱼω| for each coordinate.
    logs: Vec<ByLevel>,
    /// A factor is negative only where the first digit is 1. So the product's sign is the Walsh function
    /// with this index.
    sign: usize,
}

#[inline(always)]
fn blocks(net: &Sobol, start: usize, length: usize) -> Vec<Block> {
    let block = |j| net.levels(j).block(net.digits(j, 0).at(start as u32), length);
    (0..net.dimension()).map(block).collect()
}

impl<'a> Logarithms<'a> {
    /// `None` where plain products are better.
    pub fn new(kernel: &'a Walsh<'a>, shape: &'a [f64]) -> Option<Self> {
        let lowest = |j: usize| 1.0 + shape[j] * kernel.table(j).omega[0];
        // A high corner frequency makes ω negative at later digits too.
        let dips_later = |j: usize| {
            kernel.table(j).omega[1..].iter().any(|omega| 1.0 + shape[j] * omega < SMALLEST_FACTOR)
        };
        if shape.len() < FEWEST_DIMENSIONS
            || (0..shape.len()).any(|j| lowest(j).abs() < SMALLEST_FACTOR || dips_later(j))
        {
            return None;
        }
        let mut logs: Vec<ByLevel> = vec![[0.0; _]; shape.len()];
        vectorized!(simd => for (j, (logs, &eta)) in logs.iter_mut().zip(shape).enumerate() {
            for (logs, omega) in logs.chunks_mut(LANES).zip(kernel.table(j).omega.chunks(LANES)) {
                let term = load(simd, omega, 0.0) * eta;
                let factor = term + 1.0;
                store(ln(factor.abs()) + (term - (factor - 1.0)) / factor, logs);
            }
        });
        let negative = (0..shape.len()).filter(|&j| lowest(j) < 0.0);
        let sign = negative.fold(0, |sign, j| sign ^ kernel.net.row(j, 0));
        Some(Self { kernel, shape, logs, sign })
    }

    /// A block of the first column of C − 1, from entry `start` on. It must hold zeros.
    pub fn write_column(&self, start: usize, column: &mut [f64]) {
        let blocks = vectorized!(_ => blocks(self.kernel.net, start, column.len()));
        vectorized!(_ => for (block, logs) in blocks.iter().zip(&self.logs) {
            block.add_shallow(logs, column);
        });
        Basis::Walsh.diagonalize(column);
        let sign_at = |i: usize| [1.0, -1.0][(i & self.sign).count_ones() as usize % 2];
        let first_signs: [f64; LANES] = std::array::from_fn(sign_at);
        vectorized!(simd => {
            for (block, logs) in blocks.iter().zip(&self.logs) {
                block.add_deep(logs, column);
            }
            for (octet, values) in column.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                let signs = load(simd, &first_signs, 0.0) * sign_at(start + LANES * octet);
                store(exp_m1(load(simd, values, 0.0)).mul_add(signs, signs - 1.0), values);
            }
        });
    }

    /// A block's part of [`Factors::gradient`](super::Factors::gradient).
    pub fn gradient(&self, start: usize, column: &[f64], weights: &[f64]) -> Gradient {
        let products: Vec<f64> = weights.iter().zip(column).map(|(w, c)| w * (1.0 + c)).collect();
        let mut transform = products.clone();
        Basis::Walsh.diagonalize(&mut transform);
        let mut gradient = Gradient::zero(self.shape.len());
        vectorized!(simd => for (j, block) in blocks(self.kernel.net, start, column.len()).iter().enumerate() {
            let (sums, table) = (block.sum_by_level(&products, &transform), self.kernel.table(j));
            let [mut by_weight, mut by_order, mut by_corner] = [splat(simd, 0.0); 3];
            for i in (0..sums.len()).step_by(LANES) {
                let omega = load(simd, &table.omega[i..], 0.0);
                let others = load(simd, &sums[i..], 0.0) / (omega * self.shape[j] + 1.0);
                by_weight += others * omega;
                by_order += others * load(simd, &table.slope(Slope::Order)[i..], 0.0);
                by_corner += others * load(simd, &table.slope(Slope::Corner)[i..], 0.0);
            }
            gradient.shape[j] = total(by_weight);
            gradient.order += self.shape[j] * total(by_order);
            gradient.corners[j] = self.shape[j] * total(by_corner);
        });
        gradient
    }
}
