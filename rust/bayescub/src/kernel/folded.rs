//! Making a shift-invariant kernel's folded spectrum, a run of frequencies at a time.

use fearless_simd::prelude::*;

use crate::simd::{LANES, Lanes, load, store};
use crate::threads;

/// Frequencies are taken this many at a time, one step after another, since short chains of
/// instructions overlap better.
pub const RUN: usize = 64;
pub type Run = [[f64; LANES]; RUN / LANES];

/// Each frequency's place in its run.
pub const OFFSETS: Run = {
    let (mut offsets, mut k) = ([[0.0; _]; _], 0);
    while k < RUN {
        offsets[k / LANES][k % LANES] = k as f64;
        k += 1;
    }
    offsets
};

#[inline(always)]
pub fn add<S: Simd>(lanes: Lanes<S>, sum: &mut [f64; LANES]) {
    store(load(lanes.simd, sum, 0.0) + lanes, sum);
}

/// The variances of a run of frequencies, and their slopes in the order and in the corner frequency.
#[derive(Default)]
pub struct Sums(pub [Run; 3]);

/// The variances of frequencies 0 to n/2, and their slopes if asked for. `fill` adds those of the run
/// that begins at the frequency which it is given.
pub fn by_runs(
    n: usize,
    with_slopes: bool,
    fill: impl Fn(usize, &mut Sums) + Sync,
) -> [Vec<f64>; 3] {
    let (length, wanted) = (n / 2 + 1, if with_slopes { 3 } else { 1 });
    let mut spectrum = std::array::from_fn(|i| vec![0.0; if i < wanted { length } else { 0 }]);
    let mut rows = spectrum.each_mut().map(|row: &mut Vec<f64>| row.chunks_mut(threads::PIECE));
    let piece = |start| (start, rows.each_mut().map(|row| row.next().unwrap_or_default()));
    threads::for_each(
        (0..length).step_by(threads::PIECE).map(piece),
        3 * n,
        |(start, mut rows)| {
            for first in (0..rows[0].len()).step_by(RUN) {
                let (mut sums, count) = (Sums::default(), RUN.min(rows[0].len() - first));
                fill(start + first, &mut sums);
                for (row, run) in rows.iter_mut().zip(&sums.0).take(wanted) {
                    row[first..][..count].copy_from_slice(&run.as_flattened()[..count]);
                }
            }
        },
    );
    spectrum
}
