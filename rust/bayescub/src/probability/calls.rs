//! One call for a probability, its gradient or a quantile.

use std::time::Instant;

use super::batch::{Batch, Wish};
use super::quantile::{QuantileSearch, Tail};
use super::standardize::{Standardized, standardize};
use crate::error::{Result, ensure};
use crate::integrate::Integral;
use crate::options::{Method, Options};
use crate::problem::Domain;
use crate::threads::deadline_in;
use crate::verdict::Status;

/// A normal or Student distribution of several variables.
///
/// Its methods take the tolerances, the confidence, the method, the sizes, the time limit and the seed from
/// their [`Options`]. With [`Options::log`], a probability and its gradient are those of the logarithm.
///
/// ```
/// use bayescub::{Multivariate, Options, Tail};
///
/// let cov = [1.0, 0.5, 0.5, 0.5, 1.0, 0.5, 0.5, 0.5, 1.0];
/// let (normal, options) = (Multivariate::normal(&[0.0; 3], &cov)?, Options::default());
/// let orthant = normal.probability(&[0.0; 3], &[f64::INFINITY; 3], &options)?;
/// assert!((orthant.estimate - 0.25).abs() <= orthant.error);
///
/// let dunnett = Multivariate::student(&[0.0; 3], &cov, 20.0)?.quantile(0.95, Tail::Both, &options)?;
/// assert!((dunnett.estimate - 2.540_349_6).abs() < 3e-4);
/// # Ok::<(), bayescub::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multivariate {
    mean: Vec<f64>,
    cov: Vec<f64>,
    freedom: f64,
}

/// A number for each argument of a probability.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivatives {
    /// For each lower limit.
    pub lower: Vec<f64>,
    /// For each upper limit.
    pub upper: Vec<f64>,
    /// For each coordinate of the mean, or of Student's centre.
    pub mean: Vec<f64>,
    /// The row-major symmetric G with dP = Σᵢⱼ Gᵢⱼ dΣᵢⱼ, for the covariance or shape matrix Σ.
    pub cov: Vec<f64>,
}

/// A probability with its gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Gradient {
    /// The tolerances apply to this alone.
    pub probability: Integral,
    /// Its derivatives.
    pub value: Derivatives,
    /// The half-width of each one's interval.
    pub error: Derivatives,
}

impl Derivatives {
    fn new(numbers: &[f64], size: usize) -> Self {
        let part = |k: usize| numbers[k * size..][..size].to_vec();
        Self { lower: part(0), upper: part(1), mean: part(2), cov: numbers[3 * size..].to_vec() }
    }
}

fn unsampled() -> Integral {
    let (status, message) = (Status::Exact, String::from("The quantile needed no sampling."));
    Integral { estimate: 0.0, error: 0.0, n: 0, converged: true, status, message, map: None }
}

/// The probability of one box, and the numbers of its gradient if that is wanted.
pub(super) fn solve(
    given: Standardized,
    options: &Options,
    gradient: bool,
) -> Result<(Integral, [Vec<f64>; 2])> {
    let deadline = options.max_time.and_then(|limit| Instant::now().checked_add(limit));
    let goal = options.goal(1)?;
    let wish = Wish {
        shape: Vec::new(),
        atol: goal.atol.values,
        rtol: goal.rtol.values,
        log: options.log,
        is_automatic: options.method == Method::Auto,
        sizes: options.sizes,
        gradient: gradient.then_some(goal.confidence),
        is_released: false,
        earlier: None,
        deadline,
    };
    let (mut batch, mut result) = (Batch::new(given, wish)?, unsampled());
    if let Some(mut chunk) = batch.next_chunk()? {
        let [atol, rtol] = chunk.tolerances();
        let mut own = options.for_flat_integrand().atol(atol[0]).rtol(rtol[0]);
        if options.method == Method::Auto {
            own.method = chunk.shortcuts.0;
            own.sizes.n_init = chunk.shortcuts.1.or(own.sizes.n_init);
        }
        let dimension = chunk.dimension();
        let mut run = own.start(&Domain::new(&vec![0.0; dimension], &vec![1.0; dimension])?)?;
        let report = chunk.finish(&mut *run, deadline_in(batch.seconds_for_sampling()))?;
        let answer = &report.answer;
        let design = run.points(answer.source)?.design().cloned();
        let points = (design.expect("a plain run keeps to nodes"), answer.size);
        batch.record(&chunk, [&answer.estimates, &answer.errors], points)?;
        (result.n, result.converged) = (answer.spent, report.converged);
        (result.status, result.message) = (report.status, report.message);
    }
    let (failure, message) = batch.verdict(result.converged, result.status.name());
    if let Some(status) = failure {
        (result.converged, result.status) = (false, status);
    }
    let (estimate, error) = batch.answers[0];
    Ok((
        Integral { estimate, error, message: message.unwrap_or(result.message), ..result },
        batch.gradients,
    ))
}

impl Multivariate {
    /// The normal distribution with this mean and row-major covariance matrix, which may be singular.
    ///
    /// # Errors
    /// If the matrix is of another size, asymmetric or indefinite, or a number is not finite.
    pub fn normal(mean: &[f64], cov: &[f64]) -> Result<Self> {
        Self::student(mean, cov, f64::INFINITY)
    }

    /// The distribution of `center` + Z / √(χ²/`freedom`), where Z is normal with covariance `shape`.
    ///
    /// # Errors
    /// As for [`Self::normal`], or if `freedom` is not positive.
    pub fn student(center: &[f64], shape: &[f64], freedom: f64) -> Result<Self> {
        let size = center.len();
        ensure!(
            size > 0 && shape.len() == size * size,
            "the centre has {size} numbers and the matrix {}, but they need d and d², for some d ≥ 1",
            shape.len()
        );
        let this = Self { mean: center.to_vec(), cov: shape.to_vec(), freedom };
        this.standardized([center, center, center])?;
        Ok(this)
    }

    fn standardized(&self, given @ [lower, upper, _]: [&[f64]; 3]) -> Result<Standardized> {
        let (size, counts) = (self.mean.len(), (lower.len(), upper.len()));
        ensure!(
            counts == (size, size),
            "the limits have the lengths {counts:?}, in {size} dimensions"
        );
        standardize("the matrix", (&self.cov, size), given, self.freedom)
    }

    /// P(`lower` ≤ X ≤ `upper`), which keeps its relative accuracy in the tails. Limits may be infinite.
    ///
    /// # Errors
    /// If an option or a limit is refused. A tolerance that is not met is no error, so look at
    /// [`Integral::converged`].
    pub fn probability(&self, lower: &[f64], upper: &[f64], options: &Options) -> Result<Integral> {
        Ok(solve(self.standardized([lower, upper, &self.mean])?, options, false)?.0)
    }

    /// That probability, and its derivatives by the limits, the centre and the matrix.
    ///
    /// # Errors
    /// As for [`Self::probability`], or past 1,000 dimensions.
    pub fn gradient(&self, lower: &[f64], upper: &[f64], options: &Options) -> Result<Gradient> {
        let (probability, numbers) =
            solve(self.standardized([lower, upper, &self.mean])?, options, true)?;
        let [value, error] = numbers.map(|own| Derivatives::new(&own, self.mean.len()));
        Ok(Gradient { probability, value, error })
    }

    /// The limit c, the same for every coordinate, at which the event of `tail` has probability `p`.
    ///
    /// The error and the tolerances are of c. It takes several probabilities: the sizes apply to each, and
    /// `n` is the largest.
    ///
    /// # Errors
    /// If an option is refused, or `p` is not strictly between 0 and 1.
    pub fn quantile(&self, p: f64, tail: Tail, options: &Options) -> Result<Integral> {
        ensure!(!options.log, "a quantile has no option log");
        let (goal, began, size) = (options.goal(1)?, Instant::now(), self.mean.len());
        let deviations: Vec<f64> = self.cov.iter().step_by(size + 1).map(|v| v.sqrt()).collect();
        let tolerances = [goal.atol.values[0], goal.rtol.values[0]];
        let mut search =
            QuantileSearch::new((p, tail), (&self.mean, &deviations, self.freedom), tolerances)?;
        let (mut last, mut n) = (unsampled(), 0);
        while let Some((limit, rtol)) = search.next_trial() {
            let mut own = options.clone().log(true).atol(0.0).rtol(rtol);
            own.max_time = options.max_time.map(|most| most.saturating_sub(began.elapsed()));
            let [lower, upper] = search.limits(limit);
            last = solve(self.standardized([&lower, &upper, &vec![0.0; size]])?, &own, false)?.0;
            search.tell((last.estimate, last.error), last.converged);
            n = n.max(last.n);
        }
        let [estimate, error, _] = search.answer();
        let (status, message) =
            match search.verdict(last.converged, last.status.name(), &last.message) {
                Some((name, message)) if name == last.status.name() => (last.status, message),
                Some((_, message)) => (Status::Roundoff, message),
                None if n == 0 => (Status::Exact, unsampled().message),
                None => (Status::Converged, Status::Converged.advice().into()),
            };
        Ok(Integral {
            estimate,
            error,
            n,
            converged: status.has_converged(),
            status,
            message,
            map: None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFINITY: f64 = f64::INFINITY;

    fn equicorrelated(size: usize) -> Vec<f64> {
        (0..size * size).map(|k| if k % (size + 1) == 0 { 1.0 } else { 0.5 }).collect()
    }

    #[test]
    fn an_orthant_and_its_gradient_are_one_call() {
        let normal = Multivariate::normal(&[1.0; 9], &equicorrelated(9)).unwrap();
        let found =
            normal.gradient(&[1.0; 9], &[INFINITY; 9], &Options::default().seed(1)).unwrap();
        let Gradient { probability, value, error } = found;
        assert!(probability.converged && probability.n > 0);
        assert!((probability.estimate - 0.1).abs() <= probability.error);
        // The probability is that of the least of ten variables being a given one, whose mean is known.
        let slope = 1.538_752_730_835_173 * 2.0_f64.sqrt() / 90.0;
        assert!((value.mean[4] - slope).abs() <= error.mean[4] && error.mean[4] < 1e-3);
        assert_eq!((value.lower[4], value.upper[4]), (-value.mean[4], 0.0));
    }

    #[test]
    fn a_quantile_is_one_call() {
        let normal = Multivariate::normal(&[0.0; 9], &equicorrelated(9)).unwrap();
        let found = normal.quantile(0.95, Tail::Upper, &Options::default().seed(1)).unwrap();
        assert!(found.converged && (found.estimate + 2.417_017_525).abs() <= found.error);
    }

    #[test]
    fn bad_input_is_an_error() {
        assert!(Multivariate::normal(&[0.0; 2], &[1.0, 2.0, 2.0, 1.0]).is_err());
        assert!(Multivariate::normal(&[0.0; 2], &[1.0]).is_err());
        assert!(Multivariate::student(&[0.0], &[1.0], 0.0).is_err());
        let (normal, options) = (Multivariate::normal(&[0.0], &[1.0]).unwrap(), Options::default());
        assert!(normal.probability(&[0.0; 2], &[1.0; 2], &options).is_err());
        assert!(normal.probability(&[f64::NAN], &[1.0], &options).is_err());
        assert!(normal.quantile(1.0, Tail::Both, &options).is_err());
    }
}
