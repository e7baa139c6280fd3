//! Higher-order digitally shift-invariant kernels, for interlaced nets.
//!
//! With interlacing r, Walsh function k has variance 4^(−α μ(k)), where μ(k) adds the positions of
//! the r leading ones of k (Dick's weight). α = ½ gives the kernels of arXiv:2502.14256, and
//! r = 1 would give the plain Walsh kernel. The series sums digit by digit: with sᵢ = ±1 for
//! digit i, A₀ ← A₀(1 + sᵢ) and Aₗ ← Aₗ + 4^(−αi) sᵢ Aₗ₋₁, and ω ∝ Aᵣ − 1.
//!
//! Owen's scramble randomises every digit after the first difference. Those digits get sᵢ = 0,
//! which averages the kernel over scrambles and keeps it invariant.

use super::blocks::BLOCK;
use crate::nodes::Sobol;

pub struct Interlaced<'a> {
    net: &'a Sobol,
    /// 4^(−αi) and its slope in α.
    weights: [[f64; 2]; 64],
    /// Aᵣ − 1 at zero, and its slope.
    peak: [f64; 2],
}

impl<'a> Interlaced<'a> {
    pub fn new(net: &'a Sobol, order: f64) -> Self {
        let weights = std::array::from_fn(|position| {
            let exponent = -(4.0_f64.ln()) * (position + 1) as f64;
            let weight = libm::exp(exponent * order);
            [weight, exponent * weight]
        });
        let mut factor = Self { net, weights, peak: [1.0, 0.0] };
        factor.peak = factor.series(&[[0; 8]; 3]).map(|lanes| lanes[0]);
        factor
    }

    /// Aᵣ − 1 and its slope at eight points, from the digits of each interlaced part.
    #[inline(always)]
    fn series(&self, parts: &[[u32; 8]; 3]) -> [[f64; 8]; 2] {
        let (count, nested) = (self.net.interlacing(), self.net.is_nested());
        let mut free = [1.0; 8];
        let (mut sums, mut slopes) = ([[0.0; 8]; 3], [[0.0; 8]; 3]);
        for (position, [weight, weight_slope]) in self.weights.iter().enumerate() {
            let (digits, shift) = (&parts[position % count], 31 - position / count);
            for i in 0..8 {
                let so_far = digits[i] >> shift;
                let known = i32::from(!nested || so_far <= 1);
                let sign = f64::from(known * (1 - 2 * (so_far & 1) as i32));
                for level in [2, 1] {
                    let below = 1.0 + sums[level - 1][i];
                    slopes[level][i] +=
                        sign * (weight_slope * below + weight * slopes[level - 1][i]);
                    sums[level][i] += sign * weight * below;
                }
                slopes[0][i] += sign * weight_slope * free[i];
                sums[0][i] += sign * weight * free[i];
                free[i] *= 1.0 + sign;
            }
        }
        [sums[count - 1], slopes[count - 1]]
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, is_slope: bool, omega: &mut [f64]) {
        let mut parts = [[[0; 8]; BLOCK / 8]; 3];
        for (part, digits) in parts[..self.net.interlacing()].iter_mut().enumerate() {
            let digits = &mut digits.as_flattened_mut()[..omega.len()];
            self.net.digits(j, part).fill(start as u32, digits);
        }
        let [peak, peak_slope] = self.peak;
        for (octet, omega) in omega.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let [sums, slopes] = self.series(&[parts[0][octet], parts[1][octet], parts[2][octet]]);
            *omega = sums.map(|sum| sum / peak);
            if is_slope {
                *omega = std::array::from_fn(|i| (slopes[i] - omega[i] * peak_slope) / peak);
            }
        }
    }
}
