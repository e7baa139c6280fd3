//! The loss as a function of the free hyperparameters, and the search for its minimum.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::eigenvalues::{Eigenvalues, FLOORED_SHARE};
use super::loss::Terms;
use super::process::{LARGEST_LOG_PRODUCT, Mirrored, Model, log_product};
use super::shape::Shape;
use super::spectrum::Spectrum;
use super::start;
use crate::error::{Result, ensure};
use crate::kernel::{Factors, Hyperparameters, Kernel, Parameters, Slope};
use crate::math::quasi_newton::{Settings, minimize};
use crate::math::slices::kurtosis_of_power;
use crate::nodes::Nodes;
use crate::transform::{Basis, fourier};

/// A knee is at most the sample size over this, or it would leave no fall to measure.
const POINTS_PER_KNEE: f64 = 16.0;
/// A rough fit whose residuals have this kurtosis is tried again from this order, and from a knee this
/// many times below the points' resolution.
const STEEP_KURTOSIS: f64 = 10.0;
const STEEP_ORDER: f64 = 4.0;
const STEEP_KNEE_RATIO: f64 = 4.0;
/// The range of log η. Coordinates can differ by 1e8 in amplitude, so by 1e16 in η.
const LOG_SHAPE_BOUNDS: (f64, f64) = (-46.0, 9.0);

/// From this size on, a net's earlier fit needs no comparing with a fresh start, unless on the plateau.
const SETTLED_SIZE: usize = 4096;

/// Odd frequencies with less than this share of the even ones' power count as empty.
const EMPTY_SHARE: f64 = 1e-3;
/// Under the tent map they add nothing to the error, and below this share no product could explain them.
const PAIRED_SHARE: f64 = 0.7;

/// A fit that rests on round-off is in doubt if its order's parameter is this far above the first guess.
const LEAST_LEAP: f64 = 0.5;

/// A model's loss on one output.
///
/// Its argument lists log η for each learned weight, then the order if that is learned: as
/// log(2α − 1), or log(1/q − 1) for the exponential kernel.
#[derive(Clone, Debug)]
pub struct Objective {
    model: Model,
    n: usize,
    power: Vec<f64>,
    /// The power at the even frequencies, if the loss is on those alone.
    even_power: Option<Vec<f64>>,
    order: Option<f64>,
    shape: Shape,
    /// How many knees are learned. They follow the weights, each as ½ log(1 + κ²).
    knees: usize,
    /// A search begins where `start` has just looked, and ends where it last looked itself.
    latest: Arc<Mutex<Option<Arc<Evaluation>>>>,
}

#[derive(Debug)]
struct Evaluation {
    parameters: Vec<f64>,
    loss: f64,
    gradient: Vec<f64>,
    /// Those of the whole Gram matrix, if the loss is on all the frequencies.
    eigenvalues: Option<Eigenvalues>,
}

impl Objective {
    /// The loss on the first `size` values of `output`. An `order` of `None` is learned.
    pub fn new(
        model: &Model,
        spectrum: &Spectrum,
        output: usize,
        size: usize,
        order: Option<f64>,
        shape: Shape,
    ) -> Result<Self> {
        let basis = model.basis();
        model.check_size(size)?;
        model.check(order, if let Shape::Fixed(shape) = &shape { Some(shape) } else { None })?;
        ensure!(spectrum.basis == basis, "the spectrum is of other nodes");
        ensure!(size <= spectrum.size(), "the spectrum has fewer than {size} values");
        let coefficients = &spectrum.output(output)?.coefficients;
        let mut power = vec![0.0; basis.distinct(size)];
        if size == spectrum.size() {
            basis.power(coefficients, &mut power);
        } else {
            basis.power(&basis.restrict(coefficients, size), &mut power);
        }
        Ok(Self {
            model: model.clone(),
            n: size,
            power,
            even_power: None,
            order,
            shape,
            knees: 0,
            latest: Arc::default(),
        })
    }

    /// Leaves out a lattice's odd frequencies if a symmetry of the integrand has emptied them.
    ///
    /// They never alias onto the mean, and to explain their absence a fit would take the integrand
    /// for far smoother than it is.
    pub fn allowing_for_symmetry(mut self) -> Self {
        if self.model.basis() == Basis::Fourier && self.n >= 8 {
            let [even, odd] =
                [2, 1].map(|first| self.power[first..].iter().step_by(2).sum::<f64>());
            let is_paired = self.model.mirrored == Mirrored::All;
            if odd < even * if is_paired { PAIRED_SHARE } else { EMPTY_SHARE } {
                self.latest = Arc::default();
                self.even_power = Some(self.power.iter().step_by(2).copied().collect());
            }
        }
        self
    }

    /// Learns the knees too, if the kernel has any and nothing about it is fixed.
    pub(crate) fn with_knees(self) -> Self {
        let knees = match (self.model.kernel, self.model.nodes()) {
            _ if self.order.is_some() || self.shape != Shape::PerDimension => 0,
            (Kernel::Walsh, Nodes::Sobol(net)) if net.interlacing() == 1 => net.dimension(),
            (Kernel::Bernoulli, _) => 1,
            _ => 0,
        };
        Self { knees, latest: Arc::default(), ..self }
    }

    fn knee_places(&self) -> Range<usize> {
        self.learned_weights()..self.learned_weights() + self.knees
    }

    fn learned_weights(&self) -> usize {
        self.shape.learned(self.model.nodes.dimension())
    }

    /// The lower and upper bound of each parameter.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        let mut bounds = vec![LOG_SHAPE_BOUNDS; self.learned_weights()];
        let highest = libm::log(self.n as f64 / POINTS_PER_KNEE).max(0.0);
        bounds.resize(self.knee_places().end, (0.0, highest));
        if self.order.is_none() {
            let (low, high) = self.model.orders().searched;
            let (a, b) = (self.model.orders().encode(low), self.model.orders().encode(high));
            bounds.push((a.min(b), a.max(b)));
        }
        bounds
    }

    fn encode(&self, Parameters { order, shape, knees }: &Parameters) -> Vec<f64> {
        let mut parameters = match self.shape {
            Shape::PerDimension => shape.iter().map(|&eta| libm::log(eta)).collect(),
            Shape::Shared => vec![libm::log(libm::expm1(log_product(shape) / shape.len() as f64))],
            Shape::Fixed(_) => Vec::new(),
        };
        parameters.extend(knees.iter().map(|&knee| 0.5 * libm::log1p(knee)));
        parameters.resize(self.knee_places().end, 0.0);
        parameters.extend(self.order.is_none().then(|| self.model.orders().encode(*order)));
        parameters.iter().zip(self.bounds()).map(|(t, (low, high))| t.clamp(low, high)).collect()
    }

    /// The hyperparameters that `parameters` stand for.
    pub fn decode(&self, parameters: &[f64]) -> Result<Hyperparameters> {
        self.kernel_at(parameters)
            .map(|Parameters { order, shape, .. }| Hyperparameters { order, shape })
    }

    pub(crate) fn kernel_at(&self, parameters: &[f64]) -> Result<Parameters> {
        let bounds = self.bounds();
        ensure!(
            parameters.len() == bounds.len()
                && parameters.iter().zip(&bounds).all(|(t, (low, high))| low <= t && t <= high),
            "expected {} parameters, each within its bounds",
            bounds.len()
        );
        let shape = self.shape.decode(parameters, self.model.nodes.dimension());
        let order = self
            .order
            .unwrap_or_else(|| self.model.orders().decode(parameters[bounds.len() - 1]).0);
        let knees = parameters[self.knee_places()].iter().map(|t| libm::expm1(2.0 * t)).collect();
        Ok(Parameters { order, shape, knees })
    }

    /// The loss, which is infinite where the kernel would overflow.
    pub fn loss(&self, parameters: &[f64]) -> Result<f64> {
        Ok(self.evaluate(parameters, false)?.0)
    }

    /// The loss and its gradient.
    pub fn loss_and_gradient(&self, parameters: &[f64]) -> Result<(f64, Vec<f64>)> {
        match self.evaluated_at(parameters) {
            Some(known) => Ok((known.loss, known.gradient.clone())),
            None => self.evaluate(parameters, true),
        }
    }

    fn evaluated_at(&self, parameters: &[f64]) -> Option<Arc<Evaluation>> {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.clone().filter(|latest| latest.parameters == parameters)
    }

    /// The eigenvalues of the Gram matrix, at the size of the loss.
    pub(crate) fn eigenvalues(&self, parameters: &[f64]) -> Result<Eigenvalues> {
        match self.evaluated_at(parameters).and_then(|known| known.eigenvalues.clone()) {
            Some(eigenvalues) => Ok(eigenvalues),
            None => Eigenvalues::strided(&self.model, self.n, &self.kernel_at(parameters)?, 1),
        }
    }

    /// E|z|⁴/(E|z|²)² for the even frequencies' whitened coefficients z, at these parameters.
    pub(crate) fn kurtosis(&self, parameters: &[f64]) -> Result<f64> {
        let eigenvalues = self.eigenvalues(parameters)?.values;
        let even = self.power.iter().zip(&eigenvalues).step_by(2).skip(1);
        Ok(kurtosis_of_power(even.map(|(power, lambda)| power / lambda)))
    }

    /// The loss of any hyperparameters, computed as by [`Gram::extended`](crate::Gram::extended).
    pub fn extended_loss(&self, kernel: &Hyperparameters, knee: f64) -> Result<f64> {
        self.extended_loss_of(&Parameters::with_knee(kernel, knee)?)
    }

    pub(crate) fn extended_loss_of(&self, kernel: &Parameters) -> Result<f64> {
        let eigenvalues = Eigenvalues::extended(&self.model, self.n, kernel)?;
        Ok(self.model.criterion.loss(self.terms(&self.power, &eigenvalues)?, self.n))
    }

    fn terms(&self, power: &[f64], eigenvalues: &Eigenvalues) -> Result<Terms> {
        let criterion = self.model.criterion;
        let [misfit] = eigenvalues
            .sum(|range| [criterion.misfit(&power[range.clone()], &eigenvalues.values[range])])?;
        Ok(Terms { misfit, complexity: criterion.complexity(eigenvalues)? })
    }

    fn evaluate(&self, parameters: &[f64], with_gradient: bool) -> Result<(f64, Vec<f64>)> {
        let learned @ Parameters { shape, knees, .. } = &self.kernel_at(parameters)?;
        if log_product(shape) > LARGEST_LOG_PRODUCT {
            return Ok((f64::INFINITY, vec![0.0; parameters.len()]));
        }
        let Model { ref nodes, kernel, criterion, .. } = self.model;
        let is_sloped = with_gradient && self.order.is_none();
        let slopes =
            &[Slope::Order, Slope::Knee][..usize::from(is_sloped) * (1 + self.knees.min(1))];
        let factors = Factors::new(kernel, nodes, self.n, learned, slopes);
        let basis = self.model.basis();
        let mut column = factors.column(shape, basis.distinct(self.n))?;
        let (n, power, fitted) = match &self.even_power {
            Some(power) => (self.n / 2, power, fourier::fold(&column)),
            // Only a net's gradient needs the column again.
            None if with_gradient && basis == Basis::Walsh => (self.n, &self.power, column.clone()),
            None => (self.n, &self.power, std::mem::take(&mut column)),
        };
        let eigenvalues = Eigenvalues::of_column(basis, n, fitted);
        let terms = self.terms(power, &eigenvalues)?;
        // A standard normal prior keeps a knee low where the data say nothing of it.
        let (heights, pull) = (&parameters[self.knee_places()], 1.0 / n as f64);
        let loss = criterion.loss(terms, n) + pull * heights.iter().map(|t| t * t).sum::<f64>();
        if !with_gradient {
            return Ok((loss, Vec::new()));
        }
        let weights = criterion.sensitivity(terms, &eigenvalues, power);
        let weights = if n < self.n { fourier::unfold(&weights) } else { weights };
        let mut found = factors.gradient(shape, &column, weights, slopes)?;
        let mut gradient =
            self.shape.gradient(found.shape.iter().zip(shape).map(|(s, eta)| s * eta));
        if self.knees == 1 {
            found.knees = vec![found.knees.iter().sum()];
        }
        let by_height = found.knees.iter().zip(knees).zip(heights);
        gradient.extend(by_height.map(|((s, knee), t)| 2.0 * (s * (1.0 + knee) + pull * t)));
        if is_sloped {
            gradient.push(found.order * self.model.orders().decode(parameters[gradient.len()]).1);
        }
        let (parameters, eigenvalues) = (parameters.to_vec(), (n == self.n).then_some(eigenvalues));
        let known = Evaluation { parameters, loss, gradient: gradient.clone(), eigenvalues };
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(known));
        Ok((loss, gradient))
    }

    /// Where to begin a search: from the main effects, or from an earlier fit if that is better.
    pub fn start(&self, earlier: Option<&Hyperparameters>) -> Result<Vec<f64>> {
        self.start_after(earlier.map(Parameters::from).as_ref(), true)
    }

    /// Unless it `is_own`, the earlier fit was of another output.
    pub(crate) fn start_after(
        &self,
        earlier: Option<&Parameters>,
        is_own: bool,
    ) -> Result<Vec<f64>> {
        let Model { ref nodes, kernel, .. } = self.model;
        let multiplicity = self.model.basis().multiplicity();
        let (shape, mut knees) = start::from_main_effects(nodes, self.n, &self.power, multiplicity);
        if self.knees == 1 {
            let heaviest = (0..shape.len()).max_by(|&i, &j| shape[i].total_cmp(&shape[j]));
            knees.swap(0, heaviest.unwrap_or(0));
        }
        // The order starts afresh too: a high one, learned from few points, is another trap.
        let fresh =
            self.encode(&Parameters { order: self.model.orders().first_guess, shape, knees });
        let Some(earlier) = earlier else { return Ok(fresh) };
        self.model.check(Some(earlier.order), Some(&earlier.shape))?;
        let shrunk = start::off_the_plateau(&earlier.shape, self.n);
        let is_settled =
            is_own && kernel == Kernel::Walsh && self.n >= SETTLED_SIZE && shrunk == earlier.shape;
        let warm = self.encode(&Parameters { shape: shrunk, ..earlier.clone() });
        if is_settled {
            return Ok(warm);
        }
        Ok(if self.loss_and_gradient(&warm)?.0 < self.loss(&fresh)? { warm } else { fresh })
    }

    /// A bounded quasi-Newton search, which stops when a step promises less than `tolerance`. It
    /// ends with [`Self::reconsider`].
    pub fn minimize(&self, start: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        self.reconsider(self.descend(start, &self.bounds(), tolerance)?, tolerance)
    }

    /// The minimum `found`, or a better one with a high knee and a steep fall.
    ///
    /// An oblique wave has no main effects to show its knee, and the search settles on a rough kernel
    /// that overstates nearly every coefficient.
    pub(crate) fn try_steeper(&self, found: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        let kernel = self.kernel_at(&found)?;
        if self.knees != 1
            || kernel.order > STEEP_ORDER / 2.0
            || self.kurtosis(&found)? < STEEP_KURTOSIS
        {
            return Ok(found);
        }
        let dimension = kernel.shape.len();
        let knee = libm::pow(self.n as f64, 1.0 / dimension as f64) / STEEP_KNEE_RATIO;
        let shape = vec![knee.max(1.0); dimension];
        let start =
            self.encode(&Parameters { order: STEEP_ORDER, shape, knees: vec![knee * knee] });
        let steeper = self.minimize(start, tolerance)?;
        Ok(if self.loss(&steeper)? < self.loss(&found)? { steeper } else { found })
    }

    /// The minimum that any search `found`, or a better one at a lower order.
    ///
    /// At a high order the round-off floor can pass a kink off as noise. That gives a lattice's loss
    /// a false minimum, with far too narrow an interval, and one long step can land in it.
    pub fn reconsider(&self, found: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        self.decode(&found)?;
        if self.order.is_some() || self.model.basis() != Basis::Fourier {
            return Ok(found);
        }
        let (mut bounds, last) = (self.bounds(), found.len() - 1);
        let guess = self.model.orders().encode(self.model.orders().first_guess);
        if found[last] < guess + LEAST_LEAP
            || self.eigenvalues(&found)?.floor_share() <= FLOORED_SHARE
        {
            return Ok(found);
        }
        bounds[last].1 = 0.5 * (guess + found[last]);
        let rougher = self.descend(self.start(None)?, &bounds, tolerance)?;
        if self.loss(&rougher)? < self.loss(&found)? {
            return self.descend(rougher, &self.bounds(), tolerance);
        }
        Ok(found)
    }

    fn descend(&self, start: Vec<f64>, bounds: &[(f64, f64)], tolerance: f64) -> Result<Vec<f64>> {
        let weight_scale = if self.shape == Shape::Shared { 1.0 } else { 6.0 };
        let mut scales = vec![weight_scale; self.learned_weights()];
        scales.resize(self.knee_places().end, 2.0);
        scales.extend(self.order.is_none().then_some(0.3));
        let settings = Settings { tolerance, iterations: 100, scales };
        minimize(|point| self.loss_and_gradient(point), start, bounds, &settings)
    }
}
