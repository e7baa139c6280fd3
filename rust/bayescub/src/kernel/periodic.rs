//! Shift-invariant kernels, for lattices.
//!
//! A lattice of n points needs ω only at i/n. There it is exactly the transform of its spectrum
//! folded modulo n, so one table serves every coordinate, whatever the order.

use fearless_simd::prelude::*;

use super::cycles::Cycles;
use super::{Kernel, zeta};
use crate::math::elementary::{exp, ln, polynomial};
use crate::nodes::Lattice;
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::threads;
use crate::transform::Basis;

/// Adds (k² + knee²)^(−α) and its slope in α, for k = `first`, `first + step`, … except k = 0.
///
/// The logarithms and the exponentials get a loop each, since short chains overlap better.
#[inline(always)]
fn add_power_law<S: Simd>(simd: S, first: f64, step: f64, law: (f64, f64), run: &mut Run) {
    let (order, knee) = law;
    let mut logs = [splat(simd, 0.0); RUN / LANES];
    let frequencies = |i: usize| load(simd, &OFFSETS[i], 0.0).mul_add(step, first);
    for (i, log) in logs.iter_mut().enumerate() {
        let k = frequencies(i);
        *log = -ln(k.mul_add(k, knee * knee).max(1.0));
    }
    for (i, log) in logs.into_iter().enumerate() {
        let power = exp(log * order) * frequencies(i).abs().min(1.0);
        add(power, &mut run[0][i]);
        add(power * log, &mut run[1][i]);
    }
}

#[inline(always)]
fn add<S: Simd>(lanes: Lanes<S>, sum: &mut [f64; LANES]) {
    store(load(lanes.simd, sum, 0.0) + lanes, sum);
}

/// Frequencies are taken this many at a time: their variances, and the slopes of those.
const RUN: usize = 64;
type Run = [[[f64; LANES]; RUN / LANES]; 2];
const OFFSETS: [[f64; LANES]; RUN / LANES] = {
    let (mut offsets, mut k) = ([[0.0; _]; _], 0);
    while k < RUN {
        offsets[k / LANES][k % LANES] = k as f64;
        k += 1;
    }
    offsets
};

/// The variances of frequencies 0 to n/2 with all their aliases, up to a constant factor; and, if
/// asked for, their slopes in the order.
///
/// A `knee` levels the power law off below that frequency.
pub fn folded_spectrum(
    kernel: Kernel,
    n: usize,
    order: f64,
    knee: f64,
    with_slope: bool,
) -> [Vec<f64>; 2] {
    let size = n as f64;
    let mut far_aliases = [[0.0; zeta::TERMS]; 2];
    if kernel == Kernel::Bernoulli {
        let [series, slopes] = zeta::far_alias_series(2.0 * order);
        let log_n = libm::log(size);
        let scale = libm::exp(-2.0 * order * log_n);
        far_aliases[0] = series.map(|term| scale * term);
        far_aliases[1] = std::array::from_fn(|m| 2.0 * scale * (slopes[m] - log_n * series[m]));
    }
    let fill = |first: f64, run: &mut Run| {
        vectorized!(simd => {
            if kernel != Kernel::Exponential {
                add_power_law(simd, first, 1.0, (order, knee), run);
            }
            if kernel == Kernel::Bernoulli {
                add_power_law(simd, size - first, -1.0, (order, knee), run);
            }
            for i in 0..RUN / LANES {
                let k = (load(simd, &OFFSETS[i], 0.0) + first).min(size);
                if kernel == Kernel::Bernoulli {
                    let offset = k * (1.0 / size) - 0.5;
                    for part in 0..=usize::from(with_slope) {
                        add(polynomial(offset * offset, &far_aliases[part]), &mut run[part][i]);
                    }
                } else if kernel == Kernel::Exponential {
                    for alias in [k.simd_eq(0.0).select(-k + size, k), -k + size] {
                        let power = exp(alias * libm::log(order));
                        add(power, &mut run[0][i]);
                        add(power * alias / order, &mut run[1][i]);
                    }
                }
            }
        });
    };
    let mut spectrum = [vec![0.0; n / 2 + 1], vec![0.0; if with_slope { n / 2 + 1 } else { 0 }]];
    let [values, slopes] = &mut spectrum;
    let mut slopes = slopes.chunks_mut(threads::PIECE);
    let pieces = values.chunks_mut(threads::PIECE).map(|piece| (piece, slopes.next()));
    threads::for_each(pieces.enumerate(), 4 * n, |(p, (values, mut slopes))| {
        for (r, values) in values.chunks_mut(RUN).enumerate() {
            let (mut run, count) = (Run::default(), values.len());
            fill((p * threads::PIECE + r * RUN) as f64, &mut run);
            values.copy_from_slice(&run[0].as_flattened()[..count]);
            if let Some(slopes) = &mut slopes {
                slopes[r * RUN..][..count].copy_from_slice(&run[1].as_flattened()[..count]);
            }
        }
    });
    spectrum
}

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
        let [mut omega, mut slope] = folded_spectrum(kernel, n, order, 0.0, with_slope);
        Basis::Fourier.diagonalize(&mut omega);
        let inverse_peak = 1.0 / omega[0];
        threads::update(&mut omega, |piece| piece.iter_mut().for_each(|w| *w *= inverse_peak));
        if with_slope {
            Basis::Fourier.diagonalize(&mut slope);
            let peak_slope = slope[0];
            slope
                .iter_mut()
                .zip(&omega)
                .for_each(|(s, w)| *s = (*s - w * peak_slope) * inverse_peak);
            slope = cycles.arrange(&slope);
        }
        let turns = lattice.vector().iter().map(|&z| cycles.turn(z)).collect();
        Self { omega: cycles.arrange(&omega), slope, turns, cycles }
    }

    pub fn cycles(&self) -> &Cycles {
        &self.cycles
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, omega: &mut [f64], slope: Option<&mut [f64]>) {
        self.cycles.copy_turned(&self.omega, self.turns[j], start, omega);
        if let Some(slope) = slope {
            self.cycles.copy_turned(&self.slope, self.turns[j], start, slope);
        }
    }
}
