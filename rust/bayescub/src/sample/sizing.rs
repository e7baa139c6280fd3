//! One size for all the values at a point, which is what a map is learned from.

use std::borrow::Cow;
use std::ops::Range;

use super::columns::column;
use crate::math::slices::{self, log_sums};
use crate::problem::Layout;
use crate::simd::dot;

/// With a weight, the size is the weight. Otherwise it is the root of the sum of the squares of the
/// outputs and the controls, each over its own mean size, so that a map serves them all.
pub struct Sizing {
    width: usize,
    columns: Range<usize>,
    is_log: bool,
    log_scales: Vec<f64>,
}

/// The largest of some logarithms, and the mean and the mean square of their exponentials over it.
fn moments(mut logs: Vec<f64>) -> (f64, f64, f64) {
    let (largest, count) = (logs.iter().copied().fold(f64::MIN, f64::max), logs.len() as f64);
    logs.iter_mut().for_each(|log| *log -= largest);
    slices::exp(&mut logs);
    (largest, logs.iter().sum::<f64>() / count, dot(&logs, &logs) / count)
}

impl Sizing {
    /// The scales come from these samples. A poor sample's mean is too small, so the largest counts.
    pub fn new<'a>(
        layout: &Layout,
        is_log: bool,
        samples: impl Iterator<Item = Cow<'a, [f64]>>,
    ) -> Self {
        let width = layout.width();
        let columns = if layout.has_log_weight { width - 1 } else { 0 }..width;
        let log_scales = vec![if columns.len() == 1 { 0.0 } else { -1e300 }; columns.len()];
        let mut sizing =
            Self { width, columns, is_log: is_log || layout.has_log_weight, log_scales };
        for values in samples.take(if sizing.columns.len() == 1 { 0 } else { usize::MAX }) {
            for k in 0..width {
                let (largest, mean, _) = moments(sizing.logs_of(&values, k));
                sizing.log_scales[k] = sizing.log_scales[k].max(largest + libm::log(mean));
            }
        }
        // The parts of a complex output share a scale, so that its size is its modulus.
        let outputs = layout.output_columns().min(sizing.log_scales.len());
        for parts in sizing.log_scales[..outputs].chunks_mut(layout.parts()) {
            parts.fill(parts.iter().copied().fold(f64::MIN, f64::max));
        }
        sizing
    }

    fn logs_of(&self, values: &[f64], k: usize) -> Vec<f64> {
        let own = || column(values, self.width, k);
        if self.is_log {
            return own().collect();
        }
        let mut logs: Vec<f64> = own().map(f64::abs).collect();
        slices::ln(&mut logs);
        let tiny = logs.iter_mut().zip(own()).filter(|(_, value)| value.abs() < f64::MIN_POSITIVE);
        tiny.for_each(|(log, value)| *log = libm::log(value.abs()));
        logs
    }

    /// The logarithm of the size at each point.
    pub fn log_sizes(&self, values: &[f64]) -> Vec<f64> {
        const NOTHING: f64 = -1e300;
        if self.columns.len() == 1 {
            return self.logs_of(values, self.columns.start);
        }
        let doubled = |k: usize| {
            self.logs_of(values, k)
                .iter()
                .map(|log| (2.0 * (log - self.log_scales[k])).max(NOTHING))
                .collect()
        };
        let sums =
            self.columns.clone().map(doubled).reduce(|sums, next| log_sums(&mut [sums, next]));
        let halved = |sum: f64| if sum > NOTHING { 0.5 * sum } else { f64::NEG_INFINITY };
        sums.unwrap_or_default().into_iter().map(halved).collect()
    }

    /// The logarithm of the largest size, and the mean and the mean square of the sizes over it.
    pub fn moments(&self, values: &[f64]) -> (f64, f64, f64) {
        moments(self.log_sizes(values))
    }
}
