//! Changes of variable that make an integrand periodic, for lattices.

use std::f64::consts::PI;

use fearless_simd::prelude::*;

use super::{LARGEST_COORDINATE, SMALLEST_COORDINATE, inside};
use crate::error::ensure;
use crate::math::elementary::polynomial;
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::{Result, threads};

/// A map Ψ of the unit interval onto itself. The integrand becomes f(Ψ(x)) Π Ψ′(xⱼ).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Periodization {
    /// Ψ(x) = x, for integrands that are periodic already.
    None,
    /// The tent map 1 − |2x − 1|. It preserves measure, so there is no factor Ψ′.
    Baker,
    /// Ψ′ ∝ x(1 − x).
    C0,
    /// Ψ′ ∝ (x(1 − x))².
    C1,
    /// Ψ′ ∝ (x(1 − x))⁵, for twelve digits in few dimensions.
    C4,
    /// Sidi's Ψ′ ∝ sin²(πx).
    Sidi1,
    /// Sidi's Ψ′ ∝ sin³(πx).
    Sidi2,
}

/// 1/3! − t²/5! + …, which is (t − sin t)/t³ without its cancellation.
const SINE_REMAINDER: [f64; 14] = {
    let (mut terms, mut k) = ([1.0 / 6.0; 14], 1);
    while k < 14 {
        terms[k] = -terms[k - 1] / ((2 * k + 2) * (2 * k + 3)) as f64;
        k += 1;
    }
    terms
};

#[inline(always)]
fn angle_less_sine<S: Simd>(angle: Lanes<S>) -> Lanes<S> {
    let square = angle * angle;
    angle * square * polynomial(square, &SINE_REMAINDER)
}

#[inline(always)]
fn sine<S: Simd>(angle: Lanes<S>) -> Lanes<S> {
    angle - angle_less_sine(angle)
}

impl Periodization {
    /// Ψ(x) and Ψ′(x) for x ≤ ½, to full relative accuracy. The tent map is made elsewhere.
    #[inline(always)]
    fn lower_half<S: Simd>(self, x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (y, square) = (-x + 1.0, x * x);
        let bump = x * y;
        match self {
            Self::None | Self::Baker => (x, splat(x.simd, 1.0)),
            Self::C0 => (square * (y * 2.0 + 1.0), bump * 6.0),
            Self::C1 => (square * x * ((y * 6.0 + 3.0) * y + 1.0), bump * bump * 30.0),
            Self::C4 => {
                let series = polynomial(y, &[1.0, 6.0, 21.0, 56.0, 126.0, 252.0]);
                let fourth = (bump * bump) * (bump * bump);
                (square * square * square * series, fourth * bump * 2772.0)
            }
            Self::Sidi1 => {
                let sine = sine(x * PI);
                (angle_less_sine(x * (2.0 * PI)) * (0.5 / PI), sine * sine * 2.0)
            }
            Self::Sidi2 => {
                let (sine, half) = (sine(x * PI), sine(x * (0.5 * PI)));
                let versine = half * half;
                (versine * versine * (versine * -2.0 + 3.0), sine * sine * sine * (0.75 * PI))
            }
        }
    }

    /// Maps a batch of points in place, and multiplies each point's weight by Π Ψ′(xⱼ).
    pub fn apply(self, points: &mut [f64], weights: &mut [f64]) -> Result<()> {
        let count = weights.len().max(1);
        ensure!(points.len().is_multiple_of(count), "there must be one weight to a point");
        if self == Self::Baker {
            threads::update(points, |piece| {
                vectorized!(_ => piece.iter_mut().for_each(|x| *x = inside(2.0 * x.min(1.0 - *x))));
            });
            return Ok(());
        }
        vectorized!(simd => for coordinate in points.chunks_mut(count) {
            for (values, weights) in coordinate.chunks_mut(LANES).zip(weights.chunks_mut(LANES)) {
                let x = load(simd, values, 0.5);
                let (mapped, slope) = self.lower_half(x.min(-x + 1.0));
                let mapped = x.simd_gt(0.5).select(-mapped + 1.0, mapped);
                store(mapped.max(SMALLEST_COORDINATE).min(LARGEST_COORDINATE), values);
                store(load(simd, weights, 0.0) * slope, weights);
            }
        });
        Ok(())
    }
}
