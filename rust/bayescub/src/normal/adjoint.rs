//! The derivative of a chain's integrand by its limits and its matrix, in one pass back through it.
//!
//! The order, the tilt and the uniform coordinates are held fixed, so the sum over some points is the
//! derivative of the estimate from those points. Each lane keeps sums of its own.

use fearless_simd::prelude::*;

use super::block::{Block, VECTORS};
use super::chain::{Chain, Visit, centers};
use crate::distributions::normal::PEAK_DENSITY;
use crate::error::Result;
use crate::math::elementary::exp;
use crate::simd::{LANES, load, splat, vectorized};
use crate::threads;

pub type Row = [f64; LANES];

/// Sums over points of a chain's values and their derivatives. No step may have two constraints.
pub struct Adjoint<'a> {
    chain: &'a Chain,
    /// For each step, the later ones that depend on it, with their weights.
    dependents: Vec<Vec<(usize, f64)>>,
    z: Vec<Block>,
    visits: Vec<Visit>,
    /// Each step's densities at its ends, over its mass.
    hazards: Vec<[Block; 2]>,
    /// The derivative by each step's centre.
    pulls: Vec<Block>,
    pub values: Row,
    /// The derivative by each step's two limits.
    pub ends: Vec<[Row; 2]>,
    /// The sums of each limit's distance from its variable's centre, and of its square, by value.
    pub distances: Vec<[[Row; 2]; 2]>,
    /// The lower triangle of Lᵀ times the derivative by the Cholesky factor L, row-major.
    moments: Vec<Row>,
}

#[inline(always)]
fn add_to<S: Simd>(sum: &mut Row, more: crate::simd::Lanes<S>) {
    *sum = (load(more.simd, sum, 0.0) + more).to_array();
}

impl<'a> Adjoint<'a> {
    pub fn new(chain: &'a Chain) -> Self {
        let count = chain.steps.len();
        let mut dependents = vec![Vec::new(); count];
        for (k, step) in chain.steps.iter().enumerate() {
            step[0].weights.iter().for_each(|&(j, weight)| dependents[j].push((k, weight)));
        }
        Self {
            chain,
            dependents,
            z: Vec::new(),
            visits: vec![Visit::default(); count],
            hazards: vec![Default::default(); count],
            pulls: vec![Block::default(); count],
            values: Row::default(),
            ends: vec![Default::default(); count],
            distances: vec![Default::default(); count],
            moments: vec![Row::default(); count * count],
        }
    }

    /// Takes in a block of points, whose values are multiplied by `weights` and by exp(`log_factor`).
    pub fn add(&mut self, uniforms: &[Block], weights: &Block, log_factor: f64) {
        let Self { chain, z, visits, hazards, pulls, .. } = self;
        let (mut plain, count) = (Block::default(), chain.steps.len());
        let radii = chain.walk(uniforms, log_factor, z, visits, &mut plain);
        let mut coordinate = chain.dimension();
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            let mut values = [zero; VECTORS];
            for v in 0..VECTORS {
                values[v] = load(simd, &plain[v], 0.0) * load(simd, &weights[v], 0.0);
                add_to(&mut self.values, values[v]);
            }
            for (k, visit) in visits.iter().enumerate() {
                for (end, _) in chain.steps[k][0].limits.finite_ends() {
                    for v in 0..VECTORS {
                        let at = load(simd, &visit.ends[end][v], 0.0).max(-1e100).min(1e100);
                        let density = exp((at * at).mul_add(-0.5, -load(simd, &visit.exponent[v], 0.0)).min(600.0));
                        hazards[k][end][v] = (density * PEAK_DENSITY / load(simd, &visit.factor[v], 1.0).max(1e-300)).to_array();
                    }
                }
                // A variable that is not drawn enters the derivative linearly, so its mean stands for it.
                for v in (0..VECTORS).filter(|_| !chain.is_drawn[k]) {
                    z[k][v] = (load(simd, &hazards[k][0][v], 0.0) - load(simd, &hazards[k][1][v], 0.0)).to_array();
                }
            }
            for k in (0..count).rev() {
                let (mean, is_drawn) = (chain.means[k], chain.is_drawn[k]);
                coordinate -= usize::from(is_drawn);
                let by_variable = centers(simd, 0.0, &self.dependents[k], pulls);
                let (mut pull, mut diagonal) = ([zero; VECTORS], zero);
                for (end, _) in chain.steps[k][0].limits.finite_ends() {
                    let (mut by_limit, mut first, mut second) = (zero, zero, zero);
                    for v in 0..VECTORS {
                        let at = load(simd, &visits[k].ends[end][v], 0.0).max(-1e100).min(1e100);
                        let mut slope = values[v] * load(simd, &hazards[k][end][v], 0.0) * [-1.0, 1.0][end];
                        if is_drawn {
                            let (offset, uniform) = (load(simd, &z[k][v], 0.0) - mean, load(simd, &uniforms[coordinate][v], 0.5));
                            let share = if end == 0 { -uniform + 1.0 } else { uniform };
                            let follows = share * exp(((offset - at) * (offset + at) * 0.5).min(600.0));
                            slope = values[v].mul_add(-mean, by_variable[v]).mul_add(follows, slope);
                        }
                        let distance = at + mean;
                        pull[v] -= slope;
                        diagonal -= slope * distance;
                        by_limit = slope.mul_add(load(simd, &radii[v], 1.0), by_limit);
                        first = values[v].mul_add(distance, first);
                        second = (values[v] * distance).mul_add(distance, second);
                    }
                    add_to(&mut self.ends[k][end], by_limit);
                    add_to(&mut self.distances[k][end][0], first);
                    add_to(&mut self.distances[k][end][1], second);
                }
                let mut whole = [zero; VECTORS];
                for v in 0..VECTORS {
                    pulls[k][v] = pull[v].to_array();
                    whole[v] = by_variable[v] + pull[v];
                    diagonal = by_variable[v].mul_add(load(simd, &z[k][v], 0.0), diagonal);
                }
                let row = &mut self.moments[k * count..][..=k];
                add_to(&mut row[k], diagonal);
                // By halves, so that the factors stay in registers.
                for first in [0, VECTORS / 2] {
                    let own = [whole[first], whole[first + 1], whole[first + 2], whole[first + 3]];
                    for (moment, z) in row.iter_mut().zip(&z[..k]) {
                        let mut sum = load(simd, moment, 0.0);
                        for v in 0..VECTORS / 2 {
                            sum = own[v].mul_add(load(simd, &z[first + v], 0.0), sum);
                        }
                        *moment = sum.to_array();
                    }
                }
            }
        });
    }

    /// Twice the derivative by the covariance of the steps' coordinates, each in units of its own loading.
    ///
    /// It is W⁻ᵀ H W⁻¹, where W is L with a unit diagonal and H is the moments made symmetric. Only the
    /// lower triangle is set.
    pub fn by_covariance(&mut self) -> Result<Vec<Row>> {
        let (count, mut matrix) = (self.chain.steps.len(), std::mem::take(&mut self.moments));
        let pairs = || (0..count).flat_map(|i| (0..i).map(move |j| (i * count + j, j * count + i)));
        pairs().for_each(|(below, above)| matrix[above] = matrix[below]);
        // A few columns at a time stay in cache.
        let mut columns = vec![Block::default(); count];
        for is_second in [false, true] {
            for first in (0..count).step_by(VECTORS) {
                threads::check_interrupt()?;
                let width = VECTORS.min(count - first);
                vectorized!(simd => for j in (if is_second { first } else { 0 }..count).rev() {
                    let later = centers(simd, 0.0, &self.dependents[j], &columns);
                    for (v, entry) in matrix[j * count + first..][..width].iter_mut().enumerate() {
                        *entry = (load(simd, entry, 0.0) - later[v]).to_array();
                        columns[j][v] = *entry;
                    }
                });
            }
            if !is_second {
                pairs().for_each(|(below, above)| matrix.swap(below, above));
            }
        }
        Ok(matrix)
    }
}
