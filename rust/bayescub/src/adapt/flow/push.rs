//! From standard normal points to latent ones.

use super::layers::{Flow, Warps, squared_lengths};
use crate::adapt::matrix::product;
use crate::adapt::warp::{self, Warp};
use crate::math::slices;

impl Flow {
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
                features.push(self.features(row));
            }
            row.iter_mut().for_each(|y| *y -= self.offset[j]);
        }
        product(basis, self.dimension(), &normals)
    }
}
