//! Learning the kernel's parameters: the mode of their posterior, with the mean and the scale
//! integrated out.

use super::kernel::SmoothKernel;
use super::prior::{NOISE, Parameter};
use super::system::{JITTER, System};
use crate::error::Result;
use crate::math::quasi_newton::{Settings, minimize};
use crate::math::slices::add_multiple;

/// A step that promises less than this, in the logarithm of the posterior, is not taken.
const TOLERANCE: f64 = 0.05;
/// How many of its prior's deviations a parameter may stray.
const FURTHEST: f64 = 8.0;
/// Rival starts are compared on this many points.
const TRIAL_POINTS: usize = 160;

/// How much work a search may take. A step costs the cube of the points.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// It learns from the first this many.
    pub points: usize,
    pub steps: usize,
    /// Whether to try the prior's own starts too, besides the kernel as it is.
    pub restarts: bool,
}

impl Effort {
    /// For a first fit.
    pub const THOROUGH: Self = Self { points: 768, steps: 60, restarts: true };
    /// For a kernel that was learned from most of the same points.
    pub const UPDATE: Self = Self { points: 768, steps: 12, restarts: false };
}

/// Minus the logarithm of the posterior, and its gradient.
pub(super) fn loss(
    kernel: SmoothKernel,
    points: &[f64],
    values: &[f64],
) -> Result<(f64, Vec<f64>)> {
    let (penalty, mut gradient) = kernel.basis.prior.penalty(&kernel.parameters);
    let Some(system) = System::new(kernel, points, JITTER)? else {
        return Ok((f64::INFINITY, gradient));
    };
    let (solution, cubature) = (system.solve(values), system.cubature_weights());
    let (n, weights) = (values.len(), &solution.weights);
    let freedom = n as f64 - 1.0;
    let determinant = system.cholesky.log_determinant() + libm::log(system.precision);
    let value = 0.5 * (freedom * libm::log(solution.misfit) + determinant) + penalty;
    // The slope is half the trace of W dK, where W = P − (n − 1) Py (Py)ᵀ / yᵀPy.
    let inverse_scale = freedom / solution.misfit;
    let parts = system.cholesky.map_inverse(|columns, mut inverse| {
        system.cholesky.backward(inverse.as_mut());
        let (top, first) = (n - inverse.nrows(), columns.start);
        let entry = |i: usize, l: usize| {
            inverse[(i - top, l - first)]
                - system.precision * cubature[i] * cubature[l]
                - inverse_scale * weights[i] * weights[l]
        };
        let in_lower_half = |i: usize, l: usize| match i.cmp(&l) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => 0.5 * (1.0 + JITTER) * entry(i, l),
            std::cmp::Ordering::Greater => entry(i, l),
        };
        let trace: f64 = columns.clone().map(|i| entry(i, i)).sum();
        (trace, system.features.slopes(columns, in_lower_half))
    })?;
    let mut slopes = vec![0.0; parts[0].1.len()];
    for (trace, own) in parts {
        gradient[NOISE] += 0.5 * trace * system.kernel.noise();
        add_multiple(&mut slopes, 1.0, &own);
    }
    for (label, slope) in system.kernel.labels().zip(slopes) {
        system.kernel.basis.prior.add_slope(label, slope, &mut gradient);
    }
    Ok((if value.is_finite() { value } else { f64::INFINITY }, gradient))
}

impl SmoothKernel {
    /// The kernel that suits these values, which are centred, scaled and not all equal.
    pub(super) fn learn(&self, points: &[f64], values: &[f64], effort: Effort) -> Result<Self> {
        let n = values.len().min(effort.points);
        let mut start = self.parameters.clone();
        if effort.restarts {
            let mut starts = vec![self.basis.prior.start(0), self.basis.prior.start(1)];
            if self.learned_from > 0 {
                starts.push(start.clone());
            }
            let mut least = f64::INFINITY;
            for own in starts {
                let trial = &values[..n.min(TRIAL_POINTS)];
                let (value, end) = self.descend(own, points, trial, effort.steps / 2)?;
                if value < least {
                    (least, start) = (value, end);
                }
            }
        }
        let (_, parameters) = self.descend(start, points, &values[..n], effort.steps)?;
        Ok(Self { learned_from: n, ..Self::of(self.basis.clone(), parameters) })
    }

    /// The least loss that was found on the first points, and where.
    fn descend(
        &self,
        start: Vec<f64>,
        points: &[f64],
        values: &[f64],
        iterations: usize,
    ) -> Result<(f64, Vec<f64>)> {
        let (priors, points) =
            (&self.basis.prior.parameters, &points[..values.len() * self.dimension()]);
        let range = |own: &Parameter| {
            (own.mean - FURTHEST * own.deviation, own.mean + FURTHEST * own.deviation)
        };
        let bounds: Vec<_> = priors.iter().map(range).collect();
        let shrink = (100.0 / values.len() as f64).min(1.0);
        let scales =
            priors.iter().map(|own| (own.scale * shrink).min(own.deviation.powi(2))).collect();
        let mut least = f64::INFINITY;
        let objective = |parameters: &[f64]| {
            let outcome = loss(Self::of(self.basis.clone(), parameters.to_vec()), points, values)?;
            least = least.min(outcome.0);
            Ok(outcome)
        };
        let settings = Settings { tolerance: TOLERANCE, iterations, scales };
        let end = minimize(objective, start, &bounds, &settings)?;
        Ok((least, end))
    }
}
