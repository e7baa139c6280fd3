//! Boxes under a Gauss–Markov sequence, such as Brownian motion or a first-order autoregression.
//!
//! Each coordinate depends on the past only through the one before it, so the probability is a
//! recursion of one-dimensional integrals, as in Armitage, McPherson and Rowe (1969).

use fearless_simd::prelude::*;

use super::exact::Known;
use super::interval::Interval;
use super::quadrature::GAUSS_LEGENDRE;
use crate::distributions::normal::PEAK_DENSITY;
use crate::error::Result;
use crate::math::elementary::exp;
use crate::simd::{LANES, load, splat, total, vectorized};
use crate::threads;

/// Two rules must agree this closely, relatively.
const AGREEMENT: f64 = 1e-10;
/// The first rule's panels are this many times the narrowest feature of the integrand.
const PANEL: f64 = 10.0;
/// Past these, sampling is the better way.
const MOST_NODES: f64 = 2e6;
const LARGEST_REACH: f64 = 36.0;

/// A coordinate's limits, and its correlation with the one before it.
pub type Link = (Interval, f64);

pub fn spread(correlation: f64) -> f64 {
    ((1.0 - correlation) * (1.0 + correlation)).sqrt()
}

/// Σ weight · exp(−(x − center)²/2) over the sorted `centers` within `reach` of x.
#[inline(always)]
fn smoothed<S: Simd>(simd: S, x: f64, centers: &[f64], weights: &[f64], reach: f64) -> f64 {
    let first = centers.partition_point(|center| *center < x - reach) / LANES * LANES;
    let end = centers.partition_point(|center| *center < x + reach);
    let mut sum = splat(simd, 0.0);
    for i in (first..end).step_by(LANES) {
        let gap = load(simd, &centers[i..], 0.0) - x;
        sum = exp((gap * gap * -0.5).max(-700.0)).mul_add(load(simd, &weights[i..], 0.0), sum);
    }
    total(sum)
}

/// The nodes of the recursion.
#[derive(Clone, Copy)]
pub struct Rule {
    /// Values and steps beyond this many deviations are left out.
    pub reach: f64,
    refinement: i32,
}

impl Rule {
    /// The range of coordinate k, and the number of panels in it.
    fn panels(self, links: &[Link], k: usize) -> (Interval, f64) {
        let (limits, correlation) = links[k];
        let range = limits.intersect(Interval::new(-self.reach, self.reach));
        let next = links.get(k + 1).map_or(0.0, |&(_, next)| next / spread(next));
        let sharpness = libm::hypot(spread(correlation).recip(), next);
        let count = (range.width * sharpness / PANEL * 1.3_f64.powi(self.refinement)).ceil();
        (range, count + f64::from(self.refinement))
    }

    /// The sorted nodes of coordinate k, with their weights.
    pub fn nodes(self, links: &[Link], k: usize) -> impl Iterator<Item = (f64, f64)> {
        let (range, count) = self.panels(links, k);
        let length = range.width / count;
        (0..count as usize).flat_map(move |panel| {
            let at = move |node: f64| range.lower + (panel as f64 + node) * length;
            GAUSS_LEGENDRE.iter().map(move |&(node, weight)| (at(node), weight * length))
        })
    }
}

/// The logarithm of the probability.
fn recurse(links: &[Link], rule: Rule) -> Result<Option<f64>> {
    let nodes = (0..links.len()).map(|k| rule.panels(links, k).1).sum::<f64>()
        * GAUSS_LEGENDRE.len() as f64;
    if nodes > MOST_NODES.min(1e4 * links.len() as f64) {
        return Ok(None);
    }
    let (mut points, mut weights, mut log) = (vec![0.0], vec![1.0], 0.0);
    for (k, &(_, correlation)) in links.iter().enumerate() {
        threads::check_interrupt()?;
        let spread = spread(correlation);
        let centers: Vec<f64> = points.iter().map(|x| x * correlation.abs() / spread).collect();
        let earlier = std::mem::take(&mut weights);
        (points, weights) = rule.nodes(links, k).unzip();
        vectorized!(simd => for (x, weight) in points.iter().zip(&mut weights) {
            let scaled = x * correlation.signum() / spread;
            *weight *= smoothed(simd, scaled, &centers, &earlier, rule.reach);
        });
        let mass: f64 = weights.iter().sum();
        if mass < 1e-280 {
            return Ok(None);
        }
        weights.iter_mut().for_each(|weight| *weight /= mass);
        log += libm::log(mass) + libm::log(PEAK_DENSITY / spread);
    }
    Ok(Some(log))
}

/// The probability, unless it is too far out or the steps are too short for the recursion.
///
/// It comes with the coarser of the two rules that agreed, which is enough for the gradient.
pub fn probability(links: &[Link]) -> Result<Option<(Known, Rule)>> {
    // What the reach leaves out is at most 4d Φ(−reach), which must be lost in the rounding.
    let needed = |log: f64| (2.0 * (26.0 + libm::log(links.len() as f64) - log)).sqrt();
    let distance = links.iter().map(|(limits, _)| limits.distance()).fold(0.0, f64::max);
    let (mut reach, mut earlier) = (needed(-5.0 - 0.5 * distance * distance), f64::NAN);
    for refinement in 0..8 {
        if reach > LARGEST_REACH {
            break;
        }
        let Some(log) = recurse(links, Rule { reach, refinement })? else { break };
        let change = (log - earlier).abs();
        if reach < needed(log) {
            reach = needed(log - 1.0);
        } else if change < AGREEMENT {
            let error = change + 1e-11 + 1e-13 * links.len() as f64;
            let coarser = Rule { reach, refinement: refinement - 1 };
            return Ok(Some((Known { log: log.min(0.0), error }, coarser)));
        }
        earlier = log;
    }
    Ok(None)
}
