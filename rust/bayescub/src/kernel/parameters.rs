//! What a fit learns of a kernel.

use super::families::Hyperparameters;
use crate::error::{Result, ensure};
use crate::math::slices::add_multiple;
use crate::simd::dot;

/// A kernel's [`Hyperparameters`], and the finer form of its spectrum.
///
/// With a knee κ the variance at frequency k is (k² + κ²)^(−α): level up to κ, and falling past it. So
/// 1/κ is a length scale, which lets a narrow feature be smooth.
///
/// Under the tent map, a coordinate's even frequencies belong to the part of the integrand that is
/// symmetric in it, and the odd ones to the rest. A bump has only the first, and a line only the second.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    pub order: f64,
    pub shape: Vec<f64>,
    /// Each κ²: none, one for a lattice, or one for each coordinate of a net.
    pub knees: Vec<f64>,
    /// The logarithm of a factor on the even frequencies' variances: none, or one for each coordinate
    /// of a lattice.
    pub symmetries: Vec<f64>,
}

impl Parameters {
    /// Whether some knee is high enough to change the spectrum much.
    pub fn is_bent(&self) -> bool {
        self.knees.iter().any(|&knee| knee > 0.25)
    }

    /// How many equal weights would be spread as these are.
    pub fn coordinates(&self) -> f64 {
        self.shape.iter().sum::<f64>().powi(2) / dot(&self.shape, &self.shape)
    }

    /// With a lattice's one knee, as a caller gives it.
    pub fn with_knee(kernel: &Hyperparameters, knee: f64) -> Result<Self> {
        ensure!((0.0..=1e3).contains(&knee), "the knee must be from 0 to 1000, not {knee}");
        Ok(Self { knees: vec![knee * knee], ..kernel.into() })
    }
}

impl From<&Hyperparameters> for Parameters {
    fn from(Hyperparameters { order, shape }: &Hyperparameters) -> Self {
        Self { order: *order, shape: shape.clone(), knees: Vec::new(), symmetries: Vec::new() }
    }
}

/// What a search moves in place of κ²: ½ log(1 + κ²). In κ itself the loss would have no slope at zero.
pub fn knee_height(knee: f64) -> f64 {
    0.5 * libm::log1p(knee)
}

pub fn knee_at(height: f64) -> f64 {
    libm::expm1(2.0 * height)
}

/// A parameter of the factor ω, in which it has a slope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slope {
    Order,
    /// κ².
    Knee,
}

/// Slopes in each of a kernel's parameters. A net has one in the knee for each coordinate, and a
/// lattice's add up to that in its one knee.
#[derive(Clone, Debug)]
pub struct Gradient {
    pub order: f64,
    pub shape: Vec<f64>,
    pub knees: Vec<f64>,
    pub symmetries: Vec<f64>,
}

impl Gradient {
    pub fn zero(dimension: usize) -> Self {
        let zeros = || vec![0.0; dimension];
        Self { order: 0.0, shape: zeros(), knees: zeros(), symmetries: zeros() }
    }

    pub fn add(&mut self, slope: Slope, coordinate: usize, term: f64) {
        match slope {
            Slope::Order => self.order += term,
            Slope::Knee => self.knees[coordinate] += term,
        }
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.order += other.order;
        add_multiple(&mut self.shape, 1.0, &other.shape);
        add_multiple(&mut self.knees, 1.0, &other.knees);
        self
    }
}
