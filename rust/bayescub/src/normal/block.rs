//! The points that go through the integrand together.

use crate::simd::LANES;

/// This many vectors of points go through a step together, to hide the latency of each.
pub const VECTORS: usize = 8;
pub const BLOCK: usize = VECTORS * LANES;

/// One number for each point of a block.
pub type Block = [[f64; LANES]; VECTORS];
