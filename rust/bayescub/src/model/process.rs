//! The Gaussian process: nodes, a kernel that matches them, and a criterion.

use std::sync::Arc;

use super::criterion::Criterion;
use crate::error::{Result, ensure};
use crate::kernel::{Kernel, Orders, Parameters};
use crate::nodes::{Nodes, Periodization};
use crate::transform::Basis;

/// Past this value of Σ log(1 + ηⱼ), the squares of the eigenvalues would overflow.
pub const LARGEST_LOG_PRODUCT: f64 = 250.0;

pub fn log_product(shape: &[f64]) -> f64 {
    shape.iter().map(|&eta| libm::log1p(eta)).sum()
}

/// The coordinates that the baker's map mirrors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mirrored {
    None,
    Some,
    All,
}

/// Nodes, a kernel that matches them, and the way its parameters are learned.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) nodes: Arc<Nodes>,
    pub(crate) kernel: Kernel,
    pub(crate) criterion: Criterion,
    pub(crate) mirrored: Mirrored,
    pub(crate) is_periodized: bool,
    pub(crate) is_constrained: bool,
    /// The order that the periodization leaves a smooth integrand.
    pub(crate) smoothest_order: f64,
}

impl Model {
    /// Fails unless the kernel matches the nodes.
    pub fn new(nodes: impl Into<Arc<Nodes>>, kernel: Kernel, criterion: Criterion) -> Result<Self> {
        let nodes = nodes.into();
        kernel.check_nodes(&nodes)?;
        let (mirrored, smoothest_order) = (Mirrored::None, Periodization::None.order());
        Ok(Self {
            nodes,
            kernel,
            criterion,
            mirrored,
            is_periodized: false,
            is_constrained: false,
            smoothest_order,
        })
    }

    /// Says which periodizations the integrand is taken through. The baker's map lets the calibrated
    /// interval be narrower.
    pub fn periodized_by(self, maps: &[Periodization]) -> Self {
        let mirrored = match maps.iter().filter(|&&map| map == Periodization::Baker).count() {
            0 => Mirrored::None,
            mirrored if mirrored < maps.len() => Mirrored::Some,
            _ => Mirrored::All,
        };
        let smoothest_order =
            maps.iter().map(|map| map.order()).fold(self.smoothest_order, f64::min);
        let is_periodized = maps.iter().any(|&map| map != Periodization::None);
        Self { mirrored, is_periodized, smoothest_order, ..self }
    }

    /// Says that the order or the shape is not freely learned. The calibrated interval then takes a
    /// poor fit for the kernel's fault, and not for the mark of a kink.
    pub fn constrained(self) -> Self {
        Self { is_constrained: true, ..self }
    }

    /// The points at which the integrand is to be evaluated.
    pub fn nodes(&self) -> &Nodes {
        &self.nodes
    }

    pub(crate) fn basis(&self) -> Basis {
        Basis::of(&self.nodes)
    }

    pub(crate) fn orders(&self) -> Orders {
        self.kernel.orders(&self.nodes)
    }

    /// Where a search for the order begins: under a smooth periodization, halfway to what a smooth
    /// integrand would have.
    pub(crate) fn starting_order(&self) -> f64 {
        let rough = self.orders().first_guess;
        match self.kernel {
            Kernel::Bernoulli if self.mirrored == Mirrored::None => {
                (rough + self.smoothest_order.min(2.0 * rough)) / 2.0
            }
            _ => rough,
        }
    }

    /// Checks that an order and a shape, where given, suit this model.
    pub fn check(&self, order: Option<f64>, shape: Option<&[f64]>) -> Result<()> {
        if let Some(order) = order {
            let (low, high) = self.orders().valid;
            ensure!(
                low < order && order < high,
                "order must be above {low} and below {high}, not {order}"
            );
        }
        if let Some(shape) = shape {
            let (count, dimension) = (shape.len(), self.nodes.dimension());
            ensure!(count == dimension, "shape has {count} values for {dimension} dimensions");
            ensure!(shape.iter().all(|&eta| eta >= 1e-100), "shape values must be positive");
            ensure!(
                log_product(shape) <= LARGEST_LOG_PRODUCT,
                "the product of 1 + shape would overflow the kernel; use smaller values"
            );
        }
        Ok(())
    }

    pub(crate) fn check_size(&self, n: usize) -> Result<()> {
        ensure!(n >= 2 && n.is_power_of_two(), "a fit needs a power of two of values, not {n}");
        self.nodes.check_range(0, n as u64)
    }

    pub(crate) fn check_all(&self, n: usize, kernel: &Parameters) -> Result<()> {
        self.check_size(n)?;
        self.check(Some(kernel.order), Some(&kernel.shape))
    }
}
