//! With what chance each point of a pool is checked.
//!
//! The checks have three jobs. Some are spread evenly over the *zone*: where the model fails, and a
//! shell of as much probability about that. They bound its mistakes there without trusting it. Some go
//! where it is in doubt, and some anywhere in the pool.

use super::pool::Pool;
use super::tally::{Confidence, Tally};
use crate::distributions::normal::cdf;
use crate::math::sorting::SortByValue;
use crate::simd::dot;

/// The zone's shares of the half-width that are tried.
const ZONE_SHARES: [f64; 6] = [0.9, 0.75, 0.55, 0.35, 0.2, 0.08];

/// A point is checked with the largest of three chances.
#[derive(Clone, Copy)]
pub struct Rates {
    /// Over its weight, if it is in the zone; and over its weight times the root of its doubt.
    in_zone: f64,
    in_doubt: f64,
    anywhere: f64,
}

impl Rates {
    pub fn times(self, factor: f64) -> Self {
        let Self { in_zone, in_doubt, anywhere } = self;
        Self { in_zone: factor * in_zone, in_doubt: factor * in_doubt, anywhere: factor * anywhere }
    }
}

/// One point that is checked.
#[derive(Clone, Copy)]
pub struct Check {
    pub index: usize,
    pub score: f64,
    /// The probability that it stands for, and the chance that it had.
    pub mass: f64,
    pub chance: f64,
    pub is_in_zone: bool,
}

pub struct Allocation {
    pub pool: Pool,
    /// The points by their scores.
    order: Vec<usize>,
    /// For each point: its weight if it is in the zone, and its weight times the root of its doubt.
    zone: Vec<f64>,
    risks: Vec<f64>,
    /// The share of the checks that go anywhere.
    roaming: f64,
}

impl Allocation {
    /// The shell has the `known` chance, if that is above the model's.
    pub fn new(pool: Pool, known: f64, roaming: f64) -> Self {
        let mut order: Vec<usize> = (0..pool.weights.len()).collect();
        order.sort_by_value(|&i| pool.scores[i]);
        let (mut zone, mut left) = (vec![0.0; order.len()], pool.chance + pool.chance.max(known));
        // One heavy point would make the shell far larger than it need be.
        let heaviest = if left > 0.0 { left / 50.0 } else { f64::INFINITY };
        for (rank, &i) in order.iter().enumerate() {
            if pool.scores[i] <= 0.0
                || (left > 0.0 && pool.weights[i] < heaviest)
                || rank < order.len() / 64
            {
                (zone[i], left) = (pool.weights[i], left - pool.weights[i]);
            }
        }
        let risks =
            pool.weights.iter().zip(&pool.doubts).map(|(w, doubt)| w * doubt.sqrt()).collect();
        Self { pool, order, zone, risks, roaming }
    }

    /// The chance of failure that the model expects, with its doubts.
    pub fn expected(&self) -> f64 {
        let Pool { weights, scores, doubts, chance, .. } = &self.pool;
        chance
            + (0..weights.len()).map(|i| (weights[i] * doubts[i]).copysign(scores[i])).sum::<f64>()
    }

    fn chance(&self, rates: Rates, i: usize) -> f64 {
        (rates.in_zone * self.zone[i])
            .max(rates.in_doubt * self.risks[i])
            .max(rates.anywhere)
            .min(1.0)
    }

    pub fn count(&self, rates: Rates) -> f64 {
        (0..self.zone.len()).map(|i| self.chance(rates, i)).sum()
    }

    /// What a round would give if the model's doubts were right.
    pub fn forecast(&self, rates: Rates) -> Tally {
        let term = |(i, risk): (usize, &f64)| risk * risk * (1.0 / self.chance(rates, i) - 1.0);
        Tally {
            estimate: self.pool.chance,
            unit: 1.0 / rates.in_zone,
            variance: self
                .risks
                .iter()
                .enumerate()
                .filter(|(_, risk)| **risk > 0.0)
                .map(term)
                .sum(),
            pool_variance: self.pool.variance,
            unknown: 0.0,
        }
    }

    /// About so many checks in the zone and in doubt, and their share of those anywhere.
    pub fn rates(&self, in_zone: f64, in_doubt: f64) -> Rates {
        let over = |count: f64, all: &[f64]| count / all.iter().sum::<f64>().max(1e-150);
        let anywhere = self.roaming * in_zone.max(in_doubt) / self.zone.len() as f64;
        Rates {
            in_zone: over(in_zone, &self.zone),
            in_doubt: over(in_doubt, &self.risks),
            anywhere,
        }
    }

    /// The checks that the zone alone needs for a half-width.
    pub fn fewest(&self, half_width: f64, level: Confidence) -> f64 {
        self.zone.iter().sum::<f64>() * level.unseen / half_width
    }

    /// The cheapest rates that should give a half-width, which the pool's own error must leave room for.
    pub fn cheapest(&self, half_width: f64, level: Confidence) -> Rates {
        let room = 1.0 - level.student * self.pool.variance / (half_width * half_width);
        let tried = ZONE_SHARES.map(|share| {
            let in_zone = self.fewest(half_width, level) / (share * room);
            let (mut low, mut high) = (0.0, libm::log(1e3 * self.zone.len() as f64));
            for _ in 0..9 {
                let middle = 0.5 * (low + high);
                let tally = self.forecast(self.rates(in_zone, libm::exp(middle)));
                *(if tally.half_width(level) > half_width { &mut low } else { &mut high }) = middle;
            }
            let rates = self.rates(in_zone, libm::exp(high));
            (self.count(rates), rates)
        });
        tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are shares").1
    }

    /// A systematic sample along the scores, from a uniform `offset`.
    pub fn draw(&self, rates: Rates, mut offset: f64) -> Vec<Check> {
        let mut checks = Vec::new();
        for &index in &self.order {
            let (chance, score) = (self.chance(rates, index), self.pool.scores[index]);
            offset += chance;
            if offset >= 1.0 {
                let (mass, is_in_zone) =
                    (self.pool.weights[index] / chance, self.zone[index] > 0.0);
                checks.push(Check { index, score, mass, chance, is_in_zone });
                offset -= 1.0;
            }
        }
        checks
    }
}

/// A round's `forecast`, corrected by the margins at its checks. Those that are NaN count as unknown.
/// It also gives the variance that they alone show.
pub fn corrected(mut forecast: Tally, checks: &[Check], margins: &[f64]) -> (Tally, f64) {
    let mut mistakes = Vec::new();
    for (check, &margin) in checks.iter().zip(margins) {
        if margin.is_nan() {
            forecast.unknown += check.mass;
        } else if (margin > 0.0) != (check.score > 0.0) {
            forecast.estimate += if margin > 0.0 { -check.mass } else { check.mass };
            mistakes.push(check.mass * (1.0 - check.chance).sqrt());
        }
    }
    let shown = dot(&mistakes, &mistakes);
    (Tally { variance: forecast.variance.max(shown), ..forecast }, shown)
}

/// The factor on a model's deviations that best explains which of its checks were wrong.
pub fn vagueness(checks: &[Check], margins: &[f64]) -> f64 {
    let loss = |factor: f64| {
        let known = checks.iter().zip(margins).filter(|(_, margin)| !margin.is_nan());
        let right = known.map(|(own, margin)| if *margin > 0.0 { own.score } else { -own.score });
        // One wild mistake says little of the rest.
        let surprise: f64 =
            right.map(|score| -libm::log(1e-3 + cdf((score / factor).clamp(-9.0, 9.0)))).sum();
        surprise + 2.0 * libm::log(factor).powi(2)
    };
    let factors = [0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0].map(|factor| (loss(factor), factor));
    factors.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |own| own.1)
}
