//! The product Matérn kernel of smoothness 3/2, and its integrals.

use fearless_simd::prelude::*;

use super::covariance::Covariance;
use crate::error::{Result, ensure};
use crate::math::elementary::exp;
use crate::simd::{LANES, load, splat, store, total, vectorized};

/// With θ up to [`LARGEST_SHAPE`], a product of this many factors 1 + θr cannot overflow.
const GROUP: usize = 16;
const LARGEST_SHAPE: f64 = 1e12;
/// Entries below this are dropped: their products would be subnormal, and so very slow.
const NEGLIGIBLE: f64 = 1e-30;

/// C(x, t) = ∏ⱼ (1 + θⱼ|xⱼ − tⱼ|) exp(−θⱼ|xⱼ − tⱼ|), at a set of points.
#[derive(Clone, Copy, Debug)]
pub struct Matern<'a> {
    coordinates: &'a [f64],
    shape: &'a [f64],
}

/// ∫ (1 + θr) exp(−θr) dr from 0 to `length`. The first term is at least twice the second.
fn one_side(theta: f64, length: f64) -> f64 {
    -2.0 * libm::expm1(-theta * length) / theta - length * libm::exp(-theta * length)
}

/// One factor's integral over the unit square.
fn over_the_square(theta: f64) -> f64 {
    if theta > 2.0 {
        return 2.0 * (2.0 * theta - 3.0 + (3.0 + theta) * libm::exp(-theta)) / (theta * theta);
    }
    // The closed form cancels here. Its series is Σ 2 (1 − m) (−θ)ᵐ / (m + 2)!.
    (0..30).rev().map(f64::from).fold(0.0, |rest, m| 1.0 - m - theta / (m + 3.0) * rest)
}

impl<'a> Matern<'a> {
    /// `coordinates` lists the first coordinate of every point, then the second, and so on.
    /// `shape` has the inverse length scale θ of each dimension.
    pub fn new(coordinates: &'a [f64], shape: &'a [f64]) -> Result<Self> {
        ensure!(
            !coordinates.is_empty() && coordinates.len().is_multiple_of(shape.len()),
            "{} coordinates do not make points in {} dimensions",
            coordinates.len(),
            shape.len()
        );
        ensure!(
            coordinates.iter().all(|x| (0.0..=1.0).contains(x)),
            "the points must lie in the unit cube"
        );
        ensure!(
            shape.iter().all(|theta| (1.0 / LARGEST_SHAPE..=LARGEST_SHAPE).contains(theta)),
            "the Matérn kernel's shape must be between 1e-12 and 1e12"
        );
        Ok(Self { coordinates, shape })
    }

    pub(super) fn dimension(&self) -> usize {
        self.shape.len()
    }

    fn axes(&self) -> impl Iterator<Item = (&'a [f64], &'a f64)> {
        self.coordinates.chunks(self.size()).zip(self.shape)
    }

    /// Adds Σᵢ wᵢ ∂Cᵢ/∂log θⱼ to each slope, over a column from the diagonal down.
    pub(super) fn add_slopes(&self, index: usize, weights: &[f64], slopes: &mut [f64]) {
        let mut weighted = vec![0.0; weights.len()];
        self.column(index, &mut weighted);
        weighted.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
        vectorized!(simd => for ((axis, &theta), slope) in self.axes().zip(slopes) {
            let mut sum = splat(simd, 0.0);
            for (x, weighted) in axis[index..].chunks(LANES).zip(weighted.chunks(LANES)) {
                let distance = (load(simd, x, 0.0) - axis[index]).abs() * theta;
                sum += load(simd, weighted, 0.0) * distance * distance / (distance + 1.0);
            }
            *slope -= total(sum);
        });
    }
}

impl Covariance for Matern<'_> {
    fn size(&self) -> usize {
        self.coordinates.len() / self.shape.len()
    }

    fn largest_variance(&self) -> f64 {
        1.0
    }

    fn column(&self, index: usize, entries: &mut [f64]) {
        let n = self.size();
        entries.fill(1.0);
        for (axes, shape) in self.coordinates.chunks(GROUP * n).zip(self.shape.chunks(GROUP)) {
            vectorized!(simd => {
                for (row, out) in (index..n).step_by(LANES).zip(entries.chunks_mut(LANES)) {
                    let (mut sum, mut product) = (splat(simd, 0.0), load(simd, out, 0.0));
                    for (j, &theta) in shape.iter().enumerate() {
                        let axis = &axes[j * n..(j + 1) * n];
                        let distance = (load(simd, &axis[row..], 0.0) - axis[index]).abs() * theta;
                        sum += distance;
                        product = product.mul_add(distance, product);
                    }
                    store(product * exp(-sum), out);
                }
            });
        }
        entries
            .iter_mut()
            .for_each(|entry| *entry = if *entry < NEGLIGIBLE { 0.0 } else { *entry });
    }

    fn integrals(&self) -> Vec<f64> {
        let mut integrals = vec![1.0; self.size()];
        for (axis, &theta) in self.axes() {
            for (integral, &x) in integrals.iter_mut().zip(axis) {
                *integral *= one_side(theta, x) + one_side(theta, 1.0 - x);
            }
        }
        integrals
    }

    fn double_integral(&self) -> f64 {
        self.shape.iter().map(|&theta| over_the_square(theta)).product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Simpson's rule on [0, 1].
    fn quadrature(f: impl Fn(f64) -> f64) -> f64 {
        let panel = |i: f64| f(i / 4e3) + 4.0 * f((i + 0.5) / 4e3) + f((i + 1.0) / 4e3);
        (0..4000).map(f64::from).map(panel).sum::<f64>() / 24e3
    }

    #[test]
    fn the_integrals_match_quadrature() {
        for theta in [1e-12, 1e-5, 0.3, 1.99, 2.01, 15.0] {
            let kernel = |r: f64| (1.0 + theta * r) * (-theta * r).exp();
            let square = quadrature(|r| 2.0 * (1.0 - r) * kernel(r));
            assert!((over_the_square(theta) - square).abs() < 1e-12, "{theta}");
            let side = quadrature(|r| 0.7 * kernel(0.7 * r));
            assert!((one_side(theta, 0.7) - side).abs() < 1e-12, "{theta}");
        }
    }
}
