//! Shift-invariant kernels, for lattices.
//!
//! A lattice of n points needs ω only at i/n. There it is exactly the transform of its spectrum
//! folded modulo n, so one table serves every coordinate, whatever the order.

use super::cycles::Cycles;
use super::families::Kernel;
use super::parameters::{Parameters, Slope};
use crate::nodes::Lattice;
use crate::simd::vectorized;
use crate::threads;
use crate::transform::Basis;

pub struct Periodic {
    cycles: Cycles,
    /// Each generator's turn of the cycles.
    turns: Vec<usize>,
    /// These three are in the order of the cycles. A slope that was not asked for is empty.
    omega: Vec<f64>,
    by_order: Vec<f64>,
    by_knee: Vec<f64>,
}

impl Periodic {
    pub fn new(
        kernel: Kernel,
        lattice: &Lattice,
        n: usize,
        Parameters { order, knees, .. }: &Parameters,
        slopes: &[Slope],
    ) -> Self {
        let (cycles, kernel) = (Cycles::new(n), kernel.on_lattice());
        let knee = knees.first().copied().unwrap_or(0.0);
        let [mut omega, by_order] =
            kernel.folded_spectrum(n, *order, knee, slopes.contains(&Slope::Order));
        Basis::Fourier.diagonalize(&mut omega);
        let inverse_peak = 1.0 / omega[0];
        threads::update(
            &mut omega,
            |piece| vectorized!(_ => for w in piece { *w *= inverse_peak }),
        );
        let slope_of = |mut spectrum: Vec<f64>, factor: f64| {
            Basis::Fourier.diagonalize(&mut spectrum);
            let peak_slope = spectrum[0];
            vectorized!(_ => for (s, w) in spectrum.iter_mut().zip(&omega) {
                *s = (*s - w * peak_slope) * (factor * inverse_peak);
            });
            cycles.arrange(&spectrum)
        };
        let by_order = slopes.contains(&Slope::Order).then(|| slope_of(by_order, 1.0));
        let by_knee = slopes.contains(&Slope::Knee).then(|| {
            // A power law's slope in κ² is −α times the next power law.
            let [steeper, _] = kernel.folded_spectrum(n, order + 1.0, knee, false);
            slope_of(steeper, -order)
        });
        Self {
            turns: lattice.vector().iter().map(|&z| cycles.turn(z)).collect(),
            omega: cycles.arrange(&omega),
            by_order: by_order.unwrap_or_default(),
            by_knee: by_knee.unwrap_or_default(),
            cycles,
        }
    }

    pub fn cycles(&self) -> &Cycles {
        &self.cycles
    }

    #[inline(always)]
    pub fn values<'a>(
        &'a self,
        j: usize,
        start: usize,
        slope: Option<Slope>,
        room: &'a mut [f64],
    ) -> &'a [f64] {
        let table = match slope {
            None => &self.omega,
            Some(Slope::Order) => &self.by_order,
            Some(Slope::Knee) => &self.by_knee,
        };
        self.cycles.turned(table, self.turns[j], start, room)
    }
}
