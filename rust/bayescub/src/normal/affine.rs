//! Correlating a batch of standard normal points.

use fearless_simd::prelude::*;

use crate::error::{Result, ensure};
use crate::simd::{LANES, load, splat, store, vectorized};
use crate::threads;

/// This many output coordinates share each load of the input.
const ROWS: usize = 4;

/// Sets each point of `mapped` to `offset` plus the row-major `matrix` times that of `points`.
///
/// Batches are laid out as in [`nodes`](crate::nodes). Unlike a BLAS product, this gives a point
/// the same bits whatever batch it is in.
pub fn affine_map(
    offset: &[f64],
    matrix: &[f64],
    points: &[f64],
    mapped: &mut [f64],
) -> Result<()> {
    let rows = offset.len().max(1);
    let (columns, count) = (matrix.len() / rows, mapped.len() / rows);
    ensure!(
        columns * offset.len() == matrix.len()
            && count * offset.len() == mapped.len()
            && count * columns == points.len()
            && !points.is_empty(),
        "the offset, matrix and points do not have matching sizes"
    );
    // Runs of eight points are packed together, since a stride of 2^k would thrash the cache.
    let packed: Vec<[f64; LANES]> = vectorized!(simd => (0..count)
        .step_by(LANES)
        .flat_map(|i| points.chunks(count).map(move |row| load(simd, &row[i..], 0.0).to_array()))
        .collect());
    let bands = mapped.chunks_mut(ROWS * count).enumerate();
    threads::for_each(bands, matrix.len() * count / 8, |(band, mapped)| {
        let row: [usize; ROWS] = std::array::from_fn(|r| (band * ROWS + r).min(rows - 1));
        let weights: Vec<_> = (0..columns).map(|k| row.map(|r| matrix[r * columns + k])).collect();
        vectorized!(simd => for (run, inputs) in packed.chunks(columns).enumerate() {
            let mut sums = row.map(#[inline(always)] |r| splat(simd, offset[r]));
            for (input, weights) in inputs.iter().zip(&weights) {
                for r in 0..ROWS {
                    sums[r] = load(simd, input, 0.0).mul_add(weights[r], sums[r]);
                }
            }
            for (sum, coordinate) in sums.into_iter().zip(mapped.chunks_mut(count)) {
                store(sum, &mut coordinate[run * LANES..]);
            }
        });
    });
    Ok(())
}
