//! Variances that fall like a power of the frequency.

use std::sync::OnceLock;

use fearless_simd::prelude::*;

use super::folded::{OFFSETS, RUN, Run, Sums, add};
use crate::math::elementary::{exp_of_moderate, ln};
use crate::simd::{load, splat, store, vectorized};

/// Up to this size the frequencies' logarithms are kept, since every step of a search needs them.
const LARGEST_KEPT_LOG2: usize = 15;

/// For a run of frequencies k, 1/(k² + κ²) and its logarithm.
#[derive(Default)]
struct Bases {
    inverses: Run,
    logs: Run,
}

/// Those of the frequencies k from `first` on, and of their aliases n − k.
fn bases(n: usize, corner: f64, first: usize) -> [Bases; 2] {
    let mut both: [Bases; 2] = Default::default();
    vectorized!(simd => for (i, offsets) in OFFSETS.iter().enumerate() {
        let k = load(simd, offsets, 0.0) + first as f64;
        for (bases, k) in both.iter_mut().zip([k, k - n as f64]) {
            let base = k.mul_add(k, corner).max(1.0);
            store(splat(simd, 1.0) / base, &mut bases.inverses[i]);
            store(-ln(base), &mut bases.logs[i]);
        }
    });
    both
}

fn kept_bases(n: usize) -> Option<&'static [[Bases; 2]]> {
    static KEPT: [OnceLock<Vec<[Bases; 2]>>; LARGEST_KEPT_LOG2 + 1] =
        [const { OnceLock::new() }; _];
    let make = || (0..=n / 2).step_by(RUN).map(|first| bases(n, 0.0, first)).collect();
    Some(KEPT.get(n.ilog2() as usize)?.get_or_init(make))
}

/// Adds (k² + `corner`)^(−order) for the run of frequencies k from `first` on, and if `with_alias`, the
/// same for n − k.
pub fn add_power_law(
    sums: &mut Sums,
    n: usize,
    first: usize,
    order: f64,
    corner: f64,
    with_alias: bool,
) {
    let [own, alias] = match (corner == 0.0).then(|| kept_bases(n)).flatten() {
        Some(kept) => &kept[first / RUN],
        None => &bases(n, corner, first),
    };
    add_powers(sums, own, order);
    if first == 0 {
        sums.0.iter_mut().for_each(|run| run[0][0] = 0.0);
    }
    if with_alias {
        add_powers(sums, alias, order);
    }
}

fn add_powers(Sums([variances, by_order, by_corner]): &mut Sums, bases: &Bases, order: f64) {
    vectorized!(simd => for (i, logs) in bases.logs.iter().enumerate() {
        let log = load(simd, logs, 0.0);
        let power = exp_of_moderate(log * order);
        add(power, &mut variances[i]);
        add(power * log, &mut by_order[i]);
        add(power * load(simd, &bases.inverses[i], 0.0) * -order, &mut by_corner[i]);
    });
}
