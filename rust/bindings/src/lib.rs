//! `bayescub._core`: conversions between Python and the crate, and nothing else.

#[cfg(target_os = "linux")]
mod allocator;
mod calibration;
mod detached;
mod draws;
mod each;
mod functions;
mod history;
mod listed;
mod maps;
mod methods;
mod names;
mod notes;
mod points;
mod probability;
mod regions;
mod report;
mod run;
mod smooth;
mod statistic;
mod truncated;
mod values;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use bayescub::internals::{self, LATTICE_KERNELS};
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::detached::OutOfMemory;
    #[pymodule_export]
    use super::each::Sweep;
    #[pymodule_export]
    use super::functions::{
        affine_map, fwht, normal_cdf, normal_quantile, scale_mixture, simd_level, student,
    };
    #[pymodule_export]
    use super::listed::Listed;
    #[pymodule_export]
    use super::methods::{Loss, Method, automatic_lattices, check_order};
    use super::names::{PERIODIZATIONS, names};
    #[pymodule_export]
    use super::points::{Design, Domain, locate_between, place_between, sobol_matrix};
    #[pymodule_export]
    use super::probability::{Batch, Chunk, Integrands, QuantileSearch};
    #[pymodule_export]
    use super::regions::{Region, brownian_path};
    #[pymodule_export]
    use super::run::{Run, automatic_schemes, judge_given};
    #[pymodule_export]
    use super::truncated::Truncated;
    #[pymodule_export]
    use super::values::screen;

    #[pymodule_init]
    fn add_the_rest(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::calibration::export(module)?;
        crate::draws::export(module)?;
        crate::maps::export(module)?;
        crate::smooth::export(module)?;
        crate::regions::export(module)?;
        crate::statistic::export(module)?;
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("DEFAULT_TOLERANCE", internals::DEFAULT_TOLERANCE)?;
        module.add("UNIT_MARGINS", internals::UNIT_MARGINS)?;
        module.add("MOST_DENSE_POINTS", bayescub::dense::MOST_POINTS)?;
        module.add("PERIODIZATIONS", names(PERIODIZATIONS))?;
        module.add("LATTICE_KERNELS", names(LATTICE_KERNELS))
    }
}
