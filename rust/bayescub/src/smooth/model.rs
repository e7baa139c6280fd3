//! A function's model from its values at any points: predictions, and its mean.

use std::sync::Arc;

use super::kernel::{SmoothKernel, TILE};
use super::search::Effort;
use super::system::{JITTER, System};
use crate::distributions::Student;
use crate::error::{Error, Result, ensure};
use crate::simd::dot;
use crate::threads;

/// The most points of a model, whose matrix then takes half a gigabyte while it is factored.
pub const MOST_MODEL_POINTS: usize = 8192;

/// An estimate, whose error has Student's law.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Answer {
    pub estimate: f64,
    pub deviation: f64,
    pub freedom: f64,
}

impl Answer {
    pub fn half_width(&self, confidence: f64) -> f64 {
        self.deviation * Student(self.freedom).quantile(0.5 + 0.5 * confidence)
    }
}

/// The part of a model that does not depend on the values, which several outputs can share.
pub(super) struct Factored {
    pub system: System,
    pub points: Vec<f64>,
    precisions: Vec<f64>,
}

/// A Gaussian process given some values. Points are normal scores, a point after another.
#[derive(Clone)]
pub struct Surrogate {
    pub(super) factored: Arc<Factored>,
    pub(super) values: Vec<f64>,
    /// The values' size about their centre. The weights and the amplitude are in this unit.
    pub(super) unit: f64,
    pub(super) mean: f64,
    pub(super) weights: Vec<f64>,
    /// The deviation for which the kernel's 1 stands.
    amplitude: f64,
}

/// The values less their centre, over their size; and those two.
fn standardized(values: &[f64]) -> (Vec<f64>, f64, f64) {
    let count = values.len() as f64;
    let is_constant = values.iter().all(|&value| value == values[0]);
    let centre = if is_constant { values[0] } else { values.iter().map(|y| y / count).sum() };
    let size = values.iter().fold(0.0, |most: f64, value| most.max((value - centre).abs()));
    let unit = if size > 0.0 { size } else { 1.0 };
    (values.iter().map(|value| (value - centre) / unit).collect(), centre, unit)
}

/// The root mean square, though the squares may be past the range of floats.
pub(super) fn root_mean_square(values: &[f64]) -> f64 {
    let most = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    most * (values.iter().map(|x| (x / most).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The degrees of freedom of the mean square of these terms, which is few if a few carry it.
pub(super) fn freedom_of(terms: &[f64]) -> f64 {
    const FEWEST: f64 = 4.0;
    let (size, n) = (root_mean_square(terms).max(f64::MIN_POSITIVE), terms.len() as f64);
    let kurtosis = terms.iter().map(|x| (x / size).powi(4)).sum::<f64>() / n;
    (2.0 * n / (kurtosis - 1.0).max(2.0)).max(FEWEST)
}

impl Surrogate {
    /// Learns the kernel's parameters from the values, starting from those that it has.
    pub fn fit(
        kernel: &SmoothKernel,
        points: &[f64],
        values: &[f64],
        effort: Effort,
    ) -> Result<Self> {
        Self::check(kernel, points, values)?;
        let standard = standardized(values).0;
        if standard.iter().take(effort.points).all(|&value| value == standard[0]) {
            return Self::with_kernel(kernel, points, values);
        }
        Self::with_kernel(&kernel.learn(points, &standard, effort)?, points, values)
    }

    /// The model with the kernel as it is.
    pub fn with_kernel(kernel: &SmoothKernel, points: &[f64], values: &[f64]) -> Result<Self> {
        Self::check(kernel, points, values)?;
        for jitter in [JITTER, 1e-11, 1e-8, 1e-4] {
            if let Some(system) = System::new(kernel.clone(), points, jitter)? {
                let precisions = system.left_out_precisions()?;
                let factored = Factored { system, points: points.to_vec(), precisions };
                return Ok(Self::solved(Arc::new(factored), values));
            }
        }
        Err(Error::Invalid("the smooth kernel overflows at these points".into()))
    }

    /// The model of another function, from the same kernel and points, at a cost of O(n²).
    pub fn with_values(&self, values: &[f64]) -> Result<Self> {
        Self::check(self.kernel(), self.points(), values)?;
        Ok(Self::solved(self.factored.clone(), values))
    }

    fn check(kernel: &SmoothKernel, points: &[f64], values: &[f64]) -> Result<()> {
        let (n, d) = (values.len(), kernel.dimension());
        ensure!(d > 0 && points.len() == n * d, "{n} values need {n} points of {d} inputs");
        ensure!(
            (2..=MOST_MODEL_POINTS).contains(&n),
            "a smooth model takes from 2 to {MOST_MODEL_POINTS} points, not {n}"
        );
        ensure!(
            points.iter().chain(values).all(|x| x.is_finite()),
            "a smooth model's points and values must be finite"
        );
        Ok(())
    }

    fn solved(factored: Arc<Factored>, values: &[f64]) -> Self {
        let (standard, centre, unit) = standardized(values);
        let solution = factored.system.solve(&standard);
        let (n, weights) = (values.len() as f64, solution.weights);
        let left_out: f64 = weights.iter().zip(&factored.precisions).map(|(a, p)| a * a / p).sum();
        let amplitude = (left_out / n).max(solution.misfit / (n - 1.0)).sqrt();
        let mean = centre + unit * solution.mean;
        Self { factored, values: values.to_vec(), unit, mean, weights, amplitude }
    }

    pub fn kernel(&self) -> &SmoothKernel {
        &self.factored.system.kernel
    }

    pub fn points(&self) -> &[f64] {
        &self.factored.points
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each value, less its prediction from all the others.
    pub fn residuals(&self) -> Vec<f64> {
        self.weights
            .iter()
            .zip(&self.factored.precisions)
            .map(|(a, p)| self.unit * (a / p))
            .collect()
    }

    /// Each of those over the deviation that the model gave it.
    pub fn surprises(&self) -> Vec<f64> {
        let (amplitude, precisions) =
            (self.amplitude.max(f64::MIN_POSITIVE), &self.factored.precisions);
        self.weights.iter().zip(precisions).map(|(a, p)| a / p.sqrt() / amplitude).collect()
    }

    /// Runs `job` on the points a tile at a time, with the kernel between the model's and those.
    fn by_tiles<R: Send>(
        &self,
        points: &[f64],
        extra_cost: usize,
        job: impl Fn(faer::Mat<f64>, &super::kernel::Features) -> Vec<R> + Sync,
    ) -> Result<Vec<R>> {
        let (system, d) = (&self.factored.system, self.kernel().dimension());
        ensure!(points.len().is_multiple_of(d), "the points must each have {d} inputs");
        let cost = points.len() / d * system.len() * (system.features.cost() + extra_cost);
        let parts = threads::map(points.chunks(TILE * d), cost, |points| {
            let own = system.kernel.features(points);
            job(system.features.block(0..system.len(), &own, 0..own.len()), &own)
        })?;
        Ok(parts.into_iter().flatten().collect())
    }

    fn means(&self, cross: &faer::Mat<f64>) -> Vec<f64> {
        let at = |j| self.mean + self.unit * dot(cross.col_as_slice(j), &self.weights);
        (0..cross.ncols()).map(at).collect()
    }

    /// The prediction at each point, at a cost of O(n) each.
    pub fn predict(&self, points: &[f64]) -> Result<Vec<f64>> {
        self.by_tiles(points, 0, |cross, _| self.means(&cross))
    }

    /// The prediction and its deviation, noise included, at a cost of O(n²) each.
    pub fn predict_with_deviations(&self, points: &[f64]) -> Result<Vec<(f64, f64)>> {
        let system = &self.factored.system;
        self.by_tiles(points, system.len() / 16, |cross, own| {
            let means = self.means(&cross);
            let ((white, gaps), priors) = (system.explained(cross), own.diagonal());
            let at = |j: usize| {
                let known = dot(white.col_as_slice(j), white.col_as_slice(j)) - gaps[j] * gaps[j];
                let noise = system.kernel.noise() + system.jitter * priors[j];
                let variance = (priors[j] - known).max(0.0) + noise;
                (means[j], self.unit * self.amplitude * variance.sqrt())
            };
            (0..means.len()).map(at).collect()
        })
    }

    /// How many deviations a prediction's interval reaches: what Student's law says, or what the
    /// left-out values needed if that is more.
    pub fn reach(&self, confidence: f64) -> f64 {
        let mut sizes: Vec<f64> = self.surprises().iter().map(|z| z.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        let rank = ((confidence * (sizes.len() + 1) as f64).ceil() as usize).clamp(1, sizes.len());
        let student = Student(freedom_of(&sizes)).quantile(0.5 + 0.5 * confidence);
        self.optimism() * student.max(sizes[rank - 1])
    }

    /// The factor by which left-out residuals understate fresh ones, since the kernel's parameters
    /// were learned with the left-out value in.
    pub(super) fn optimism(&self) -> f64 {
        let kernel = self.kernel();
        let learned = 2.0 * (kernel.dimension() as f64 + 2.0);
        1.0 + learned / self.values.len() as f64
    }

    /// The deviation of the mean that the process itself gives.
    pub fn posterior_deviation(&self) -> f64 {
        self.unit * self.amplitude / self.factored.system.precision.sqrt()
    }

    /// The deviation of the mean of n left-out residuals.
    pub(super) fn sampling_deviation(&self) -> f64 {
        root_mean_square(&self.residuals()) / (self.values.len() as f64).sqrt()
    }

    /// The function's mean. The left-out residuals measure its error where the model is wrong, and
    /// the posterior where the points leave a gap.
    pub fn mean(&self) -> Answer {
        let deviation = self.optimism() * self.sampling_deviation().max(self.posterior_deviation());
        Answer { estimate: self.mean, deviation, freedom: freedom_of(&self.residuals()) }
    }
}
