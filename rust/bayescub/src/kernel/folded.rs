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

/// The variances of a run of frequencies, and their slopes in the order.
#[derive(Default)]
pub struct Sums(pub [Run; 2]);

/// The variances of frequencies 0 to n/2, and their slopes if asked for. `fill` adds those of the run
/// that begins at the frequency which it is given.
pub fn by_runs(
    n: usize,
    with_slope: bool,
    fill: impl Fn(usize, &mut Sums) + Sync,
) -> [Vec<f64>; 2] {
    let mut spectrum = [vec![0.0; n / 2 + 1], vec![0.0; if with_slope { n / 2 + 1 } else { 0 }]];
    let [values, slopes] = &mut spectrum;
    let mut slopes = slopes.chunks_mut(threads::PIECE);
    let pieces = values.chunks_mut(threads::PIECE).map(|piece| (piece, slopes.next()));
    threads::for_each(pieces.enumerate(), 3 * n, |(p, (values, mut slopes))| {
        for (r, values) in values.chunks_mut(RUN).enumerate() {
            let (mut sums, count) = (Sums::default(), values.len());
            fill(p * threads::PIECE + r * RUN, &mut sums);
            values.copy_from_slice(&sums.0[0].as_flattened()[..count]);
            if let Some(slopes) = &mut slopes {
                slopes[r * RUN..][..count].copy_from_slice(&sums.0[1].as_flattened()[..count]);
            }
        }
    });
    spectrum
}
