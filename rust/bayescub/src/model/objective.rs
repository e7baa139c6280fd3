//! The loss as a function of the free hyperparameters.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use super::coding::Coding;
use super::criterion::Criterion;
use super::eigenvalues::Eigenvalues;
use super::loss::Terms;
use super::process::{LARGEST_LOG_PRODUCT, Mirrored, Model, log_product};
use super::shape::Shape;
use super::spectrum::Spectrum;
use crate::error::{Result, ensure};
use crate::kernel::{Factors, Hyperparameters, Parameters};
use crate::math::slices::kurtosis_of_power;
use crate::transform::{Basis, fourier};

/// The odd or the even frequencies count as empty if they have less than this share of the others' power.
const EMPTY_SHARE: f64 = 1e-3;

/// A model's loss on one output.
///
/// Its argument lists log η for each learned weight, then the order if that is learned: as
/// log(2α − 1), or log(1/q − 1) for the exponential kernel.
#[derive(Clone, Debug)]
pub struct Objective {
    pub(super) model: Model,
    pub(super) n: usize,
    pub(super) power: Vec<f64>,
    /// The power at the even frequencies, if the loss is on those alone.
    even_power: Option<Vec<f64>>,
    pub(super) coding: Coding,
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
            coding: Coding::new(model, size, order, shape),
            latest: Arc::default(),
        })
    }

    /// Leaves out a lattice's odd frequencies if a symmetry of the integrand has emptied them.
    ///
    /// They never alias onto the mean, and to explain their absence a fit would take the integrand
    /// for far smoother than it is.
    pub fn allowing_for_symmetry(mut self) -> Self {
        if self.model.basis() == Basis::Fourier && self.n >= 8 {
            let [even, odd] = self.power_by_parity();
            if odd < even * EMPTY_SHARE {
                self.latest = Arc::default();
                self.even_power = Some(self.power.iter().step_by(2).copied().collect());
            }
        }
        self
    }

    fn power_by_parity(&self) -> [f64; 2] {
        [2, 1].map(|first| self.power.iter().skip(first).step_by(2).sum())
    }

    fn has_even_frequencies(&self) -> bool {
        let [even, odd] = self.power_by_parity();
        even > EMPTY_SHARE * odd
    }

    /// Learns the corner frequencies too, if the kernel has any and nothing about it is fixed.
    pub(crate) fn with_corners(mut self) -> Self {
        self.coding.learn_corners(&self.model);
        Self { latest: Arc::default(), ..self }
    }

    /// Likewise the symmetries, under the baker's map. If the even frequencies are empty, a fit could
    /// explain that at any order, and would hide how rough the rest is.
    pub(crate) fn with_symmetries(mut self) -> Self {
        if self.coding.can_learn_symmetries(&self.model) && self.has_even_frequencies() {
            self.coding.learn_symmetries();
        }
        Self { latest: Arc::default(), ..self }
    }

    /// The lower and upper bound of each parameter.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        self.coding.bounds().to_vec()
    }

    /// The hyperparameters that `parameters` stand for.
    pub fn decode(&self, parameters: &[f64]) -> Result<Hyperparameters> {
        self.kernel_at(parameters)
            .map(|Parameters { order, shape, .. }| Hyperparameters { order, shape })
    }

    pub(crate) fn kernel_at(&self, parameters: &[f64]) -> Result<Parameters> {
        self.coding.decode(parameters)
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

    /// E|z|⁴/(E|z|²)² for the whitened coefficients z at these parameters: the even frequencies', unless
    /// those are empty.
    pub(crate) fn kurtosis(&self, parameters: &[f64]) -> Result<f64> {
        let eigenvalues = self.eigenvalues(parameters)?.values;
        let first = if self.has_even_frequencies() { 2 } else { 1 };
        let tested = self.power.iter().zip(&eigenvalues).skip(first).step_by(2);
        Ok(kurtosis_of_power(tested.map(|(power, lambda)| power / lambda)))
    }

    /// The loss of any hyperparameters, computed as by [`Gram::extended`](crate::Gram::extended).
    pub fn extended_loss(&self, kernel: &Hyperparameters, corner: f64) -> Result<f64> {
        self.extended_loss_of(&Parameters::with_corner(kernel, corner)?)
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
        let learned @ Parameters { shape, .. } = &self.kernel_at(parameters)?;
        if log_product(shape) > LARGEST_LOG_PRODUCT {
            return Ok((f64::INFINITY, vec![0.0; parameters.len()]));
        }
        let Model { ref nodes, kernel, criterion, .. } = self.model;
        let slopes = &if with_gradient { self.coding.slopes() } else { Vec::new() };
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
        let is_paired = self.coding.symmetries > 0
            && self.model.mirrored == Mirrored::All
            && criterion != Criterion::Gcv;
        let (power, toll) = match is_paired && n == self.n {
            true => balanced(power, &eigenvalues.values),
            false => (Cow::Borrowed(&power[..]), 0.0),
        };
        let terms = self.terms(&power, &eigenvalues)?;
        let loss = criterion.loss(terms, n) + toll + self.coding.penalty(parameters);
        if !with_gradient {
            return Ok((loss, Vec::new()));
        }
        let weights = criterion.sensitivity(terms, &eigenvalues, &power);
        let weights = if n < self.n { fourier::unfold(&weights) } else { weights };
        let found = factors.gradient(shape, &column, weights, slopes)?;
        let gradient = self.coding.gradient(parameters, learned, found);
        let (parameters, eigenvalues) = (parameters.to_vec(), (n == self.n).then_some(eigenvalues));
        let known = Evaluation { parameters, loss, gradient: gradient.clone(), eigenvalues };
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(known));
        Ok((loss, gradient))
    }
}

/// Gives the odd frequencies a scale of their own. It returns the power with theirs brought to the even
/// ones' scale, and what that adds to the loss.
fn balanced<'a>(power: &[f64], eigenvalues: &[f64]) -> (Cow<'a, [f64]>, f64) {
    let (pairs, last) = (power[1..].as_chunks::<2>().0, power.len() - 1);
    let (mut odd, mut even) = (0.0, -0.5 * power[last] / eigenvalues[last]);
    for (power, lambda) in pairs.iter().zip(eigenvalues[1..].as_chunks::<2>().0) {
        (odd, even) = (odd + power[0] / lambda[0], even + power[1] / lambda[1]);
    }
    let ratio = odd / even;
    let mut balanced = power.to_vec();
    balanced[1..].iter_mut().step_by(2).for_each(|power| *power /= ratio);
    (balanced.into(), 0.5 * libm::log(ratio))
}
