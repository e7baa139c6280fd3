//! A rougher rival to the fitted kernel, mixed in as far as the data allow.
//!
//! Integrating out a coordinate smooths a kink or a jump, so the low-order terms that dominate the
//! fit are smoother than the high-order terms that dominate the error.

use crate::calibration::check::Check;
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::kernel::{Decay, Parameters};
use crate::model::{Criterion, Eigenvalues, LARGEST_LOG_PRODUCT, log_product, sum_of_logs};
use crate::simd::vectorized;

pub struct RivalKernel {
    /// The rival's order, as a share of the fitted one.
    order_share: f64,
    /// A smooth part can hide an oblique jump from a net's fit, so the rival is at least that rough.
    jump_order: f64,
    /// Likewise it can hide a kink from a fit in double-double.
    kink_order: f64,
    /// The weights, relative to the heaviest, are raised to this power, so that the minor coordinates
    /// take more part.
    levelling: f64,
    /// Then they grow by this factor, for stronger interactions,
    growth: f64,
    /// or more, until they add up to this.
    least_total: f64,
    /// Its symmetries are this share of the fitted ones.
    symmetry_share: f64,
    /// Larger shares of the rival are tried until their log likelihood is this far below the best.
    negligible_log_odds: f64,
}

pub const CHECK: RivalKernel = RivalKernel {
    order_share: 0.72,
    jump_order: 0.8,
    kink_order: 2.0,
    levelling: 0.7,
    growth: 8.0,
    least_total: 0.5,
    symmetry_share: 0.5,
    negligible_log_odds: 6.0,
};

impl RivalKernel {
    fn order(&self, diagnostics: &SampleDiagnostics) -> f64 {
        let (orders, fitted) = (diagnostics.model.orders(), diagnostics.kernel.order);
        let rougher = match orders.decay {
            Decay::Power => (self.order_share * fitted).max(orders.searched.0.min(fitted)),
            Decay::Geometric => fitted.sqrt(),
        };
        match diagnostics.lattice() {
            None if diagnostics.kernel.shape.len() > 1 => rougher.min(self.jump_order),
            Some(_) if diagnostics.is_extended => rougher.min(self.kink_order),
            // A peak's corner frequency lets the fit be steeper than anything else could be.
            Some(_) if diagnostics.kernel.has_corner_frequency() => {
                rougher.min(self.order_share * diagnostics.model.smoothest_order)
            }
            _ => rougher,
        }
    }

    fn shape(&self, fitted: &[f64]) -> Vec<f64> {
        let heaviest = fitted.iter().copied().fold(0.0, f64::max);
        let levelled = |eta: &f64| heaviest * libm::pow(eta / heaviest, self.levelling);
        let shape: Vec<f64> = fitted.iter().map(levelled).collect();
        let scaled = |factor: f64| shape.iter().map(|eta| eta * factor).collect::<Vec<_>>();
        let factor = self.growth.max(self.least_total / shape.iter().sum::<f64>());
        let mut factors = std::iter::successors(Some(factor), |factor| Some(factor / 2.0));
        let fits = |&factor: &f64| log_product(&scaled(factor)) <= LARGEST_LOG_PRODUCT;
        scaled(factors.find(fits).unwrap_or(1.0))
    }

    /// The rival's variance over the fitted one at the tested frequencies, with 1 at the mean.
    fn contrast<'a>(&self, diagnostics: &SampleDiagnostics<'a>) -> Result<&'a [f64]> {
        if let Some(contrast) = diagnostics.contrast.get() {
            return Ok(contrast);
        }
        let (fitted, stride) = (&diagnostics.eigenvalues.values, diagnostics.tested_stride());
        let kernel = Parameters {
            order: self.order(diagnostics),
            shape: self.shape(&diagnostics.kernel.shape),
            corners: diagnostics.kernel.corners.clone(),
            symmetries: diagnostics
                .kernel
                .symmetries
                .iter()
                .map(|log| self.symmetry_share * log)
                .collect(),
        };
        let rival =
            Eigenvalues::strided(diagnostics.model, diagnostics.size(), &kernel, stride)?.values;
        let to_mean = fitted[0] / rival[0];
        let ratios =
            diagnostics.tested().zip(&rival[1..]).map(|(k, rival)| rival / fitted[k] * to_mean);
        Ok(diagnostics.contrast.get_or_init(|| ratios.collect()))
    }

    /// The whitened power to expect at the mean, if some of the rival is mixed in.
    ///
    /// The share is averaged over its likelihood, so what the data cannot rule out still counts.
    fn power_at_the_mean(&self, power: &[f64], contrast: &[f64], multiplicity: usize) -> f64 {
        let count = power.len() as f64;
        let (mut variances, mut trials) = (vec![0.0; power.len()], Vec::new());
        let (mut inflation, mut best) = (1.0, f64::INFINITY);
        while inflation < 1e12 {
            vectorized!(_ => for (variance, ratio) in variances.iter_mut().zip(contrast) {
                *variance = 1.0 + (inflation - 1.0) * ratio;
            });
            let scale = Criterion::Full.misfit(power, &variances) / count;
            if scale.is_nan() || scale == 0.0 {
                return 0.0;
            }
            let loss = count * libm::log(scale) + sum_of_logs(&variances);
            let loss = 0.5 * multiplicity as f64 * loss;
            trials.push((loss, libm::log(scale * inflation)));
            best = best.min(loss);
            if loss > best + self.negligible_log_odds {
                break;
            }
            // The grid is also the prior, so large shares are held to be rare.
            inflation *= if inflation < 15.0 { std::f64::consts::SQRT_2 } else { 4.0 };
        }
        let weight = |loss: f64| libm::exp(best - loss);
        let weighted: f64 = trials.iter().map(|&(loss, log_power)| weight(loss) * log_power).sum();
        libm::exp(weighted / trials.iter().map(|&(loss, _)| weight(loss)).sum::<f64>())
    }
}

impl Check for RivalKernel {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let Eigenvalues { basis, n, ref values, .. } = *diagnostics.eigenvalues;
        if diagnostics.tested().len() == 0 || diagnostics.provisional == 0.0 {
            return Ok(deviation);
        }
        let (power, contrast) = (diagnostics.tested_power(), self.contrast(diagnostics)?);
        let at_the_mean = self.power_at_the_mean(power, contrast, basis.multiplicity());
        let mixed = (at_the_mean * values[0]).sqrt() / n as f64;
        Ok(deviation * (mixed / diagnostics.provisional).max(1.0))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::problem::MethodSettings;

    #[test]
    fn a_kink_across_all_coordinates_is_covered() {
        let integrand = Integrand::ramp(5, 2.0);
        let method = MethodSettings::sobol();
        Trial { integrand, method, size: 4096, seeds: 150 }.assert_covers_only_with("rival_kernel");
    }
}
