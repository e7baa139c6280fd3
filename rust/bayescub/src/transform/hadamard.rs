//! The fast Walsh–Hadamard transform.
//!
//! Stages always run from the shortest stride to the longest. So however they are grouped, and
//! whether the values came at once or by doubling, the result has the same bits.

use fearless_simd::{f64x4, prelude::*};

use crate::error::{Result, ensure};
use crate::simd::vectorized;
use crate::threads;

/// This many values fit in registers.
const REGISTER_BLOCK: usize = 32;
/// This many fit in the second-level cache, and are one thread's piece.
const CACHE_BLOCK: usize = 1 << 14;

/// The unnormalised Walsh–Hadamard transform, in place and in Hadamard order.
///
/// ```
/// let mut values = [1.0, 2.0, 3.0, 4.0];
/// bayescub::transform::fwht(&mut values)?;
/// assert_eq!(values, [10.0, -2.0, -4.0, 0.0]);
/// # Ok::<(), bayescub::Error>(())
/// ```
pub fn fwht(values: &mut [f64]) -> Result<()> {
    let n = values.len();
    ensure!(n.is_power_of_two(), "the transform needs a power of two of values, not {n}");
    transform(values);
    Ok(())
}

pub(super) fn transform(values: &mut [f64]) {
    let n = values.len();
    if n < REGISTER_BLOCK {
        for stride in (0..n.ilog2()).map(|stage| 1 << stage) {
            for pair in values.chunks_exact_mut(2 * stride) {
                let (left, right) = pair.split_at_mut(stride);
                butterflies(left, right);
            }
        }
    } else if n <= CACHE_BLOCK {
        transform_in_cache(values);
    } else {
        let rows = (n / CACHE_BLOCK).min(8);
        threads::for_each(values.chunks_exact_mut(n / rows), n, transform);
        match rows {
            2 => combine_shared::<2>(values),
            4 => combine_shared::<4>(values),
            _ => combine_shared::<8>(values),
        }
    }
}

/// See [`Basis::extend`](super::Basis::extend).
pub(crate) fn extend(coefficients: &mut [f64], known: usize) {
    let (old, new) = coefficients.split_at_mut(known);
    transform(new);
    butterflies(old, new);
}

/// (left, right) ← (left + right, left − right).
fn butterflies(left: &mut [f64], right: &mut [f64]) {
    let cost = left.len();
    let pieces = left.chunks_mut(threads::PIECE).zip(right.chunks_mut(threads::PIECE));
    threads::for_each(pieces, cost, |(left, right)| {
        vectorized!(_ => for (a, b) in left.iter_mut().zip(right) {
            (*a, *b) = (*a + *b, *a - *b);
        });
    });
}

/// All the stages among `N` vectors.
#[inline(always)]
fn stages<S: Simd, const N: usize>(v: &mut [f64x4<S>; N], minus_one: f64x4<S>) {
    for stage in 0..N.ilog2() {
        let stride = 1 << stage;
        for i in 0..N {
            if i & stride == 0 {
                // An exact multiply-add runs on other units than the sum, so both go at once.
                (v[i], v[i + stride]) =
                    (v[i] + v[i + stride], v[i + stride].mul_add(minus_one, v[i]));
            }
        }
    }
}

/// Hidden from the compiler, which would turn the multiply-add back into a subtraction.
#[inline(always)]
fn minus_one<S: Simd>(simd: S) -> f64x4<S> {
    f64x4::splat(simd, std::hint::black_box(-1.0))
}

#[inline(always)]
fn combine<S: Simd, const N: usize>(rows: [&mut [f64]; N], minus_one: f64x4<S>) {
    let count = rows[0].len() / 4;
    let rows = rows.map(
        #[inline(always)]
        |row| &mut row.as_chunks_mut::<4>().0[..count],
    );
    for i in 0..count {
        let mut v = [minus_one; N];
        for r in 0..N {
            v[r] = f64x4::load_array_ref(minus_one.simd, &rows[r][i]);
        }
        stages(&mut v, minus_one);
        for r in 0..N {
            v[r].store_array(&mut rows[r][i]);
        }
    }
}

#[inline(always)]
fn rows_of<const N: usize>(values: &mut [f64]) -> [&mut [f64]; N] {
    let mut rows = values.chunks_exact_mut(values.len() / N);
    std::array::from_fn(
        #[inline(always)]
        |_| rows.next().expect("there are N rows"),
    )
}

fn combine_shared<const N: usize>(values: &mut [f64]) {
    let cost = values.len() / 2;
    let mut rows = rows_of::<N>(values).map(|row| row.chunks_mut(CACHE_BLOCK));
    let count = rows[0].len();
    let pieces = (0..count).map(|_| rows.each_mut().map(|row| row.next().expect("rows are equal")));
    threads::for_each(pieces, cost, |piece| vectorized!(simd => combine(piece, minus_one(simd))));
}

fn transform_in_cache(values: &mut [f64]) {
    /// This many values fit in the first-level cache.
    const INNER_BLOCK: usize = 1 << 11;
    vectorized!(simd => {
        let minus_one = minus_one(simd);
        let inner = values.len().min(INNER_BLOCK);
        for block in values.chunks_exact_mut(inner) {
            for registers in block.as_chunks_mut().0 {
                transform_in_registers(registers, minus_one);
            }
            remaining_stages(block, REGISTER_BLOCK, minus_one);
        }
        remaining_stages(values, inner, minus_one);
    });
}

#[inline(always)]
fn transform_in_registers<S: Simd>(values: &mut [f64; REGISTER_BLOCK], minus_one: f64x4<S>) {
    let simd = minus_one.simd;
    let alternate = f64x4::load_array(simd, [1.0, -1.0, 1.0, -1.0]);
    let halves = f64x4::load_array(simd, [1.0, 1.0, -1.0, -1.0]);
    let rows = values.as_chunks_mut::<4>().0;
    let mut v = [minus_one; REGISTER_BLOCK / 4];
    for (v, row) in v.iter_mut().zip(&*rows) {
        let x = f64x4::load_array_ref(simd, row);
        let x = x.mul_add(alternate, x.slide_within_blocks::<1>(x));
        *v = x.mul_add(halves, x.slide::<2>(x));
    }
    stages(&mut v, minus_one);
    for (v, row) in v.iter().zip(rows) {
        v.store_array(row);
    }
}

/// Finishes a transform whose runs of `done` values are transformed already.
#[inline(always)]
fn remaining_stages<S: Simd>(values: &mut [f64], mut done: usize, minus_one: f64x4<S>) {
    while done < values.len() {
        let rows = (values.len() / done).min(8);
        done *= rows;
        for run in values.chunks_exact_mut(done) {
            match rows {
                2 => combine(rows_of::<2>(run), minus_one),
                4 => combine(rows_of::<4>(run), minus_one),
                _ => combine(rows_of::<8>(run), minus_one),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn matches_the_definition_at_every_size() {
        for n in (0..=20).map(|m| 1_usize << m) {
            let values = noise(n, 1);
            let mut fast = values.clone();
            fwht(&mut fast).unwrap();
            for k in (0..n).step_by((n / 16) | 1) {
                let sign =
                    |i: usize| if (i & k).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
                let slow: f64 = values.iter().enumerate().map(|(i, v)| sign(i) * v).sum();
                assert!((fast[k] - slow).abs() < 1e-9, "n = {n}, k = {k}");
            }
        }
    }

    #[test]
    fn refuses_other_lengths() {
        assert!(fwht(&mut []).is_err() && fwht(&mut [0.0; 3]).is_err());
    }
}
