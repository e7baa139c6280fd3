//! The crate's own stopping loop, to compare with the package's.

use bayescub::{Method, Options};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::detached::to_python;
use crate::names::{PERIODIZATIONS, choose};

/// `options` has the builder's names, and a lattice is named by its periodization. It gives the
/// estimate, error, evaluations, status and message. An exception in `f` counts as NaN.
#[pyfunction]
pub fn integrate_in_rust(
    f: &Bound<'_, PyAny>,
    a: Vec<f64>,
    b: Vec<f64>,
    options: &Bound<'_, PyDict>,
) -> PyResult<(f64, f64, usize, &'static str, String)> {
    let mut built = Options::default();
    for (name, value) in options {
        built = match name.extract()? {
            "atol" => built.atol(value.extract()?),
            "rtol" => built.rtol(value.extract()?),
            "confidence" => built.confidence(value.extract()?),
            "n_init" => built.n_init(value.extract()?),
            "n_max" => built.n_max(value.extract()?),
            "max_time" => built.max_time(value.extract()?),
            "log" => built.log(value.extract()?),
            "near" => built.near(&value.extract::<Vec<f64>>()?),
            "seed" => built.seed(value.extract()?),
            _ => built.method(match value.extract()? {
                "auto" => Method::Auto,
                "sobol" => Method::Sobol,
                "dense" => Method::Dense,
                name => Method::Lattice(choose(name, PERIODIZATIONS)?),
            }),
        };
    }
    let value = |x: &[f64]| f.call1((x,)).and_then(|value| value.extract()).unwrap_or(f64::NAN);
    let result = bayescub::integrate(value, &a, &b, &built).map_err(to_python)?;
    Ok((result.estimate, result.error, result.n, result.status.name(), result.message))
}
