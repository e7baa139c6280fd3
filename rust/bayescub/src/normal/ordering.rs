//! Genz's separation of variables: a Cholesky factor that turns a box into nested intervals.
//!
//! The tightest constraint goes next at each step, as in Genz and Bretz (2009).

use super::interval::{Interval, log_masses};
use super::law::{Law, Side};
use crate::error::Result;
use crate::simd::{LANES, dot};
use crate::threads;

/// A weight this small is rounding error.
const NEGLIGIBLE: f64 = 1e-13;
/// A pivot this far below the largest on offer would magnify rounding errors, so it waits.
const SMALLEST_PIVOT: f64 = 1e-4;

/// The constraint that `z[step] + Σ weight · z[earlier]` lies within `limits`.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub limits: Interval,
    pub weights: Vec<(usize, f64)>,
    /// The coordinate that it bounds, which is `loading` times that sum. A common factor has none.
    pub coordinate: Option<usize>,
    pub loading: f64,
}

impl Constraint {
    /// How fast the centre can move with the earlier variables.
    pub fn slope(&self) -> f64 {
        self.weights.iter().map(|(_, weight)| weight * weight).sum::<f64>().sqrt()
    }

    pub fn center(&self, z: &[f64]) -> f64 {
        self.weights.iter().map(|&(earlier, weight)| weight * z[earlier]).sum()
    }
}

/// What binds one standard normal variable. A singular matrix gives it several constraints.
pub type Step = Vec<Constraint>;

/// Which coordinate gets the next step.
#[derive(Clone, Copy)]
pub enum Order {
    /// The least likely to be within its limits, when those are multiplied by `radius`.
    Tightest {
        radius: f64,
    },
    Given,
}

/// A coordinate that has no step yet.
struct Waiting {
    index: usize,
    limits: Interval,
    loadings: Vec<f64>,
    /// Its mean and variance, given typical values of the variables so far.
    mean: f64,
    variance: f64,
}

impl Waiting {
    fn constraint(&self) -> Constraint {
        let (own, earlier) = self.loadings.split_last().expect("the step has just added a loading");
        let weights = earlier.iter().enumerate().filter(|(_, weight)| weight.abs() > NEGLIGIBLE);
        let weights = weights.map(|(k, weight)| (k, weight / own)).collect();
        let limits = self.limits.times(own.recip());
        Constraint { limits, weights, coordinate: Some(self.index), loading: *own }
    }

    fn standardized(&self, radius: f64) -> Interval {
        self.limits.times(radius).minus(self.mean).times(self.variance.sqrt().recip())
    }
}

fn tightest(waiting: &[Waiting], radius: f64) -> usize {
    let largest = waiting.iter().map(|row| row.variance).fold(0.0, f64::max);
    let mut best = (f64::INFINITY, 0);
    for (run, rows) in waiting.chunks(LANES).enumerate() {
        let ranges: [_; LANES] =
            std::array::from_fn(|i| rows[i.min(rows.len() - 1)].standardized(radius));
        let (lower, upper) = (ranges.map(|range| range.lower), ranges.map(|range| range.upper));
        let masses = log_masses(&lower, &upper, &ranges.map(|range| range.width));
        for (i, row) in rows.iter().enumerate() {
            if masses[i] < best.0 && row.variance >= SMALLEST_PIVOT * largest {
                best = (masses[i], run * LANES + i);
            }
        }
    }
    best.1
}

/// The steps for the coordinates in `sides`, after one free step for each common factor.
///
/// There is no answer if the factors leave a remainder that is not clearly positive definite.
pub fn separate(
    law: Law,
    factors: &[Vec<f64>],
    sides: &[Side],
    order: Order,
) -> Result<Option<Vec<Step>>> {
    let (limits, weights) = (Interval::WHOLE, Vec::new());
    let free = vec![Constraint { limits, weights, coordinate: None, loading: 1.0 }];
    let mut steps = vec![free; factors.len()];
    let start = |&(index, limits): &(usize, Interval)| {
        let loadings: Vec<f64> = factors.iter().map(|factor| factor[index]).collect();
        let variance = 1.0 - dot(&loadings, &loadings);
        Waiting { index, limits, loadings, mean: 0.0, variance }
    };
    let mut waiting: Vec<Waiting> = sides.iter().map(start).collect();
    while !waiting.is_empty() {
        threads::check_interrupt()?;
        let (place, typical) = match order {
            Order::Tightest { radius } => {
                let place = tightest(&waiting, radius);
                (place, waiting[place].standardized(radius).moments().mean)
            }
            Order::Given => (0, 0.0),
        };
        let mut pivot = waiting.remove(place);
        let deviation = pivot.variance.sqrt();
        for row in &mut waiting {
            let entry = law.entry(pivot.index, row.index);
            let loading = (entry - dot(&row.loadings, &pivot.loadings)) / deviation;
            let loading = loading.abs().min(row.variance.sqrt()).copysign(loading);
            // Products of rounding errors would decay into subnormal numbers, which are slow.
            row.loadings.push(if loading.abs() > 1e-17 { loading } else { 0.0 });
            row.mean += loading * typical;
            row.variance -= loading * loading;
        }
        pivot.loadings.push(deviation);
        let noise = 16.0 * f64::EPSILON * (steps.len() + 1) as f64;
        let spent = waiting.extract_if(.., |row| row.variance <= noise);
        let step: Step = [pivot].into_iter().chain(spent).map(|row| row.constraint()).collect();
        if step.len() > 1 && !factors.is_empty() {
            return Ok(None);
        }
        steps.push(step);
    }
    Ok(Some(steps))
}
