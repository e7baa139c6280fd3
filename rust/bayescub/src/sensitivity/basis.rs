//! Orthonormal polynomials of one coordinate, of which the first can have any shape.

use crate::math::slices::add_multiple;
use crate::simd::dot;

/// The Legendre polynomials of degrees 1 and up, on the unit interval, mixed by a reflection.
#[derive(Clone)]
pub struct Basis {
    /// The unit normal of the mirror, with an entry for each degree; or zeros, for no reflection.
    normal: Vec<f64>,
}

impl Basis {
    pub fn legendre(degree: usize) -> Self {
        Self { normal: vec![0.0; degree] }
    }

    /// One whose first function is a multiple of this sum of the present ones, unless that is zero.
    pub fn led_by(&self, mut sum: Vec<f64>) -> Self {
        let along = dot(&self.normal, &sum);
        add_multiple(&mut sum, -2.0 * along, &self.normal);
        let length = dot(&sum, &sum).sqrt();
        if length == 0.0 {
            return self.clone();
        }
        sum[0] += length.copysign(sum[0]);
        let length = dot(&sum, &sum).sqrt();
        Self { normal: sum.iter().map(|entry| entry / length).collect() }
    }

    /// A row for each function.
    pub fn at(&self, coordinates: &[f64]) -> Vec<Vec<f64>> {
        let slope = |k: usize| k as f64 / (4.0 * (k * k) as f64 - 1.0).abs().sqrt();
        let mut rows = vec![vec![1.0; coordinates.len()]];
        let mut along = vec![0.0; coordinates.len()];
        for (below, &weight) in self.normal.iter().enumerate() {
            let (scale, lower) = (1.0 / slope(below + 1), slope(below));
            let earlier = rows[below].iter().zip(&rows[below.saturating_sub(1)]);
            let next = |(u, (last, before)): (&f64, (&f64, &f64))| {
                ((2.0 * u - 1.0) * last - lower * before) * scale
            };
            rows.push(coordinates.iter().zip(earlier).map(next).collect());
            add_multiple(&mut along, weight, &rows[below + 1]);
        }
        for (row, weight) in rows[1..].iter_mut().zip(&self.normal) {
            add_multiple(row, -2.0 * weight, &along);
        }
        rows.split_off(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_basis_stays_orthonormal_when_it_is_led_by_another_shape() {
        let n = 20_000;
        let grid: Vec<f64> = (0..n).map(|i| (i as f64 + 0.5) / n as f64).collect();
        let first = Basis::legendre(5).led_by(vec![0.0, 3.0, 0.0, 1.0, 0.0]);
        let old = first.at(&grid);
        let rows = first.led_by(vec![0.6, 0.0, -0.8, 0.0, 0.0]).at(&grid);
        let mean = |a: &[f64], b: &[f64]| dot(a, b) / n as f64;
        for (j, k) in (0..25).map(|i| (i / 5, i % 5)) {
            assert!((mean(&rows[j], &rows[k]) - f64::from(j == k)).abs() < 1e-5);
        }
        let overlap = 0.6 * mean(&rows[0], &old[0]) - 0.8 * mean(&rows[0], &old[2]);
        assert!((overlap.abs() - 1.0).abs() < 1e-5);
    }
}
