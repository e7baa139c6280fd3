//! Cholesky's factorisation, in panels of columns.
//!
//! Each panel is updated by one thread in a fixed order, so the bits do not depend on the number
//! of threads, and no step is long enough to keep an interrupt waiting.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par};

use super::covariance::Covariance;
use crate::error::Result;
use crate::threads;

const WIDTH: usize = 128;
/// Multiply-adds in a nanosecond, roughly.
const SPEED: usize = 16;

/// The lower triangular L with L Lᵀ = C. Each panel holds its columns from their diagonal down.
#[derive(Clone, Debug)]
pub struct Cholesky {
    n: usize,
    panels: Vec<Mat<f64>>,
}

/// Factors a panel that has had all its updates. False if a squared pivot is not above `least`.
fn factor_panel(panel: &mut Mat<f64>, least: f64) -> bool {
    let width = panel.ncols();
    let (mut top, below) = panel.as_mut().split_at_row_mut(width);
    let needed = cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needed);
    let stack = MemStack::new(&mut scratch);
    let outcome =
        cholesky_in_place(top.rb_mut(), Default::default(), Par::Seq, stack, Default::default());
    let works = outcome.is_ok() && (0..width).all(|i| top[(i, i)] * top[(i, i)] > least);
    if works {
        solve_lower_triangular_in_place(top.rb(), below.transpose_mut(), Par::Seq);
    }
    works
}

impl Cholesky {
    /// Factors C over its largest variance, with `jitter` added to the diagonal. Gives `None` if
    /// a squared pivot is not above `least`.
    pub fn new(covariance: &impl Covariance, jitter: f64, least: f64) -> Result<Option<Self>> {
        let (n, scale) = (covariance.size(), covariance.largest_variance().recip());
        let column = |j, entries: &mut [f64]| {
            covariance.column(j, entries);
            entries.iter_mut().for_each(|entry| *entry *= scale);
            entries[0] += jitter;
        };
        Self::of_columns(n, column, least)
    }

    /// The same for any matrix. `column` writes one of its columns, from the diagonal down.
    pub fn of_columns(
        n: usize,
        column: impl Fn(usize, &mut [f64]) + Sync,
        least: f64,
    ) -> Result<Option<Self>> {
        let mut panels = threads::map((0..n).step_by(WIDTH), 2 * n * n, |first| {
            let mut panel = Mat::zeros(n - first, WIDTH.min(n - first));
            for j in 0..panel.ncols() {
                column(first + j, &mut panel.col_as_slice_mut(j)[j..]);
            }
            panel
        })?;
        let mut remaining = panels.as_mut_slice();
        while let Some((panel, later)) = remaining.split_first_mut() {
            if !factor_panel(panel, least) {
                return Ok(None);
            }
            let cost = panel.nrows().pow(2) / 2 * (WIDTH / SPEED);
            threads::map(later.iter_mut(), cost, |target| {
                let rows = panel.subrows(panel.nrows() - target.nrows(), target.nrows());
                let top = rows.subrows(0, target.ncols());
                matmul(target, Accum::Add, rows, top.transpose(), -1.0, Par::Seq);
            })?;
            remaining = later;
        }
        Ok(Some(Self { n, panels }))
    }

    pub fn log_determinant(&self) -> f64 {
        let pivots = self.panels.iter().flat_map(|p| (0..p.ncols()).map(move |i| p[(i, i)]));
        2.0 * pivots.map(libm::log).sum::<f64>()
    }

    /// The panels that act on the last `rows` rows, which must begin where a panel does.
    fn trailing(&self, rows: usize) -> &[Mat<f64>] {
        &self.panels[(self.n - rows) / WIDTH..]
    }

    /// Multiplies by L⁻¹. Leading panels of rows that are zero can be left out.
    pub fn forward(&self, mut columns: MatMut<'_, f64>) {
        for panel in self.trailing(columns.nrows()) {
            let (top, below) = panel.split_at_row(panel.ncols());
            let (mut solved, mut rest) = columns.split_at_row_mut(panel.ncols());
            solve_lower_triangular_in_place(top, solved.rb_mut(), Par::Seq);
            matmul(rest.rb_mut(), Accum::Add, below, solved.rb(), -1.0, Par::Seq);
            columns = rest;
        }
    }

    /// Multiplies by L⁻ᵀ. Leading panels of rows that are not wanted can be left out.
    pub fn backward(&self, mut columns: MatMut<'_, f64>) {
        let rows = columns.nrows();
        for panel in self.trailing(rows).iter().rev() {
            let (top, below) = panel.split_at_row(panel.ncols());
            let part = columns.rb_mut().subrows_mut(rows - panel.nrows(), panel.nrows());
            let (mut next, solved) = part.split_at_row_mut(panel.ncols());
            matmul(next.rb_mut(), Accum::Add, below.transpose(), solved.rb(), -1.0, Par::Seq);
            solve_upper_triangular_in_place(top.transpose(), next, Par::Seq);
        }
    }

    /// L⁻¹ v.
    pub fn whiten(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.forward(MatMut::from_column_major_slice_mut(&mut vector, self.n, 1));
        vector
    }

    /// L⁻ᵀ v, which turns L⁻¹ y into C⁻¹ y.
    pub fn finish_solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.backward(MatMut::from_column_major_slice_mut(&mut vector, self.n, 1));
        vector
    }

    /// Runs `job` on blocks of columns of L⁻¹, on threads, so that no inverse is ever held whole.
    /// A block's rows begin at the top of its panel, since those above are zero.
    pub fn map_inverse<R: Send>(
        &self,
        job: impl Fn(Range<usize>, Mat<f64>) -> R + Sync,
    ) -> Result<Vec<R>> {
        let n = self.n;
        // Narrow blocks of a large matrix, so that each takes well under a second.
        let width = ((1 << 18) / n.next_power_of_two()).clamp(16, WIDTH / 2);
        threads::map((0..n).step_by(width), (n * n / SPEED).saturating_mul(n / 3), |first| {
            let (columns, offset) = (first..n.min(first + width), first % WIDTH);
            let mut block = Mat::zeros(n - first + offset, columns.len());
            (0..columns.len()).for_each(|j| block[(offset + j, j)] = 1.0);
            self.forward(block.as_mut());
            job(columns, block)
        })
    }
}
