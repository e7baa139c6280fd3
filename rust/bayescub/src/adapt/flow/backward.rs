//! The gradient of a flow's log density in its parameters.

use super::forward::Pass;
use super::layers::{Flow, Warps, squared_lengths};
use crate::adapt::matrix::{cross, product};
use crate::adapt::warp::{self, Warp};
use crate::math::slices::add_multiple;
use crate::simd::{dot, vectorized};

impl Flow {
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
        let features: Vec<_> = pass.linear.chunks(count).map(|row| self.features(row)).collect();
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
                let base = 1.0 + y * y * (1.0 / (self.reach * self.reach));
                *slope += 2.0 * y * by_square + by_level / (base * base.sqrt());
            });
        }
    }
}
