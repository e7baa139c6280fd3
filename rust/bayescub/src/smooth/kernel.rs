//! The kernel ∏ⱼ [1 + Σₖ wⱼₖ φₖ(xⱼ) φₖ(tⱼ)] − 1, a tile at a time.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::input::{Family, Input, Variable};
use super::prior::{NOISE, Prior};
use crate::simd::{dot, vectorized};

/// The side of a tile, whose factors stay in cache.
pub(super) const TILE: usize = 64;
/// A polynomial with less than this share of its input's variance is lost in rounding.
const NEGLIGIBLE: f64 = 1e-15;

/// What all the kernels on some inputs share.
#[derive(Debug)]
pub(super) struct Basis {
    pub inputs: Vec<Input>,
    pub families: Vec<Vec<Family>>,
    pub prior: Prior,
}

/// A kernel with its parameters set.
#[derive(Clone, Debug)]
pub struct SmoothKernel {
    pub(super) basis: Arc<Basis>,
    pub(super) parameters: Vec<f64>,
    /// The deviation of each polynomial that counts, by input, family and degree.
    pub(super) deviations: Vec<Vec<Vec<f64>>>,
    /// How many points the parameters were learned from.
    pub(super) learned_from: usize,
}

/// For each input, the polynomials times their deviations, with a row for each point.
pub(super) struct Features(pub Vec<Mat<f64>>);

impl SmoothKernel {
    /// The kernel before any values are seen.
    pub fn new(inputs: &[Input]) -> Self {
        let families: Vec<_> = inputs.iter().map(|input| input.families(inputs.len())).collect();
        let prior = Prior::new(&families);
        let start = prior.start(0);
        Self::of(Arc::new(Basis { inputs: inputs.to_vec(), families, prior }), start)
    }

    pub(super) fn of(basis: Arc<Basis>, parameters: Vec<f64>) -> Self {
        let mut deviations = basis.prior.variances(&parameters);
        for input in &mut deviations {
            let least = NEGLIGIBLE * input.iter().flatten().sum::<f64>();
            for family in input {
                family.truncate(family.iter().rposition(|&own| own > least).map_or(0, |k| k + 1));
                family.iter_mut().for_each(|variance| *variance = variance.sqrt());
            }
        }
        Self { basis, parameters, deviations, learned_from: 0 }
    }

    pub fn dimension(&self) -> usize {
        self.deviations.len()
    }

    /// The variance of the noise, in the kernel's units.
    pub(super) fn noise(&self) -> f64 {
        libm::exp(self.parameters[NOISE])
    }

    /// The prior variance of each input's own effect, over that of the constant.
    pub fn importances(&self) -> Vec<f64> {
        self.deviations.iter().map(|input| input.iter().flatten().map(|x| x * x).sum()).collect()
    }

    /// The input, family and degree of each feature.
    pub(super) fn labels(&self) -> impl Iterator<Item = [usize; 3]> {
        self.deviations.iter().enumerate().flat_map(|(j, input)| {
            let families = input.iter().enumerate();
            families.flat_map(move |(f, family)| (0..family.len()).map(move |k| [j, f, k]))
        })
    }

    pub(super) fn features_of_input(&self, j: usize, scores: &[f64]) -> Mat<f64> {
        self.features_within(j, scores, f64::INFINITY)
    }

    /// The same, but those that grow without bound stay level beyond the score `limit`.
    pub(super) fn features_within(&self, j: usize, scores: &[f64], limit: f64) -> Mat<f64> {
        let held: Vec<f64> = scores.iter().map(|z| z.clamp(-limit, limit)).collect();
        let mut features = Mat::zeros(scores.len(), self.deviations[j].iter().map(Vec::len).sum());
        let mut first = 0;
        for (family, deviations) in self.basis.families[j].iter().zip(&self.deviations[j]) {
            let scores = if matches!(family.variable, Variable::Rank | Variable::Steps(..)) {
                scores
            } else {
                &held
            };
            family.polynomials.evaluate(
                &family.variable.at(scores),
                deviations.len(),
                |k, values| {
                    let column = features.col_as_slice_mut(first + k);
                    column
                        .iter_mut()
                        .zip(values)
                        .for_each(|(own, value)| *own = deviations[k] * value);
                },
            );
            first += deviations.len();
        }
        features
    }

    /// `points` holds normal scores, a point after another.
    pub(super) fn features(&self, points: &[f64]) -> Features {
        let d = self.dimension();
        Features((0..d).map(|j| self.features_of_input(j, &coordinate(points, d, j))).collect())
    }
}

pub(super) fn coordinate(points: &[f64], dimension: usize, j: usize) -> Vec<f64> {
    points.iter().skip(j).step_by(dimension).copied().collect()
}

pub(super) fn tiles(range: Range<usize>) -> impl ExactSizeIterator<Item = Range<usize>> + Send {
    range.clone().step_by(TILE).map(move |first| first..range.end.min(first + TILE))
}

fn rows_of<'a>(matrix: &'a Mat<f64>, rows: &Range<usize>) -> MatRef<'a, f64> {
    matrix.subrows(rows.start, rows.len())
}

/// One input's factor, less 1, a column after another.
fn factor(left: MatRef<'_, f64>, right: MatRef<'_, f64>, tile: &mut [f64]) {
    let target = MatMut::from_column_major_slice_mut(tile, left.nrows(), right.nrows());
    matmul(target, Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
}

impl Features {
    pub fn len(&self) -> usize {
        self.0[0].nrows()
    }

    /// Roughly the nanoseconds that one entry of the kernel takes.
    pub fn cost(&self) -> usize {
        1 + self.0.iter().map(|input| 8 + input.ncols()).sum::<usize>() / 12
    }

    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.len()];
        for input in &self.0 {
            let mut own = vec![0.0; self.len()];
            for k in 0..input.ncols() {
                own.iter_mut().zip(input.col_as_slice(k)).for_each(|(sum, x)| *sum += x * x);
            }
            diagonal.iter_mut().zip(own).for_each(|(k, own)| *k += own + *k * own);
        }
        diagonal
    }

    /// The kernel between some of these points, down the rows, and a tile of the others.
    pub fn block(&self, rows: Range<usize>, others: &Self, columns: Range<usize>) -> Mat<f64> {
        let mut block = Mat::zeros(rows.len(), columns.len());
        let (mut own, mut product) = (Vec::new(), Vec::new());
        for part in tiles(rows.clone()) {
            own.resize(part.len() * columns.len(), 0.0);
            product.clear();
            product.resize(own.len(), 0.0);
            for (left, right) in self.0.iter().zip(&others.0) {
                factor(rows_of(left, &part), rows_of(right, &columns), &mut own);
                // The product less 1, without ever adding the 1.
                vectorized!(_ => product.iter_mut().zip(&own).for_each(|(k, a)| *k += a + *k * a));
            }
            for (j, column) in product.chunks(part.len()).enumerate() {
                block.col_as_slice_mut(j)[part.start - rows.start..][..part.len()]
                    .copy_from_slice(column);
            }
        }
        block
    }

    /// The slopes of Σ Wᵢₗ Kᵢₗ in the logarithm of each feature's variance, over a tile of columns and
    /// all the rows from its diagonal down.
    pub fn slopes(&self, columns: Range<usize>, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let mut slopes = vec![0.0; self.0.iter().map(Mat::ncols).sum()];
        let mut factors = vec![Vec::new(); self.0.len()];
        let (mut before, mut sums) = (factors.clone(), Vec::new());
        for rows in tiles(columns.start..self.len()) {
            let mut running: Vec<f64> = Vec::with_capacity(rows.len() * columns.len());
            columns.clone().for_each(|l| running.extend(rows.clone().map(|i| weight(i, l))));
            for ((input, own), before) in self.0.iter().zip(&mut factors).zip(&mut before) {
                own.resize(running.len(), 0.0);
                factor(rows_of(input, &rows), rows_of(input, &columns), own);
                before.clone_from(&running);
                vectorized!(_ => running.iter_mut().zip(&*own).for_each(|(p, a)| *p += *p * a));
            }
            // Products of the factors before and after each input, since a factor may be zero.
            running.fill(1.0);
            let mut end = slopes.len();
            for ((input, own), others) in self.0.iter().zip(&factors).zip(&mut before).rev() {
                vectorized!(_ => for ((p, a), other) in running.iter_mut().zip(own).zip(&mut *others) {
                    *other *= *p;
                    *p += *p * a;
                });
                sums.resize(rows.len() * input.ncols(), 0.0);
                let others = MatRef::from_column_major_slice(others, rows.len(), columns.len());
                factor(others, rows_of(input, &columns).transpose(), &mut sums);
                end -= input.ncols();
                for (k, sum) in sums.chunks(rows.len()).enumerate() {
                    slopes[end + k] += dot(sum, &input.col_as_slice(k)[rows.clone()]);
                }
            }
        }
        slopes
    }
}
