//! Run-time choice of the instruction set.
//!
//! Each hot loop is written once, over [`Lanes`] or as a plain loop that the compiler vectorises,
//! and compiled for every instruction set by [`vectorized!`]. The width of `Lanes` is fixed, so
//! sums are taken in the same order on every machine.

use std::sync::OnceLock;

use fearless_simd::{Level, f64x8, prelude::*};

pub(crate) const LANES: usize = 8;
pub(crate) type Lanes<S> = f64x8<S>;

/// The instruction sets that this machine has, best first.
fn available() -> Vec<(&'static str, Level)> {
    let mut levels = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        levels.extend(Level::new().as_avx512().map(|simd| ("avx512", Level::Avx512(simd))));
        levels.extend(Level::new().as_avx2().map(|simd| ("avx2", Level::Avx2(simd))));
    }
    #[cfg(target_arch = "aarch64")]
    levels.extend(Level::new().as_neon().map(|simd| ("neon", Level::Neon(simd))));
    levels.push(("scalar", Level::fallback()));
    levels
}

pub(crate) fn chosen() -> &'static (&'static str, Level) {
    static CHOSEN: OnceLock<(&str, Level)> = OnceLock::new();
    CHOSEN.get_or_init(|| {
        let (levels, wanted) = (available(), std::env::var("BAYESCUB_SIMD").unwrap_or_default());
        *levels.iter().find(|(name, _)| *name == wanted).unwrap_or(&levels[0])
    })
}

/// The instruction set in use: `"avx512"`, `"avx2"`, `"neon"` or `"scalar"`.
///
/// It is the best that the machine has, unless the environment variable `BAYESCUB_SIMD` names
/// another that it has.
pub fn simd_level() -> &'static str {
    chosen().0
}

/// Runs the body with the chosen instruction set. Whatever it calls must be `#[inline(always)]`.
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        match $crate::simd::chosen().1 {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Avx512(token) => $crate::simd::vectorized!(token, $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Avx2(token) => $crate::simd::vectorized!(token, $simd, $body),
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::Neon(token) => $crate::simd::vectorized!(token, $simd, $body),
            _ => $crate::simd::vectorized!(fearless_simd::Fallback::new(), $simd, $body),
        }
    };
    ($token:expr, $simd:pat, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || {
                let $simd = $token;
                $body
            },
        )
    };
}
pub(crate) use vectorized;

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Lanes<S> {
    Lanes::splat(simd, value)
}

/// Loads up to [`LANES`] values, filling the remaining lanes with `padding`.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f64], padding: f64) -> Lanes<S> {
    match values.first_chunk() {
        Some(full) => Lanes::load_array_ref(simd, full),
        None => {
            let mut padded = [padding; LANES];
            padded[..values.len()].copy_from_slice(values);
            Lanes::load_array(simd, padded)
        }
    }
}

/// Stores as many lanes as fit.
#[inline(always)]
pub(crate) fn store<S: Simd>(lanes: Lanes<S>, values: &mut [f64]) {
    match values.first_chunk_mut() {
        Some(full) => lanes.store_array(full),
        None => values.copy_from_slice(&lanes.to_array()[..values.len()]),
    }
}

#[inline(always)]
pub(crate) fn total<S: Simd>(lanes: Lanes<S>) -> f64 {
    let v = lanes.to_array();
    ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    vectorized!(simd => dot_in(simd, left, right))
}

/// [`dot`], within code that is vectorized already.
#[inline(always)]
pub(crate) fn dot_in<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    const STEP: usize = 2 * LANES;
    let ((lefts, left_rest), (rights, right_rest)) =
        (left.as_chunks::<STEP>(), right.as_chunks::<STEP>());
    // Two sums, so that each addition need not wait for the last.
    let mut sums = [splat(simd, 0.0); 2];
    for (a, b) in lefts.iter().zip(rights) {
        sums[0] += load(simd, &a[..LANES], 0.0) * load(simd, &b[..LANES], 0.0);
        sums[1] += load(simd, &a[LANES..], 0.0) * load(simd, &b[LANES..], 0.0);
    }
    total(sums[0] + sums[1]) + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
}
