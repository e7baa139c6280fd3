//! The search for a loss's minimum: where it starts, and which minima are doubted.

use super::eigenvalues::FLOORED_SHARE;
use super::objective::Objective;
use super::process::Model;
use super::start;
use crate::error::Result;
use crate::kernel::{Hyperparameters, Kernel, Parameters};
use crate::math::quasi_newton::{Settings, minimize};
use crate::nodes::Nodes;
use crate::transform::Basis;

/// From this size on, a net's earlier fit needs no comparing with a fresh start, unless on the plateau.
const SETTLED_SIZE: usize = 4096;
/// Main effects with less than this share of the variance may be all aliases.
const INTERACTING_SHARE: f64 = 0.25;
/// A rough fit whose residuals have this kurtosis is tried again from this order, and from a corner
/// frequency this many times below the points' resolution.
const STEEP_KURTOSIS: f64 = 10.0;
const STEEP_ORDER: f64 = 4.0;
const STEEP_CORNER_RATIO: f64 = 4.0;
/// A fit that rests on round-off is in doubt if its order's parameter is this far above the first guess.
const LEAST_LEAP: f64 = 0.5;

impl Objective {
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
        let (shape, mut corners) =
            start::from_main_effects(nodes, self.n, &self.power, multiplicity);
        if self.coding.corners == 1 {
            let heaviest = (0..shape.len()).max_by(|&i, &j| shape[i].total_cmp(&shape[j]));
            corners.swap(0, heaviest.unwrap_or(0));
        }
        // The order starts afresh too: a high one, learned from few points, is another trap.
        let order = self.model.starting_order();
        let mut symmetries = Vec::new();
        if let (Nodes::Lattice(lattice), 1..) = (&**nodes, self.coding.symmetries) {
            symmetries = start::symmetries(lattice, self.n, &self.power);
            // A symmetry explains a strong second frequency.
            corners.iter_mut().filter(|corner| **corner < 4.0).for_each(|corner| *corner = 0.0);
        }
        let fresh = self.coding.encode(&Parameters { order, shape, corners, symmetries });
        let Some(earlier) = earlier else { return Ok(fresh) };
        self.model.check(Some(earlier.order), Some(&earlier.shape))?;
        let shrunk = start::off_the_plateau(&earlier.shape, self.n);
        let is_settled =
            is_own && kernel == Kernel::Walsh && self.n >= SETTLED_SIZE && shrunk == earlier.shape;
        let warm = self.coding.encode(&Parameters { shape: shrunk, ..earlier.clone() });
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

    /// The minimum `found`, or a better one from equal weights.
    ///
    /// Where the variance is nearly all in interactions, the main effects are only what aliases onto
    /// them, and a search from there drops coordinates that matter.
    pub(crate) fn try_interacting(&self, found: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        let (nodes, multiplicity) = (self.model.nodes(), self.model.basis().multiplicity());
        let dimension = nodes.dimension();
        if !(2..=self.n.ilog2() as usize).contains(&dimension)
            || start::explained(nodes, self.n, &self.power, multiplicity) > INTERACTING_SHARE
        {
            return Ok(found);
        }
        // The interaction of all the coordinates then has most of the variance.
        let weight = 2.0 * libm::pow(self.n as f64, 1.0 / dimension as f64);
        let kernel = Hyperparameters {
            order: self.model.orders().first_guess,
            shape: vec![weight; dimension],
        };
        let other = self.minimize(self.coding.encode(&(&kernel).into()), tolerance)?;
        Ok(if self.loss(&other)? < self.loss(&found)? { other } else { found })
    }

    /// The minimum `found`, or a better one with a high corner frequency and a steep fall.
    ///
    /// An oblique wave has no main effects to show its corner frequency, and the search settles on a
    /// rough kernel that overstates nearly every coefficient.
    pub(crate) fn try_steeper(&self, found: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        let kernel = self.kernel_at(&found)?;
        if self.coding.corners != 1
            || kernel.order > STEEP_ORDER / 2.0
            || self.kurtosis(&found)? < STEEP_KURTOSIS
        {
            return Ok(found);
        }
        let dimension = kernel.shape.len();
        let corner = libm::pow(self.n as f64, 1.0 / dimension as f64) / STEEP_CORNER_RATIO;
        let shape = vec![corner.max(1.0); dimension];
        let steep =
            Parameters { order: STEEP_ORDER, shape, corners: vec![corner * corner], ..kernel };
        let start = self.coding.encode(&steep);
        let steeper = self.minimize(start, tolerance)?;
        Ok(if self.loss(&steeper)? < self.loss(&found)? { steeper } else { found })
    }

    /// The minimum that any search `found`, or a better one at a lower order.
    ///
    /// At a high order the round-off floor can pass a kink off as noise. That gives a lattice's loss
    /// a false minimum, with far too narrow an interval, and one long step can land in it.
    pub fn reconsider(&self, found: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
        self.decode(&found)?;
        if self.coding.order.is_some() || self.model.basis() != Basis::Fourier {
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
        let mut start = self.start(None)?;
        start[last] = guess;
        let rougher = self.descend(start, &bounds, tolerance)?;
        if self.loss(&rougher)? < self.loss(&found)? {
            return self.descend(rougher, &self.bounds(), tolerance);
        }
        Ok(found)
    }

    fn descend(&self, start: Vec<f64>, bounds: &[(f64, f64)], tolerance: f64) -> Result<Vec<f64>> {
        let settings = Settings { tolerance, iterations: 100, scales: self.coding.scales(&start) };
        minimize(|point| self.loss_and_gradient(point), start, bounds, &settings)
    }
}
