//! The method and the first size that stand in for the pilots, since a point costs far less than a fit.

use crate::nodes::Periodization;
use crate::normal::BoxProbability;
use crate::options::Method;
use crate::problem::Sizes;

/// In few dimensions a smooth integrand is best served by this, and in many by Sobol' points.
const SMOOTH_METHOD: Method = Method::Lattice(Periodization::Sidi1);
/// From one dimension on: the points that it needs to overtake them, and the relative error by then.
const SMOOTH_OVERTAKES: [(u64, f64); 4] =
    [(1 << 7, 1.0), (1 << 8, 1.0), (1 << 10, 5e-4), (1 << 12, 3e-4)];
/// Its error sits in a few frequencies, which a fit to a few hundred points may put at a third of their
/// size. It converges so fast that this factor seldom costs a doubling.
const SMOOTH_WIDENING: f64 = 3.0;
/// A sum of tails also has rare large errors, from a point in its corner of the cube.
const TAILS_WIDENING: f64 = 8.0;
const SOBOL_DIMENSION: usize = 7;
/// In between, other methods repay their pilots only at relative tolerances below this.
const TIGHT: f64 = 1e-6;
/// Past two dimensions the relative error is seldom below this over n, so smaller n are skipped.
const FIRST_ERROR: f64 = 0.02;
const FIRST_SIZES: (f64, f64) = (256.0, 2048.0);

pub fn is_fixed(sizes: Sizes) -> bool {
    sizes.n_init.is_some() && sizes.n_init == sizes.n_max
}

/// The factor on the half-width of a method that has had no pilot of Sobol' points to check it.
pub fn widening(method: Method, is_complement: bool) -> f64 {
    match method {
        SMOOTH_METHOD if is_complement => TAILS_WIDENING,
        SMOOTH_METHOD => SMOOTH_WIDENING,
        _ => 1.0,
    }
}

/// For `boxes` whose tightest tolerance, relative to its integral, is `room`.
pub fn shortcuts(boxes: &[BoxProbability], room: f64, sizes: Sizes) -> (Method, Option<u64>) {
    let dimension = boxes.iter().map(BoxProbability::dimension).max().unwrap_or(0);
    let is_smooth = boxes.iter().all(BoxProbability::is_smooth);
    // A sum of tails varies mostly in a corner of the cube, which periodising stretches out.
    let has_tails = boxes.iter().any(BoxProbability::is_complement);
    // At a fixed size the tolerance has no say, so that nearby calls get the same points.
    let is_repaid = |&(points, error): &(u64, f64)| {
        sizes.n_max.is_none_or(|most| most >= points)
            && (room < error || has_tails || is_fixed(sizes))
    };
    let method =
        if is_smooth && SMOOTH_OVERTAKES.get(dimension.wrapping_sub(1)).is_some_and(is_repaid) {
            SMOOTH_METHOD
        } else if dimension >= SOBOL_DIMENSION || room > TIGHT || is_fixed(sizes) {
            Method::Sobol
        } else {
            Method::Auto
        };
    let may_skip = dimension > 2 && boxes.len() == 1 && sizes.n_init.or(sizes.n_max).is_none();
    (method, may_skip.then(|| (FIRST_ERROR / room).clamp(FIRST_SIZES.0, FIRST_SIZES.1) as u64))
}
