//! Tests of the fitted model, and how far each widens the interval.
//!
//! The textbook interval holds if the integrand is a typical draw from the product kernel. Each
//! function here measures one way in which it may not be. The constants were set on
//! `benches/problems.py` and like problems; `benches/trust.py` measures the coverage they give.

use super::eigenvalues::Eigenvalues;
use super::loss::sum_of_logs;
use super::{Criterion, LARGEST_LOG_PRODUCT, Model, Summary, log_product};
use crate::kernel::{Hyperparameters, Kernel};
use crate::simd::vectorized;
use crate::threads;
use crate::transform::Basis;

/// How many of the frequencies next to the mean test the model.
const TESTED_FREQUENCIES: usize = 2048;

/// The degrees of freedom of the interval, which allow for error in the deviation itself.
///
/// A scrambled net's error is a sum of many small terms. A lattice's is a few sinusoids, the fewer
/// the smoother the integrand, and their true amplitudes scatter widely about the model's.
pub fn freedom(kernel: Kernel, order: f64) -> f64 {
    match kernel {
        Kernel::Walsh => 30.0,
        Kernel::Exponential => 3.0,
        Kernel::Bernoulli | Kernel::Truncated => 2.0 + 10.0 / order.clamp(1.0, 3.5).powi(2),
    }
}

/// A rougher kernel, with stronger interactions.
///
/// Integrating out a coordinate smooths a kink or a jump, so the low-order terms that dominate the
/// fit are smoother than the high-order terms that dominate the error.
pub fn rival(model: &Model, fitted: &Hyperparameters) -> Hyperparameters {
    let order = match model.kernel {
        Kernel::Exponential => fitted.order.sqrt(),
        kernel => {
            (0.72 * fitted.order).max(kernel.orders(model.nodes()).searched.0.min(fitted.order))
        }
    };
    let scaled = |factor: f64| fitted.shape.iter().map(|eta| eta * factor).collect::<Vec<_>>();
    let factor = 8_f64.max(0.5 / fitted.shape.iter().sum::<f64>());
    let mut factors = std::iter::successors(Some(factor), |factor| Some(factor / 2.0));
    let fits = |&factor: &f64| log_product(&scaled(factor)) <= LARGEST_LOG_PRODUCT;
    Hyperparameters { order, shape: scaled(factors.find(fits).unwrap_or(1.0)) }
}

/// The frequencies that measure how the halves, quarters, … of the sample disagree. They alias
/// onto the mean in smaller rules, so they resemble the error more than the others do.
fn tested(eigenvalues: &Eigenvalues) -> impl Iterator<Item = usize> {
    let stride = (eigenvalues.n / TESTED_FREQUENCIES).max(2);
    (stride..eigenvalues.values.len()).step_by(stride)
}

/// The rival's variance over the fitted one at the tested frequencies, with 1 at the mean.
pub fn contrast(fitted: &Eigenvalues, rival: &Eigenvalues) -> Vec<f64> {
    let at_mean = rival.values[0] / fitted.values[0];
    tested(fitted).map(|k| rival.values[k] / fitted.values[k] / at_mean).collect()
}

/// Each coefficient over √λ, with zero for the mean.
pub fn whiten(eigenvalues: &Eigenvalues, coefficients: &[f64]) -> Vec<f64> {
    let (mut whitened, width) = (vec![0.0; coefficients.len()], eigenvalues.basis.multiplicity());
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

/// The whitened power at the tested frequencies.
pub fn tested_power(eigenvalues: &Eigenvalues, whitened: &[f64]) -> Vec<f64> {
    let width = eigenvalues.basis.multiplicity();
    tested(eigenvalues)
        .map(|k| whitened[k * width..][..width].iter().map(|c| c * c).sum())
        .collect()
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

/// Σx⁴ / (Σx²)²: one over the number of entries that matter.
fn concentration(values: &mut [f64]) -> f64 {
    let total = threads::sum_of_squares(values);
    if total == 0.0 {
        return 0.0;
    }
    threads::update(
        values,
        |piece| vectorized!(_ => piece.iter_mut().for_each(|x| *x = x.powi(2) * (1.0 / total))),
    );
    threads::sum_of_squares(values)
}

/// The factor for roughness that sits at a few points, which leaves its scale poorly known.
pub fn for_local_roughness(basis: Basis, mut whitened: Vec<f64>) -> f64 {
    basis.synthesize(&mut whitened);
    1.0 + 1.5 * concentration(&mut whitened)
}

/// The factor for coefficients that scatter about the model more than normal ones do, since those
/// that make up the error will scatter as much. On a net, only a gross excess matters.
pub fn for_scatter(basis: Basis, power: &[f64]) -> f64 {
    let total: f64 = power.iter().sum();
    if total == 0.0 {
        return 1.0;
    }
    let kurtosis = power.iter().map(|p| (p / total).powi(2)).sum::<f64>() * power.len() as f64;
    let (harmless, exponent) = match basis {
        Basis::Walsh => (9.0, 0.5),
        Basis::Fourier => (2.0, 0.2),
    };
    libm::pow((kurtosis / harmless).clamp(1.0, 30.0), exponent)
}

/// The deviation due to the part of a heavy tail that no sample has reached.
///
/// Under a power law of index k, that part is about k/(1 − k) times the largest value, over n.
pub fn unseen_tail(summary: &Summary, n: usize) -> f64 {
    let index = summary.tail_index.min(0.9);
    // Bounded integrands show an index of up to 0.3 in small samples.
    let belief = ((index - 0.3) / 0.1).clamp(0.0, 1.0);
    let largest =
        (0.5 * summary.highest - 0.5 * summary.mean).max(0.5 * summary.mean - 0.5 * summary.lowest);
    belief * largest / n as f64 * index / (1.0 - index)
}
