//! An invertible function from latent points to standard normal ones, in layers.
//!
//! 1. A linear map takes the `rank` directions that matter. The others stay standard normal.
//! 2. If *curved*, each of those is shifted by the squares of the earlier ones, and scaled by them.
//! 3. A [`Warp`] changes each of them, or else their distance from the origin.

use std::f64::consts::TAU;

use super::matrix::{cross, identity, inverse, product};
use super::warp::{self, Warp, Warped};
use crate::error::{Error, Result};
use crate::math::slices::{self, add_multiple};
use crate::simd::{dot, vectorized};

/// A coordinate's effect on the scale of later ones levels off at this size.
const SCALE_REACH: f64 = 3.0;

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
    pub warps: Warps,
    /// Each warp's parameters. A radial one's are followed by the centre and the log scale of the log
    /// distance.
    pub knots: Vec<f64>,
}

/// What a pass forwards leaves for the pass backwards.
pub struct Pass {
    linear: Vec<f64>,
    /// The scale of each coordinate, and the coordinates after the curves. Empty if there are none.
    scales: Vec<f64>,
    curved: Vec<f64>,
    warped: Vec<Warped>,
    /// The squared distances, and their standardised logarithms, under a radial warp.
    radii: [Vec<f64>; 2],
    /// The coefficients of each point's projection on the rows, if some directions are left.
    projection: Vec<f64>,
    pub normals: Vec<f64>,
    /// Without the constant from [`Flow::completed`].
    pub log_densities: Vec<f64>,
    /// Those, less the part that is the density of `normals`.
    pub log_jacobians: Vec<f64>,
}

fn levelled(y: f64) -> f64 {
    y / (1.0 + y * y * (1.0 / (SCALE_REACH * SCALE_REACH))).sqrt()
}

fn squared_lengths(batch: &[f64], count: usize) -> Vec<f64> {
    let mut sums = vec![0.0; count];
    vectorized!(_ => for row in batch.chunks(count) {
        sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x);
    });
    sums
}

fn singular() -> Error {
    Error::Invalid("the map is singular".into())
}

impl Flow {
    /// The normal distribution that this matrix whitens, about `center`.
    pub fn linear(matrix: Vec<f64>, center: &[f64]) -> Self {
        let offset: Vec<f64> = matrix.chunks(center.len()).map(|row| -dot(row, center)).collect();
        let (curves, knots) = (Vec::new(), Vec::new());
        Self { rank: offset.len(), offset, matrix, curves, warps: Warps::None, knots }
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
    fn normal_radius(&self) -> (f64, f64) {
        let rank = self.rank as f64;
        (0.5 * libm::log(rank - 0.7), (0.5 / (rank - 0.5)).sqrt())
    }

    fn each_warp(&self) -> impl Iterator<Item = Warp> {
        self.knots.chunks_exact(warp::PARAMETERS).map(Warp::new)
    }

    fn curves_of(&self, j: usize) -> &[[f64; 2]] {
        &self.curves.as_chunks().0[j * j.saturating_sub(1) / 2..][..j]
    }

    /// The shift and the log scale of coordinate `j`, from the features of the earlier ones.
    fn curve(&self, j: usize, features: &[[Vec<f64>; 2]], count: usize) -> [Vec<f64>; 2] {
        let mut sums = [vec![0.0; count], vec![0.0; count]];
        for (weights, features) in self.curves_of(j).iter().zip(features) {
            (0..2).for_each(|k| add_multiple(&mut sums[k], weights[k], &features[k]));
        }
        sums
    }

    fn features(row: &[f64]) -> [Vec<f64>; 2] {
        vectorized!(_ => [row.iter().map(|y| y * y - 1.0).collect(), row.iter().map(|&y| levelled(y)).collect()])
    }

    /// The first layer alone.
    pub fn whiten(&self, points: &[f64]) -> Vec<f64> {
        let mut linear = product(&self.matrix, self.rank, points);
        let rows = linear.chunks_mut(points.len() / self.dimension());
        rows.zip(&self.offset).for_each(|(row, offset)| row.iter_mut().for_each(|y| *y += offset));
        linear
    }

    pub fn forward(&self, points: &[f64]) -> Result<Pass> {
        let (count, linear) = (points.len() / self.dimension(), self.whiten(points));
        let (mut logs, mut scales, mut curved) = (vec![0.0; count], Vec::new(), Vec::new());
        if !self.curves.is_empty() {
            let features: Vec<_> = linear.chunks(count).map(Self::features).collect();
            for (j, row) in linear.chunks(count).enumerate() {
                let [shift, mut scale] = self.curve(j, &features, count);
                add_multiple(&mut logs, 1.0, &scale);
                slices::exp(&mut scale);
                curved.extend(
                    row.iter().zip(shift).zip(&scale).map(|((y, shift), s)| (y - shift) * s),
                );
                scales.extend(scale);
            }
        }
        let inputs = if curved.is_empty() { &linear } else { &curved };
        let (mut warped, mut radii, mut normals) =
            (Vec::new(), [Vec::new(), Vec::new()], inputs.clone());
        if self.warps == Warps::EachAxis {
            warped =
                self.each_warp().zip(inputs.chunks(count)).map(|(w, row)| w.forward(row)).collect();
            for (row, own) in normals.chunks_mut(count).zip(&warped) {
                row.copy_from_slice(&own.outputs);
                add_multiple(&mut logs, 1.0, &own.log_slopes);
            }
        } else if self.warps == Warps::Radial {
            let ((center, spread), own) = (self.normal_radius(), &self.knots[warp::PARAMETERS..]);
            let (squares, inverse) = (squared_lengths(inputs, count), libm::exp(-own[1]));
            let mut doubled = squares.clone();
            slices::ln(&mut doubled);
            let scores: Vec<f64> =
                doubled.iter().map(|log| (0.5 * log - own[0]) * inverse).collect();
            let radial = Warp::new(&self.knots).forward(&scores);
            let growth = |(w, log): (&f64, f64)| (center + spread * w).min(25.0) - 0.5 * log;
            let mut growths: Vec<f64> = radial.outputs.iter().zip(doubled).map(growth).collect();
            add_multiple(&mut logs, self.rank as f64, &growths);
            let log_ratio = libm::log(spread) - own[1];
            logs.iter_mut()
                .zip(&radial.log_slopes)
                .for_each(|(log, slope)| *log += slope + log_ratio);
            slices::exp(&mut growths);
            normals
                .chunks_mut(count)
                .for_each(|row| row.iter_mut().zip(&growths).for_each(|(w, g)| *w *= g));
            (warped, radii) = (vec![radial], [squares, scores]);
        }
        let projection = self.project(points, &linear, &mut logs)?;
        let mut log_densities = logs.clone();
        add_multiple(&mut log_densities, -0.5, &squared_lengths(&normals, count));
        Ok(Pass {
            linear,
            scales,
            curved,
            warped,
            radii,
            projection,
            normals,
            log_densities,
            log_jacobians: logs,
        })
    }

    /// Adds the log density of what the rows leave of each point, and gives the coefficients of the rest.
    fn project(&self, points: &[f64], linear: &[f64], logs: &mut [f64]) -> Result<Vec<f64>> {
        let (rank, size, count) = (self.rank, self.dimension(), logs.len());
        if rank == size {
            return Ok(Vec::new());
        }
        let (inverse, _) =
            inverse(&cross(&self.matrix, &self.matrix, size), rank).ok_or_else(singular)?;
        let mut along = linear.to_vec();
        along
            .chunks_mut(count)
            .zip(&self.offset)
            .for_each(|(row, offset)| row.iter_mut().for_each(|y| *y -= offset));
        let (coefficients, mut rests) =
            (product(&inverse, rank, &along), squared_lengths(points, count));
        for (along, own) in along.chunks(count).zip(coefficients.chunks(count)) {
            rests.iter_mut().zip(along).zip(own).for_each(|((rest, y), c)| *rest -= y * c);
        }
        logs.iter_mut().zip(rests).for_each(|(log, rest)| *log -= 0.5 * rest.max(0.0));
        Ok(coefficients)
    }

    /// The slopes of Σ `weights` × log densities in the parameters, as a flow of the same form.
    pub fn backward(&self, points: &[f64], pass: &Pass, weights: &[f64]) -> Self {
        let count = weights.len();
        let (mut curves, mut knots) = (vec![0.0; self.curves.len()], vec![0.0; self.knots.len()]);
        let inputs = if pass.curved.is_empty() { &pass.linear } else { &pass.curved };
        let mut slopes = pass.normals.clone();
        vectorized!(_ => for row in slopes.chunks_mut(count) {
            row.iter_mut().zip(weights).for_each(|(w, weight)| *w *= -weight);
        });
        if self.warps == Warps::EachAxis {
            let rows = inputs.chunks(count).zip(slopes.chunks_mut(count));
            let warps = self.each_warp().zip(&pass.warped).zip(knots.chunks_mut(warp::PARAMETERS));
            for (((warp, warped), gradient), (inputs, slopes)) in warps.zip(rows) {
                warp.backward(inputs, warped, slopes, weights, gradient);
            }
        } else if self.warps == Warps::Radial {
            let (rank, [squares, scores]) = (self.rank as f64, &pass.radii);
            let (spread, inverse) =
                (self.normal_radius().1, libm::exp(-self.knots[warp::PARAMETERS + 1]));
            let lengths = squared_lengths(&pass.normals, count);
            let mut by_score: Vec<f64> =
                lengths.iter().zip(weights).map(|(s, w)| w * spread * (rank - s)).collect();
            Warp::new(&self.knots).backward(
                scores,
                &pass.warped[0],
                &mut by_score,
                weights,
                &mut knots,
            );
            knots[warp::PARAMETERS] = -inverse * by_score.iter().sum::<f64>();
            knots[warp::PARAMETERS + 1] = -dot(&by_score, scores) - weights.iter().sum::<f64>();
            for (slopes, row) in slopes.chunks_mut(count).zip(inputs.chunks(count)) {
                for i in 0..count {
                    slopes[i] = (by_score[i] * inverse - rank * weights[i]) * row[i] / squares[i];
                }
            }
        }
        if !self.curves.is_empty() {
            self.backward_through_curves(pass, weights, &mut slopes, &mut curves);
        }
        let offset = slopes.chunks(count).map(|row| row.iter().sum()).collect();
        let weighted: Vec<f64> = pass
            .projection
            .chunks(count)
            .flat_map(|row| row.iter().zip(weights).map(|(c, w)| c * w))
            .collect();
        add_multiple(&mut slopes, 1.0, &weighted);
        let mut matrix = cross(&slopes, points, count);
        if !weighted.is_empty() {
            add_multiple(
                &mut matrix,
                -1.0,
                &product(&cross(&weighted, &pass.projection, count), self.rank, &self.matrix),
            );
        }
        Self { offset, matrix, curves, knots, ..*self }
    }

    fn backward_through_curves(
        &self,
        pass: &Pass,
        weights: &[f64],
        slopes: &mut [f64],
        gradient: &mut [f64],
    ) {
        let count = weights.len();
        let features: Vec<_> = pass.linear.chunks(count).map(Self::features).collect();
        let mut by_features = vec![[vec![0.0; count], vec![0.0; count]]; self.rank];
        let mut gradient = gradient.as_chunks_mut::<2>().0.iter_mut();
        for (j, row) in slopes.chunks_mut(count).enumerate() {
            let (curved, scales) = (&pass.curved[j * count..], &pass.scales[j * count..]);
            let by_scale =
                row.iter().zip(curved).zip(weights).map(|((g, v), w)| g * v + w).collect();
            row.iter_mut().zip(scales).for_each(|(slope, scale)| *slope *= scale);
            let by_sums: [Vec<f64>; 2] = [row.iter().map(|slope| -slope).collect(), by_scale];
            for ((i, own), gradient) in self.curves_of(j).iter().enumerate().zip(gradient.by_ref())
            {
                for k in 0..2 {
                    gradient[k] = dot(&by_sums[k], &features[i][k]);
                    add_multiple(&mut by_features[i][k], own[k], &by_sums[k]);
                }
            }
        }
        for ((row, linear), [by_square, by_level]) in
            slopes.chunks_mut(count).zip(pass.linear.chunks(count)).zip(by_features)
        {
            vectorized!(_ => for ((slope, y), (by_square, by_level)) in row.iter_mut().zip(linear).zip(by_square.iter().zip(&by_level)) {
                let base = 1.0 + y * y * (1.0 / (SCALE_REACH * SCALE_REACH));
                *slope += 2.0 * y * by_square + by_level / (base * base.sqrt());
            });
        }
    }

    /// What [`Pass::log_densities`] lack, and the matrix that [`Self::push`] needs.
    pub fn completed(&self) -> Result<(f64, Vec<f64>)> {
        let (basis, log_determinant) = inverse(&self.matrix, self.rank).ok_or_else(singular)?;
        Ok((log_determinant - 0.5 * self.dimension() as f64 * libm::log(TAU), basis))
    }

    /// The latent points that give these standard normal ones.
    pub fn push(&self, basis: &[f64], mut normals: Vec<f64>) -> Vec<f64> {
        let count = normals.len() / self.dimension();
        let own = &mut normals[..self.rank * count];
        if self.warps == Warps::EachAxis {
            self.each_warp().zip(own.chunks_mut(count)).for_each(|(warp, row)| warp.invert(row));
        } else if self.warps == Warps::Radial {
            let ((center, spread), radial) =
                (self.normal_radius(), &self.knots[warp::PARAMETERS..]);
            let (mut doubled, scale) = (squared_lengths(own, count), libm::exp(radial[1]));
            slices::ln(&mut doubled);
            let mut growths: Vec<f64> =
                doubled.iter().map(|log| (0.5 * log - center) / spread).collect();
            Warp::new(&self.knots).invert(&mut growths);
            growths
                .iter_mut()
                .zip(doubled)
                .for_each(|(g, log)| *g = (radial[0] + scale * *g).min(200.0) - 0.5 * log);
            slices::exp(&mut growths);
            own.chunks_mut(count)
                .for_each(|row| row.iter_mut().zip(&growths).for_each(|(w, g)| *w *= g));
        }
        let mut features = Vec::new();
        for (j, row) in own.chunks_mut(count).enumerate() {
            if !self.curves.is_empty() {
                let [shift, mut scale] = self.curve(j, &features, count);
                slices::exp(&mut scale);
                row.iter_mut()
                    .zip(shift)
                    .zip(scale)
                    .for_each(|((y, shift), s)| *y = *y / s + shift);
                features.push(Self::features(row));
            }
            row.iter_mut().for_each(|y| *y -= self.offset[j]);
        }
        product(basis, self.dimension(), &normals)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{noise, slope};

    fn flows() -> Vec<Flow> {
        let plain = |rank: usize| Flow::linear(identity(3)[..3 * rank].to_vec(), &[0.0; 3]);
        let mut flows = vec![plain(3), plain(3).curved().warped(), plain(3).radial(0.2, 0.4)];
        flows.extend([plain(1).warped(), plain(2).curved().warped()]);
        for flow in &mut flows {
            flow.parameters_mut().zip(noise(99, 1)).for_each(|(p, change)| *p += 0.2 * change);
        }
        flows
    }

    #[test]
    fn the_density_is_that_of_the_pushed_points() {
        for (flow, seed) in flows().iter().flat_map(|flow| (0..20).map(move |seed| (flow, seed))) {
            let normal: Vec<f64> = noise(3, seed).iter().map(|x| 3.0 * x).collect();
            let (log_constant, basis) = flow.completed().unwrap();
            let entry = |k: usize| slope(|at| flow.push(&basis, at.into())[k / 3], &normal, k % 3);
            let (_, log_jacobian) = inverse(&(0..9).map(entry).collect::<Vec<_>>(), 3).unwrap();
            let expected = -0.5 * dot(&normal, &normal) - 1.5 * TAU.ln() - log_jacobian;
            let pass = flow.forward(&flow.push(&basis, normal)).unwrap();
            assert!((pass.log_densities[0] + log_constant - expected).abs() < 1e-4, "{flow:?}");
        }
    }

    #[test]
    fn gradients_match_finite_differences() {
        let mut points: Vec<f64> = noise(60, 2).iter().map(|x| 2.0 * x).collect();
        // One is past the last knot.
        (points[0], points[1]) = (12.0, -12.0);
        let weights = noise(20, 3);
        for flow in flows() {
            let value = |parameters: &[f64]| {
                let mut moved = flow.clone();
                moved.parameters_mut().zip(parameters).for_each(|(p, new)| *p = *new);
                dot(&moved.forward(&points).unwrap().log_densities, &weights)
            };
            let gradient = flow.backward(&points, &flow.forward(&points).unwrap(), &weights);
            let parameters: Vec<f64> = flow.parameters().collect();
            for (index, fast) in gradient.parameters().enumerate() {
                let slow = slope(value, &parameters, index);
                assert!((fast - slow).abs() < 1e-3 * (1.0 + slow.abs()), "{index}: {fast} {slow}");
            }
        }
    }
}
