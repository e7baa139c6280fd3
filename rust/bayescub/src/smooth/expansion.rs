//! A model's largest terms, as a sum of orthonormal products.
//!
//! It predicts at a cost that does not grow with the points, and gives variances as sums of squares.
//! The same variances as quadratic forms in the kernel's weights would cancel to nothing.

use std::collections::BinaryHeap;

use faer::{Mat, Side};

use super::kernel::{SmoothKernel, TILE, coordinate};
use super::model::Surrogate;
use crate::error::{Error, Result};
use crate::math::slices::add_multiple;
use crate::math::sorting::SortByValue;
use crate::simd::{LANES, dot_in, vectorized};
use crate::threads;

/// An earlier term times one function of one more input. Terms are in depth-first order, so the
/// earlier one is the latest whose depth is less.
#[derive(Clone, Copy, Debug)]
struct Term {
    /// How many inputs the earlier term has.
    depth: usize,
    input: usize,
    function: usize,
}

#[derive(Clone)]
pub struct Expansion {
    kernel: SmoothKernel,
    /// For each input, from the kernel's features to functions that are orthonormal.
    rotations: Vec<Mat<f64>>,
    terms: Vec<Term>,
    /// The rest are in units of the model's.
    coefficients: Vec<f64>,
    /// The score beyond which the functions stay level, and then the mean of each, by input.
    limit: f64,
    offsets: Vec<Vec<f64>>,
    mean: f64,
    unit: f64,
}

/// The eigenvalues of one input's factor, largest first, and the rotation to its eigenfunctions.
fn eigenfunctions(kernel: &SmoothKernel, j: usize) -> Result<(Vec<f64>, Mat<f64>)> {
    const LEAST_SHARE: f64 = 1e-13;
    let rule = kernel.basis.inputs[j].rule();
    let mut features = kernel.features_of_input(j, &rule.scores);
    for k in 0..features.ncols() {
        features.col_as_slice_mut(k).iter_mut().zip(&rule.roots).for_each(|(x, root)| *x *= root);
    }
    let size = features.ncols();
    if size == 0 {
        return Ok((Vec::new(), Mat::zeros(0, 0)));
    }
    let eigen = (features.transpose() * &features).self_adjoint_eigen(Side::Lower);
    let eigen = eigen.map_err(|_| Error::Invalid("the smooth kernel has no eigenvalues".into()))?;
    let mut values: Vec<f64> = eigen.S().column_vector().iter().rev().copied().collect();
    let least = LEAST_SHARE * values[0];
    values.retain(|&value| value > least);
    let entry = |i, k: usize| eigen.U()[(i, size - 1 - k)] / values[k].sqrt();
    let rotation = Mat::from_fn(size, values.len(), entry);
    Ok((values, rotation))
}

/// The `count` products of greatest prior variance that can be reached through others of them, each
/// with that variance.
fn likeliest_terms(variances: &[Vec<f64>], count: usize) -> Vec<(Term, f64)> {
    let mut order: Vec<usize> =
        (0..variances.len()).filter(|&j| !variances[j].is_empty()).collect();
    order.sort_by_value(|&i| -variances[i][0]);
    // What later inputs could still multiply a product by, since a variance may be above 1.
    let mut promise = vec![1.0; order.len() + 1];
    for place in (0..order.len()).rev() {
        promise[place] = promise[place + 1] * variances[order[place]][0].max(1.0);
    }
    // The first node stands for the constant. Positive floats are ordered as their bits are.
    let mut nodes = vec![(Term { depth: 0, input: 0, function: 0 }, 1.0, Vec::new())];
    let mut heap = BinaryHeap::new();
    let offer =
        |heap: &mut BinaryHeap<_>, parent: usize, of_parent: f64, place: usize, k: usize| {
            if let Some(own) = order.get(place).and_then(|&j| variances[j].get(k)) {
                heap.push(((of_parent * own * promise[place + 1]).to_bits(), parent, place, k));
            }
        };
    offer(&mut heap, 0, 1.0, 0, 0);
    while nodes.len() <= count
        && let Some((_, parent, place, function)) = heap.pop()
    {
        let (input, of_parent, index) = (order[place], nodes[parent].1, nodes.len());
        let depth = if parent == 0 { 0 } else { nodes[parent].0.depth + 1 };
        let variance = of_parent * variances[input][function];
        nodes.push((Term { depth, input, function }, variance, Vec::new()));
        nodes[parent].2.push(index);
        offer(&mut heap, index, variance, place + 1, 0);
        offer(&mut heap, parent, of_parent, place, function + 1);
        if function == 0 {
            offer(&mut heap, parent, of_parent, place + 1, 0);
        }
    }
    let (mut terms, mut stack) = (Vec::new(), nodes[0].2.clone());
    while let Some(index) = stack.pop() {
        terms.push((nodes[index].0, nodes[index].1));
        stack.extend(&nodes[index].2);
    }
    terms
}

impl Expansion {
    /// Those of the model's `count` likeliest terms that matter beside an error of `negligible`.
    pub fn new(model: &Surrogate, count: usize, negligible: f64) -> Result<Self> {
        let kernel = model.kernel().clone();
        let eigen: Result<Vec<_>> =
            (0..kernel.dimension()).map(|j| eigenfunctions(&kernel, j)).collect();
        let (variances, rotations): (Vec<_>, Vec<_>) = eigen?.into_iter().unzip();
        let (terms, priors): (Vec<_>, Vec<_>) =
            likeliest_terms(&variances, count).into_iter().unzip();
        let coefficients = vec![0.0; terms.len()];
        let (limit, offsets) =
            (f64::INFINITY, rotations.iter().map(|own| vec![0.0; own.ncols()]).collect());
        let mut whole = Self {
            kernel,
            rotations,
            terms,
            coefficients,
            limit,
            offsets,
            mean: model.mean,
            unit: model.unit,
        };
        let tiles =
            model.points().chunks(TILE * whole.kernel.dimension()).zip(model.weights.chunks(TILE));
        let parts = threads::map(tiles, model.weights.len() * count / 4, |(points, weights)| {
            let mut sums = vec![0.0; whole.terms.len()];
            let weights = padded(weights);
            let functions = whole.functions(points);
            vectorized!(simd => whole.visit(&functions, #[inline(always)] |m, values| sums[m] = dot_in(simd, values, &weights)));
            sums
        })?;
        parts.iter().for_each(|part| add_multiple(&mut whole.coefficients, 1.0, part));
        whole.coefficients.iter_mut().zip(priors).for_each(|(own, prior)| *own *= prior);
        whole.prune((negligible / model.unit).powi(2));
        Ok(whole)
    }

    /// The same within the reach of a model's sample, and with the same mean, but bounded. As a control
    /// variate, a polynomial would give the residual a heavy tail.
    pub fn tamed(mut self) -> Self {
        self.limit = 5.0;
        for (j, rotation) in self.rotations.iter().enumerate() {
            let rule = self.kernel.basis.inputs[j].rule();
            let values = self.kernel.features_within(j, &rule.scores, self.limit) * rotation;
            for (k, mean) in self.offsets[j].iter_mut().enumerate() {
                *mean =
                    values.col_as_slice(k).iter().zip(&rule.roots).map(|(x, r)| x * r * r).sum();
            }
        }
        self
    }

    /// Drops the smallest terms, up to this much variance in all.
    fn prune(&mut self, mut variance: f64) {
        let mut squares: Vec<f64> = self.coefficients.iter().map(|c| c * c).collect();
        squares.sort_by(f64::total_cmp);
        let exceeds = |square: &f64| {
            variance -= square;
            variance < 0.0
        };
        let least = squares.into_iter().find(exceeds).unwrap_or(f64::INFINITY);
        let (mut kept, mut needed_depth) = (Vec::new(), 0);
        for (&term, &coefficient) in self.terms.iter().zip(&self.coefficients).rev() {
            if coefficient * coefficient >= least || term.depth < needed_depth {
                kept.push((term, coefficient));
                needed_depth = term.depth;
            }
        }
        (self.terms, self.coefficients) = kept.into_iter().rev().unzip();
    }

    /// Each input's orthonormal functions at a tile of points.
    fn functions(&self, points: &[f64]) -> Vec<Vec<[f64; TILE]>> {
        let d = self.kernel.dimension();
        let of_input = |(j, rotation): (usize, &Mat<f64>)| {
            let values =
                self.kernel.features_within(j, &coordinate(points, d, j), self.limit) * rotation;
            let centred =
                |(k, mean): (usize, &f64)| padded(values.col_as_slice(k)).map(|x| x - mean);
            self.offsets[j].iter().enumerate().map(centred).collect()
        };
        self.rotations.iter().enumerate().map(of_input).collect()
    }

    /// Hands `take` each term's number, and its product at a tile of points.
    #[inline(always)]
    fn visit(&self, functions: &[Vec<[f64; TILE]>], mut take: impl FnMut(usize, &[f64; TILE])) {
        let mut products = vec![[1.0; TILE]; functions.len() + 1];
        for (m, term) in self.terms.iter().enumerate() {
            let (earlier, later) = products.split_at_mut(term.depth + 1);
            let (parent, own) = (&earlier[term.depth], &functions[term.input][term.function]);
            let product = &mut later[0];
            for i in 0..TILE {
                product[i] = parent[i] * own[i];
            }
            take(m, product);
        }
    }

    /// The sum of the terms times these coefficients, at each point.
    pub(super) fn combine(&self, coefficients: &[f64], points: &[f64]) -> Result<Vec<f64>> {
        let d = self.kernel.dimension();
        let cost = points.len() / d * (self.terms.len() / LANES + 50 * d);
        let parts = threads::map(points.chunks(TILE * d), cost, |points| {
            let (functions, mut sums) = (self.functions(points), [0.0; TILE]);
            vectorized!(_ => self.visit(&functions, #[inline(always)] |m, values| {
                for i in 0..TILE {
                    sums[i] += coefficients[m] * values[i];
                }
            }));
            sums[..points.len() / d].to_vec()
        })?;
        Ok(parts.concat())
    }

    pub fn predict(&self, points: &[f64]) -> Result<Vec<f64>> {
        self.predict_part(&self.coefficients, points)
    }

    /// The mean given one input, less the overall mean, at these scores of that input.
    pub(super) fn main_effect(&self, input: usize, scores: &[f64]) -> Result<Vec<f64>> {
        let values = self.kernel.features_of_input(input, scores) * &self.rotations[input];
        let mut effects = vec![0.0; scores.len()];
        for (term, own) in self.terms.iter().zip(&self.coefficients) {
            if (term.depth, term.input) == (0, input) {
                add_multiple(&mut effects, self.unit * own, values.col_as_slice(term.function));
            }
        }
        Ok(effects)
    }

    pub(super) fn predict_part(&self, coefficients: &[f64], points: &[f64]) -> Result<Vec<f64>> {
        let sums = self.combine(coefficients, points)?;
        Ok(sums.iter().map(|sum| self.mean + self.unit * sum).collect())
    }

    /// The mean of [`Self::predict`], exactly.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The coefficients, with zero for each term whose inputs `is_wanted` turns down.
    pub(super) fn part(&self, is_wanted: impl Fn(&[usize]) -> bool) -> Vec<f64> {
        let mut inputs = Vec::new();
        let coefficient = |(term, &own): (&Term, &f64)| {
            inputs.truncate(term.depth);
            inputs.push(term.input);
            if is_wanted(&inputs) { own } else { 0.0 }
        };
        self.terms.iter().zip(&self.coefficients).map(coefficient).collect()
    }
}

fn padded(values: &[f64]) -> [f64; TILE] {
    let mut tile = [0.0; TILE];
    tile[..values.len()].copy_from_slice(values);
    tile
}
