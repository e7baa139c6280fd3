//! The three criteria: their losses, gradients and textbook standard deviations.

use std::f64::consts::LN_2;

use super::criterion::Criterion;
use super::eigenvalues::Eigenvalues;
use crate::error::Result;
use crate::math::elementary::split_exponent;
use crate::simd::{LANES, load, splat, store, total, vectorized};

/// The two sums that a loss is made of.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// S₁ = Σ |ỹ|²/λ, or for GCV S₂ = Σ |ỹ|²/λ², over the nonzero frequencies.
    pub misfit: f64,
    /// Σ log λ, or for GCV Σ 1/λ, over all n.
    pub complexity: f64,
}

fn sum_of_reciprocals(values: &[f64]) -> f64 {
    vectorized!(simd => {
        let mut sum = splat(simd, 0.0);
        for lanes in values.chunks(LANES) {
            sum += splat(simd, 1.0) / load(simd, lanes, f64::INFINITY);
        }
        total(sum)
    })
}

/// The logarithm of a running product, which sheds its exponent as it goes.
fn sum_of_logs(values: &[f64]) -> f64 {
    vectorized!(simd => {
        let (mut twos, mut products) = (splat(simd, 0.0), [splat(simd, 1.0); 2]);
        for lanes in values.chunks(LANES) {
            let (shed, product) = split_exponent(products[0] * load(simd, lanes, 1.0));
            (twos, products) = (twos + shed, [products[1], product]);
        }
        total(twos) * LN_2 + libm::log((products[0] * products[1]).iter().product())
    })
}

impl Criterion {
    pub(crate) fn complexity(self, eigenvalues: &Eigenvalues) -> Result<f64> {
        let first = eigenvalues.n as f64 + eigenvalues.values[0];
        let term = if self == Self::Gcv { sum_of_reciprocals } else { sum_of_logs };
        let [rest] = eigenvalues.sum(|range| [term(&eigenvalues.values[range])])?;
        Ok(rest + if self == Self::Gcv { 1.0 / first } else { libm::log(first) })
    }

    /// The misfit of some of the frequencies.
    pub(crate) fn misfit(self, power: &[f64], eigenvalues: &[f64]) -> f64 {
        vectorized!(simd => {
            let mut sum = splat(simd, 0.0);
            for (power, lambda) in power.chunks(LANES).zip(eigenvalues.chunks(LANES)) {
                let lambda = load(simd, lambda, 1.0);
                sum += load(simd, power, 0.0) / if self == Self::Gcv { lambda * lambda } else { lambda };
            }
            total(sum)
        })
    }

    pub(crate) fn loss(self, terms: Terms, n: usize) -> f64 {
        // Constant values have no misfit at all; any kernel will do for them.
        libm::log(terms.misfit.max(f64::MIN_POSITIVE))
            + match self {
                Self::Gcv => -2.0 * libm::log(terms.complexity),
                Self::Full | Self::Mle => terms.complexity / n as f64,
            }
    }

    /// The posterior standard deviation of the integral; for full Bayes, the scale of its t.
    pub(crate) fn deviation(self, terms: Terms, eigenvalues: &Eigenvalues) -> f64 {
        let (n, aliased) = (eigenvalues.n as f64, eigenvalues.values[0]);
        let share = match self {
            Self::Full => aliased / (n - 1.0),
            Self::Mle => aliased / (n + aliased),
            Self::Gcv => aliased / (n + aliased) / (terms.complexity / n),
        };
        terms.misfit.sqrt() * share.sqrt() / n
    }

    /// ∂loss/∂c for each distinct entry of the column. One transform serves every parameter.
    pub(crate) fn sensitivity(
        self,
        terms: Terms,
        eigenvalues: &Eigenvalues,
        power: &[f64],
    ) -> Vec<f64> {
        let Eigenvalues { basis, floor, column_energy, ref values, .. } = *eigenvalues;
        let n = eigenvalues.n as f64;
        let by_misfit = 1.0 / terms.misfit.max(f64::MIN_POSITIVE);
        let by_complexity = if self == Self::Gcv { 1.0 / terms.complexity } else { 1.0 / n };
        let mut slopes = vec![0.0; values.len()];
        let sum = vectorized!(simd => {
            let mut sum = splat(simd, 0.0);
            let inputs = power[1..].chunks(LANES).zip(values[1..].chunks(LANES));
            for (out, (power, lambda)) in slopes[1..].chunks_mut(LANES).zip(inputs) {
                let inverse = splat(simd, 1.0) / load(simd, lambda, f64::INFINITY);
                let slope = (-load(simd, power, 0.0) * inverse * by_misfit + by_complexity) * inverse;
                let slope = if self == Self::Gcv { slope * inverse * 2.0 } else { slope };
                sum += slope;
                store(slope, out);
            }
            total(sum)
        });
        let first = by_complexity / (n + values[0]);
        slopes[0] = if self == Self::Gcv { 2.0 * first / (n + values[0]) } else { first };
        let (multiplicity, last) = (basis.multiplicity() as f64, slopes.len() - 1);
        // A clamped eigenvalue moves only with the floor, and the floor moves with ‖c‖₂.
        let by_floor = slopes[0] + multiplicity * sum - (multiplicity - 1.0) * slopes[last];
        let through_floor = by_floor * floor / (n * column_energy);
        vectorized!(_ => for (slope, &lambda) in slopes.iter_mut().zip(values) {
            let own = if lambda > floor { *slope } else { 0.0 };
            *slope = multiplicity * (own + through_floor * lambda);
        });
        basis.diagonalize(&mut slopes);
        slopes[0] /= multiplicity;
        slopes[last] /= multiplicity;
        slopes
    }
}
