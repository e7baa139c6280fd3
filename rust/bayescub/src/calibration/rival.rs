//! A rougher rival to the fitted kernel, mixed in as far as the data allow.

use super::tests_of_fit::{tested, tested_stride};
use crate::error::Result;
use crate::kernel::{Hyperparameters, Kernel};
use crate::model::Eigenvalues;
use crate::model::sum_of_logs;
use crate::model::{Criterion, LARGEST_LOG_PRODUCT, Model, log_product};
use crate::simd::vectorized;
use crate::transform::Basis;

/// A rougher kernel, with stronger interactions, in which the minor coordinates take more part.
///
/// Integrating out a coordinate smooths a kink or a jump, so the low-order terms that dominate the
/// fit are smoother than the high-order terms that dominate the error.
fn rival(model: &Model, fitted: &Hyperparameters, is_extended: bool) -> Hyperparameters {
    let order = match model.kernel {
        Kernel::Exponential => fitted.order.sqrt(),
        kernel => {
            (0.72 * fitted.order).max(kernel.orders(model.nodes()).searched.0.min(fitted.order))
        }
    };
    // A smooth part can hide an oblique jump from a net's fit, and a kink from an extended one.
    let order = match model.kernel {
        Kernel::Walsh if fitted.shape.len() > 1 => order.min(0.8),
        _ if is_extended => order.min(2.0),
        _ => order,
    };
    let heaviest = fitted.shape.iter().copied().fold(0.0, f64::max);
    let levelled = |eta: &f64| heaviest * libm::pow(eta / heaviest, 0.7);
    let shape: Vec<f64> = fitted.shape.iter().map(levelled).collect();
    let scaled = |factor: f64| shape.iter().map(|eta| eta * factor).collect::<Vec<_>>();
    let factor = 8_f64.max(0.5 / shape.iter().sum::<f64>());
    let mut factors = std::iter::successors(Some(factor), |factor| Some(factor / 2.0));
    let fits = |&factor: &f64| log_product(&scaled(factor)) <= LARGEST_LOG_PRODUCT;
    Hyperparameters { order, shape: scaled(factors.find(fits).unwrap_or(1.0)) }
}

/// The rival's variance over the fitted one at the tested frequencies, with 1 at the mean.
pub fn contrast(
    model: &Model,
    kernel: &Hyperparameters,
    is_extended: bool,
    fitted: &Eigenvalues,
) -> Result<Vec<f64>> {
    if tested(fitted).next().is_none() {
        return Ok(Vec::new());
    }
    let rival = rival(model, kernel, is_extended);
    let rival = Eigenvalues::strided(model, fitted.n, &rival, tested_stride(fitted.n))?.values;
    let to_mean = fitted.values[0] / rival[0];
    Ok(tested(fitted)
        .zip(&rival[1..])
        .map(|(k, rival)| rival / fitted.values[k] * to_mean)
        .collect())
}

/// The whitened power to expect at the mean, if some of the rival kernel is mixed in.
///
/// The share is averaged over its likelihood, so what the data cannot rule out still counts.
pub fn power_at_the_mean(power: &[f64], contrast: &[f64], basis: Basis) -> f64 {
    const NEGLIGIBLE_LOG_ODDS: f64 = 6.0;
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
        let loss = 0.5 * basis.multiplicity() as f64 * loss;
        trials.push((loss, libm::log(scale * inflation)));
        best = best.min(loss);
        if loss > best + NEGLIGIBLE_LOG_ODDS {
            break;
        }
        inflation *= if inflation < 15.0 { std::f64::consts::SQRT_2 } else { 4.0 };
    }
    let weight = |loss: f64| libm::exp(best - loss);
    let weighted: f64 = trials.iter().map(|&(loss, log_power)| weight(loss) * log_power).sum();
    libm::exp(weighted / trials.iter().map(|&(loss, _)| weight(loss)).sum::<f64>())
}
