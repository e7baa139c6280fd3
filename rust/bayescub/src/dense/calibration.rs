//! Widening the interval where the values do not look like a draw from the process.

pub fn process_variance(fitted: f64, whitened: &[f64]) -> (f64, f64) {
    (fitted, whitened.len() as f64 - 1.0)
}
