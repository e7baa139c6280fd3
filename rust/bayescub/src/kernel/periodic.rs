//! Shift-invariant kernels, for lattices.
//!
//! A lattice of n points needs ω only at i/n. There it is exactly the transform of its spectrum
//! folded modulo n, so one table serves every coordinate, whatever the order. If the coordinates differ
//! in their symmetry, each blends two: that of the odd frequencies, and that of the even ones.

use super::blocks::{BLOCK, piece_length};
use super::cycles::Cycles;
use super::families::Kernel;
use super::parameters::{Gradient, Parameters, Slope};
use crate::error::Result;
use crate::nodes::Lattice;
use crate::simd::{dot, dot_in, vectorized};
use crate::threads;
use crate::transform::Basis;

/// Adding this changes no factor but zero, which could not be divided out.
pub(super) const NOT_QUITE_ZERO: f64 = 1e-100;

pub struct Periodic {
    cycles: Cycles,
    /// Each generator's turn of the cycles.
    turns: Vec<usize>,
    /// The sums of cosines, in the order of the cycles: over all the frequencies, or else over the odd
    /// ones and over the even ones.
    tables: Vec<Vec<f64>>,
    /// Each coordinate's factor on each table. They make ω(0) = 1.
    blends: Vec<[f64; 2]>,
    /// The variances' slopes in the order and in the corner frequency. Both are empty unless some were
    /// asked for.
    slopes: [Vec<f64>; 2],
}

/// The sums of cosines with these variances.
fn tables(mut variances: Vec<f64>, is_split: bool) -> Vec<Vec<f64>> {
    // A transform of their own keeps the even frequencies' digits, however weak they are.
    let even = is_split.then(|| variances.iter().step_by(2).copied().collect::<Vec<_>>());
    Basis::Fourier.diagonalize(&mut variances);
    let Some(mut even) = even else { return vec![variances] };
    Basis::Fourier.diagonalize(&mut even);
    let half = even.len();
    even.extend_from_within(..half - 1);
    even[half..].reverse();
    variances.iter_mut().zip(&even).for_each(|(sum, even)| *sum -= even);
    vec![variances, even]
}

impl Periodic {
    pub fn new(
        kernel: Kernel,
        lattice: &Lattice,
        n: usize,
        Parameters { order, corners, symmetries, .. }: &Parameters,
        slopes: &[Slope],
    ) -> Self {
        let (cycles, kernel) = (Cycles::new(n), kernel.on_lattice());
        let corner = corners.first().copied().unwrap_or(0.0);
        let [variances, slopes @ ..] =
            kernel.folded_spectrum(n, *order, corner, !slopes.is_empty());
        let sums = tables(variances, !symmetries.is_empty());
        let tables: Vec<_> = sums.into_iter().map(|sums| cycles.arrange(&sums)).collect();
        let blend = |j: usize| {
            let gain = symmetries.get(j).map_or(0.0, |&log| libm::exp(log));
            let inverse = 1.0 / (tables[0][0] + gain * tables[tables.len() - 1][0]);
            [inverse, gain * inverse]
        };
        Self {
            turns: lattice.vector().iter().map(|&z| cycles.turn(z)).collect(),
            blends: (0..lattice.vector().len()).map(blend).collect(),
            slopes,
            cycles,
            tables,
        }
    }

    pub fn cycles(&self) -> &Cycles {
        &self.cycles
    }

    /// The first table and the last.
    fn pair(&self) -> [&[f64]; 2] {
        [&self.tables[0], &self.tables[self.tables.len() - 1]]
    }

    /// ω in coordinate `j`, from entry `start` on.
    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, out: &mut [f64]) {
        self.cycles.blend(self.pair(), self.blends[j], self.turns[j], start, out);
    }

    /// The gradient, given each entry of the Gram matrix's column times its weight.
    ///
    /// It finds the slopes in the tables' entries, and one transform turns those into the variances'.
    pub fn gradient(&self, shape: &[f64], products: &[f64]) -> Result<Gradient> {
        let length = self.tables[0].len();
        let [mut by_odd, mut by_even] = [vec![0.0; length], vec![0.0; length]];
        let piece = piece_length(shape.len());
        let pieces = by_odd.chunks_mut(piece).zip(by_even.chunks_mut(piece)).enumerate();
        let parts = threads::map(pieces, length * shape.len(), |(p, (by_odd, by_even))| {
            self.gradient_of_piece(shape, products, p * piece, [by_odd, by_even])
        })?;
        let mut gradient = Gradient::zero(shape.len());
        for (j, (eta, blend)) in shape.iter().zip(&self.blends).enumerate() {
            let [odd, even] =
                [0, 1].map(|k| blend[k] * parts.iter().map(|sums| sums[j][k]).sum::<f64>());
            gradient.shape[j] = odd + even;
            gradient.symmetries[j] = eta * (even - (odd + even) * blend[1] * self.pair()[1][0]);
            // ω is divided by its first entry.
            by_odd[0] -= eta * blend[0] * (odd + even);
            by_even[0] -= eta * blend[1] * (odd + even);
        }
        if !self.slopes[0].is_empty() {
            let by_variances = self.by_variances(&by_odd, &by_even);
            let through = |slopes: &[f64]| dot(&by_variances[..slopes.len()], slopes);
            (gradient.order, gradient.corners[0]) =
                (through(&self.slopes[0]), through(&self.slopes[1]));
        }
        Ok(gradient)
    }

    /// Adds up the slopes in the tables' entries from `start` on. For each coordinate, it gives the sums
    /// of each table's entries times the other factors.
    fn gradient_of_piece(
        &self,
        shape: &[f64],
        products: &[f64],
        start: usize,
        [by_odd, by_even]: [&mut [f64]; 2],
    ) -> Vec<[f64; 2]> {
        let (mut sums, [mut room, mut others]) = (vec![[0.0; 2]; shape.len()], [[0.0; BLOCK]; 2]);
        let runs =
            (start..).step_by(BLOCK).zip(by_odd.chunks_mut(BLOCK).zip(by_even.chunks_mut(BLOCK)));
        vectorized!(simd => for (start, (by_odd, by_even)) in runs {
            let size = by_odd.len();
            let [odd, even] = self.pair().map(|table| &table[start..][..size]);
            for (j, sums) in sums.iter_mut().enumerate() {
                let back = self.cycles.reversed(self.turns[j]);
                let products = &self.cycles.turned(products, back, start, &mut room[..size])[..size];
                let ([a, b], eta, others) = (self.blends[j], shape[j], &mut others[..size]);
                for i in 0..size {
                    others[i] = products[i] / (1.0 + eta * (a * odd[i] + b * even[i]) + NOT_QUITE_ZERO);
                    by_odd[i] += eta * a * others[i];
                    by_even[i] += eta * b * others[i];
                }
                *sums = [sums[0] + dot_in(simd, others, odd), sums[1] + dot_in(simd, others, even)];
            }
        });
        sums
    }

    /// From slopes in the tables' entries to those in the variances.
    fn by_variances(&self, by_odd: &[f64], by_even: &[f64]) -> Vec<f64> {
        let mut slopes = self.cycles.restore(by_odd);
        if self.tables.len() > 1 {
            // Half a period on, an odd wave has changed its sign, and an even one is the same.
            let mut gaps = self.cycles.restore(by_even);
            gaps.iter_mut().zip(&slopes).for_each(|(even, odd)| *even -= odd);
            let both = gaps.iter().zip(gaps.iter().rev());
            slopes.iter_mut().zip(both).for_each(|(slope, (a, b))| *slope += 0.5 * (a + b));
        }
        // The transform counts all but the ends twice.
        let ends = [0, slopes.len() - 1];
        ends.into_iter().for_each(|end| slopes[end] *= 2.0);
        Basis::Fourier.diagonalize(&mut slopes);
        ends.into_iter().for_each(|end| slopes[end] *= 0.5);
        slopes
    }
}
