//! The mean, spread and tails of one output.

use super::extremes::Extremes;

/// What the values of one output say without any model.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The sample mean, which is the estimate of the integral.
    pub mean: f64,
    /// The standard deviation of the values.
    pub deviation: f64,
    /// The smallest value.
    pub lowest: f64,
    /// The largest value.
    pub highest: f64,
    /// The share of the variance that the four most extreme values carry.
    pub concentration: f64,
    /// Hill's estimate of the tail's exponent: the variance is infinite past ½, the mean past 1.
    pub tail_index: f64,
    /// Whether the extreme values are all the smallest or the largest, as those of an event are.
    pub(crate) has_two_values: bool,
}

impl Summary {
    /// The largest distance of a value from the mean.
    pub(crate) fn reach(&self) -> f64 {
        (self.highest - self.mean).max(self.mean - self.lowest)
    }

    /// Of any number of values, which need not be on nodes.
    pub(crate) fn of(values: &[f64]) -> Self {
        let mut extremes = Extremes::default();
        extremes.absorb(values);
        let ((lowest, highest), scale) = (extremes.range(), extremes.scale());
        let offsets = values.iter().map(|value| value / scale - lowest / scale);
        let center = offsets.clone().sum::<f64>() / values.len() as f64;
        let squares = offsets.map(|offset| (offset - center).powi(2)).sum();
        let mean = ((lowest / scale + center) * scale).clamp(lowest, highest);
        Self::new(&extremes, values.len(), mean, scale, squares)
    }

    /// `squares` is the sum of the n squared distances from the mean, in units of `scale`.
    pub(super) fn new(extremes: &Extremes, n: usize, mean: f64, scale: f64, squares: f64) -> Self {
        let (lowest, highest) = extremes.range();
        let distances = extremes.deviations(mean, 1.0 / scale);
        let carried: f64 = distances.iter().take(4).map(|distance| distance * distance).sum();
        let tail = &distances[..distances.len().min(n / 8 + 1)];
        let tail_index = tail.split_last().map_or(0.0, |(edge, beyond)| {
            let logs = beyond.iter().map(|distance| libm::log(distance / edge));
            logs.sum::<f64>() / beyond.len().max(1) as f64
        });
        Self {
            mean,
            deviation: (squares / n as f64).sqrt() * scale,
            lowest,
            highest,
            concentration: if squares > 0.0 { (carried / squares).min(1.0) } else { 0.0 },
            tail_index,
            has_two_values: extremes.are_at_the_ends(),
        }
    }
}
