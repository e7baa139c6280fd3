//! Widening the interval where the values do not look like a draw from the process.
//!
//! The constants were set on `benches/problems.py`; `benches/dense.py` measures their coverage.

/// The factor on every deviation. It allows for the fitted shape, which the model takes as known.
const BASELINE: f64 = 1.45;
/// Errors scatter more widely about the model's deviation than a normal distribution would.
const FREEDOM: f64 = 10.0;

/// The factor on the posterior deviation, and the degrees of freedom to use with it.
///
/// A stationary kernel spreads the roughness of a kink, a jump or a singular edge over the whole
/// cube, and so understates it where the error is made. The whitened residuals z show this as
/// kurtosis. Their variance weighted by z² itself, Σz⁴/(3Σz²), is the variance where it matters.
pub fn widening(whitened: &[f64]) -> (f64, f64) {
    let n = whitened.len() as f64;
    let sum = |part: &[f64], power| part.iter().map(|z| z.powi(power)).sum::<f64>();
    // The first residuals describe the broad shape, which the later points then pin down.
    let fine = &whitened[whitened.len() / 8..];
    let weighted = sum(fine, 4) / (3.0 * sum(fine, 2));
    // Constant values give 0/0, which `max` ignores.
    let excess = (weighted / (sum(whitened, 2) / n)).max(1.0);
    // The mean and the shape of a very small sample take up much of what it says.
    (BASELINE * excess.sqrt(), FREEDOM.min(0.25 * n).max(1.0))
}
