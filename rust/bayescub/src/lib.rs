#![doc = include_str!("../README.md")]

pub mod dense;
mod error;
mod kernel;
mod math;
mod model;
pub mod nodes;
pub mod normal;
mod simd;
#[cfg(test)]
mod testing;
mod threads;
pub mod transform;

pub use error::{Error, Result};
pub use kernel::{Hyperparameters, Kernel};
pub use model::{
    Caution, Criterion, Gram, Model, Objective, Posterior, Shape, Spectrum, Student, Summary,
};
pub use simd::simd_level;
pub use threads::interruptible;
