//! Shift-invariant kernels, for lattices.
//!
//! A lattice of n points needs ω only at i/n. There it is exactly the transform of its spectrum
//! folded modulo n, so one table serves every coordinate, whatever the order.

use fearless_simd::prelude::*;

use super::{Kernel, zeta};
use crate::math::elementary::{exp, ln, polynomial};
use crate::nodes::Lattice;
use crate::simd::{LANES, Lanes, splat, store, vectorized};
use crate::threads;
use crate::transform::Basis;

/// The folded spectrum, up to a constant factor.
struct Folded {
    kernel: Kernel,
    n: f64,
    order: f64,
    far_aliases: [[f64; zeta::TERMS]; 2],
}

/// k^(−2α) and its slope in α, with both zero at k = 0.
#[inline(always)]
fn power_law<S: Simd>(k: Lanes<S>, order: f64) -> [Lanes<S>; 2] {
    let exponent = ln(k.max(1.0)) * -2.0;
    let power = k.min(1.0).max(0.0) * exp(exponent * order);
    [power, power * exponent]
}

impl Folded {
    /// The values at frequencies `k` ≤ n/2, and their slopes in the order.
    #[inline(always)]
    fn at<S: Simd>(&self, k: Lanes<S>) -> [Lanes<S>; 2] {
        let Self { n, order, .. } = *self;
        let mirror = -k + n;
        match self.kernel {
            Kernel::Exponential => {
                let nearest = k.simd_eq(0.0).select(mirror, k);
                let (near, far) = (exp(nearest * libm::log(order)), exp(mirror * libm::log(order)));
                [near + far, (near * nearest + far * mirror) / order]
            }
            Kernel::Truncated => power_law(k, order),
            _ => {
                let ([near, near_slope], [far, far_slope]) =
                    (power_law(k, order), power_law(mirror, order));
                let offset = k / n - 0.5;
                let rest = polynomial(offset * offset, &self.far_aliases[0]);
                let rest_slope = polynomial(offset * offset, &self.far_aliases[1]);
                [near + far + rest, near_slope + far_slope + rest_slope]
            }
        }
    }
}

pub struct Periodic<'a> {
    vector: &'a [u32],
    n: usize,
    /// ω(i/n) for i ≤ n/2.
    omega: Vec<f64>,
    slope: Vec<f64>,
}

impl<'a> Periodic<'a> {
    pub fn new(
        kernel: Kernel,
        lattice: &'a Lattice,
        n: usize,
        order: f64,
        with_slope: bool,
    ) -> Self {
        let mut far_aliases = [[0.0; zeta::TERMS]; 2];
        if kernel == Kernel::Bernoulli {
            let [series, slopes] = zeta::far_alias_series(2.0 * order);
            let log_n = libm::log(n as f64);
            let scale = libm::exp(-2.0 * order * log_n);
            far_aliases[0] = series.map(|term| scale * term);
            far_aliases[1] = std::array::from_fn(|m| 2.0 * scale * (slopes[m] - log_n * series[m]));
        }
        let folded = Folded { kernel, n: n as f64, order, far_aliases };
        let (mut omega, mut slope) = (vec![0.0; n / 2 + 1], vec![0.0; n / 2 + 1]);
        let pieces = omega.chunks_mut(threads::PIECE).zip(slope.chunks_mut(threads::PIECE));
        threads::for_each(pieces.enumerate(), 4 * n, |(p, (omega, slope))| {
            vectorized!(simd => {
                let mut k = Lanes::from_fn(simd, |lane| (p * threads::PIECE + lane) as f64);
                for (omega, slope) in omega.chunks_mut(LANES).zip(slope.chunks_mut(LANES)) {
                    let [value, value_slope] = folded.at(k.min(splat(simd, folded.n)));
                    store(value, omega);
                    if with_slope {
                        store(value_slope, slope);
                    }
                    k += LANES as f64;
                }
            });
        });
        Basis::Fourier.diagonalize(&mut omega);
        let inverse_peak = 1.0 / omega[0];
        omega.iter_mut().for_each(|value| *value *= inverse_peak);
        if with_slope {
            Basis::Fourier.diagonalize(&mut slope);
            let peak_slope = slope[0];
            slope
                .iter_mut()
                .zip(&omega)
                .for_each(|(s, w)| *s = (*s - w * peak_slope) * inverse_peak);
        }
        Self { vector: lattice.vector(), n, omega, slope }
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, omega: &mut [f64], slope: Option<&mut [f64]>) {
        let (generator, mask) = (self.vector[j], (self.n - 1) as u32);
        let mut indices = [0; super::product::BLOCK];
        for (i, index) in indices[..omega.len()].iter_mut().enumerate() {
            let position = ((start + i) as u32).wrapping_mul(generator);
            *index = (position & mask).min(position.wrapping_neg() & mask);
        }
        omega.iter_mut().zip(&indices).for_each(|(out, &i)| *out = self.omega[i as usize]);
        if let Some(slope) = slope {
            slope.iter_mut().zip(&indices).for_each(|(out, &i)| *out = self.slope[i as usize]);
        }
    }
}
