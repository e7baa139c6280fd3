//! Roughness that sits at a few points leaves its own scale poorly known.

use crate::calibration::check::Check;
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::model::Eigenvalues;
use crate::simd::{LANES, load, splat, total, vectorized};
use crate::threads;

pub struct LocalRoughness {
    /// The deviation grows by this share, over the number of points that the roughness sits at.
    growth: f64,
}

pub const CHECK: LocalRoughness = LocalRoughness { growth: 1.5 };

impl Check for LocalRoughness {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let mut residuals = whiten(diagnostics.eigenvalues, diagnostics.coefficients);
        diagnostics.eigenvalues.basis.synthesize(&mut residuals);
        Ok(deviation * (1.0 + self.growth * concentration(&residuals)?))
    }
}

/// Each coefficient over √λ, with zero for the mean.
fn whiten(eigenvalues: &Eigenvalues, coefficients: &[f64]) -> Vec<f64> {
    let (mut whitened, width) =
        (threads::zeros(coefficients.len()), eigenvalues.basis.multiplicity());
    let inputs =
        coefficients.chunks(threads::PIECE).zip(eigenvalues.values.chunks(threads::PIECE / width));
    let pieces = whitened.chunks_mut(threads::PIECE).zip(inputs);
    threads::for_each(pieces, 2 * eigenvalues.n, |(whitened, (coefficients, values))| {
        vectorized!(_ => if width == 1 {
            for (out, (c, lambda)) in whitened.iter_mut().zip(coefficients.iter().zip(values)) {
                *out = c / lambda.sqrt();
            }
        } else {
            let pairs = whitened.as_chunks_mut::<2>().0.iter_mut().zip(coefficients.as_chunks::<2>().0);
            for ((out, [re, im]), lambda) in pairs.zip(values) {
                let inverse = 1.0 / lambda.sqrt();
                *out = [re * inverse, im * inverse];
            }
        });
    });
    whitened[..eigenvalues.basis.multiplicity()].fill(0.0);
    whitened
}

/// Σx⁴ / (Σx²)²: one over the number of entries that matter.
fn concentration(values: &[f64]) -> Result<f64> {
    let sum = threads::sum_of_squares(values);
    if sum == 0.0 {
        return Ok(0.0);
    }
    let parts = threads::map(values.chunks(threads::PIECE), values.len() / 2, |piece| {
        vectorized!(simd => total(piece.chunks(LANES).fold(splat(simd, 0.0), #[inline(always)] |fourth, lanes| {
            let x = load(simd, lanes, 0.0);
            let share = x * x * (1.0 / sum);
            fourth + share * share
        })))
    })?;
    Ok(parts.iter().sum())
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn a_weak_pole_is_covered() {
        let integrand = Integrand::pole(0.05);
        let method = MethodSettings::lattice(&[Periodization::Baker]);
        Trial { integrand, method, size: 512, seeds: 150 }
            .assert_covers_only_with("local_roughness");
    }
}
