//! A flow's parameters, and what its passes share.

use std::f64::consts::TAU;

use crate::adapt::matrix::{identity, inverse, product};
use crate::adapt::warp::{self, Warp};
use crate::error::{Error, Result};
use crate::math::slices::add_multiple;
use crate::simd::{dot, vectorized};

/// A coordinate's effect on the scale of later ones levels off at this size, or in a funnel at the second.
pub const SCALE_REACH: f64 = 3.0;
pub const FUNNEL_REACH: f64 = 24.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warps {
    None,
    EachAxis,
    Radial,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Flow {
    pub rank: usize,
    pub offset: Vec<f64>,
    /// A row for each of the directions.
    pub matrix: Vec<f64>,
    /// If curved, for each pair of directions: the shift by the square, and the slope of the log scale.
    pub curves: Vec<f64>,
    /// Where a coordinate's effect on those scales levels off.
    pub reach: f64,
    pub warps: Warps,
    /// Each warp's parameters. A radial one's are followed by the centre and the log scale of the log
    /// distance.
    pub knots: Vec<f64>,
}

#[inline(always)]
fn levelled(y: f64, reach: f64) -> f64 {
    y / (1.0 + y * y * (1.0 / (reach * reach))).sqrt()
}

pub(super) fn squared_lengths(batch: &[f64], count: usize) -> Vec<f64> {
    let mut sums = vec![0.0; count];
    vectorized!(_ => for row in batch.chunks(count) {
        sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x);
    });
    sums
}

pub(super) fn singular() -> Error {
    Error::Invalid("the map is singular".into())
}

impl Flow {
    /// The normal distribution that this matrix whitens, about `center`.
    pub fn linear(matrix: Vec<f64>, center: &[f64]) -> Self {
        let offset: Vec<f64> = matrix.chunks(center.len()).map(|row| -dot(row, center)).collect();
        let (curves, knots) = (Vec::new(), Vec::new());
        Self {
            rank: offset.len(),
            offset,
            matrix,
            curves,
            reach: SCALE_REACH,
            warps: Warps::None,
            knots,
        }
    }

    pub fn dimension(&self) -> usize {
        self.matrix.len() / self.rank
    }

    /// With curves that do nothing yet.
    pub fn curved(self) -> Self {
        Self { curves: vec![0.0; self.rank * (self.rank - 1)], ..self }
    }

    /// With a warp on each axis that does nothing yet.
    pub fn warped(self) -> Self {
        Self { warps: Warps::EachAxis, knots: vec![0.0; self.rank * warp::PARAMETERS], ..self }
    }

    /// With a radial warp, for log distances that have this mean and standard deviation.
    pub fn radial(self, center: f64, spread: f64) -> Self {
        let knots = [&[0.0; warp::PARAMETERS][..], &[center, libm::log(spread)]].concat();
        Self { warps: Warps::Radial, knots, ..self }
    }

    /// With the same curves, but reaching across the walls of its warps; `None` if it has no warps.
    pub fn softened(&self) -> Option<Self> {
        let mut flow = (self.warps != Warps::None).then(|| self.clone())?;
        for knots in flow.knots.chunks_exact_mut(warp::PARAMETERS) {
            knots.copy_from_slice(&Warp::new(knots).softened());
        }
        Some(flow)
    }

    pub fn is_funnel(&self) -> bool {
        self.reach == FUNNEL_REACH
    }

    /// A funnel whose first direction is normal, with what was this mean and standard deviation.
    pub fn lengthened(&self, mean: f64, deviation: f64) -> Self {
        let (mut flow, size) = (self.clone(), self.dimension());
        flow.offset[0] -= mean;
        for (j, (row, offset)) in flow.matrix.chunks_mut(size).zip(&mut flow.offset).enumerate() {
            let factor = self
                .curves_of(j)
                .first()
                .map_or(1.0 / deviation, |[_, slope]| libm::exp(slope * mean));
            row.iter_mut().chain([offset]).for_each(|own| *own *= factor);
        }
        (1..self.rank).for_each(|j| flow.curves[j * (j - 1) + 1] *= deviation);
        flow.knots.iter_mut().take(warp::PARAMETERS).for_each(|knot| *knot = 0.0);
        flow
    }

    /// Whether it is a product of warps of the coordinates themselves.
    pub fn keeps_axes(&self) -> bool {
        let is_diagonal = self
            .matrix
            .iter()
            .enumerate()
            .all(|(k, entry)| *entry == 0.0 || k % (self.rank + 1) == 0);
        self.warps == Warps::EachAxis
            && self.curves.is_empty()
            && self.rank == self.dimension()
            && is_diagonal
    }

    pub fn is_linear(&self) -> bool {
        self.curves.is_empty() && self.warps == Warps::None
    }

    /// About the mean and the standard deviation of a standard normal point's log distance.
    pub(super) fn normal_radius(&self) -> (f64, f64) {
        let rank = self.rank as f64;
        (0.5 * libm::log(rank - 0.7), (0.5 / (rank - 0.5)).sqrt())
    }

    pub(super) fn each_warp(&self) -> impl Iterator<Item = Warp> {
        self.knots.chunks_exact(warp::PARAMETERS).map(Warp::new)
    }

    pub(super) fn curves_of(&self, j: usize) -> &[[f64; 2]] {
        &self.curves.as_chunks().0[j * j.saturating_sub(1) / 2..][..j]
    }

    /// The shift and the log scale of coordinate `j`, from the features of the earlier ones.
    pub(super) fn curve(
        &self,
        j: usize,
        features: &[[Vec<f64>; 2]],
        count: usize,
    ) -> [Vec<f64>; 2] {
        let mut sums = [vec![0.0; count], vec![0.0; count]];
        for (weights, features) in self.curves_of(j).iter().zip(features) {
            (0..2).for_each(|k| add_multiple(&mut sums[k], weights[k], &features[k]));
        }
        sums
    }

    pub(super) fn features(&self, row: &[f64]) -> [Vec<f64>; 2] {
        vectorized!(_ => [row.iter().map(|y| y * y - 1.0).collect(), row.iter().map(|&y| levelled(y, self.reach)).collect()])
    }

    /// The first layer alone.
    pub fn whiten(&self, points: &[f64]) -> Vec<f64> {
        let mut linear = product(&self.matrix, self.rank, points);
        let rows = linear.chunks_mut(points.len() / self.dimension());
        rows.zip(&self.offset).for_each(|(row, offset)| row.iter_mut().for_each(|y| *y += offset));
        linear
    }

    /// What the log densities of a pass lack, and the matrix that [`Self::push`] needs.
    pub fn completed(&self) -> Result<(f64, Vec<f64>)> {
        let (basis, log_determinant) = inverse(&self.matrix, self.rank).ok_or_else(singular)?;
        Ok((log_determinant - 0.5 * self.dimension() as f64 * libm::log(TAU), basis))
    }

    /// A flow of the outputs of this one's first layer, which is then the identity.
    pub fn without_first_layer(&self) -> Self {
        Self { offset: vec![0.0; self.rank], matrix: identity(self.rank), ..self.clone() }
    }

    /// This flow of the outputs of another's first layer, as a flow of that one's inputs.
    pub fn after(self, first: &Self) -> Self {
        let offset = self.whiten(&first.offset);
        Self { offset, matrix: product(&self.matrix, self.rank, &first.matrix), ..self }
    }

    pub fn parameters(&self) -> impl Iterator<Item = f64> {
        [&self.offset, &self.matrix, &self.curves, &self.knots].into_iter().flatten().copied()
    }

    pub fn parameters_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        [&mut self.offset, &mut self.matrix, &mut self.curves, &mut self.knots]
            .into_iter()
            .flatten()
    }
}
