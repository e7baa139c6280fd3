//! What a fit learns of a kernel.

use super::families::Hyperparameters;
use crate::error::{Result, ensure};
use crate::math::slices::add_multiple;
use crate::simd::dot;

/// A kernel's [`Hyperparameters`], and the finer form of its spectrum.
///
/// With a corner frequency κ the variance at frequency k is (k² + κ²)^(−α): level up to κ, and falling
/// past it. So 1/κ is a length scale, which lets a narrow feature be smooth.
///
/// Under the baker's map, a coordinate's even frequencies belong to the part of the integrand that is
/// symmetric in it, and the odd ones to the rest. A bump has only the first, and a line only the second.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    pub order: f64,
    pub shape: Vec<f64>,
    /// Each κ²: none, one for a lattice, or one for each coordinate of a net.
    pub corners: Vec<f64>,
    /// The logarithm of a factor on the even frequencies' variances: none, or one for each coordinate
    /// of a lattice.
    pub symmetries: Vec<f64>,
}

impl Parameters {
    /// Whether some corner frequency is high enough to change the spectrum much.
    pub fn has_corner_frequency(&self) -> bool {
        self.corners.iter().any(|&corner| corner > 0.25)
    }

    /// How many equal weights would be spread as these are.
    pub fn coordinates(&self) -> f64 {
        self.shape.iter().sum::<f64>().powi(2) / dot(&self.shape, &self.shape)
    }

    /// With a lattice's one corner frequency, as a caller gives it.
    pub fn with_corner(kernel: &Hyperparameters, corner: f64) -> Result<Self> {
        ensure!(
            (0.0..=1e3).contains(&corner),
            "the corner frequency must be from 0 to 1000, not {corner}"
        );
        Ok(Self { corners: vec![corner * corner], ..kernel.into() })
    }
}

impl From<&Hyperparameters> for Parameters {
    fn from(Hyperparameters { order, shape }: &Hyperparameters) -> Self {
        Self { order: *order, shape: shape.clone(), corners: Vec::new(), symmetries: Vec::new() }
    }
}

/// What a search moves in place of κ²: ½ log(1 + κ²). In κ itself the loss would have no slope at zero.
pub fn corner_height(corner: f64) -> f64 {
    0.5 * libm::log1p(corner)
}

pub fn corner_at(height: f64) -> f64 {
    libm::expm1(2.0 * height)
}

/// A parameter of the factor ω, in which it has a slope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slope {
    Order,
    /// κ².
    Corner,
}

/// Slopes in each of a kernel's parameters. A net has one in the corner frequency for each coordinate, and a
/// lattice's add up to that in its one corner frequency.
#[derive(Clone, Debug)]
pub struct Gradient {
    pub order: f64,
    pub shape: Vec<f64>,
    pub corners: Vec<f64>,
    pub symmetries: Vec<f64>,
}

impl Gradient {
    pub fn zero(dimension: usize) -> Self {
        let zeros = || vec![0.0; dimension];
        Self { order: 0.0, shape: zeros(), corners: zeros(), symmetries: zeros() }
    }

    pub fn add(&mut self, slope: Slope, coordinate: usize, term: f64) {
        match slope {
            Slope::Order => self.order += term,
            Slope::Corner => self.corners[coordinate] += term,
        }
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.order += other.order;
        add_multiple(&mut self.shape, 1.0, &other.shape);
        add_multiple(&mut self.corners, 1.0, &other.corners);
        self
    }
}
