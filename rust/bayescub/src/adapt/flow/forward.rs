//! From latent points to standard normal ones, with the density.

use super::layers::{Flow, Warps, singular, squared_lengths};
use crate::adapt::matrix::{cross, inverse, product};
use crate::adapt::warp::{self, Warp, Warped};
use crate::error::Result;
use crate::math::slices::{self, add_multiple};

/// What a pass forwards leaves for the pass backwards.
pub struct Pass {
    pub(super) linear: Vec<f64>,
    /// The scale of each coordinate, and the coordinates after the curves. Empty if there are none.
    pub(super) scales: Vec<f64>,
    pub(super) curved: Vec<f64>,
    pub(super) warped: Vec<Warped>,
    /// The squared distances, and their standardised logarithms, under a radial warp.
    pub(super) radii: [Vec<f64>; 2],
    /// The coefficients of each point's projection on the rows, if some directions are left.
    pub(super) projection: Vec<f64>,
    pub normals: Vec<f64>,
    /// Without the constant from [`Flow::completed`].
    pub log_densities: Vec<f64>,
    /// Those, less the part that is the density of `normals`.
    pub log_jacobians: Vec<f64>,
}

impl Flow {
    pub fn forward(&self, points: &[f64]) -> Result<Pass> {
        let (count, linear) = (points.len() / self.dimension(), self.whiten(points));
        let (mut logs, mut scales, mut curved) = (vec![0.0; count], Vec::new(), Vec::new());
        if !self.curves.is_empty() {
            let features: Vec<_> = linear.chunks(count).map(|row| self.features(row)).collect();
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
}
