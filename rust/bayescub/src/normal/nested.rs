//! Normal probabilities in up to six dimensions, by nesting Plackett's (1954) reduction.
//!
//! The last coordinate is first taken as independent. Its correlations are then raised to their values,
//! and the probability changes by a density at each edge of the box times a probability in two
//! dimensions fewer. Gauss–Legendre rules of rising order do the integrals, until they agree.

use std::f64::consts::PI;
use std::sync::LazyLock;

use fearless_simd::prelude::*;

use super::exact::Known;
use super::law::{Law, Side};
use super::quadrature::gauss_legendre;
use crate::distributions::normal::cdf_lanes;
use crate::math::elementary::exp;
use crate::math::sorting::SortByValue;
use crate::simd::{LANES, load, splat, vectorized};

const MOST: usize = 6;
const ORDERS: [usize; 8] = [3, 4, 6, 8, 12, 16, 24, 32];
/// With less variance than this left to some coordinate, the rules could all miss a thin layer.
const LEAST_VARIANCE: f64 = 2e-3;
/// Two rules may agree by chance, so the error also has this share of the change before.
const EARLIER_SHARE: f64 = 0.05;
/// The terms are of size 1 and may cancel, which leaves this absolute error.
const ROUNDING: f64 = 1e-14;
/// The answer is always this accurate relatively, since a tail's rules agree absolutely at once.
const LOOSEST: f64 = 1e-3;
/// Sampling is quicker than this many densities over the relative tolerance, within these limits.
const WORK: f64 = 20.0;
const WORK_LIMITS: (f64, f64) = (2e4, 3e7);

type Row = [f64; LANES];

/// Nodes on [0, 1] and their weights.
struct Rule {
    /// Each in every lane, for eight boxes at once.
    repeated: Vec<[Row; 2]>,
    /// Spread over the lanes, for one box.
    spread: Vec<[Row; 2]>,
}

static RULES: LazyLock<[Rule; ORDERS.len()]> = LazyLock::new(|| {
    ORDERS.map(|order| {
        let nodes = gauss_legendre(order);
        let spread = |run: &[(f64, f64)]| {
            let all: [_; LANES] = std::array::from_fn(|i| *run.get(i).unwrap_or(&(0.5, 0.0)));
            [all.map(|node| node.0), all.map(|node| node.1)]
        };
        Rule {
            repeated: nodes.iter().map(|&(x, weight)| [[x; LANES], [weight; LANES]]).collect(),
            spread: nodes.chunks(LANES).map(spread).collect(),
        }
    })
});

/// A box in each lane. They have their finite ends in the same places.
#[derive(Clone, Default)]
struct Boxes {
    size: usize,
    ends: [[Row; 2]; MOST],
    is_finite: [[bool; 2]; MOST],
    /// Only the entries below the diagonal.
    correlation: [[Row; MOST]; MOST],
    /// The variance of each coordinate, given those before it.
    variances: [Row; MOST],
}

impl Boxes {
    fn find_variances(&mut self) {
        vectorized!(simd => {
            let one = splat(simd, 1.0);
            let (mut scaled, mut covariances) = ([[one; MOST]; MOST], [one; MOST]);
            for i in 0..self.size {
                let mut variance = one;
                for j in 0..i {
                    covariances[j] = load(simd, &self.correlation[i][j], 0.0);
                    for k in 0..j {
                        covariances[j] -= covariances[k] * scaled[j][k];
                    }
                    scaled[i][j] = covariances[j] / load(simd, &self.variances[j], 1.0);
                    variance -= covariances[j] * scaled[i][j];
                }
                self.variances[i] = variance.max(1e-12).to_array();
            }
        });
    }

    #[inline(always)]
    fn mass<S: Simd>(&self, simd: S, i: usize) -> crate::simd::Lanes<S> {
        let [lower, upper] = [load(simd, &self.ends[i][0], 0.0), load(simd, &self.ends[i][1], 0.0)];
        match self.is_finite[i] {
            [true, true] => cdf_lanes(upper) - cdf_lanes(lower),
            [has_lower, _] => cdf_lanes(if has_lower { -lower } else { upper }),
        }
    }

    fn masses(&self, i: usize) -> Row {
        vectorized!(simd => self.mass(simd, i).to_array())
    }

    fn probability(&self, rule: &Rule, room: &mut [Self]) -> Row {
        (1..self.size).fold(self.masses(0), |earlier, last| {
            let (mass, change) = (self.masses(last), self.change(last, &rule.repeated, rule, room));
            std::array::from_fn(|i| earlier[i] * mass[i] + change[i])
        })
    }

    /// What the correlations of coordinate `last` add to the probability of it and those before it.
    fn change(&self, last: usize, nodes: &[[Row; 2]], rule: &Rule, room: &mut [Self]) -> Row {
        let (given, room) = room.split_first_mut().expect("there is room for each level");
        given.size = last - 1;
        vectorized!(simd => {
            let one = splat(simd, 1.0);
            let variance = load(simd, &self.variances[last], 1.0);
            let stretch = one / (variance.sqrt() + 1.0);
            let (mut sum, reach) = (splat(simd, 0.0), (one - variance) * stretch * stretch);
            for [node, weight] in nodes {
                // The share t of the correlations is a half-angle sine, which smooths the square root
                // that vanishes where the matrix would become singular.
                let node = load(simd, node, 0.0);
                let square = node * node * reach;
                let inverse = one / (square + 1.0);
                let t = node * stretch * inverse * 2.0;
                let weight = load(simd, weight, 0.0) * stretch * (one - square) * inverse * inverse / PI;
                for j in 0..last {
                    let full = load(simd, &self.correlation[last][j], 0.0);
                    let rho = t * full;
                    let sharpness = one / (one - rho * rho).sqrt();
                    // The others' loadings on coordinate j and on what is new in the last one.
                    let (mut on_first, mut on_last, mut scales) = ([one; MOST - 2], [one; MOST - 2], [one; MOST - 2]);
                    for a in 0..last - 1 {
                        let k = a + usize::from(a >= j);
                        on_first[a] = load(simd, &self.correlation[k.max(j)][k.min(j)], 0.0);
                        on_last[a] = (t * load(simd, &self.correlation[last][k], 0.0) - rho * on_first[a]) * sharpness;
                        scales[a] = one / (one - on_first[a] * on_first[a] - on_last[a] * on_last[a]).max(1e-12).sqrt();
                        given.is_finite[a] = self.is_finite[k];
                        for b in 0..a {
                            let entry = load(simd, &self.correlation[k][b + usize::from(b >= j)], 0.0);
                            let left = entry - on_first[a] * on_first[b] - on_last[a] * on_last[b];
                            given.correlation[a][b] = (left * scales[a] * scales[b]).to_array();
                        }
                    }
                    if last > 2 {
                        given.find_variances();
                    }
                    for (end, last_end) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        if !(self.is_finite[j][end] && self.is_finite[last][last_end]) {
                            continue;
                        }
                        let first = load(simd, &self.ends[j][end], 0.0);
                        let new = (load(simd, &self.ends[last][last_end], 0.0) - rho * first) * sharpness;
                        for a in 0..last - 1 {
                            let center = on_first[a] * first + on_last[a] * new;
                            for (own, limit) in given.ends[a].iter_mut().zip(&self.ends[a + usize::from(a >= j)]) {
                                *own = ((load(simd, limit, 0.0) - center) * scales[a]).to_array();
                            }
                        }
                        let inside = match last {
                            1 => one,
                            2 => given.mass(simd, 0),
                            _ => load(simd, &given.probability(rule, room), 0.0),
                        };
                        let density = exp(((first * first + new * new) * -0.5).max(-200.0));
                        let term = density * inside * (sharpness * full * weight);
                        sum += if end == last_end { term } else { -term };
                    }
                }
            }
            sum.to_array()
        })
    }
}

/// About how many densities a rule of this order takes, with so many finite `ends` to a coordinate.
fn work(size: usize, order: f64, ends: f64) -> f64 {
    let change =
        |last: usize| last as f64 * order * ends * ends * (1.0 + work(last - 1, order, ends));
    size as f64 * ends + (1..size).map(change).sum::<f64>()
}

/// The probability p of a group to the relative error `allowed(p)`, unless sampling would be quicker.
pub fn probability(law: Law, group: &[Side], allowed: impl Fn(f64) -> f64) -> Option<Known> {
    if law.is_student() || group.len() > MOST {
        return None;
    }
    // The costliest integrals are the last, so those get the weakest correlations.
    let strength = |i: usize| group.iter().map(|&(j, _)| law.entry(i, j).powi(2)).sum::<f64>();
    let mut sides = group.to_vec();
    sides.sort_by_value(|own| -strength(own.0));
    let mut top = Boxes { size: sides.len(), ..Boxes::default() };
    for (a, &(i, limits)) in sides.iter().enumerate() {
        let ends = [limits.lower, limits.upper].map(|end| end.clamp(-40.0, 40.0));
        top.ends[a] = ends.map(|end| [end; LANES]);
        top.is_finite[a] = [ends[0] > -40.0, ends[1] < 40.0];
        (0..a).for_each(|b| top.correlation[a][b] = [law.entry(i, sides[b].0); LANES]);
    }
    top.find_variances();
    if top.variances[..top.size].iter().any(|variance| variance[0] < LEAST_VARIANCE) {
        return None;
    }
    let masses: Vec<f64> = (0..top.size).map(|i| top.masses(i)[0]).collect();
    let ends =
        top.is_finite.as_flattened().iter().filter(|&&is| is).count() as f64 / top.size as f64;
    let mut room = vec![Boxes::default(); MOST / 2];
    let (mut changes, mut earlier) = ([f64::INFINITY; MOST], f64::INFINITY);
    let mut estimate = masses.iter().copied().fold(1.0, f64::min);
    for (level, rule) in RULES.iter().enumerate() {
        let budget = (WORK / allowed(estimate)).clamp(WORK_LIMITS.0, WORK_LIMITS.1);
        if work(top.size, ORDERS[level.max(2)] as f64, ends) > budget {
            break;
        }
        let (mut value, mut moved) = (masses[0], 0.0);
        for last in 1..top.size {
            let change: f64 = top.change(last, &rule.spread, rule, &mut room).iter().sum();
            value = value * masses[last] + change;
            moved = moved * masses[last] + (change - changes[last]).abs();
            changes[last] = change;
        }
        let error = 2.0 * moved + EARLIER_SHARE * earlier + ROUNDING;
        if value > 0.0 && error <= value * allowed(value.min(1.0)).min(LOOSEST) {
            return Some(Known::rounded(libm::log(value), error / (value - error)));
        }
        if error < 4.0 * ROUNDING {
            break;
        }
        (earlier, estimate) = (moved, if value > 0.0 { value.min(1.0) } else { estimate });
    }
    None
}
