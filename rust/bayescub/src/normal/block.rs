//! The points that go through the integrand together.

use std::ops::Range;

use crate::simd::LANES;

/// This many vectors of points go through a step together, to hide the latency of each.
pub const VECTORS: usize = 8;
pub const BLOCK: usize = VECTORS * LANES;

/// One number for each point of a block.
pub type Block = [[f64; LANES]; VECTORS];

/// Copies a `range` of a batch of `count` points into a block for each coordinate, and pads it.
pub fn gather(points: &[f64], count: usize, range: Range<usize>, uniforms: &mut [Block]) {
    for (uniform, coordinate) in uniforms.iter_mut().zip(points.chunks(count)) {
        let (used, padding) = uniform.as_flattened_mut().split_at_mut(range.len());
        used.copy_from_slice(&coordinate[range.clone()]);
        padding.fill(0.5);
    }
}
