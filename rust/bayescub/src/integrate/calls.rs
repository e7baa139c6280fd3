//! One call, from a function of one point to a result.

use super::integrator::Integrator;
use super::measure::Measure;
use super::results::{Estimates, Integral, SobolIndices};
use crate::error::Result;
use crate::options::Options;

fn solve(mut integrator: Integrator, mut f: impl FnMut(&[f64]) -> f64) -> Result<Estimates> {
    let size = integrator.dimension();
    integrator.run(|points, values| {
        values.iter_mut().zip(points.chunks(size)).for_each(|(y, x)| *y = f(x))
    })
}

fn only(all: Estimates) -> Integral {
    all.get(0).expect("an answer has a number")
}

/// The integral of `f` over the box from `a` to `b`, whose limits may be infinite, reversed or equal.
///
/// The sample grows until `error <= atol + rtol * max(|estimate| - error, 0)`. If it cannot, the
/// result is still `Ok`, so look at [`Integral::converged`]. `f` is never called on the boundary.
///
/// ```
/// use bayescub::{Options, integrate};
///
/// let bell = |x: &[f64]| (-x[0] * x[0]).exp();
/// let result = integrate(bell, &[0.0], &[f64::INFINITY], &Options::default().seed(1))?;
/// assert!(result.converged && (result.estimate - 0.886_226_925).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// If an option or a limit is refused, or `f` returns a value that is not finite.
pub fn integrate(
    f: impl FnMut(&[f64]) -> f64,
    a: &[f64],
    b: &[f64],
    options: &Options,
) -> Result<Integral> {
    expect(f, &Measure::lebesgue(a, b)?, options)
}

/// The mean of `f` under a distribution, or its integral over a box or a shape.
///
/// ```
/// use bayescub::{Measure, Options, expect};
///
/// let normal = Measure::gaussian(&[0.0, 1.0], &[2.0, 0.5, 0.5, 1.0])?;
/// let result = expect(|x| x[0] * x[1], &normal, &Options::default().atol(0.01).seed(1))?;
/// assert!(result.converged && (result.estimate - 0.5).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// As for [`integrate`].
pub fn expect(
    f: impl FnMut(&[f64]) -> f64,
    measure: &Measure,
    options: &Options,
) -> Result<Integral> {
    solve(Integrator::new(measure, 1, options)?, f).map(only)
}

/// The least value that f(X) stays at or below with probability `p`. By default, `rtol` is 1e-3.
///
/// ```
/// use bayescub::{Measure, Options, quantile};
///
/// let normal = Measure::standard_normal(2)?;
/// let result = quantile(|x| 0.6 * x[0] + 0.8 * x[1], &normal, 0.9, &Options::default().atol(0.1).seed(1))?;
/// assert!(result.converged && (result.estimate - 1.281_55).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// As for [`Integrator::quantiles`] and [`Integrator::run`].
pub fn quantile(
    f: impl FnMut(&[f64]) -> f64,
    measure: &Measure,
    p: f64,
    options: &Options,
) -> Result<Integral> {
    solve(Integrator::quantiles(measure, 1, &[p], options)?, f).map(only)
}

/// The mean of the quantiles of f(X) above the level `p`. By default, `rtol` is 1e-3.
///
/// ```
/// use bayescub::{Measure, Options, expected_shortfall};
///
/// let (unit, options) = (Measure::lebesgue(&[0.0], &[1.0])?, Options::default().atol(0.02).seed(1));
/// let result = expected_shortfall(|x| x[0], &unit, 0.8, &options)?;
/// assert!(result.converged && (result.estimate - 0.9).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// As for [`quantile`].
pub fn expected_shortfall(
    f: impl FnMut(&[f64]) -> f64,
    measure: &Measure,
    p: f64,
    options: &Options,
) -> Result<Integral> {
    solve(Integrator::expected_shortfalls(measure, 1, &[p], options)?, f).map(only)
}

/// The probability of failure, P(g(X) ≤ 0), from the values of `g`. By default, `rtol` is 0.05.
///
/// ```
/// use bayescub::{Measure, Options, probability};
///
/// let (normal, options) = (Measure::standard_normal(2)?, Options::default().rtol(0.3).seed(1));
/// let result = probability(|x| 5.0 - 0.6 * x[0] - 0.8 * x[1], &normal, &options)?;
/// assert!(result.converged && result.n < 300 && (result.estimate - 2.8665e-7).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// As for [`Integrator::probability`] and [`Integrator::run`].
pub fn probability(
    g: impl FnMut(&[f64]) -> f64,
    measure: &Measure,
    options: &Options,
) -> Result<Integral> {
    solve(Integrator::probability(measure, options)?, g).map(only)
}

/// The share of the variance of f(X) that each input causes. By default, `atol` is 0.01.
///
/// ```
/// use bayescub::{Measure, Options, sobol_indices};
///
/// let inputs = Measure::lebesgue(&[-1.0; 2], &[1.0; 2])?;
/// let indices = sobol_indices(|x| x[0] * (1.0 + x[1]), &inputs, &Options::default().seed(1))?;
/// assert!((indices.first[0].estimate - 0.75).abs() < 0.01 && (indices.total[1].estimate - 0.25).abs() < 0.01);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// As for [`Integrator::sobol_indices`] and [`Integrator::run`].
pub fn sobol_indices(
    f: impl FnMut(&[f64]) -> f64,
    measure: &Measure,
    options: &Options,
) -> Result<SobolIndices> {
    let count = measure.dimension();
    let groups: Vec<Vec<usize>> = (0..count).map(|j| vec![j]).collect();
    let all = solve(Integrator::sobol_indices(measure, 1, &groups, options)?, f)?;
    let row = |k| all.get(k).expect("there are two rows for each input, and two more");
    let [first, total] = [0, count].map(|start| (start..start + count).map(row).collect());
    Ok(SobolIndices { first, total, mean: row(2 * count), variance: row(2 * count + 1) })
}
