//! The variances qᵏ.

use fearless_simd::prelude::*;

use crate::kernel::folded::{OFFSETS, Sums, add, by_runs};
use crate::kernel::orders::{Decay, Orders};
use crate::kernel::shift_invariant::ShiftInvariant;
use crate::math::elementary::exp;
use crate::simd::{load, vectorized};

pub struct Exponential;

impl ShiftInvariant for Exponential {
    /// qᵏ + qⁿ⁻ᵏ. The further aliases only scale that.
    fn folded_spectrum(&self, n: usize, ratio: f64, _: f64, with_slopes: bool) -> [Vec<f64>; 3] {
        let (size, log) = (n as f64, libm::log(ratio));
        by_runs(n, with_slopes, |first, Sums([variances, slopes, _])| {
            vectorized!(simd => for (i, offsets) in OFFSETS.iter().enumerate() {
                let k = (load(simd, offsets, 0.0) + first as f64).min(size);
                for alias in [k.simd_eq(0.0).select(-k + size, k), -k + size] {
                    let power = exp(alias * log);
                    add(power, &mut variances[i]);
                    add(power * alias / ratio, &mut slopes[i]);
                }
            });
        })
    }

    fn orders(&self) -> Orders {
        Orders {
            decay: Decay::Geometric,
            valid: (0.0, 1.0),
            searched: (0.01, 0.99),
            first_guess: 0.5,
        }
    }

    /// So steep a fall leaves the error to one or two frequencies.
    fn freedom(&self) -> f64 {
        3.0
    }
}
