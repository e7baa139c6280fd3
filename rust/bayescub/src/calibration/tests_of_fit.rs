//! Tests of the fitted model, and how far each widens the interval.
//!
//! The textbook interval holds if the integrand is a typical draw from the product kernel. Each
//! function here measures one way in which it may not be. The constants were set on
//! `benches/problems.py` and like problems; `benches/trust.py` measures the coverage they give.

use crate::error::Result;
use crate::kernel::Kernel;
use crate::model::Eigenvalues;
use crate::model::{Mirrored, Model, Summary};
use crate::simd::{LANES, load, splat, total, vectorized};
use crate::threads;
use crate::transform::Basis;

/// How many of the frequencies next to the mean test the model.
const TESTED_FREQUENCIES: usize = 2048;

/// 1 up to `start`, 0 from `end` on, and linear between.
pub fn falling(x: f64, start: f64, end: f64) -> f64 {
    ((end - x) / (end - start)).clamp(0.0, 1.0)
}

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    libm::exp(values.map(libm::log).sum::<f64>() / count)
}

/// The degrees of freedom of the interval, which allow for error in the deviation itself.
///
/// A scrambled net's error is a sum of small terms, the more of them the larger the net. A lattice's
/// is a few sinusoids, and their true amplitudes scatter widely about the model's.
pub fn freedom(kernel: Kernel, n: usize) -> f64 {
    match kernel {
        Kernel::Walsh => ((n as f64).sqrt() / 6.0).clamp(10.0, 30.0),
        Kernel::Exponential => 3.0,
        Kernel::Bernoulli | Kernel::Truncated => 8.0,
    }
}

/// Multiples of this are the frequencies that measure how the halves, quarters, … of the sample
/// disagree. They alias onto the mean in smaller rules, so they resemble the error more than the
/// others do.
pub fn tested_stride(n: usize) -> usize {
    (n / TESTED_FREQUENCIES).max(2)
}

pub fn tested(eigenvalues: &Eigenvalues) -> impl Iterator<Item = usize> {
    let stride = tested_stride(eigenvalues.n);
    (stride..eigenvalues.values.len()).step_by(stride)
}

/// A lattice's deviation, with the scale that its even frequencies show, or a share of `textbook`.
///
/// The odd ones belong to the part of the integrand that the tent map's antithetic pairs cancel,
/// which may be far larger or smaller. They still count in part, and wholly if the order is low:
/// the pairs cancel a jump near the centre everywhere but in a sliver that no point may have hit.
pub fn from_even_frequencies(
    model: &Model,
    order: f64,
    eigenvalues: &Eigenvalues,
    coefficients: &[f64],
    textbook: f64,
) -> f64 {
    let Eigenvalues { n, ref values, .. } = *eigenvalues;
    let even = coefficients.as_chunks::<2>().0.iter().zip(values).step_by(2).skip(1);
    let misfit: f64 = even.map(|([re, im], lambda)| (re * re + im * im) / lambda).sum();
    let is_paired = model.mirrored == Mirrored::All;
    let share = if is_paired { 0.1 + 0.9 * falling(order, 1.4, 1.9) } else { 1.0 };
    ((misfit / (n / 4) as f64 * values[0]).sqrt() / n as f64).max(share * textbook)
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
pub fn tested_power(eigenvalues: &Eigenvalues, coefficients: &[f64]) -> Vec<f64> {
    let width = eigenvalues.basis.multiplicity();
    let power = |k: usize| coefficients[k * width..][..width].iter().map(|c| c * c).sum::<f64>();
    tested(eigenvalues).map(|k| power(k) / eigenvalues.values[k]).collect()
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

/// The factor for roughness that sits at a few points, which leaves its scale poorly known.
pub fn for_local_roughness(basis: Basis, mut whitened: Vec<f64>) -> Result<f64> {
    basis.synthesize(&mut whitened);
    Ok(1.0 + 1.5 * concentration(&whitened)?)
}

/// Whether a kink in the integrand would lower the order.
fn shows_kinks(model: &Model) -> bool {
    model.mirrored == Mirrored::None && model.kernel == Kernel::Bernoulli && !model.is_constrained
}

/// The factor for coefficients that scatter about the model more than normal ones do, since those
/// that make up the error will scatter as much.
///
/// On a net, only a gross excess matters. On a lattice it is the mark of an oblique kink, whose
/// spectrum lies in a narrow cone and falls far more slowly there than the fit says. The tent map
/// mirrors such a cone into every orthant, and its own kinks keep the fitted order low.
pub fn for_scatter(model: &Model, order: f64, power: &[f64]) -> f64 {
    let total: f64 = power.iter().sum();
    if total == 0.0 {
        return 1.0;
    }
    let kurtosis =
        power.iter().map(|p| (p * (1.0 / total)).powi(2)).sum::<f64>() * power.len() as f64;
    let (harmless, exponent) = match model.basis() {
        Basis::Walsh => (9.0, 0.5),
        // A low order extrapolates little, and a kink would not allow a high one.
        Basis::Fourier if shows_kinks(model) => {
            (2.0, 0.25 + falling(order, 3.3, 3.8) - falling(order, 1.0, 2.0))
        }
        Basis::Fourier => (2.0, 0.25),
    };
    libm::pow((kurtosis / harmless).max(1.0), exponent)
}

/// The factor for an oblique kink whose strongest frequencies are hidden in the mean, and so leave
/// no scatter. If the order is low enough for a kink, they may be as strong as the weakest seen,
/// and are allowed for even where those are no stronger than the mean's own.
pub fn for_hidden_kinks(model: &Model, order: f64, eigenvalues: &Eigenvalues) -> f64 {
    let suspicion = falling(order, 3.0, 3.15);
    let can_hide = model.basis() == Basis::Fourier
        && model.mirrored == Mirrored::None
        && model.nodes.dimension() > 1;
    let mut variances: Vec<f64> = Vec::new();
    if can_hide && suspicion > 0.0 {
        variances.extend(tested(eigenvalues).map(|k| eigenvalues.values[k]));
    }
    if variances.is_empty() {
        return 1.0;
    }
    let rank = variances.len() / 32;
    let weakest = *variances.select_nth_unstable_by(rank, f64::total_cmp).1;
    libm::pow((weakest / eigenvalues.values[0]).max(6.0), 0.3 * suspicion)
}

/// The deviation due to noise, rounding or a faint kink, which show only in the coefficients that
/// the model expects to be weakest, and may be as strong at the mean.
///
/// The more steeply a fit falls from those to the mean, the less it allows for that. It falls most
/// steeply in double-double, and in few dimensions.
pub fn faint_roughness(
    model: &Model,
    is_extended: bool,
    eigenvalues: &Eigenvalues,
    coefficients: &[f64],
) -> f64 {
    let share = match model.nodes.dimension() {
        _ if is_extended => 1.0,
        1 => 1.0,
        2 => 0.375,
        _ => return 0.0,
    };
    share * weakest_seen(eigenvalues, coefficients)
}

/// The size of the even coefficients that the model expects to be weakest.
fn weakest_seen(eigenvalues: &Eigenvalues, coefficients: &[f64]) -> f64 {
    let even = eigenvalues.values.iter().zip(coefficients.as_chunks().0).step_by(2).skip(1);
    let mut seen: Vec<[f64; 2]> =
        even.map(|(&lambda, [re, im])| [lambda, re * re + im * im]).collect();
    let count = (seen.len() / 8).min(32);
    if count == 0 {
        return 0.0;
    }
    let weakest = seen.select_nth_unstable_by(count, |a, b| a[0].total_cmp(&b[0])).0;
    (weakest.iter().map(|[_, power]| power).sum::<f64>() / count as f64).sqrt()
        / eigenvalues.n as f64
}

/// The most that a lattice's deviation is widened to for a poor fit.
///
/// The frequencies that alias onto the mean are the highest of all, so whatever the model, the error
/// is seldom many times a typical coefficient, and without a kink it is far below one. A symmetry
/// may empty most of the coefficients, so the multiples of 4, of 16, … get a say too.
pub fn ceiling(model: &Model, order: f64, eigenvalues: &Eigenvalues, coefficients: &[f64]) -> f64 {
    let pairs = coefficients.as_chunks::<2>().0;
    let mut power: Vec<f64> =
        tested(eigenvalues).map(|k| pairs[k][0].powi(2) + pairs[k][1].powi(2)).collect();
    let mut typical = 0.0_f64;
    while !power.is_empty() {
        let multiples = power.iter().copied().skip(3).step_by(4).collect();
        // The median of a few is too often a large one.
        let rank = power.len() / 2;
        let weight = (power.len() as f64 / 32.0).min(1.0);
        typical = typical.max(weight * *power.select_nth_unstable_by(rank, f64::total_cmp).1);
        power = multiples;
    }
    let smoothness = if shows_kinks(model) { 1.0 - falling(order, 2.4, 2.9) } else { 0.0 };
    6.0 * libm::pow(0.05, smoothness) * typical.sqrt() / eigenvalues.n as f64
}

/// The deviation due to the part of a heavy tail that no sample has reached.
///
/// Under a power law of index k, that part is about k/(1 − k) times the largest value, over n.
pub fn unseen_tail(summary: &Summary, n: usize, deviation: f64) -> f64 {
    let index = summary.tail_index.min(0.9);
    let half_largest =
        (0.5 * summary.highest - 0.5 * summary.mean).max(0.5 * summary.mean - 0.5 * summary.lowest);
    let weight = half_largest / n as f64;
    // A smooth peak shows an index too. But a lone spike puts its height into every coefficient, so
    // a deviation far below its weight in the mean shows that the sample has resolved it.
    let is_lone = falling(weight / deviation, 6.0, 12.0);
    let is_heavy = 1.0 - falling(index, 0.18, 0.26);
    if weight > 0.0 { is_lone * is_heavy * weight * index / (1.0 - index) } else { 0.0 }
}
