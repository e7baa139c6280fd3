//! The integrand: each variable in turn is drawn within its interval, and the masses multiply.

use std::f64::consts::LN_2;

use fearless_simd::prelude::*;

use super::block::{Block, VECTORS};
use super::interval::Intervals;
use super::ordering::Step;
use super::radius::Radius;
use super::single::{SingleBlock, SingleChain};
use crate::math::elementary::{exp, split_exponent};
use crate::simd::{LANES, Lanes, load, splat, vectorized};

const STEEPEST_SMOOTH: f64 = 8.0;

/// Room for the variables of a block, in either precision.
#[derive(Default)]
pub struct Scratch {
    pub doubles: Vec<Block>,
    singles: Vec<SingleBlock>,
}

#[derive(Clone, Debug)]
pub struct Chain {
    pub steps: Vec<Step>,
    pub means: Vec<f64>,
    /// Whether a later step depends on each variable. If not, its mass is all that is needed.
    pub is_drawn: Vec<bool>,
    radius: Option<Radius>,
    single: Option<SingleChain>,
    /// Whether the integrand has no kinks, and no steps that a small sample would take for jumps.
    pub is_smooth: bool,
}

/// What a block of points met at one step.
#[derive(Clone, Default)]
pub struct Visit {
    /// The lower and upper ends of the interval, less the step's mean.
    pub ends: [Block; 2],
    /// Its mass is `factor · exp(exponent)`.
    pub factor: Block,
    pub exponent: Block,
}

/// Whether a later step depends on each.
pub fn drawn_steps(steps: &[Step]) -> Vec<bool> {
    let mut is_drawn = vec![false; steps.len()];
    let weights = steps.iter().flatten().flat_map(|constraint| &constraint.weights);
    weights.for_each(|&(earlier, _)| is_drawn[earlier] = true);
    is_drawn
}

/// `mean` plus the weighted sum of earlier variables, by halves so that the sums stay in registers.
#[inline(always)]
pub fn centers<S: Simd>(
    simd: S,
    mean: f64,
    weights: &[(usize, f64)],
    z: &[Block],
) -> [Lanes<S>; VECTORS] {
    let mut centers = [splat(simd, mean); VECTORS];
    for first in [0, VECTORS / 2] {
        let mut sums = [splat(simd, mean); VECTORS / 2];
        for &(earlier, weight) in weights {
            for (sum, z) in sums.iter_mut().zip(&z[earlier][first..]) {
                *sum = load(simd, z, 0.0).mul_add(weight, *sum);
            }
        }
        centers[first..][..VECTORS / 2].copy_from_slice(&sums);
    }
    centers
}

impl Chain {
    /// `log_peak` is about the logarithm of the integrand's largest value.
    pub fn new(steps: Vec<Step>, means: Vec<f64>, radius: Option<Radius>, log_peak: f64) -> Self {
        let is_drawn = drawn_steps(&steps);
        let single = || SingleChain::new(&steps, &means, &is_drawn, log_peak);
        let single = radius.is_none().then(single).flatten();
        Self { is_smooth: Self::are_smooth(&steps), steps, means, is_drawn, radius, single }
    }

    /// One that draws the first `count` variables, needed or not, and keeps double precision.
    pub fn drawing(
        steps: Vec<Step>,
        means: Vec<f64>,
        radius: Option<Radius>,
        count: usize,
        is_smooth: bool,
    ) -> Self {
        let is_drawn = (0..steps.len()).map(|k| k < count).collect();
        Self { steps, means, is_drawn, radius, single: None, is_smooth }
    }

    /// A bound on the relative bias that single precision adds; 0 if this chain never uses it.
    pub fn single_bias(&self) -> f64 {
        self.single.as_ref().map_or(0.0, |single| single.bias)
    }

    /// How many uniform coordinates a point needs.
    pub fn dimension(&self) -> usize {
        self.is_drawn.iter().filter(|&&is_drawn| is_drawn).count()
            + usize::from(self.radius.is_some())
    }

    pub fn are_smooth(steps: &[Step]) -> bool {
        steps.iter().all(|step| step.len() == 1 && step[0].slope() < STEEPEST_SMOOTH)
    }

    /// Roughly the nanoseconds that a point takes.
    pub fn cost(&self) -> usize {
        self.steps.iter().flatten().map(|constraint| 6 + constraint.weights.len() / 32).sum()
    }

    /// Adds exp(`log_factor`) times the integrand to `sums`. `uniforms` has a block a coordinate.
    pub fn add(
        &self,
        uniforms: &[Block],
        log_factor: f64,
        allows_single: bool,
        scratch: &mut Scratch,
        sums: &mut Block,
    ) {
        match &self.single {
            Some(single) if allows_single => {
                single.add(uniforms, log_factor, &mut scratch.singles, sums)
            }
            _ => _ = self.walk(uniforms, log_factor, &mut scratch.doubles, &mut [], sums),
        }
    }

    /// Sets the coordinates of the box that a walk's variables `z` stand for.
    pub fn coordinates(&self, z: &[Block], points: &mut [Block]) {
        vectorized!(simd => for (k, step) in self.steps.iter().enumerate() {
            for constraint in step {
                let Some(coordinate) = constraint.coordinate else { continue };
                let centers = centers(simd, 0.0, &constraint.weights, z);
                for v in 0..VECTORS {
                    points[coordinate][v] = ((centers[v] + load(simd, &z[k][v], 0.0)) * constraint.loading).to_array();
                }
            }
        });
    }

    /// Like [`Self::add`], in double precision. It leaves the variables in `z`, fills any `visits`, and
    /// gives the radii.
    pub fn walk(
        &self,
        uniforms: &[Block],
        log_factor: f64,
        z: &mut Vec<Block>,
        visits: &mut [Visit],
        sums: &mut Block,
    ) -> Block {
        z.resize(z.len().max(self.steps.len()), Block::default());
        let mut uniforms = uniforms.iter();
        let mut radii = [[1.0; LANES]; VECTORS];
        let mut log_weights = Block::default();
        if let Some(radius) = &self.radius {
            for (v, uniform) in uniforms.next().into_iter().flatten().enumerate() {
                [radii[v], log_weights[v]] = radius.draw(uniform);
            }
        }
        vectorized!(simd => {
            let zero = splat(simd, 0.0);
            // The product of the masses is `products · 2^twos · exp(exponents)`.
            let (mut products, mut twos) = ([zero + 1.0; VECTORS], [zero; VECTORS]);
            let mut exponents = [zero; VECTORS];
            let (mut lower, mut upper, mut width) = (twos, twos, twos);
            let mut intervals = [Intervals::new(zero, zero + 1.0, zero + 1.0); VECTORS];
            for (k, (step, &mean)) in self.steps.iter().zip(&self.means).enumerate() {
                for (i, constraint) in step.iter().enumerate() {
                    let centers = centers(simd, mean, &constraint.weights, z);
                    for v in 0..VECTORS {
                        let (radius, limits) = (load(simd, &radii[v], 0.0), constraint.limits);
                        let low = radius.mul_add(limits.lower, -centers[v]);
                        let high = radius.mul_add(limits.upper, -centers[v]);
                        if i == 0 {
                            (lower[v], upper[v], width[v]) = (low, high, radius * limits.width);
                        } else {
                            lower[v] = lower[v].max(low);
                            upper[v] = upper[v].min(high).max(lower[v]);
                            width[v] = upper[v] - lower[v];
                        }
                    }
                }
                for v in 0..VECTORS {
                    intervals[v] = Intervals::new(lower[v], upper[v], width[v]);
                    let Intervals { factor, exponent, .. } = intervals[v];
                    let (shed, product) = split_exponent(products[v] * factor);
                    products[v] = product;
                    twos[v] += factor.simd_gt(1e-307).select(shed, zero - f64::INFINITY);
                    exponents[v] += exponent;
                }
                if let Some(visit) = visits.get_mut(k) {
                    for v in 0..VECTORS {
                        (visit.ends[0][v], visit.ends[1][v]) = (lower[v].to_array(), upper[v].to_array());
                        visit.factor[v] = intervals[v].factor.to_array();
                        visit.exponent[v] = intervals[v].exponent.to_array();
                    }
                }
                if self.is_drawn[k] {
                    for (v, uniform) in uniforms.next().into_iter().flatten().enumerate() {
                        let offset = intervals[v].quantile(load(simd, uniform, 0.5));
                        exponents[v] = (offset + 0.5 * mean).mul_add(-mean, exponents[v]);
                        z[k][v] = (offset + mean).to_array();
                    }
                }
            }
            for v in 0..VECTORS {
                let log = twos[v].mul_add(LN_2, exponents[v] + log_factor) + load(simd, &log_weights[v], 0.0);
                sums[v] = exp(log).mul_add(products[v], load(simd, &sums[v], 0.0)).to_array();
            }
        });
        radii
    }
}
