#![doc = include_str!("../README.md")]

mod calibration;
pub mod dense;
mod distributions;
mod error;
mod kernel;
mod math;
mod model;
pub mod nodes;
pub mod normal;
mod posterior;
mod simd;
#[cfg(test)]
mod testing;
mod threads;
pub mod transform;

pub use distributions::Student;
pub use error::{Error, Result};
pub use kernel::{Hyperparameters, Kernel};
pub use model::{Criterion, Model, Objective, Shape, Spectrum, Summary};
pub use posterior::{Caution, Gram, Posterior};
pub use simd::simd_level;
pub use threads::interruptible;
