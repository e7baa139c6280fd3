//! The names that Python knows the crate's options by.

use bayescub::internals::{Frame, LATTICE_KERNELS, SchemeKind};
use bayescub::nodes::{Periodization, Scramble};
use bayescub::{Criterion, Kernel, Shape};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub type Names<T> = [(&'static str, T)];

pub const CRITERIA: &Names<Criterion> =
    &[("full", Criterion::Full), ("mle", Criterion::Mle), ("gcv", Criterion::Gcv)];
pub const SCHEMES: &Names<SchemeKind> =
    &[("piecewise", SchemeKind::Piecewise), ("smooth", SchemeKind::Smooth)];
pub const FRAMES: &Names<Frame> =
    &[("unit", Frame::Unit), ("axes", Frame::Axes), ("own", Frame::Own)];
pub const SCRAMBLES: &Names<Scramble> =
    &[("owen", Scramble::Owen), ("matousek", Scramble::Matousek), ("none", Scramble::None)];
pub const PERIODIZATIONS: &Names<Periodization> = &[
    ("none", Periodization::None),
    ("baker", Periodization::Baker),
    ("c0", Periodization::C0),
    ("c1", Periodization::C1),
    ("c4", Periodization::C4),
    ("sidi1", Periodization::Sidi1),
    ("sidi2", Periodization::Sidi2),
];

/// The option that `name` names.
pub fn choose<T: Copy>(name: &str, options: &Names<T>) -> PyResult<T> {
    let found = options.iter().find(|(known, _)| *known == name);
    found.map(|option| option.1).ok_or_else(|| PyValueError::new_err(format!("unknown {name:?}")))
}

pub fn name_of<T: PartialEq>(option: &T, options: &Names<T>) -> &'static str {
    options.iter().find(|(_, known)| known == option).map_or("", |(name, _)| name)
}

pub fn names<T>(options: &Names<T>) -> Vec<&'static str> {
    options.iter().map(|(name, _)| *name).collect()
}

pub fn kernel_named(name: &str) -> PyResult<Kernel> {
    if name == "walsh" { Ok(Kernel::Walsh) } else { choose(name, LATTICE_KERNELS) }
}

pub fn shape_from(shape: &Bound<'_, PyAny>) -> PyResult<Shape> {
    Ok(match shape.extract::<&str>() {
        Ok("shared") => Shape::Shared,
        Ok(_) => Shape::PerDimension,
        Err(_) => Shape::Fixed(shape.extract()?),
    })
}
