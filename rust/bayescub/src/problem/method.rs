//! A method: which points, which kernel, and how its parameters are learned.

use std::sync::Arc;

use super::design::{Design, Points};
use super::plugins::{Minimizer, OwnKernel, Prior};
use crate::error::{Result, ensure};
use crate::kernel::Kernel;
use crate::model::{Criterion, Model, Shape};
use crate::nodes::Periodization;

#[derive(Clone)]
pub enum KernelChoice {
    /// One that matches the nodes, at a cost of O(n log n).
    Matching(Kernel),
    /// The dense method's: the caller's own, or else Matérn's.
    Dense(Option<Arc<dyn OwnKernel>>),
}

#[derive(Clone)]
pub enum Optimizer {
    /// Quasi-Newton on a prefix of the values, and only when it matters.
    Auto,
    /// This and the next search on all the values, at every step.
    QuasiNewton,
    External(Arc<dyn Minimizer>),
}

#[derive(Clone)]
pub struct MethodSettings {
    pub points: Points,
    pub kernel: KernelChoice,
    /// `None` learns it.
    pub order: Option<f64>,
    /// A fixed shape may have one value for all the coordinates.
    pub shape: Shape,
    pub criterion: Criterion,
    pub optimizer: Optimizer,
    /// A factor on the textbook half-width. `None` gives the calibrated one.
    pub safety: Option<f64>,
    pub prior: Option<Arc<dyn Prior>>,
}

impl MethodSettings {
    pub fn sobol() -> Self {
        Self {
            points: Points::SOBOL,
            kernel: KernelChoice::Matching(Kernel::Walsh),
            order: None,
            shape: Shape::PerDimension,
            criterion: Criterion::Full,
            optimizer: Optimizer::Auto,
            safety: None,
            prior: None,
        }
    }

    pub fn lattice(periodizations: &[Periodization]) -> Self {
        let kernel = KernelChoice::Matching(Kernel::Bernoulli);
        Self { points: Points::lattice(periodizations), kernel, ..Self::sobol() }
    }

    pub fn dense() -> Self {
        Self { kernel: KernelChoice::Dense(None), shape: Shape::Shared, ..Self::sobol() }
    }

    pub fn is_dense(&self) -> bool {
        matches!(self.kernel, KernelChoice::Dense(_))
    }

    /// Whether it is the fast method on a digital net.
    pub(crate) fn is_sobol(&self) -> bool {
        matches!(self.kernel, KernelChoice::Matching(Kernel::Walsh))
    }

    pub(crate) fn is_automatic(&self) -> bool {
        matches!(self.optimizer, Optimizer::Auto)
    }

    /// The shape, with a value for each coordinate if it is fixed.
    pub fn shape_in(&self, dimension: usize) -> Result<Shape> {
        let Shape::Fixed(values) = &self.shape else { return Ok(self.shape.clone()) };
        let count = values.len();
        ensure!(
            count == 1 || count == dimension,
            "shape has {count} values for {dimension} dimensions"
        );
        Ok(Shape::Fixed(values.repeat(dimension / count)))
    }

    /// The fast model on a design of this method's points; `None` for the dense method.
    pub fn model(&self, design: &Design) -> Result<Option<Model>> {
        let shape = self.shape_in(design.dimension())?;
        let KernelChoice::Matching(kernel) = self.kernel else { return Ok(None) };
        let model = Model::new(design.nodes.clone(), kernel, self.criterion)?
            .periodized_by(design.periodizations());
        model
            .check(self.order, if let Shape::Fixed(shape) = &shape { Some(shape) } else { None })?;
        let is_free = self.order.is_none() && shape == Shape::PerDimension;
        Ok(Some(if is_free { model } else { model.constrained() }))
    }
}
