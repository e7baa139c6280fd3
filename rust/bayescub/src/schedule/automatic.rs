//! The methods that an automatic run chooses among.

use crate::nodes::Periodization::{self, Baker, C0, C1, C4};
use crate::problem::MethodSettings;

/// The periodizations of the lattices.
const PERIODIC: &[Periodization] = &[Periodization::None];
const BAKER: &[Periodization] = &[Baker];
const SMOOTH: &[Periodization] = &[C1];
const SMOOTHEST: &[Periodization] = &[C4];
/// For an integrand that is rough where its first coordinate ends, as a payoff on principal
/// components is.
const SMOOTH_FIRST: &[Periodization] = &[C0, Baker];

/// In the order of their pilots. A smooth map adds a variance that grows exponentially in d.
pub fn automatic_methods(dimension: usize) -> Vec<MethodSettings> {
    let lattices: &[&[Periodization]] = match dimension {
        ..=4 => &[PERIODIC, SMOOTHEST, SMOOTH, BAKER],
        5 => &[PERIODIC, BAKER, SMOOTH],
        6..=16 => &[PERIODIC, BAKER, SMOOTH_FIRST],
        17..=1024 => &[BAKER, SMOOTH_FIRST],
        _ => &[],
    };
    let lattices = lattices.iter().map(|maps| MethodSettings::lattice(maps));
    [MethodSettings::sobol()].into_iter().chain(lattices).collect()
}

/// Whether it is the lattice that is tried only where opposite faces match.
pub fn is_for_periodic(method: &MethodSettings) -> bool {
    !method.is_sobol() && method.points.periodizations() == PERIODIC
}

pub(super) fn is_smoothest(method: &MethodSettings) -> bool {
    method.points.periodizations() == SMOOTHEST
}

pub(super) fn is_smooth_first(method: &MethodSettings) -> bool {
    method.points.periodizations() == SMOOTH_FIRST
}
