//! Bounds on the floats that each step holds at once, beyond those that it starts with.
//!
//! They are measured, with a margin. `tests/test_memory.py` runs each step under many caps.

/// faer packs the factors of a product into a buffer that is as large as the caches.
const PRODUCTS: usize = 1 << 22;

/// A fit that makes this many copies of the values, the spectrum among them.
pub fn of_fit(size: usize, width: usize, dimension: usize, copies: usize) -> usize {
    size * (10 + copies * width) + 256 * (dimension + width)
}

/// What the dense method adds: a triangular factor, and blocks of its inverse.
pub fn of_matrices(size: usize, dimension: usize) -> usize {
    size * (3 * size / 4 + 4 * dimension + 1024) + PRODUCTS
}

/// Pooling this many points of samples that have `values` numbers, and learning from them.
pub fn of_learning(values: usize, points: usize, dimension: usize) -> usize {
    4 * values + points * (32 + 6 * dimension) + 64 * dimension * dimension + PRODUCTS
}

/// Planning boxes that have `limits` lower limits in all, a chunk of them at a time.
pub fn of_boxes(limits: usize, dimension: usize) -> usize {
    let in_chunk = (limits / dimension.max(1)).min(64);
    dimension * dimension * (6 + 2 * in_chunk) + 16 * limits
}
