//! Keeping points off the boundary of the unit cube.

/// Randomised coordinates lie between these, so that an integrand never sees the boundary.
pub const SMALLEST_COORDINATE: f64 = 1.0 / (1_u128 << 64) as f64;
pub const LARGEST_COORDINATE: f64 = 1.0 - f64::EPSILON / 2.0;

#[inline(always)]
pub fn inside(x: f64) -> f64 {
    // Comparisons in this form compile to single instructions; `clamp` does not.
    let x = if x > SMALLEST_COORDINATE { x } else { SMALLEST_COORDINATE };
    if x < LARGEST_COORDINATE { x } else { LARGEST_COORDINATE }
}
