//! The product over dimensions, and its gradient.

use super::blocks::{BLOCK, piece_length};
use super::factors::Factors;
use super::logarithms::Logarithms;
use super::parameters::{Gradient, Slope};
use super::periodic::NOT_QUITE_ZERO;
use crate::error::Result;
use crate::nodes::levels::LONGEST_BLOCK;
use crate::simd::{LANES, dot_in, load, total, vectorized};
use crate::threads;

type Omegas = [[f64; BLOCK]; 2];

/// The way that a product is taken, and how its work is cut up.
struct Plan<'a> {
    logarithms: Option<Logarithms<'a>>,
    piece: usize,
    /// Roughly, in nanoseconds.
    entry_cost: usize,
}

impl Factors<'_> {
    fn plan<'a>(&'a self, shape: &'a [f64]) -> Plan<'a> {
        let logarithms =
            if let Self::Walsh(kernel) = self { Logarithms::new(kernel, shape) } else { None };
        let (piece, entry_cost) = match logarithms {
            Some(_) => (LONGEST_BLOCK, 2 + shape.len() / 32),
            None => (piece_length(shape.len()), shape.len().div_ceil(3)),
        };
        Plan { logarithms, piece, entry_cost }
    }

    /// A block of the first column of C − 1, from entry `start` on. It must hold zeros.
    ///
    /// The recursion c ← c + t(1 + c) never forms C itself, so small entries keep their digits.
    #[inline(always)]
    fn accumulate(&self, shape: &[f64], start: usize, block: &mut [f64], omegas: &mut Omegas) {
        let [first, second] = omegas.each_mut().map(|omega| &mut omega[..block.len()]);
        // Two coordinates a pass halves the loads and stores of the block.
        for (pair, etas) in shape.chunks(2).enumerate() {
            let first = self.values(2 * pair, start, None, first);
            let second = match etas {
                [_, _] => self.values(2 * pair + 1, start, None, second),
                _ => first,
            };
            let (eta, next_eta) = (etas[0], etas.get(1).copied().unwrap_or(0.0));
            for (c, (first, second)) in block.iter_mut().zip(first.iter().zip(second)) {
                let (t, next) = (eta * first, next_eta * second);
                let halfway = *c + t * (1.0 + *c);
                *c = halfway + next * (1.0 + halfway);
            }
        }
    }

    fn write_piece(&self, plan: &Plan, shape: &[f64], start: usize, piece: &mut [f64]) {
        // Writing first also spares a fresh page a second fault.
        piece.fill(0.0);
        if let Some(logarithms) = &plan.logarithms {
            return logarithms.write_column(start, piece);
        }
        let mut omegas = [[0.0; BLOCK]; 2];
        vectorized!(_ => for (b, block) in piece.chunks_mut(BLOCK).enumerate() {
            self.accumulate(shape, start + b * BLOCK, block, &mut omegas);
        });
    }

    /// Entries `start…` of the first column of C − 1. Their count is a multiple of eight, and on a
    /// net, a power of two that divides `start`.
    pub fn write_column(&self, shape: &[f64], start: usize, out: &mut [f64]) -> Result<()> {
        let (plan, length) = (self.plan(shape), out.len());
        threads::map(
            out.chunks_mut(plan.piece).enumerate(),
            length * plan.entry_cost,
            |(p, out)| {
                self.write_piece(&plan, shape, start + p * plan.piece, out);
            },
        )
        .map(drop)
    }

    /// The first `length` entries of the first column of C − 1.
    pub fn column(&self, shape: &[f64], length: usize) -> Result<Vec<f64>> {
        let mut column = threads::zeros(length.next_multiple_of(LANES));
        self.write_column(shape, 0, &mut column)?;
        column.truncate(length);
        Ok(if let Some(cycles) = self.cycles() { cycles.restore(&column) } else { column })
    }

    /// The sums of each eight entries of a net's column, which is never held whole.
    pub fn octet_sums(&self, shape: &[f64], length: usize) -> Result<Vec<f64>> {
        let (mut sums, plan) = (vec![0.0; length / LANES], self.plan(shape));
        let pieces = sums.chunks_mut(plan.piece / LANES).enumerate();
        threads::map(pieces, length * plan.entry_cost, |(p, sums)| {
            let mut piece = vec![0.0; sums.len() * LANES];
            self.write_piece(&plan, shape, p * plan.piece, &mut piece);
            vectorized!(simd => for (sum, octet) in sums.iter_mut().zip(piece.as_chunks::<LANES>().0) {
                *sum = total(load(simd, octet, 0.0));
            });
        })?;
        Ok(sums)
    }

    /// Σᵢ wᵢ ∂cᵢ/∂θ, for θ = each ηⱼ and each of the `slopes`. c is the `column`.
    pub fn gradient(
        &self,
        shape: &[f64],
        column: &[f64],
        mut weights: Vec<f64>,
        slopes: &[Slope],
    ) -> Result<Gradient> {
        if let Some(cycles) = self.cycles() {
            weights = cycles.arrange(&weights);
        }
        let plan = self.plan(shape);
        if plan.logarithms.is_none() {
            weights.resize(weights.len().next_multiple_of(LANES), 0.0);
        }
        if let Self::Periodic(factor) = self {
            let cost = weights.len() * plan.entry_cost;
            threads::map(weights.chunks_mut(plan.piece).enumerate(), cost, |(p, weights)| {
                let mut room = [0.0; BLOCK];
                let blocks = (p * plan.piece..).step_by(BLOCK).zip(weights.chunks_mut(BLOCK));
                vectorized!(_ => for (start, block) in blocks {
                    self.multiply(shape, start, block, &mut room);
                });
            })?;
            return factor.gradient(shape, &weights);
        }
        let pieces = weights.chunks(plan.piece).enumerate();
        let parts = threads::map(pieces, 2 * weights.len() * plan.entry_cost, |(p, weights)| {
            let start = p * plan.piece;
            match &plan.logarithms {
                Some(logs) => logs.gradient(start, &column[start..][..weights.len()], weights),
                None => self.gradient_of_piece(shape, start, weights, slopes),
            }
        })?;
        Ok(parts.into_iter().fold(Gradient::zero(shape.len()), Gradient::plus))
    }

    /// Multiplies a block by every factor. The column's own entries lose their digits where a factor is
    /// near zero, and a gradient divides each factor out.
    #[inline(always)]
    fn multiply(&self, shape: &[f64], start: usize, block: &mut [f64], room: &mut [f64]) {
        for (j, eta) in shape.iter().enumerate() {
            let omega = self.values(j, start, None, &mut room[..block.len()]);
            for (product, omega) in block.iter_mut().zip(omega) {
                *product *= 1.0 + eta * omega + NOT_QUITE_ZERO;
            }
        }
    }

    fn gradient_of_piece(
        &self,
        shape: &[f64],
        start: usize,
        weights: &[f64],
        slopes: &[Slope],
    ) -> Gradient {
        let mut gradient = Gradient::zero(shape.len());
        let [mut room, mut others, mut products] = [[0.0; BLOCK]; 3];
        vectorized!(simd => for (start, weights) in (start..).step_by(BLOCK).zip(weights.chunks(BLOCK)) {
            let size = weights.len();
            let (room, others, products) = (&mut room[..size], &mut others[..size], &mut products[..size]);
            products.copy_from_slice(weights);
            self.multiply(shape, start, products, room);
            for (j, &eta) in shape.iter().enumerate() {
                let omega = self.values(j, start, None, room);
                for (other, (product, omega)) in others.iter_mut().zip(products.iter().zip(omega)) {
                    *other = product / (1.0 + eta * omega + NOT_QUITE_ZERO);
                }
                gradient.shape[j] += dot_in(simd, others, omega);
                for &slope in slopes {
                    let term = dot_in(simd, others, self.values(j, start, Some(slope), room));
                    gradient.add(slope, j, eta * term);
                }
            }
        });
        gradient
    }
}
