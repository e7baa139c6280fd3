//! `bayescub._core`: conversions between Python and the crate, and nothing else.

#[cfg(target_os = "linux")]
mod allocator;
mod dense;
mod detached;
mod functions;
mod model;
mod nodes;
mod probability;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::dense::{DenseGram, matern_integrals, quasi_newton};
    #[pymodule_export]
    use super::functions::{affine_map, fwht, normal_cdf, normal_quantile, simd_level, student};
    #[pymodule_export]
    use super::model::{Gram, Model, Objective, Spectrum};
    #[pymodule_export]
    use super::nodes::{Nodes, periodize};
    #[pymodule_export]
    use super::probability::Boxes;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
