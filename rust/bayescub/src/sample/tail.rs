//! One weighted sample's estimate of an upper tail, and its inverse.
//!
//! A *level* is a value of the integrand, and a *chance* is the probability of reaching it.

use crate::error::{Result, ensure};
use crate::math::sorting::SortByValue;
use crate::memory::room_for;

/// With fewer points beyond a level, a run can neither judge its chance nor learn from it.
pub const FEWEST_BEYOND: usize = 24;

pub struct SampledTail {
    /// The values, highest first, each with its weight.
    points: Vec<(f64, f64)>,
    /// The weight of none of them, of the first, of the first two, ….
    chances: Vec<f64>,
}

impl SampledTail {
    /// The weights' sum over any event estimates its chance.
    pub fn new(values: &[f64], weights: &[f64]) -> Result<Self> {
        ensure!(values.len() == weights.len(), "each value needs a weight");
        room_for(5 * values.len())?;
        let pairs = values.iter().copied().zip(weights.iter().copied());
        let mut points: Vec<_> = pairs.filter(|&(_, weight)| weight != 0.0).collect();
        ensure!(!points.is_empty(), "every weight is zero");
        points.sort_by_value(|own| -own.0);
        let mut chances = Vec::with_capacity(points.len() + 1);
        chances.push(0.0);
        points.iter().enumerate().for_each(|(i, (_, weight))| chances.push(chances[i] + weight));
        Ok(Self { points, chances })
    }

    /// How many values have a weight.
    pub fn size(&self) -> usize {
        self.points.len()
    }

    /// How many of the highest values it takes to make up this chance, if all of them do.
    pub fn rank(&self, chance: f64) -> usize {
        self.chances.partition_point(|&own| own < chance)
    }

    pub fn at_rank(&self, rank: usize) -> f64 {
        let Some(place) = rank.checked_sub(1) else { return f64::INFINITY };
        self.points.get(place).map_or(f64::NEG_INFINITY, |&(value, _)| value)
    }

    pub fn level(&self, chance: f64) -> f64 {
        self.at_rank(self.rank(chance))
    }

    /// How many values reach the level, or pass it.
    pub fn count(&self, level: f64, is_strict: bool) -> usize {
        self.points.partition_point(|&(value, _)| value > level || (value == level && !is_strict))
    }

    /// That of so many of the highest values.
    pub fn chance(&self, count: usize) -> f64 {
        self.chances[count.min(self.size())]
    }

    /// The chance of passing a level, and the mean of the positive part of the excess over it.
    pub fn beyond(&self, level: f64) -> (f64, f64) {
        let count = self.count(level, true);
        let excesses = self.points[..count].iter().map(|(value, weight)| (value - level) * weight);
        (self.chance(count), excesses.sum())
    }

    fn weights(&self, count: usize) -> impl Iterator<Item = f64> {
        self.points.iter().take(count).map(|&(_, weight)| weight)
    }

    /// About the error in that chance, if the points were random.
    pub fn noise(&self, count: usize) -> f64 {
        self.weights(count).map(|weight| weight * weight).sum::<f64>().sqrt()
    }

    /// In that chance: one point's weight, or if they are few, what Poisson's law allows.
    pub fn least_error(&self, count: usize, risk: f64) -> f64 {
        let (heaviest, log) =
            (self.weights(count.max(FEWEST_BEYOND)).fold(0.0, f64::max), -libm::log(risk));
        heaviest
            * if count >= FEWEST_BEYOND { 1.0 } else { log + (2.0 * log * count as f64).sqrt() }
    }

    /// Bounds on the level of this chance that need no model, for weights that are bounded.
    ///
    /// By Chernoff's inequality, each fails with a probability below `risk` for random points.
    pub fn sure_levels(&self, chance: f64, risk: f64) -> (f64, f64) {
        let size = self.size() as f64;
        let total = size * self.weights(self.size()).fold(0.0, f64::max);
        let level =
            |far| self.level(total * unlikely(chance / total, far, -libm::log(risk) / size));
        (level(1.5), level(-0.5))
    }
}

/// The mean at this Kullback–Leibler divergence from `share`, towards `far`; or else one past 0 or 1.
fn unlikely(share: f64, mut far: f64, divergence: f64) -> f64 {
    let (mut near, part) = (share, |p: f64, q: f64| p * libm::log(p / q));
    for _ in 0..60 {
        let mean = 0.5 * (near + far);
        let is_likely = part(mean, share) + part(1.0 - mean, 1.0 - share) < divergence;
        *(if is_likely { &mut near } else { &mut far }) = mean;
    }
    far
}

#[cfg(test)]
mod tests {
    use super::SampledTail;
    use crate::testing::noise;

    /// The binomial law puts the counts outside the bounds with a chance below the risk, but not the
    /// counts at half of the upper one.
    #[test]
    fn counting_alone_is_no_bolder_than_the_binomial_interval() {
        for (n, chance) in [(256, 0.5_f64), (4096, 0.01), (256, 0.001)] {
            let values: Vec<f64> = (1..=n).map(|rank| -f64::from(rank)).collect();
            let tail = SampledTail::new(&values, &vec![1.0 / f64::from(n); n as usize]).unwrap();
            let (low, high) = tail.sure_levels(chance, 0.005);
            let below = |count: f64| -> f64 {
                let next = |mass: &mut f64, k: i32| {
                    let factor = f64::from(n - k) / f64::from(k + 1) * chance / (1.0 - chance);
                    Some(std::mem::replace(mass, *mass * factor))
                };
                (0..=n)
                    .take_while(|&k| f64::from(k) < count)
                    .scan((1.0 - chance).powi(n), next)
                    .sum()
            };
            assert!(1.0 - below(-low) <= 0.005 && 1.0 - below((-low / 2.0).floor()) > 0.005);
            assert!(below(-high) <= 0.005);
        }
    }

    #[test]
    fn chances_and_levels_match_sums_over_the_points() {
        let values: Vec<f64> = noise(200, 1).iter().map(|u| (20.0 * u).round()).collect();
        let weights: Vec<f64> = noise(200, 2).iter().map(|u| (u.abs() - 0.1).max(0.0)).collect();
        let tail = SampledTail::new(&values, &weights).unwrap();
        let beyond = |level: f64| -> f64 {
            values.iter().zip(&weights).filter(|(value, _)| **value >= level).map(|(_, w)| w).sum()
        };
        for &level in &values {
            assert!((tail.chance(tail.count(level, false)) - beyond(level)).abs() < 1e-12);
            assert!((tail.chance(tail.count(level, true)) - beyond(level + 0.5)).abs() < 1e-12);
        }
        for chance in [1e-9, 0.3, 7.7, 20.1] {
            let level = tail.level(chance);
            assert!(beyond(level) >= chance && beyond(level + 0.5) < chance, "{chance}");
        }
        assert_eq!([tail.level(0.0), tail.level(1e3)], [f64::INFINITY, f64::NEG_INFINITY]);
    }
}
