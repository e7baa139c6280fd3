//! Telling the fast kernels of a peak that a model's trial has found.

use std::sync::Arc;

use crate::adapt::{Axis, Mixture, around};
use crate::distributions::normal::quantile;
use crate::error::Result;
use crate::problem::Setting;

/// Makes a hint of the point that has these ranks, and gives a map that searches about it.
pub fn hint(setting: &mut Setting, ranks: &[f64]) -> Result<Arc<Mixture>> {
    let position = |(axis, &u): (&Axis, &f64)| match axis {
        Axis::Normal => quantile(u),
        Axis::Interval(_) => u,
        Axis::HalfLine(_) => u / (1.0 - u),
        Axis::Line => (u - 0.5) / (2.0 * u * (1.0 - u)),
    };
    let positions: Vec<f64> = setting.space.0.iter().zip(ranks).map(position).collect();
    if setting.space.is_normal() {
        let own = |(j, &x): (usize, &f64)| {
            setting.limits.get(j).copied().flatten().map_or(x, |(low, high)| low + x * (high - low))
        };
        setting.near = positions.iter().enumerate().map(own).collect();
    }
    around(&setting.space, &setting.space.locate(positions)).map(Arc::new)
}
