//! The latent variables of a measure, and the positions that they stand for.

use crate::distributions::normal::{PEAK_DENSITY, cdf_in_place, quantile, quantile_in_place};
use crate::math::slices;

/// On an infinite side, no point lies further out than this, as without a map.
const FARTHEST: f64 = (1_u64 << 53) as f64;
/// Past this many standard deviations the normal density underflows.
const NORMAL_REACH: f64 = 37.0;
/// A map can flatten a divergent integral nearly to the end of an axis, so mass within this factor of
/// the end is suspect.
const LAST_STRETCH: f64 = 150.0;
/// A straight chart bends within about this distance of each end of an interval.
const BEND: f64 = 0.005;

/// What one coordinate ranges over. Nearer than its margins to a finite end, rounding merges points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    /// A standard normal variable, which is z itself.
    Normal,
    /// The unit interval, with the position Φ(z).
    Interval((f64, f64)),
    /// The positive numbers, with the position eᶻ.
    HalfLine(f64),
    /// All numbers, with the position z.
    Line,
}

impl Axis {
    /// The latent range, if its ends are moved in by this factor.
    fn range(self, factor: f64) -> (f64, f64) {
        match self {
            Self::Normal => (libm::log(factor) - NORMAL_REACH, NORMAL_REACH - libm::log(factor)),
            Self::Interval((near, far)) => {
                (quantile((near * factor).min(0.1)), -quantile((far * factor).min(0.1)))
            }
            Self::HalfLine(near) => (libm::log(near * factor), libm::log(FARTHEST / factor)),
            Self::Line => (-FARTHEST / factor, FARTHEST / factor),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Space(pub Vec<Axis>);

impl Space {
    pub fn dimension(&self) -> usize {
        self.0.len()
    }

    pub(super) fn count(&self, batch: &[f64]) -> usize {
        batch.len() / self.dimension()
    }

    pub(super) fn rows<'a>(&self, batch: &'a [f64]) -> impl Iterator<Item = (Axis, &'a [f64])> {
        self.0.iter().copied().zip(batch.chunks(self.count(batch).max(1)))
    }

    pub(super) fn rows_mut<'a>(
        &self,
        batch: &'a mut [f64],
    ) -> impl Iterator<Item = (Axis, &'a mut [f64])> {
        self.0.iter().copied().zip(batch.chunks_mut(self.count(batch).max(1)))
    }

    pub(crate) fn has_intervals(&self) -> bool {
        self.0.iter().any(|axis| matches!(axis, Axis::Interval(_)))
    }

    /// Whether the latent variables are standard normal under the measure itself.
    pub(crate) fn is_normal(&self) -> bool {
        self.0.iter().all(|axis| matches!(axis, Axis::Normal | Axis::Interval(_)))
    }

    /// The places of the points in the last stretch before the end of some axis's range.
    pub(crate) fn merged(&self, latent: &[f64]) -> Vec<usize> {
        let mut is_merged = vec![false; self.count(latent)];
        for (axis, row) in self.rows(latent) {
            let (low, high) = axis.range(LAST_STRETCH);
            is_merged.iter_mut().zip(row).for_each(|(own, z)| *own |= (*z < low) | (*z > high));
        }
        (0..is_merged.len()).filter(|&i| is_merged[i]).collect()
    }

    pub(crate) fn has_limits(&self) -> bool {
        self.0.iter().any(|axis| *axis != Axis::Normal)
    }

    /// Turns latent points into positions, given the density that they were drawn with. It gives the
    /// logarithm of the factor that each value needs, which is −∞ for a point that is out of range.
    pub fn place(&self, points: &mut [f64], log_density: Vec<f64>) -> Vec<f64> {
        let mut log_jacobians: Vec<f64> = log_density.into_iter().map(|log| -log).collect();
        let log_peak = libm::log(PEAK_DENSITY);
        for (axis, row) in self.rows_mut(points) {
            let (low, high) = axis.range(1.0);
            for (z, log) in row.iter_mut().zip(&mut log_jacobians) {
                if !(low <= *z && *z <= high) {
                    // Any point will do, so it is one where the integrand is likely to be tame.
                    (*z, *log) = (0.0, f64::NEG_INFINITY);
                }
                *log += match axis {
                    Axis::Normal | Axis::Interval(_) => log_peak - 0.5 * *z * *z,
                    Axis::HalfLine(_) => *z,
                    Axis::Line => 0.0,
                };
            }
            match axis {
                Axis::Interval(_) => cdf_in_place(row),
                Axis::HalfLine(_) => slices::exp(row),
                Axis::Normal | Axis::Line => {}
            }
        }
        log_jacobians
            .iter_mut()
            .filter(|log| log.is_nan())
            .for_each(|log| *log = f64::NEG_INFINITY);
        log_jacobians
    }

    /// Turns positions into latent points. Those at an end move just inside it.
    pub fn locate(&self, mut points: Vec<f64>) -> Vec<f64> {
        for (axis, row) in self.rows_mut(&mut points) {
            match axis {
                Axis::Interval(_) => {
                    row.iter_mut().for_each(|u| *u = u.clamp(1e-9, 1.0 - 1e-9));
                    quantile_in_place(row);
                }
                Axis::HalfLine(_) => row.iter_mut().for_each(|x| *x = libm::log(x.max(1e-9))),
                Axis::Normal | Axis::Line => {}
            }
        }
        points
    }

    /// Gives latent points in the *straight chart*, and the logarithms of its Jacobian.
    ///
    /// In it, an interval's coordinate is the position itself, except near the ends. So a peak or a
    /// shell well inside a box keeps its form.
    pub(super) fn straighten(&self, latent: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut points, mut logs) = (latent.to_vec(), vec![0.0; self.count(latent)]);
        let log_peak = libm::log(PEAK_DENSITY);
        for (_, row) in self.rows_mut(&mut points).filter(|(a, _)| matches!(a, Axis::Interval(_))) {
            let mut near: Vec<f64> = row.iter().map(|z| -z.abs().min(NORMAL_REACH)).collect();
            cdf_in_place(&mut near);
            // The slope of the position in the chart is 1 − exp(−distance/BEND).
            let mut slopes: Vec<f64> = near.iter().map(|distance| -distance / BEND).collect();
            slices::exp_m1(&mut slopes);
            slopes.iter_mut().for_each(|slope| *slope = -*slope);
            slices::ln(&mut slopes);
            for ((z, log), (distance, log_slope)) in
                row.iter_mut().zip(&mut logs).zip(near.iter().zip(slopes))
            {
                *log += log_peak - 0.5 * *z * *z - log_slope;
                *z = (0.5 - distance - BEND * log_slope).copysign(*z);
            }
        }
        (points, logs)
    }

    /// The inverse of [`Self::straighten`].
    pub(super) fn unstraighten(&self, points: &mut [f64]) {
        for (_, row) in self.rows_mut(points).filter(|(a, _)| matches!(a, Axis::Interval(_))) {
            let softplus = |y: &f64| BEND * libm::log1p(libm::exp((0.5 - y.abs()) / BEND));
            let mut near: Vec<f64> = row.iter().map(|y| softplus(y).clamp(1e-300, 0.5)).collect();
            quantile_in_place(&mut near);
            row.iter_mut().zip(near).for_each(|(y, z)| *y = z.copysign(*y));
        }
    }
}
