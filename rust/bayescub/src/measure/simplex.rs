//! Volume on a segment, a triangle, a tetrahedron, or their like in any dimension.
//!
//! A point is a weighted mean of the corners. Each corner in turn leaves a power of one coordinate as
//! the share for those that are still to come.

use faer::linalg::solvers::SolveLstsq;
use faer::{ColRef, Mat, MatRef};

use super::region::{FEW_DIMENSIONS, Region, Volume};
use crate::error::{Result, ensure};
use crate::math::sorting::SortByValue;
use crate::memory::room_for;
use crate::normal::affine_map;

/// How far a point that is located may lie outside, as a share of the simplex's size.
const SLACK: f64 = 1e-9;
/// Coordinates are brought to like sizes in steps of this many octaves, so most are left as they are.
const OCTAVES: i32 = 12;

pub struct Simplex {
    origin: Vec<f64>,
    /// A row for each coordinate, with the edges from the first corner as columns.
    edges: Vec<f64>,
    /// From a vector to its weights on the edges.
    inverse: Mat<f64>,
    volume: Volume,
    /// Each corner keeps this weight, so that rounding puts no point on a face, or past it.
    least_weight: f64,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, x| x.abs().max(most))
}

/// The volume that the columns span. Sorting the rows and pivoting keeps the digits of the small rows.
fn spanned_volume(edges: MatRef<f64>, lengths: &[f64]) -> Volume {
    let mut rows: Vec<usize> = (0..edges.nrows()).collect();
    rows.sort_by_value(|&i| -lengths[i]);
    let factors = Mat::from_fn(rows.len(), edges.ncols(), |i, k| edges[(rows[i], k)]).col_piv_qr();
    Volume::of((0..edges.ncols()).map(|k| factors.thin_R()[(k, k)].abs() / (k + 1) as f64))
}

impl Simplex {
    /// From corners of `size` coordinates, one after another.
    pub fn new(corners: &[f64], size: usize) -> Result<Self> {
        let count = corners.len().checked_div(size).unwrap_or(0).saturating_sub(1);
        let is_whole = (count + 1) * size == corners.len();
        ensure!(is_whole && (1..=size).contains(&count), "a simplex has 2 to d + 1 corners");
        room_for(8 * size * size)?;
        let edge = |j: usize, k: usize| corners[(k + 1) * size + j] - corners[j];
        let edges: Vec<f64> = (0..size * count).map(|i| edge(i / count, i % count)).collect();
        let lengths: Vec<f64> =
            edges.chunks(count).map(|row| largest(row.iter().copied())).collect();
        let top = libm::ilogb(largest(lengths.iter().copied()));
        let lift = |&length: &f64| match length {
            0.0 => 0,
            _ => (top - libm::ilogb(length)) / OCTAVES * OCTAVES,
        };
        let lifts: Vec<i32> = lengths.iter().map(lift).collect();
        // Whether it is flat must not depend on each coordinate's unit.
        let lifted = Mat::from_fn(size, count, |j, k| libm::ldexp(edge(j, k), lifts[j]));
        let factors = lifted.qr();
        let is_flat = |k: usize| {
            factors.thin_R()[(k, k)].abs() <= 4.0 * f64::EPSILON * lifted.col(k).norm_max()
        };
        let (volume, inverse) = if (0..count).any(is_flat) {
            (Volume::of([0.0]), Mat::zeros(count, size))
        } else {
            let lifting = |i, j| if i == j { libm::ldexp(1.0, lifts[j]) } else { 0.0 };
            let edges = MatRef::from_row_major_slice(&edges, size, count);
            (
                spanned_volume(edges, &lengths),
                factors.solve_lstsq(Mat::from_fn(size, size, lifting)),
            )
        };
        let blur = |j: usize| {
            inverse.col(j).norm_l1() * largest(corners.iter().copied().skip(j).step_by(size))
        };
        let blur = 2.0 * f64::EPSILON * (1.0 + (0..size).map(blur).sum::<f64>());
        let (origin, least_weight) = (corners[..size].to_vec(), blur.min(0.01 / count as f64));
        Ok(Self { origin, edges, inverse, volume, least_weight })
    }

    /// Corner `j` leaves the share uⱼ to the inverse of this power.
    fn power(&self, j: usize) -> f64 {
        let count = self.dimensions().0;
        ((count - j) as f64 / if count <= FEW_DIMENSIONS { 2.0 } else { 1.0 }).max(1.0)
    }
}

impl Region for Simplex {
    fn dimensions(&self) -> (usize, usize) {
        self.inverse.shape()
    }

    fn volume(&self) -> Volume {
        self.volume
    }

    fn margin(&self) -> Option<f64> {
        Some(4.0 * self.dimensions().0 as f64 * self.least_weight)
    }

    fn fill(&self, unit: &[f64], count: usize, points: &mut [f64]) -> Result<Option<Vec<f64>>> {
        let dimension = self.dimensions().0;
        // Row j ends up as the weight of corner j + 1.
        let mut weights = unit.to_vec();
        for (j, row) in weights.chunks_mut(count).enumerate().filter(|(j, _)| self.power(*j) > 1.0)
        {
            let inverse = 1.0 / self.power(j);
            row.iter_mut().for_each(|u| *u = libm::exp(libm::log(*u) * inverse));
        }
        for place in count..weights.len() {
            let (left, kept) = (weights[place - count], weights[place]);
            (weights[place - count], weights[place]) = (left * (1.0 - kept), left * kept);
        }
        let shared = 1.0 - (dimension + 1) as f64 * self.least_weight;
        weights.iter_mut().for_each(|weight| *weight = *weight * shared + self.least_weight);
        affine_map(&self.origin, &self.edges, &weights, points)?;
        let jacobian = |i: usize| (0..dimension - 1).map(|j| 2.0 * unit[j * count + i]).product();
        Ok((2..=FEW_DIMENSIONS).contains(&dimension).then(|| (0..count).map(jacobian).collect()))
    }

    fn invert(&self, point: &[f64]) -> Result<Vec<f64>> {
        let (count, size) = self.dimensions();
        let offset = ColRef::from_slice(point) - ColRef::from_slice(&self.origin);
        let weights = &self.inverse * &offset;
        let aside = MatRef::from_row_major_slice(&self.edges, size, count) * &weights - &offset;
        ensure!(
            aside.norm_max() <= SLACK * largest(self.edges.iter().copied())
                && weights.iter().all(|&weight| weight >= -SLACK - self.least_weight)
                && weights.sum() <= 1.0 + SLACK + self.least_weight,
            "near has a point outside the simplex"
        );
        let rest = |j: usize| if j == 0 { 1.0 } else { weights.get(j - 1..).sum().max(SLACK) };
        Ok((0..count).map(|j| libm::pow((rest(j + 1) / rest(j)).min(1.0), self.power(j))).collect())
    }
}
