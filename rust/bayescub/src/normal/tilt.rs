//! Minimax exponential tilting (Botev 2017), which keeps relative accuracy in the tails.
//!
//! Each variable is drawn about a mean μ chosen to make the integrand's largest value least.
//! Every μ gives the same integral, so a search that fails costs only speed.

use super::interval::{Interval, Moments};
use super::ordering::{Constraint, Step};
use crate::error::Result;
use crate::simd::dot;
use crate::threads;

const NEWTON_STEPS: usize = 100;
/// A step's further constraints have no variable of their own. The search lends them this much noise.
const SOFTNESS: f64 = 0.03;

pub struct Tilt {
    /// The mean μ of each step.
    pub means: Vec<f64>,
    /// The logarithm of the integrand at the saddle point, where it is largest.
    pub log_peak: f64,
    /// A bound on the logarithm of the integrand, if no step has two constraints.
    pub log_bound: f64,
    /// How much narrower than its proposal the target is along each step, as a variance ratio.
    pub sharpness: Vec<f64>,
    /// A lower bound on the distance from the origin to the box, in deviations.
    pub distance: f64,
    /// The derivative of `log_peak` with respect to the logarithm of the radius.
    pub growth: f64,
}

/// The constraints as a unit lower triangular matrix L, with a row for each variable.
struct System(Vec<Constraint>);

/// The state of the search when each row's interval is moved down by its shift.
struct Point {
    shifts: Vec<f64>,
    moments: Vec<Moments>,
    z: Vec<f64>,
    /// The logarithm of the integrand at `z`, for the best μ there. It is concave in `z`.
    height: f64,
}

impl System {
    fn new(steps: &[Step], radius: f64) -> Self {
        let scaled =
            |row: &Constraint| Constraint { limits: row.limits.times(radius), ..row.clone() };
        let mut rows: Vec<_> = steps.iter().map(|step| scaled(&step[0])).collect();
        for (k, step) in steps.iter().enumerate() {
            for mut row in step[1..].iter().map(scaled) {
                row.weights.push((k, 1.0));
                let length = row.slope();
                row.weights.iter_mut().for_each(|(_, weight)| *weight /= SOFTNESS * length);
                row.limits = row.limits.times((SOFTNESS * length).recip());
                rows.push(row);
            }
        }
        Self(rows)
    }

    /// Lᵀ v.
    fn pull(&self, v: &[f64]) -> Vec<f64> {
        let mut sums = v.to_vec();
        for (row, v) in self.0.iter().zip(v) {
            row.weights.iter().for_each(|&(earlier, weight)| sums[earlier] += weight * v);
        }
        sums
    }

    /// L Lᵀ v.
    fn covariance_times(&self, v: &[f64]) -> Vec<f64> {
        let pulled = self.pull(v);
        self.0.iter().zip(&pulled).map(|(row, own)| own + row.center(&pulled)).collect()
    }

    /// The point whose shifts are given by `shift(row, center)`.
    fn point(&self, shift: impl Fn(usize, f64) -> f64) -> Point {
        let mut point = Point { shifts: vec![], moments: vec![], z: vec![], height: 0.0 };
        for (k, row) in self.0.iter().enumerate() {
            let center = row.center(&point.z);
            let shift = shift(k, center);
            let moments = row.limits.minus(shift).moments();
            let mean = shift - center;
            point.height += moments.log_mass - mean * (0.5 * mean + moments.mean);
            point.z.push(mean + moments.mean);
            point.shifts.push(shift);
            point.moments.push(moments);
        }
        point
    }

    /// Newton's step for the shifts s, which must satisfy s + m(s) = L Lᵀ m(s) for the means m.
    fn newton_step(&self, point: &Point) -> Result<Vec<f64>> {
        let Point { shifts, moments, .. } = point;
        let each = |value: &dyn Fn(usize) -> f64| (0..shifts.len()).map(value).collect::<Vec<_>>();
        let implied = self.covariance_times(&each(&|k| moments[k].mean));
        let excess = each(&|k| shifts[k] + moments[k].mean - implied[k]);
        // Scaling by √(1 − variance) makes the system symmetric, and keeps it finite.
        let gain = each(&|k| (1.0 - moments[k].variance).sqrt());
        let diagonal = each(&|k| 1.0 + (gain[k] * self.0[k].slope()).powi(2));
        let solution = conjugate_gradients(each(&|k| gain[k] * excess[k]), &diagonal, |v| {
            let product = self.covariance_times(&each(&|k| gain[k] * v[k]));
            each(&|k| moments[k].variance * v[k] + gain[k] * product[k])
        })?;
        let change = each(&|k| gain[k] * solution[k]);
        let implied = self.covariance_times(&change);
        Ok(each(&|k| implied[k] - change[k] - excess[k]))
    }

    fn saddle_point(&self) -> Result<Option<Point>> {
        let mut point = self.point(|_, center| center);
        for _ in 0..NEWTON_STEPS {
            let step = self.newton_step(&point)?;
            if step.iter().zip(&point.shifts).all(|(step, s)| step.abs() < 1e-4 + 1e-7 * s.abs()) {
                return Ok(Some(point));
            }
            let slack = 1e-7 + 1e-13 * dot(&point.shifts, &point.shifts);
            let mut trials = (0..40)
                .map(|halvings| libm::exp2(-f64::from(halvings)))
                .map(|length| self.point(|k, _| point.shifts[k] + length * step[k]));
            let Some(next) = trials.find(|next| next.height >= point.height - slack) else { break };
            point = next;
        }
        Ok(None)
    }
}

/// Solves a positive definite system, given its diagonal and its product with a vector.
fn conjugate_gradients(
    mut residual: Vec<f64>,
    diagonal: &[f64],
    times: impl Fn(&[f64]) -> Vec<f64>,
) -> Result<Vec<f64>> {
    let size = residual.len();
    let (mut solution, mut direction) = (vec![0.0; size], vec![0.0; size]);
    let (mut previous, mut goal) = (f64::INFINITY, None);
    for _ in 0..(4 * size).min(400) {
        threads::check_interrupt()?;
        let scaled: Vec<f64> = residual.iter().zip(diagonal).map(|(r, d)| r / d).collect();
        let norm = dot(&residual, &scaled);
        if norm.is_nan() || norm <= *goal.get_or_insert(1e-16 * norm) {
            break;
        }
        direction.iter_mut().zip(scaled).for_each(|(d, s)| *d = s + norm / previous * *d);
        let product = times(&direction);
        let length = norm / dot(&direction, &product);
        solution.iter_mut().zip(&direction).for_each(|(x, d)| *x += length * d);
        residual.iter_mut().zip(&product).for_each(|(r, p)| *r -= length * p);
        previous = norm;
    }
    Ok(solution)
}

/// The end of the interval that a force of this sign pushes away from, times the force.
fn support(limits: Interval, force: f64) -> f64 {
    match force {
        0.0 => 0.0,
        _ => force * if force > 0.0 { limits.lower } else { limits.upper },
    }
}

impl Tilt {
    /// The tilt for the steps with their limits multiplied by `radius`.
    pub fn new(steps: &[Step], radius: f64) -> Result<Self> {
        let system = System::new(steps, radius);
        let saddle = system.saddle_point()?;
        let is_solved = saddle.is_some();
        let point = saddle.unwrap_or_else(|| system.point(|_, center| center));
        let forces: Vec<f64> = point.moments.iter().map(|moments| moments.mean).collect();
        let (mut means, mut sharpness) = (vec![0.0; forces.len()], vec![1.0; forces.len()]);
        let (mut reach, mut growth) = (0.0, 0.0);
        for (k, (row, moments)) in system.0.iter().zip(&point.moments).enumerate() {
            // A softened row ends with its own step, which obeys it by truncation and needs no tilt.
            let earlier = &row.weights[..row.weights.len() - usize::from(k >= steps.len())];
            for &(earlier, weight) in earlier {
                means[earlier] += if is_solved { weight * moments.mean } else { 0.0 };
                sharpness[earlier] += (1.0 - moments.variance) * weight * weight;
            }
            reach += support(row.limits, moments.mean);
            growth += 1.0 - moments.variance - moments.mean * (moments.mean + point.shifts[k]);
        }
        // Each log mass lies below its tangent at the saddle point, and the means cancel the tangents' slopes.
        let tangent = |k: usize| {
            let Moments { log_mass, mean: force, .. } = point.moments[k];
            log_mass + force * (means[k] - point.shifts[k]) + 0.5 * means[k] * means[k]
        };
        let log_bound = if is_solved { (0..forces.len()).map(tangent).sum() } else { 0.0 };
        means.truncate(steps.len());
        // By duality, any forces on the constraints bound the distance from below.
        let pulled = system.pull(&forces);
        let distance = (reach / dot(&pulled, &pulled).sqrt()).max(0.0);
        Ok(Self { means, log_peak: point.height, log_bound, sharpness, distance, growth })
    }
}
