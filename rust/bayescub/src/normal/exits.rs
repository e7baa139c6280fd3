//! The mass outside a nearly certain box with many sides, at the cost of one pass through them.
//!
//! The outside is split by the first side that a point is beyond. One coordinate of the cube picks that
//! exit, in proportion to its tail. A value is drawn from the tail, and the earlier sides are then
//! separated as usual, given that value. Conditioning on one linear form only moves and narrows each
//! variable in turn, so all the exits share one Cholesky factor.

use fearless_simd::prelude::*;

use super::block::{BLOCK, Block, VECTORS};
use super::chain::{centers, drawn_steps};
use super::exact::log_cdf;
use super::interval::Intervals;
use super::ordering::{Constraint, Step};
use super::quadrature::log_sum;
use super::radius::Radius;
use crate::math::elementary::exp;
use crate::simd::{LANES, load, splat, vectorized};

/// How a variable depends on what is left of the linear form that is given.
#[derive(Clone, Copy)]
struct Share {
    /// Its mean, over what is left.
    gain: f64,
    deviation: f64,
    /// Its weight in the form.
    loading: f64,
}

const FREE: Share = Share { gain: 0.0, deviation: 1.0, loading: 0.0 };

struct Exit {
    /// The place of its constraint, counting through the steps.
    rank: usize,
    /// −1 below the lower limit, and 1 above the upper one.
    sign: f64,
    distance: f64,
    /// The logarithm of its tail.
    log_mass: f64,
    /// The chance of picking it or an earlier one.
    cumulative: f64,
}

pub struct Exits {
    steps: Vec<Step>,
    is_drawn: Vec<bool>,
    /// For each constraint, the shares of the steps up to its own.
    shares: Vec<Vec<Share>>,
    exits: Vec<Exit>,
    freedom: f64,
    /// The logarithm of the sum of the tails, which is the integrand's unit.
    pub log_bound: f64,
}

fn shares(constraint: &Constraint, step: usize, length: f64) -> Vec<Share> {
    let (mut shares, mut later) = (vec![FREE; step + 1], 0.0);
    for &(k, weight) in constraint.weights.iter().chain([&(step, 1.0)]).rev() {
        let loading = weight / length;
        let left = later + loading * loading;
        shares[k] = Share { gain: loading / left, deviation: (later / left).sqrt(), loading };
        later = left;
    }
    shares
}

impl Exits {
    pub fn new(steps: Vec<Step>, freedom: f64) -> Self {
        let (mut all_shares, mut exits) = (Vec::new(), Vec::new());
        let rows =
            steps.iter().enumerate().flat_map(|(k, step)| step.iter().map(move |row| (k, row)));
        for (rank, (step, constraint)) in rows.enumerate() {
            let length = libm::hypot(1.0, constraint.slope());
            all_shares.push(shares(constraint, step, length));
            for (end, limit) in constraint.limits.finite_ends() {
                let sign = [-1.0, 1.0][end];
                let distance = sign * limit / length;
                let log_mass = log_cdf(-distance, freedom);
                exits.push(Exit { rank, sign, distance, log_mass, cumulative: 0.0 });
            }
        }
        let log_bound = log_sum(&exits.iter().map(|exit| exit.log_mass).collect::<Vec<_>>());
        exits.retain(|exit| exit.log_mass > log_bound - 45.0);
        let mut sum = 0.0;
        for exit in &mut exits {
            sum += libm::exp(exit.log_mass - log_bound);
            exit.cumulative = sum;
        }
        Self { is_drawn: drawn_steps(&steps), steps, shares: all_shares, exits, freedom, log_bound }
    }

    /// How many uniform coordinates a point needs.
    pub fn dimension(&self) -> usize {
        2 + usize::from(self.freedom.is_finite()) + self.is_drawn.iter().filter(|&&is| is).count()
    }

    /// Roughly the nanoseconds that a point takes.
    pub fn cost(&self) -> usize {
        self.steps.iter().flatten().map(|constraint| 10 + constraint.weights.len() / 32).sum()
    }

    /// The integrand. `uniforms` has a block a coordinate, and `z` is room for the variables.
    pub fn evaluate(&self, uniforms: &[Block], z: &mut Vec<Block>) -> Block {
        z.resize(z.len().max(self.steps.len()), Block::default());
        let picked: [&Exit; BLOCK] = std::array::from_fn(|i| {
            let uniform = uniforms[0].as_flattened()[i];
            let place = self.exits.partition_point(|exit| exit.cumulative < uniform);
            &self.exits[place.min(self.exits.len() - 1)]
        });
        let field = |of: &dyn Fn(&Exit) -> f64| -> Block {
            std::array::from_fn(|v| std::array::from_fn(|i| of(picked[v * LANES + i])))
        };
        let (ranks, signs) = (field(&|exit| exit.rank as f64), field(&|exit| exit.sign));
        let (distances, log_masses) = (field(&|exit| exit.distance), field(&|exit| exit.log_mass));
        let (mut radii, mut log_weights) = ([[1.0; LANES]; VECTORS], Block::default());
        let mut uniforms = uniforms[1..].iter();
        if self.freedom.is_finite() {
            let (radius, root) = (Radius::new(self.freedom, 1.0), self.freedom.sqrt());
            let typical = field(&|exit| -2.0 * libm::log(libm::hypot(1.0, exit.distance / root)));
            for (v, uniform) in uniforms.next().into_iter().flatten().enumerate() {
                [radii[v], log_weights[v]] = radius.draw_about(uniform, &typical[v]);
            }
        }
        let last = picked.iter().map(|exit| self.shares[exit.rank].len()).max().unwrap_or(0);
        vectorized!(simd => {
            let (zero, far) = (splat(simd, 0.0), splat(simd, f64::INFINITY));
            let (mut values, mut left) = ([zero; VECTORS], [zero; VECTORS]);
            for (v, uniform) in uniforms.next().into_iter().flatten().enumerate() {
                let tail = Intervals::new(load(simd, &radii[v], 1.0) * load(simd, &distances[v], 0.0), far, far);
                let log = tail.exponent + load(simd, &log_weights[v], 0.0) - load(simd, &log_masses[v], 0.0);
                values[v] = exp(log.min(700.0)) * tail.factor;
                left[v] = tail.quantile(load(simd, uniform, 0.5)) * load(simd, &signs[v], 0.0);
            }
            let mut rank = 0.0;
            for (k, step) in self.steps[..last].iter().enumerate() {
                let (mut lower, mut upper) = ([-far; VECTORS], [far; VECTORS]);
                for constraint in step {
                    let centers = centers(simd, 0.0, &constraint.weights, z);
                    for v in 0..VECTORS {
                        let (radius, binds) = (load(simd, &radii[v], 1.0), load(simd, &ranks[v], 0.0).simd_gt(rank));
                        let low = radius.mul_add(constraint.limits.lower, -centers[v]);
                        let high = radius.mul_add(constraint.limits.upper, -centers[v]);
                        lower[v] = binds.select(lower[v].max(low), lower[v]);
                        upper[v] = binds.select(upper[v].min(high), upper[v]);
                    }
                    rank += 1.0;
                }
                let uniform = if self.is_drawn[k] { uniforms.next() } else { None };
                for v in 0..VECTORS {
                    let mut own = [[0.0; LANES]; 3];
                    for (i, exit) in picked[v * LANES..][..LANES].iter().enumerate() {
                        let share = self.shares[exit.rank].get(k).unwrap_or(&FREE);
                        (own[0][i], own[1][i], own[2][i]) = (share.gain, share.deviation, share.loading);
                    }
                    let (mean, deviation) = (load(simd, &own[0], 0.0) * left[v], load(simd, &own[1], 0.0));
                    // At the exit's own step nothing is left to chance.
                    let is_fixed = deviation.simd_eq(0.0);
                    let is_out = is_fixed & (mean.simd_lt(lower[v]) | mean.simd_gt(upper[v]));
                    let scale = (zero + 1.0) / deviation;
                    let low = is_fixed.select(-far, (lower[v] - mean) * scale);
                    let high = is_fixed.select(far, (upper[v] - mean) * scale).max(low);
                    let interval = Intervals::new(low, high, high - low);
                    values[v] = is_out.select(zero, values[v] * interval.factor);
                    if interval.exponent.simd_lt(0.0).any_true() {
                        values[v] *= exp(interval.exponent);
                    }
                    if let Some(uniform) = uniform {
                        let point = interval.quantile(load(simd, &uniform[v], 0.5)).mul_add(deviation, mean);
                        left[v] -= point * load(simd, &own[2], 0.0);
                        z[k][v] = point.to_array();
                    }
                }
            }
            values.map(#[inline(always)] |value| value.to_array())
        })
    }
}
