#![doc = include_str!("../README.md")]

// The modules that `internals` opens are not documented item by item.
#[allow(missing_docs)]
mod adapt;
#[allow(missing_docs)]
mod calibration;
pub mod dense;
#[allow(missing_docs)]
mod distributions;
mod drive;
#[allow(missing_docs)]
mod each;
mod error;
#[allow(missing_docs)]
mod estimator;
mod fit;
mod integrate;
mod kernel;
mod math;
#[allow(missing_docs)]
mod measure;
mod memory;
mod model;
pub mod nodes;
pub mod normal;
mod options;
mod piecewise;
#[allow(missing_docs)]
mod portfolio;
mod posterior;
#[allow(missing_docs)]
mod probability;
#[allow(missing_docs)]
mod problem;
#[allow(missing_docs)]
mod run;
#[allow(missing_docs)]
mod sample;
#[allow(missing_docs)]
mod schedule;
mod sensitivity;
mod simd;
#[allow(missing_docs)]
mod smooth;
#[allow(missing_docs)]
mod statistic;
#[cfg(test)]
mod testing;
mod text;
mod threads;
pub mod transform;
mod tuning;
mod verdict;

pub use distributions::Student;
pub use error::{Error, Result};
pub use integrate::{
    Estimates, Integral, Integrator, Measure, SobolIndices, expect, expected_shortfall, integrate,
    probability, quantile, sobol_indices,
};
pub use kernel::{Hyperparameters, Kernel};
pub use model::{Criterion, Model, Objective, Shape, Spectrum, Summary};
pub use options::{LearnedMap, Method, Options};
pub use posterior::{Caution, Gram, Posterior};
pub use probability::{Derivatives, Gradient, Multivariate, Tail};
pub use problem::Adapt;
pub use simd::simd_level;
pub use threads::interruptible;
pub use verdict::Status;

/// What the Python package is built on. None of it is kept from release to release.
#[doc(hidden)]
pub mod internals {
    pub use crate::adapt::*;
    pub use crate::distributions::ScaleMixture;
    pub use crate::drive::drive;
    pub use crate::each::*;
    pub use crate::estimator::*;
    pub use crate::fit::survey;
    pub use crate::kernel::LATTICE_KERNELS;
    pub use crate::measure::*;
    pub use crate::memory::room_for;
    pub use crate::nodes::joe_kuo::sobol_matrix;
    pub use crate::normal::planner::Style;
    pub use crate::portfolio::*;
    pub use crate::probability::{
        Batch, Boxes, Chunk, QuantileSearch, Standardized, TruncatedNormal, Wish, standardize,
    };
    pub use crate::problem::*;
    pub use crate::run::*;
    pub use crate::sample::{BadValue, Jacobians, screen, screen_leniently, screen_some};
    pub use crate::schedule::automatic_methods;
    pub use crate::smooth::*;
    pub use crate::statistic::*;
    pub use crate::threads::{deadline_in, until};
}
