//! Shift-invariant kernels, for lattices.
//!
//! A lattice of n points needs ω only at i/n. There it is exactly the transform of its spectrum
//! folded modulo n, so one table serves every coordinate, whatever the order.

use super::cycles::Cycles;
use super::families::Kernel;
use crate::nodes::Lattice;
use crate::simd::vectorized;
use crate::threads;
use crate::transform::Basis;

pub struct Periodic {
    cycles: Cycles,
    /// Each generator's turn of the cycles.
    turns: Vec<usize>,
    /// ω and its slope, in the order of the cycles.
    omega: Vec<f64>,
    slope: Vec<f64>,
}

impl Periodic {
    pub fn new(kernel: Kernel, lattice: &Lattice, n: usize, order: f64, with_slope: bool) -> Self {
        let cycles = Cycles::new(n);
        let [mut omega, mut slope] = kernel.on_lattice().folded_spectrum(n, order, 0.0, with_slope);
        Basis::Fourier.diagonalize(&mut omega);
        let inverse_peak = 1.0 / omega[0];
        threads::update(
            &mut omega,
            |piece| vectorized!(_ => for w in piece { *w *= inverse_peak }),
        );
        if with_slope {
            Basis::Fourier.diagonalize(&mut slope);
            let peak_slope = slope[0];
            vectorized!(_ => for (s, w) in slope.iter_mut().zip(&omega) {
                *s = (*s - w * peak_slope) * inverse_peak;
            });
            slope = cycles.arrange(&slope);
        }
        let turns = lattice.vector().iter().map(|&z| cycles.turn(z)).collect();
        Self { omega: cycles.arrange(&omega), slope, turns, cycles }
    }

    pub fn cycles(&self) -> &Cycles {
        &self.cycles
    }

    #[inline(always)]
    pub fn values<'a>(
        &'a self,
        j: usize,
        start: usize,
        omega: &'a mut [f64],
        slope: Option<&'a mut [f64]>,
    ) -> (&'a [f64], Option<&'a [f64]>) {
        let turned = |table, room| self.cycles.turned(table, self.turns[j], start, room);
        (turned(&self.omega, omega), slope.map(|room| turned(&self.slope, room)))
    }
}
