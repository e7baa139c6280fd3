//! A Gaussian process for some margins: the likeliest of a few kernels and scales.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::dense::Cholesky;
use crate::error::Result;
use crate::math::slices::{self, add_multiple};
use crate::math::sorting::SortByValue;
use crate::memory::room_for;
use crate::simd::dot;
use crate::threads::check_interrupt;

/// In more dimensions, a few hundred points are too far apart for anything but a polynomial.
pub const FEW_DIMENSIONS: usize = 16;
/// The prior variance of the constant, beside 1 for the rest.
const CONSTANT: f64 = 10.0;
/// A point counts for less once its squared distance passes the dimension by this much.
const PLAUSIBLE: f64 = 25.0;
/// The deviations are widened by this, since a kernel is only roughly right.
const CAUTION: f64 = 1.4;

/// About how far the boundary strays from a tangent plane, where that serves at all.
const PLANE_SPREAD: f64 = 0.1;

/// The variances of its parts, and the length scale of a Matérn kernel of order 5/2 if it has one.
#[derive(Clone, Copy)]
struct Kernel {
    linear: f64,
    /// Of the squared distance, and of each coordinate's own square.
    radial: f64,
    squares: f64,
    length: Option<f64>,
    nugget: f64,
}

fn kernels(dimension: usize) -> Vec<Kernel> {
    let (d, mut all) = (dimension as f64, Vec::new());
    for (radial, squares) in [(0.0, 0.0), (0.1, 0.0), (0.1, 0.05)] {
        let plain = Kernel {
            linear: 1.0 / d,
            radial: radial / d,
            squares: squares / d,
            length: None,
            nugget: 0.0,
        };
        all.extend([1e-8, 1e-3, 0.03, 0.5].map(|nugget| Kernel { nugget, ..plain }));
    }
    for length in
        [1.5, 3.0, 6.0, 12.0, 24.0, 48.0].into_iter().filter(|_| dimension <= FEW_DIMENSIONS)
    {
        let length = length * (d / 2.0).sqrt();
        let plain = Kernel {
            linear: 1.0 / (length * length),
            radial: 0.0,
            squares: 0.0,
            length: Some(length),
            nugget: 0.0,
        };
        all.extend([1e-11, 1e-6, 1e-3].map(|nugget| Kernel { nugget, ..plain }));
    }
    all
}

/// Turns squared distances into covariances.
fn matern(squares: &mut [f64], length: f64) {
    squares.iter_mut().for_each(|own| *own = (5.0 * own.max(0.0)).sqrt() / length);
    let mut decays: Vec<f64> = squares.iter().map(|r| -r).collect();
    slices::exp(&mut decays);
    squares.iter_mut().zip(decays).for_each(|(r, decay)| *r = (1.0 + *r + *r * *r / 3.0) * decay);
}

/// The products of each row of one matrix with each row of another.
fn products(one: MatRef<f64>, other: MatRef<f64>) -> Mat<f64> {
    let mut all = Mat::zeros(one.nrows(), other.nrows());
    matmul(&mut all, Accum::Replace, one, other.transpose(), 1.0, Par::Seq);
    all
}

/// c + Σ aⱼ zⱼ + bⱼ zⱼ².
pub struct Quadratic {
    pub constant: f64,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

/// What the Matérn part needs of the data.
struct Local {
    kernel: Kernel,
    points: Mat<f64>,
    norms: Vec<f64>,
    factor: Cholesky,
    whitened: Vec<f64>,
}

/// It predicts a function of the margin that has the same sign.
pub struct Kriging {
    pub trend: Quadratic,
    local: Option<Local>,
    /// The deviation of a prediction; with a Matérn part, the factor on the process's own.
    pub spread: f64,
    /// The root mean square of the left-out residuals at all points, over that of the values.
    pub misfit: f64,
}

impl Kriging {
    /// `scale` is a usual size of the margins. Larger ones may be squashed, if that is likelier.
    pub fn fit(data: &[(&[f64], f64)], scale: f64) -> Result<Option<Self>> {
        let (n, d) = (data.len(), data.first().map_or(0, |own| own.0.len()));
        room_for(n * (5 * n + 2 * d) + (1 << 22))?;
        let points = Mat::from_fn(n, d, |i, j| data[i].0[j]);
        let norms: Vec<f64> = data.iter().map(|(z, _)| dot(z, z)).collect();
        let noises: Vec<f64> =
            norms.iter().map(|own| (own / (d as f64 + PLAUSIBLE)).max(1.0).powi(3)).collect();
        let inner = products(points.as_ref(), points.as_ref());
        let squares = Mat::from_fn(n, d, |i, j| data[i].0[j] * data[i].0[j] - 1.0);
        let of_squares = products(squares.as_ref(), squares.as_ref());
        let plain: Vec<f64> = data.iter().map(|(_, margin)| margin / scale).collect();
        let squashed: Vec<f64> = plain.iter().map(|&y| libm::asinh(y)).collect();
        let stretch: f64 = plain.iter().map(|&y| 2.0 * libm::log(libm::hypot(1.0, y))).sum();

        let mut best: Option<(f64, Kernel, Cholesky, &[f64])> = None;
        for kernel in kernels(d).into_iter().filter(|_| n > 2) {
            check_interrupt()?;
            let column = |k: usize, entries: &mut [f64]| {
                let (inner, of_squares) =
                    (&inner.col_as_slice(k)[k..], &of_squares.col_as_slice(k)[k..]);
                entries.fill(0.0);
                if let Some(length) = kernel.length {
                    (0..n - k).for_each(|i| entries[i] = norms[k] + norms[k + i] - 2.0 * inner[i]);
                    matern(entries, length);
                }
                let radial = kernel.radial * (norms[k] - d as f64);
                entries
                    .iter_mut()
                    .zip(&norms[k..])
                    .for_each(|(own, norm)| *own += CONSTANT + radial * (norm - d as f64));
                add_multiple(entries, kernel.linear, inner);
                add_multiple(entries, kernel.squares, of_squares);
                entries[0] += kernel.nugget * noises[k];
            };
            let Some(factor) = Cholesky::of_columns(n, column, 0.1 * kernel.nugget)? else {
                continue;
            };
            for (values, stretch) in [(&plain, 0.0), (&squashed, stretch)] {
                let whitened = factor.whiten(values.clone());
                let loss = n as f64 * libm::log(dot(&whitened, &whitened))
                    + factor.log_determinant()
                    + stretch;
                if loss < best.as_ref().map_or(f64::INFINITY, |own| own.0) {
                    best = Some((loss, kernel, factor.clone(), values));
                }
            }
        }
        let Some((_, kernel, factor, values)) = best else { return Ok(None) };

        let whitened = factor.whiten(values.to_vec());
        let weights = factor.finish_solve(whitened.clone());
        let precisions = factor.map_inverse(|_, block| {
            block.col_iter().map(|own| own.squared_norm_l2()).collect::<Vec<_>>()
        })?;
        let precisions = precisions.concat();
        let residual = |i: usize| weights[i] / precisions[i];
        let misfit =
            ((0..n).map(|i| residual(i).powi(2)).sum::<f64>() / dot(values, values)).sqrt();
        // What matters is the error at likely points near the boundary.
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by_value(|&i| (values[i] - residual(i)).abs());
        order.sort_by_value(|&i| f64::from(noises[i] > 2.0));
        order.truncate((noises.iter().filter(|&&own| own <= 2.0).count() / 2).max(8));
        let square = |&i: &usize| {
            residual(i).powi(2) * if kernel.length.is_some() { precisions[i] } else { 1.0 }
        };
        let spread = CAUTION * (order.iter().map(square).sum::<f64>() / order.len() as f64).sqrt();

        let radial =
            kernel.radial * (0..n).map(|i| weights[i] * (norms[i] - d as f64)).sum::<f64>();
        let slopes =
            (0..d).map(|j| kernel.linear * dot(points.col_as_slice(j), &weights)).collect();
        let curvatures: Vec<f64> = (0..d)
            .map(|j| radial + kernel.squares * dot(squares.col_as_slice(j), &weights))
            .collect();
        let constant = CONSTANT * weights.iter().sum::<f64>() - curvatures.iter().sum::<f64>();
        let local = kernel.length.map(|_| Local { kernel, points, norms, factor, whitened });
        Ok(Some(Self {
            trend: Quadratic { constant, slopes, curvatures },
            local,
            spread: spread.max(1e-9),
            misfit,
        }))
    }

    /// The tangent plane at a design point, in deviations.
    pub fn plane(center: &[f64]) -> Self {
        let distance = dot(center, center).sqrt();
        let slopes = center.iter().map(|z| -z / distance).collect();
        let trend = Quadratic { constant: distance, slopes, curvatures: vec![0.0; center.len()] };
        Self { trend, local: None, spread: PLANE_SPREAD, misfit: 1.0 }
    }

    pub fn is_polynomial(&self) -> bool {
        self.local.is_none()
    }

    /// The mean over the deviation, at a batch of points that come a coordinate after another.
    pub fn scores(&self, batch: &[f64]) -> Vec<f64> {
        let Quadratic { constant, slopes, curvatures } = &self.trend;
        let (d, count) = (slopes.len(), batch.len() / slopes.len());
        let Some(Local { kernel, points, norms, factor, whitened }) = &self.local else {
            let mut means = vec![*constant; count];
            for (row, (a, b)) in batch.chunks(count).zip(slopes.iter().zip(curvatures)) {
                means.iter_mut().zip(row).for_each(|(mean, z)| *mean += (a + b * z) * z);
            }
            return means.iter().map(|mean| mean / self.spread).collect();
        };
        let (n, batch) = (norms.len(), MatRef::from_column_major_slice(batch, count, d));
        let (inner, mut all, mut priors) =
            (products(points.as_ref(), batch), vec![0.0; n * count], Vec::new());
        for (i, column) in all.chunks_mut(n).enumerate() {
            let (square, inner) = (batch.row(i).squared_norm_l2(), inner.col_as_slice(i));
            (0..n).for_each(|k| column[k] = square + norms[k] - 2.0 * inner[k]);
            matern(column, kernel.length.unwrap_or(1.0));
            column
                .iter_mut()
                .zip(inner)
                .for_each(|(own, inner)| *own += CONSTANT + kernel.linear * inner);
            priors.push(1.0 + CONSTANT + kernel.linear * square);
        }
        factor.forward(MatMut::from_column_major_slice_mut(&mut all, n, count));
        let score = |(own, prior): (&[f64], f64)| {
            dot(own, whitened)
                / (self.spread * ((prior - dot(own, own)).max(0.0) + kernel.nugget).sqrt())
        };
        all.chunks(n).zip(priors).map(score).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::regions::normal_points;

    fn fitted(dimension: usize, count: usize, g: fn(&[f64]) -> f64) -> Kriging {
        let points = normal_points(dimension, count, 1).unwrap();
        let data: Vec<_> = points.iter().map(|z| (&z[..], g(z))).collect();
        Kriging::fit(&data, 1.0).unwrap().unwrap()
    }

    #[test]
    fn a_separable_quadratic_is_recovered() {
        let model = fitted(20, 64, |z| 3.0 - z[1] + 0.5 * z[2] * z[2]);
        let Quadratic { constant, slopes, curvatures } = &model.trend;
        let gaps = [constant - 3.0, slopes[1] + 1.0, curvatures[2] - 0.5, slopes[0], curvatures[1]];
        assert!(gaps.iter().all(|gap| gap.abs() < 1e-5) && model.misfit < 1e-5, "{gaps:?}");
    }

    #[test]
    fn a_score_that_is_sure_has_the_right_sign() {
        let g = |z: &[f64]| 0.3 + (2.0 * z[0]).sin() - z[0] * z[1];
        let (model, mut sure) = (fitted(2, 48, g), 0);
        for point in normal_points(2, 256, 2).unwrap() {
            let score = model.scores(&point)[0];
            assert!(score.abs() < 4.0 || (score > 0.0) == (g(&point) > 0.0));
            sure += usize::from(score.abs() >= 4.0);
        }
        assert!(sure > 200, "{sure}");
    }
}
