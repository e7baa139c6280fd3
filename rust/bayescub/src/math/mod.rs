//! Numerical building blocks that know nothing of cubature.

pub(crate) mod double_double;
pub(crate) mod elementary;
pub(crate) mod quasi_newton;
pub(crate) mod random;
pub(crate) mod slices;
pub(crate) mod sorting;
