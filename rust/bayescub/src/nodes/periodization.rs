//! Changes of variable that make an integrand periodic, for lattices.

use std::f64::consts::PI;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::interior::{LARGEST_COORDINATE, SMALLEST_COORDINATE, inside};
use super::set::Nodes;
use crate::error::{Result, ensure};
use crate::math::elementary::polynomial;
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};
use crate::threads;

/// A map Ψ of the unit interval onto itself. The integrand becomes f(Ψ(x)) Π Ψ′(xⱼ).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Periodization {
    /// Ψ(x) = x, for integrands that are periodic already.
    None,
    /// The baker's map 1 − |2x − 1|. It preserves measure, so there is no factor Ψ′.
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
    pub(crate) fn has_jacobian(self) -> bool {
        !matches!(self, Self::None | Self::Baker)
    }

    /// The power at which a smooth integrand's coefficients then fall. Without a map, the integrand is
    /// taken to be periodic, and to have the highest order that a search tries.
    pub(crate) fn order(self) -> f64 {
        match self {
            Self::Baker | Self::C0 => 2.0,
            Self::C1 | Self::Sidi1 => 3.0,
            Self::Sidi2 => 4.0,
            Self::C4 | Self::None => 6.0,
        }
    }

    /// Ψ(x) and Ψ′(x) for x ≤ ½, to full relative accuracy. The baker's map is made elsewhere.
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

    /// Ψ(x) and Ψ′(x), unless this is the baker's map.
    #[inline(always)]
    fn at<S: Simd>(self, x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (mapped, slope) = self.lower_half(x.min(-x + 1.0));
        let mapped = x.simd_gt(0.5).select(-mapped + 1.0, mapped);
        (mapped.max(SMALLEST_COORDINATE).min(LARGEST_COORDINATE), slope)
    }

    /// Maps coordinates in place.
    pub fn apply(self, coordinates: &mut [f64]) {
        threads::update(coordinates, |piece| {
            vectorized!(simd => if self == Self::Baker {
                piece.iter_mut().for_each(|x| *x = inside(2.0 * x.min(1.0 - *x)));
            } else {
                for values in piece.chunks_mut(LANES) {
                    store(self.at(load(simd, values, 0.5)).0, values);
                }
            });
        });
    }

    /// Multiplies the weight of each point from index `start` on by Π Ψ′(xⱼ), over `coordinates`.
    ///
    /// Returns the places in `weights` of the points that a smooth Ψ puts within `margins` of 0 or
    /// of 1, once for each coordinate in which it does.
    pub fn weigh(
        self,
        nodes: &Nodes,
        coordinates: Range<usize>,
        start: u64,
        weights: &mut [f64],
        margins: (f64, f64),
    ) -> Result<Vec<usize>> {
        const BLOCK: usize = 1024;
        nodes.check_range(start, weights.len() as u64)?;
        ensure!(coordinates.end <= nodes.dimension(), "the nodes have too few coordinates");
        if matches!(self, Self::None | Self::Baker) {
            return Ok(Vec::new());
        }
        let is_marginal = |x: f64| (x <= margins.0) | (x >= 1.0 - margins.1);
        let cost = 2 * weights.len() * coordinates.len();
        let found = threads::map(weights.chunks_mut(BLOCK).enumerate(), cost, |(b, weights)| {
            let (values, mut marginal) = (&mut [0.0; BLOCK][..weights.len()], Vec::new());
            for j in coordinates.clone() {
                nodes.fill_coordinate(j, start + (b * BLOCK) as u64, values);
                let has_marginal = vectorized!(simd => {
                    for (x, weights) in values.chunks_mut(LANES).zip(weights.chunks_mut(LANES)) {
                        let (mapped, slope) = self.at(load(simd, x, 0.5));
                        store(mapped, x);
                        store(load(simd, weights, 0.0) * slope, weights);
                    }
                    values.iter().fold(false, |any, &x| any | is_marginal(x))
                });
                if has_marginal {
                    let places = (b * BLOCK..).zip(&*values);
                    marginal.extend(places.filter(|(_, x)| is_marginal(**x)).map(|(i, _)| i));
                }
            }
            marginal
        })?;
        Ok(found.concat())
    }
}
