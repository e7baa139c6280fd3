//! The gradient of the logarithm of a standardised box's probability, with its errors.

use std::ops::{Add, AddAssign, Mul};

use super::exact::Known;
use super::law::{Law, Side};

/// A number, and a bound on its error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounded {
    pub value: f64,
    pub error: f64,
}

impl From<f64> for Bounded {
    fn from(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

impl From<Known> for Bounded {
    fn from(Known { log, error }: Known) -> Self {
        let value = libm::exp(log);
        // The exponential turns the rounding of a large logarithm into a relative error.
        let relative = libm::expm1(error) + 8.0 * f64::EPSILON * (1.0 + log.abs());
        Self { value, error: if value == 0.0 { 0.0 } else { value * relative } }
    }
}

impl Add for Bounded {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }
}

impl AddAssign for Bounded {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Into<Bounded>> Mul<T> for Bounded {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other: Self = other.into();
        // An exact zero stays one, even beside an infinite error.
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let error = times(self.error, other.value.abs() + other.error)
            + times(self.value.abs(), other.error);
        Self { value: times(self.value, other.value), error }
    }
}

/// How a group's probability changes with its limits and its correlations, relatively.
pub struct Faces {
    /// For each side, the density on its lower face and on its upper one.
    pub densities: Vec<[Bounded; 2]>,
    /// For each side, the derivative by its correlation with each side before it.
    pub edges: Vec<Vec<Bounded>>,
}

#[derive(Clone, Debug)]
pub struct Slopes {
    /// By each coordinate's lower and upper limit.
    pub ends: Vec<[Bounded; 2]>,
    pub mean: Vec<Bounded>,
    /// The row-major symmetric G with a change of Σ Gᵢⱼ dΣᵢⱼ. Only its lower triangle is kept.
    cov: Vec<Bounded>,
}

impl Slopes {
    pub fn filled(size: usize, each: Bounded) -> Self {
        Self { ends: vec![[each; 2]; size], mean: vec![each; size], cov: vec![each; size * size] }
    }

    pub fn cov(&self, i: usize, j: usize) -> Bounded {
        self.cov[i.max(j) * self.mean.len() + i.min(j)]
    }

    pub fn add_cov(&mut self, i: usize, j: usize, slope: Bounded) {
        self.cov[i.max(j) * self.mean.len() + i.min(j)] += slope;
    }

    /// Each entry from the two that are in its place.
    pub fn merged(&self, other: &Self, merge: impl Fn(Bounded, Bounded) -> Bounded) -> Self {
        let all = |a: &[Bounded], b: &[Bounded]| -> Vec<_> {
            a.iter().zip(b).map(|(a, b)| merge(*a, *b)).collect()
        };
        let ends = all(self.ends.as_flattened(), other.ends.as_flattened()).as_chunks().0.to_vec();
        Self { ends, mean: all(&self.mean, &other.mean), cov: all(&self.cov, &other.cov) }
    }

    /// Adds `factor` times a group's gradient. The coordinate `exit` is beyond its limit, so that its
    /// lower end is the box's upper one.
    pub fn add_faces(
        &mut self,
        law: Law,
        (sides, exit): (&[Side], Option<usize>),
        faces: &Faces,
        factor: Bounded,
    ) {
        for (a, &(i, limits)) in sides.iter().enumerate() {
            // A variance scales its coordinate's limits and correlations, which gives the diagonal.
            for (end, limit) in limits.finite_ends() {
                let slope = faces.densities[a][end] * factor * [-1.0, 1.0][end];
                self.ends[i][if exit == Some(i) { 1 - end } else { end }] += slope;
                self.mean[i] += slope * -1.0;
                self.add_cov(i, i, slope * (-0.5 * limit));
            }
            for (&(j, _), &edge) in sides.iter().zip(&faces.edges[a]) {
                let half = edge * factor * 0.5;
                self.add_cov(i, j, half);
                self.add_cov(i, i, half * -law.entry(i, j));
                self.add_cov(j, j, half * -law.entry(i, j));
            }
        }
    }

    /// Sums over these sides leave each entry with rounding errors of the size of the largest.
    pub fn allow_for_rounding(&mut self, sides: &[Side]) {
        let slopes = sides.iter().flat_map(|&(i, _)| self.ends[i]);
        let largest = slopes.map(|slope| slope.value.abs()).fold(0.0, f64::max);
        let noise = Bounded { value: 0.0, error: 1e-13 * largest };
        for (place, &(i, limits)) in sides.iter().enumerate() {
            limits.finite_ends().for_each(|(end, _)| self.ends[i][end] += noise);
            self.mean[i] += noise;
            sides[..=place].iter().for_each(|&(j, _)| self.add_cov(i, j, noise * (1.0 + largest)));
        }
    }

    /// Adds the slopes between independent groups, which by the heat equation are products of the means'.
    pub fn link(&mut self, groups: &[&[Side]]) {
        for (g, group) in groups.iter().enumerate() {
            for &(j, _) in groups[..g].iter().copied().flatten() {
                for &(i, _) in *group {
                    self.add_cov(i, j, self.mean[i] * self.mean[j] * 0.5);
                }
            }
        }
    }
}
