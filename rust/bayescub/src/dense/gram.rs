//! A factored Gram matrix, and the losses and posteriors that follow from it.

use super::calibration;
use super::cholesky::Cholesky;
use super::covariance::Covariance;
use crate::error::{Error, Result, ensure};
use crate::model::Criterion;
use crate::posterior::{Caution, Posterior};
use crate::simd::dot;

/// The most points that a [`Gram`] takes. Their factor fills 1 GiB.
pub const MOST_POINTS: usize = 1 << 14;
/// Round-off cannot explain a need for more jitter than this, or a variance this far below zero.
const LARGEST_ROUND_OFF: f64 = 1e-6;
/// The round-off in c₀ − cᵀC⁻¹c, relative to c₀.
const VARIANCE_FLOOR: f64 = 4.0 * f64::EPSILON;

/// The Cholesky factor of a Gram matrix C. It can serve any number of outputs.
#[derive(Clone, Debug)]
pub struct Gram {
    pub(super) factor: Cholesky,
    pub(super) criterion: Criterion,
    /// log det C, or for GCV the trace of C⁻¹.
    pub(super) complexity: f64,
    jitter: f64,
    /// The kernel's largest variance. Everything else here is of the kernel divided by it.
    unit: f64,
    /// L⁻¹ 1.
    ones: Vec<f64>,
    /// L⁻¹ c.
    integrals: Vec<f64>,
    /// c₀.
    double_integral: f64,
}

/// One output, less the criterion's estimate of the process mean.
pub(super) struct Residual {
    /// The middle of the values' range, which is the origin of the other fields.
    middle: f64,
    /// Half that range, which is their unit.
    scale: f64,
    /// The process mean, m.
    mean: f64,
    /// L⁻¹ (y − m).
    pub whitened: Vec<f64>,
    /// S₁ = (y − m)ᵀ C⁻¹ (y − m), or for GCV S₂, the same with C⁻².
    pub misfit: f64,
}

fn subtract_multiple(target: &mut [f64], multiple: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(t, s)| *t -= multiple * s);
}

impl Gram {
    /// Factors the matrix with `least_jitter` on its diagonal, or else with the smallest of
    /// [`Self::round_off`] times 1, 4, 16, … that keeps every pivot clear of round-off.
    pub fn new(
        covariance: &impl Covariance,
        criterion: Criterion,
        least_jitter: f64,
    ) -> Result<Self> {
        let n = covariance.size();
        ensure!((2..=MOST_POINTS).contains(&n), "a dense fit needs 2 to 2**14 points, not {n}");
        ensure!((0.0..f64::INFINITY).contains(&least_jitter), "the jitter must not be negative");
        let (round_off, mut jitter) = (Self::round_off(n), least_jitter);
        let factor = loop {
            match Cholesky::new(covariance, jitter, 0.5 * round_off)? {
                Some(factor) => break factor,
                None if jitter < LARGEST_ROUND_OFF => jitter = round_off.max(4.0 * jitter),
                None => return Err(Error::Invalid("the kernel is not positive definite".into())),
            }
        };
        let complexity = match criterion {
            Criterion::Gcv => factor.map_inverse(|_, block| block.squared_norm_l2())?.iter().sum(),
            Criterion::Full | Criterion::Mle => factor.log_determinant(),
        };
        let unit = covariance.largest_variance();
        Ok(Self {
            ones: factor.whiten(vec![1.0; n]),
            integrals: factor.whiten(covariance.integrals().iter().map(|c| c / unit).collect()),
            double_integral: covariance.double_integral() / unit,
            factor,
            criterion,
            complexity,
            jitter,
            unit,
        })
    }

    /// About how far round-off moves the eigenvalues of an `n` × `n` matrix with a unit diagonal.
    pub fn round_off(n: usize) -> f64 {
        4.0 * f64::EPSILON * (n as f64).sqrt()
    }

    /// What was added to the diagonal, as a share of the largest variance.
    pub fn jitter(&self) -> f64 {
        self.jitter
    }

    pub(super) fn size(&self) -> usize {
        self.ones.len()
    }

    pub(super) fn residual(&self, values: &[f64]) -> Result<Residual> {
        ensure!(values.len() == self.size(), "expected one value for each point");
        ensure!(values.iter().all(|y| y.is_finite()), "the values must be finite");
        let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        // Centred and scaled, the values lose no digits to an offset, and no square overflows.
        let scale = 0.5 * highest - 0.5 * lowest;
        let middle = lowest + scale;
        let standardize = |y: &f64| if scale > 0.0 { (y - middle) / scale } else { 0.0 };
        let mut whitened = self.factor.whiten(values.iter().map(standardize).collect());
        let weigh = |vector: &[f64]| match self.criterion {
            Criterion::Gcv => self.factor.finish_solve(vector.to_vec()),
            Criterion::Full | Criterion::Mle => vector.to_vec(),
        };
        let (ones, mut weighed) = (weigh(&self.ones), weigh(&whitened));
        let mean = dot(&ones, &weighed) / dot(&ones, &ones);
        subtract_multiple(&mut whitened, mean, &self.ones);
        subtract_multiple(&mut weighed, mean, &ones);
        Ok(Residual { mean, middle, scale, whitened, misfit: dot(&weighed, &weighed) })
    }

    pub(super) fn loss_of(&self, residual: &Residual) -> f64 {
        // Constant values have no misfit at all; any kernel will do for them.
        libm::log(residual.misfit.max(f64::MIN_POSITIVE))
            + match self.criterion {
                Criterion::Gcv => -2.0 * libm::log(self.complexity),
                Criterion::Full | Criterion::Mle => self.complexity / self.size() as f64,
            }
    }

    /// The criterion's loss on `values`, scaled to span [−1, 1].
    pub fn loss(&self, values: &[f64]) -> Result<f64> {
        Ok(self.loss_of(&self.residual(values)?))
    }

    /// The integral's posterior variance over s²: if the process mean is known, and what not
    /// knowing it adds.
    fn variances(&self) -> Result<(f64, f64)> {
        let known = self.double_integral - dot(&self.integrals, &self.integrals);
        ensure!(
            known >= -LARGEST_ROUND_OFF,
            "the kernel's integrals do not match it: they give the integral a negative variance"
        );
        let shortfall = 1.0 - dot(&self.integrals, &self.ones);
        let added = shortfall * shortfall / dot(&self.ones, &self.ones);
        Ok((known.max(0.0) + VARIANCE_FLOOR * self.double_integral, added))
    }

    /// What not knowing the process mean adds to the posterior variance, relatively; on matching
    /// nodes this is λ̊₁/n. Unless it is small, the textbook `Mle` and `Gcv` intervals are too narrow.
    pub fn aliasing(&self) -> Result<f64> {
        self.variances().map(|(known, added)| added / known)
    }

    /// How much of the posterior variance is only the round-off floor, from 0 to 1.
    pub fn floor_share(&self) -> Result<f64> {
        let floor = VARIANCE_FLOOR * self.double_integral;
        self.variances().map(|(known, added)| floor / (known + added))
    }

    /// The estimate of the integral of `values`, and the posterior around it.
    pub fn posterior(&self, values: &[f64], caution: Caution) -> Result<(f64, Posterior)> {
        let residual = self.residual(values)?;
        let Residual { mean, middle, scale, ref whitened, misfit } = residual;
        let (n, (known, added)) = (self.size() as f64, self.variances()?);
        let (process_variance, share, freedom) = match self.criterion {
            Criterion::Full => (misfit / (n - 1.0), known + added, n - 1.0),
            Criterion::Mle => (misfit / n, known, f64::INFINITY),
            Criterion::Gcv => (misfit / self.complexity, known, f64::INFINITY),
        };
        let (variance, freedom) = match caution {
            Caution::Textbook => (process_variance * share, freedom),
            Caution::Provisional | Caution::Calibrated => {
                let (factor, freedom) = calibration::widening(whitened);
                // GCV's scale can be far too small, and its mean is not the likeliest one.
                let larger = process_variance.max(dot(whitened, whitened) / (n - 1.0));
                let bias = dot(whitened, &self.ones).powi(2) / dot(&self.ones, &self.ones);
                (factor * factor * (larger * (known + added) + bias * added), freedom)
            }
        };
        let posterior = Posterior {
            deviation: variance.sqrt() * scale,
            freedom,
            widening: 1.0,
            loss: self.loss_of(&residual),
            process_scale: (process_variance / self.unit).sqrt() * scale,
        };
        Ok((middle + (mean + dot(&self.integrals, whitened)) * scale, posterior))
    }

    /// The error in predicting each value from those before it, over its standard deviation.
    /// Under the model these are independent and normal, with one variance.
    pub fn whitened(&self, values: &[f64]) -> Result<Vec<f64>> {
        let Residual { scale, whitened, .. } = self.residual(values)?;
        Ok(whitened.iter().map(|z| z * scale).collect())
    }
}
