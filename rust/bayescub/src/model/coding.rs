//! The list of numbers that a search moves, and the kernel that it stands for.
//!
//! It has the logarithm of each learned weight, the height of each corner frequency, each symmetry, and
//! then the order's parameter, if that is learned.

use std::ops::Range;
use std::sync::OnceLock;

use super::process::{Mirrored, Model, log_product};
use super::shape::Shape;
use crate::error::{Result, ensure};
use crate::kernel::{Gradient, Kernel, Orders, Parameters, Slope, corner_at, corner_height};
use crate::nodes::Nodes;

/// The range of log η. Coordinates can differ by 1e8 in amplitude, so by 1e16 in η.
const LOG_SHAPE_BOUNDS: (f64, f64) = (-46.0, 9.0);
/// A corner frequency is at most the sample size over this, or it would leave no fall to measure.
const POINTS_PER_CORNER: f64 = 16.0;
const LARGEST_SYMMETRY: f64 = 8.0;
/// Normal priors keep the corner frequencies low and the symmetries small, where the data say nothing
/// of them. These are their standard deviations.
const CORNER_PRIOR: f64 = 1.0;
const SYMMETRY_PRIOR: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Coding {
    n: usize,
    dimension: usize,
    orders: Orders,
    /// `None` if it is learned.
    pub order: Option<f64>,
    shape: Shape,
    /// How many are learned.
    pub corners: usize,
    pub symmetries: usize,
    /// Every evaluation of the loss needs these.
    bounds: OnceLock<Vec<(f64, f64)>>,
}

impl Coding {
    pub fn new(model: &Model, n: usize, order: Option<f64>, shape: Shape) -> Self {
        let (dimension, orders) = (model.nodes.dimension(), model.orders());
        Self {
            n,
            dimension,
            orders,
            order,
            shape,
            corners: 0,
            symmetries: 0,
            bounds: OnceLock::new(),
        }
    }

    fn is_free(&self) -> bool {
        self.order.is_none() && self.shape == Shape::PerDimension
    }

    /// Learns the corner frequencies too, if the kernel has any and nothing about it is fixed.
    pub fn learn_corners(&mut self, model: &Model) {
        self.bounds.take();
        self.corners = match (model.kernel, model.nodes()) {
            _ if !self.is_free() => 0,
            (Kernel::Walsh, Nodes::Sobol(net)) if net.interlacing() == 1 => self.dimension,
            (Kernel::Bernoulli, _) => 1,
            _ => 0,
        };
    }

    /// Only the baker's map has symmetries. In the plane the error is one or two frequencies, and a steep
    /// edge makes those far stronger than a close fit expects; with a third coordinate it is many.
    pub fn can_learn_symmetries(&self, model: &Model) -> bool {
        let is_mirrored = model.kernel == Kernel::Bernoulli && model.mirrored != Mirrored::None;
        self.is_free() && is_mirrored && self.n >= 8 && self.dimension > 2
    }

    pub fn learn_symmetries(&mut self) {
        self.bounds.take();
        self.symmetries = self.dimension;
    }

    fn corner_places(&self) -> Range<usize> {
        let first = self.shape.learned(self.dimension);
        first..first + self.corners
    }

    fn symmetry_places(&self) -> Range<usize> {
        self.corner_places().end..self.corner_places().end + self.symmetries
    }

    /// A list with one value for all the weights, and so on.
    fn spread<T: Clone>(&self, weight: T, corner: T, symmetry: T, order: T) -> Vec<T> {
        let mut list = vec![weight; self.corner_places().start];
        list.resize(self.corner_places().end, corner);
        list.resize(self.symmetry_places().end, symmetry);
        list.extend(self.order.is_none().then_some(order));
        list
    }

    pub fn bounds(&self) -> &[(f64, f64)] {
        self.bounds.get_or_init(|| {
            let highest = libm::log(self.n as f64 / POINTS_PER_CORNER).max(0.0);
            let (low, high) = self.orders.searched;
            let (a, b) = (self.orders.encode(low), self.orders.encode(high));
            let symmetry = (-LARGEST_SYMMETRY, LARGEST_SYMMETRY);
            self.spread(LOG_SHAPE_BOUNDS, (0.0, highest), symmetry, (a.min(b), a.max(b)))
        })
    }

    /// A guess at the loss's inverse curvature in each parameter, near this `list`. The loss curves more
    /// in a corner frequency that the coordinates share, and in a high order.
    pub fn scales(&self, list: &[f64]) -> Vec<f64> {
        let weight = if self.shape == Shape::Shared { 1.0 } else { 6.0 };
        let corner = if self.corners < self.dimension { 0.5 } else { 2.0 };
        let order = list.last().map_or(0.0, |&last| (0.6 * libm::exp(-last)).min(0.3));
        self.spread(weight, corner, 12.0, order)
    }

    /// The slopes of the factor ω that the gradient needs.
    pub fn slopes(&self) -> Vec<Slope> {
        let learned = [self.order.is_none(), self.corners > 0];
        let slopes = [Slope::Order, Slope::Corner].into_iter().zip(learned);
        slopes.filter_map(|(slope, is_learned)| is_learned.then_some(slope)).collect()
    }

    /// The nearest list within the bounds.
    pub fn encode(
        &self,
        Parameters { order, shape, corners, symmetries }: &Parameters,
    ) -> Vec<f64> {
        let mut list = match self.shape {
            Shape::PerDimension => shape.iter().map(|&eta| libm::log(eta)).collect(),
            Shape::Shared => vec![libm::log(libm::expm1(log_product(shape) / shape.len() as f64))],
            Shape::Fixed(_) => Vec::new(),
        };
        list.extend(corners.iter().map(|&corner| corner_height(corner)));
        list.resize(self.corner_places().end, 0.0);
        list.extend(symmetries);
        list.resize(self.symmetry_places().end, 0.0);
        list.extend(self.order.is_none().then(|| self.orders.encode(*order)));
        list.iter().zip(self.bounds()).map(|(t, &(low, high))| t.clamp(low, high)).collect()
    }

    pub fn decode(&self, list: &[f64]) -> Result<Parameters> {
        let bounds = self.bounds();
        ensure!(
            list.len() == bounds.len()
                && list.iter().zip(bounds).all(|(t, (low, high))| low <= t && t <= high),
            "expected {} parameters, each within its bounds",
            bounds.len()
        );
        Ok(Parameters {
            order: self.order.unwrap_or_else(|| self.orders.decode(list[list.len() - 1]).0),
            shape: self.shape.decode(list, self.dimension),
            corners: list[self.corner_places()].iter().map(|&height| corner_at(height)).collect(),
            symmetries: list[self.symmetry_places()].to_vec(),
        })
    }

    /// The priors add the square of the parameter at each of these places to the loss, times a pull.
    fn pulls(&self) -> impl Iterator<Item = (usize, f64)> {
        let priors =
            [(self.corner_places(), CORNER_PRIOR), (self.symmetry_places(), SYMMETRY_PRIOR)];
        priors.into_iter().flat_map(|(places, deviation)| {
            places.zip(std::iter::repeat(1.0 / (self.n as f64 * deviation * deviation)))
        })
    }

    pub fn penalty(&self, list: &[f64]) -> f64 {
        self.pulls().map(|(i, pull)| pull * list[i] * list[i]).sum()
    }

    /// The slopes in the list, with the penalty's, from those `found` in its `kernel`.
    pub fn gradient(&self, list: &[f64], kernel: &Parameters, mut found: Gradient) -> Vec<f64> {
        let by_logs = found.shape.iter().zip(&kernel.shape).map(|(slope, eta)| slope * eta);
        let mut slopes = self.shape.gradient(by_logs);
        if self.corners == 1 {
            found.corners = vec![found.corners.iter().sum()];
        }
        slopes.extend(
            found.corners.iter().zip(&kernel.corners).map(|(s, corner)| 2.0 * s * (1.0 + corner)),
        );
        slopes.extend(&found.symmetries[..self.symmetries]);
        if self.order.is_none() {
            slopes.push(found.order * self.orders.decode(list[slopes.len()]).1);
        }
        self.pulls().for_each(|(i, pull)| slopes[i] += 2.0 * pull * list[i]);
        slopes
    }
}
