//! Small matrices, stored a row after another.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, MatRef, Side};

use crate::math::slices::add_multiple;
use crate::simd::{LANES, dot, load, splat, store, vectorized};

const FEW_ROWS: usize = 8;
/// A product keeps this many sums in registers.
const BLOCK: usize = 4 * LANES;

pub fn identity(size: usize) -> Vec<f64> {
    (0..size * size).map(|k| f64::from(k % (size + 1) == 0)).collect()
}

/// `left`, which has this many rows, times `right`. Each sum is taken in order and without its zero terms,
/// so that a point gets the same bits in any batch.
pub fn product(left: &[f64], rows: usize, right: &[f64]) -> Vec<f64> {
    let inner = left.len() / rows;
    let length = right.len() / inner;
    let mut product = vec![0.0; rows * length];
    let is_sparse = 4 * left.iter().filter(|weight| **weight != 0.0).count() <= left.len();
    let blocked = if is_sparse || rows == 1 { 0 } else { length - length % BLOCK };
    let mut packed = vec![[0.0; BLOCK]; if blocked > 0 { inner } else { 0 }];
    vectorized!(simd => {
        for start in (0..blocked).step_by(BLOCK) {
            for (own, row) in packed.iter_mut().zip(right.chunks(length)) {
                own.copy_from_slice(&row[start..][..BLOCK]);
            }
            for (row, weights) in product.chunks_mut(length).zip(left.chunks(inner)) {
                let mut sums = [splat(simd, 0.0); BLOCK / LANES];
                for (&weight, other) in weights.iter().zip(&packed) {
                    if weight != 0.0 {
                        for k in 0..BLOCK / LANES {
                            sums[k] += load(simd, &other[k * LANES..], 0.0) * weight;
                        }
                    }
                }
                let row = &mut row[start..][..BLOCK];
                for k in 0..BLOCK / LANES {
                    store(sums[k], &mut row[k * LANES..]);
                }
            }
        }
        for (row, weights) in product.chunks_mut(length.max(1)).zip(left.chunks(inner)) {
            for (&weight, other) in weights.iter().zip(right.chunks(length)) {
                if weight != 0.0 {
                    row[blocked..].iter_mut().zip(&other[blocked..]).for_each(|(t, s)| *t += weight * s);
                }
            }
        }
    });
    product
}

/// The dot product of each row of `left` with each of `right`.
pub fn cross(left: &[f64], right: &[f64], length: usize) -> Vec<f64> {
    // For few rows the library's set-up costs more than it saves.
    if left.len().min(right.len()) <= FEW_ROWS * length {
        return left
            .chunks(length)
            .flat_map(|own| right.chunks(length).map(|other| dot(own, other)))
            .collect();
    }
    let rows = |values| MatRef::from_row_major_slice(values, <[f64]>::len(values) / length, length);
    let product: Mat<f64> = rows(right) * rows(left).transpose();
    (0..product.ncols()).flat_map(|j| product.col_as_slice(j)).copied().collect()
}

/// A symmetric matrix, by its eigenvalues in rising order and a row for each eigenvector.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Vec<f64>,
}

impl Eigen {
    pub fn new(matrix: &[f64]) -> Option<Self> {
        let size = matrix.len().isqrt();
        matrix.iter().all(|entry| entry.is_finite()).then_some(())?;
        let eigen = MatRef::from_row_major_slice(matrix, size, size)
            .self_adjoint_eigen(Side::Lower)
            .ok()?;
        Some(Self {
            values: eigen.S().column_vector().iter().copied().collect(),
            vectors: (0..size * size).map(|k| eigen.U()[(k % size, k / size)]).collect(),
        })
    }

    /// The matrix with this function of each eigenvalue in its place.
    pub fn with(&self, function: impl Fn(f64) -> f64) -> Vec<f64> {
        let size = self.values.len();
        let scaled =
            |k: usize| self.vectors[k % size * size + k / size] * function(self.values[k % size]);
        product(&(0..size * size).map(scaled).collect::<Vec<_>>(), size, &self.vectors)
    }
}

/// The factor of the products of some features.
#[derive(Clone)]
pub struct Cholesky(Llt<f64>);

impl Cholesky {
    pub fn new(mut products: Vec<f64>) -> Option<Self> {
        let count = products.len().isqrt();
        // Enough to settle a coefficient that the data leave free.
        let ridge = 1e-13 * products.iter().step_by(count + 1).sum::<f64>() / count as f64;
        products.iter_mut().step_by(count + 1).for_each(|entry| *entry += ridge + 1e-12 * *entry);
        MatRef::from_row_major_slice(&products, count, count).llt(Side::Lower).ok().map(Self)
    }

    pub fn solve(&self, right: &[f64]) -> Option<Vec<f64>> {
        let solution = self.0.solve(MatRef::from_column_major_slice(right, right.len(), 1));
        Some(solution.col_as_slice(0).to_vec()).filter(|all| all.iter().all(|c| c.is_finite()))
    }
}

/// The coefficients of the rows of `features` that come nearest to `values`, which are as long.
pub fn least_squares(features: &[f64], values: &[f64]) -> Option<Vec<f64>> {
    let length = values.len();
    Cholesky::new(cross(features, features, length))?.solve(&cross(features, values, length))
}

/// For a matrix B with `rank` independent rows: a square matrix whose first columns are B's
/// pseudo-inverse, and whose others are an orthonormal basis of the rest; and log √det BBᵀ.
///
/// The points of saved runs depend on that basis, so no library is left to choose it.
pub fn inverse(matrix: &[f64], rank: usize) -> Option<(Vec<f64>, f64)> {
    let size = matrix.len() / rank;
    // Householder's reflections of the rows turn B into a triangle L, and the identity into Q.
    let mut rows = [matrix, &identity(size)].concat();
    for k in 0..rank {
        let mut normal = rows[k * size..][k..size].to_vec();
        normal[0] += dot(&normal, &normal).sqrt().copysign(normal[0]);
        // A diagonal matrix then costs d² and not d³.
        if normal[1..].iter().all(|entry| *entry == 0.0) {
            normal.truncate(1);
        }
        let factor = -2.0 / dot(&normal, &normal);
        for row in rows.chunks_mut(size).skip(k) {
            let multiple = factor * dot(&row[k..][..normal.len()], &normal);
            add_multiple(&mut row[k..], multiple, &normal);
        }
    }
    let mut basis = rows.split_off(rank * size);
    for k in (0..rank).rev() {
        let column = (k + 1..rank).map(|j| (j, rows[j * size + k]));
        let column: Vec<_> = column.filter(|(_, entry)| *entry != 0.0).collect();
        for row in basis.chunks_mut(size) {
            let later: f64 = column.iter().map(|(j, entry)| row[*j] * entry).sum();
            row[k] = (row[k] - later) / rows[k * size + k];
        }
    }
    let log_determinant: f64 = (0..rank).map(|k| libm::log(rows[k * size + k].abs())).sum();
    let is_regular = log_determinant.is_finite() && basis.iter().all(|entry| entry.is_finite());
    is_regular.then_some((basis, log_determinant))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn a_product_has_the_bits_of_plain_sums() {
        for (rows, inner, length) in [(1, 3, 70), (3, 5, 1), (4, 7, 32), (5, 2, 101)] {
            let (mut left, right) = (noise(rows * inner, 1), noise(inner * length, 2));
            left[1] = 0.0;
            let entry = |k: usize| {
                let term = |j: usize| left[k / length * inner + j] * right[j * length + k % length];
                (0..inner).fold(0.0, |sum, j| sum + term(j))
            };
            assert_eq!(
                product(&left, rows, &right),
                (0..rows * length).map(entry).collect::<Vec<_>>()
            );
        }
    }

    #[test]
    fn the_inverse_undoes_the_rows_and_keeps_the_rest_apart() {
        for rank in 1..=4 {
            let matrix = noise(4 * rank, 1);
            let (basis, log_determinant) = inverse(&matrix, rank).unwrap();
            let undone = product(&matrix, rank, &basis);
            assert!(undone.iter().zip(identity(4)).all(|(a, b)| (a - b).abs() < 1e-12));
            let squares = Eigen::new(&cross(&matrix, &matrix, 4)).unwrap().values;
            assert!((0.5 * squares.iter().product::<f64>().ln() - log_determinant).abs() < 1e-9);
        }
        assert!(inverse(&[0.0; 4], 2).is_none());
    }
}
