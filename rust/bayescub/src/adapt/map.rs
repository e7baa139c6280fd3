//! What a change of variables is, and the one that changes nothing.

use super::space::{Axis, Space};
use crate::distributions::normal::{PEAK_DENSITY, quantile_in_place};
use crate::error::Result;

/// A change of variables from the unit cube to the latent variables. A point gets the same bits
/// whatever batch it is in.
pub trait Map: Send + Sync {
    /// Maps a batch in place.
    fn push(&self, space: &Space, points: &mut [f64]) -> Result<()>;

    /// The logarithm of the density of the mapped points, at any latent points.
    fn log_density(&self, space: &Space, latent: &[f64]) -> Result<Vec<f64>>;
}

/// The map that a run uses if it learns none.
pub struct Unchanged;

impl Map for Unchanged {
    fn push(&self, space: &Space, points: &mut [f64]) -> Result<()> {
        for (axis, row) in space.rows_mut(points) {
            match axis {
                Axis::Normal | Axis::Interval(_) => quantile_in_place(row),
                Axis::HalfLine(_) => row.iter_mut().for_each(|u| *u = libm::log(*u / (1.0 - *u))),
                Axis::Line => {
                    row.iter_mut().for_each(|u| *u = (*u - 0.5) / (2.0 * *u * (1.0 - *u)))
                }
            }
        }
        Ok(())
    }

    fn log_density(&self, space: &Space, latent: &[f64]) -> Result<Vec<f64>> {
        let (mut logs, log_peak) = (vec![0.0; space.count(latent)], libm::log(PEAK_DENSITY));
        for (axis, row) in space.rows(latent) {
            for (log, z) in logs.iter_mut().zip(row) {
                *log += match axis {
                    Axis::Normal | Axis::Interval(_) => log_peak - 0.5 * z * z,
                    Axis::HalfLine(_) => -z.abs() - 2.0 * libm::log1p(libm::exp(-z.abs())),
                    Axis::Line => {
                        let root = (1.0 + 4.0 * z * z).sqrt();
                        -libm::log(root * (1.0 + root))
                    }
                };
            }
        }
        Ok(logs)
    }
}
