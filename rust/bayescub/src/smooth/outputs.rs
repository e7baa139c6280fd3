//! Models of several outputs on the same points, which share a few kernels.

use super::exponential::residuals as exponential_residuals;
use super::kernel::SmoothKernel;
use super::model::{Surrogate, root_mean_square};
use super::search::Effort;
use crate::error::Result;
use crate::threads::check_interrupt;

/// The most outputs that learn a kernel of their own. The others take the best of those.
const MOST_KERNELS: usize = 3;
/// A kernel is learned again once the points have grown by this factor.
const RELEARNING_GROWTH: f64 = 1.3;
/// Up to this many points a search is so cheap that it starts afresh too.
const RESTART_POINTS: usize = 200;

/// The most points that a kernel is learned from, so that a step takes a fraction of a second.
fn learning_points(dimension: usize) -> usize {
    (4000.0 / (dimension as f64 + 4.0).sqrt()) as usize
}

/// A column's model, which is of the logarithm of the column over `unit` if there is one.
#[derive(Clone)]
pub(super) struct Chosen {
    pub model: Surrogate,
    pub unit: Option<f64>,
}

impl Chosen {
    pub fn value_of(&self, modelled: f64) -> f64 {
        self.unit.map_or(modelled, |unit| unit * libm::exp(modelled))
    }

    /// The inverse of that. A value of the wrong sign is as far off as can be.
    pub fn modelled(&self, value: f64) -> f64 {
        let log = |ratio: f64| libm::log(if ratio <= 0.0 { f64::MIN_POSITIVE } else { ratio });
        self.unit.map_or(value, |unit| log(value / unit))
    }

    /// The left-out residuals of the column itself.
    pub fn residuals(&self) -> Vec<f64> {
        let of_logs =
            |unit: f64| exponential_residuals(&self.model).iter().map(|r| r * unit).collect();
        self.unit.map_or_else(|| self.model.residuals(), of_logs)
    }
}

#[derive(Clone)]
pub(super) struct Outputs {
    /// Each kernel, with the output that it is learned from.
    kernels: Vec<(usize, SmoothKernel)>,
    pub models: Vec<Surrogate>,
}

/// The root mean square of the residuals, over that of the values about their mean.
pub(super) fn share_left(residuals: &[f64], values: &[f64]) -> f64 {
    let mean = values.iter().map(|y| y / values.len() as f64).sum::<f64>();
    let spread: Vec<f64> = values.iter().map(|y| y - mean).collect();
    root_mean_square(residuals) / root_mean_square(&spread).max(f64::MIN_POSITIVE)
}

fn unexplained(model: &Surrogate) -> f64 {
    share_left(&model.residuals(), model.values())
}

impl Outputs {
    /// Before any values.
    pub fn new(kernel: SmoothKernel) -> Self {
        Self { kernels: vec![(0, kernel)], models: Vec::new() }
    }

    /// The models of these values, a point after another. Each search starts where the last ended.
    pub fn refit(&self, points: &[f64], values: &[f64], width: usize) -> Result<Self> {
        let column = |k: usize| values.iter().skip(k).step_by(width).copied().collect::<Vec<_>>();
        let (n, mut next) =
            (values.len() / width, Self { kernels: Vec::new(), models: Vec::new() });
        while next.kernels.len() < MOST_KERNELS.min(width) {
            let is_free = |k: &usize| next.kernels.iter().all(|own| own.0 != *k);
            let (output, kernel) =
                self.kernels.get(next.kernels.len()).cloned().unwrap_or_else(|| {
                    let shares: Vec<f64> = next.models.iter().map(unexplained).collect();
                    let worst =
                        (0..width).filter(is_free).max_by(|&a, &b| shares[a].total_cmp(&shares[b]));
                    (
                        worst.unwrap_or(0),
                        SmoothKernel { learned_from: 0, ..self.kernels[0].1.clone() },
                    )
                });
            let most = learning_points(kernel.dimension());
            let restarts = n <= RESTART_POINTS || kernel.learned_from == 0;
            let effort =
                Effort { points: most, ..if restarts { Effort::THOROUGH } else { Effort::UPDATE } };
            let own = match n.min(most) as f64 >= RELEARNING_GROWTH * kernel.learned_from as f64 {
                true => Surrogate::fit(&kernel, points, &column(output), effort)?,
                false => Surrogate::with_kernel(&kernel, points, &column(output))?,
            };
            for k in 0..width {
                check_interrupt()?;
                let rival = if k == output { own.clone() } else { own.with_values(&column(k))? };
                match next.models.get_mut(k) {
                    Some(best) if unexplained(&rival) < unexplained(best) => *best = rival,
                    Some(_) => {}
                    None => next.models.push(rival),
                }
            }
            next.kernels.push((output, own.kernel().clone()));
        }
        Ok(next)
    }
}
