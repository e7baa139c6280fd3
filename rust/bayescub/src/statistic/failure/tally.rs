//! The estimate from rounds of checks on a model, and its interval.

use super::pool::SCRAMBLES;
use crate::distributions::Student;
use crate::distributions::normal::quantile;

/// What a level of confidence asks for.
#[derive(Clone, Copy)]
pub struct Confidence {
    /// So many mistakes are to be expected before it is unlikely that none is seen.
    pub unseen: f64,
    /// The square of the normal quantile, and of Student's for a pool's few scrambles.
    pub normal: f64,
    pub student: f64,
}

impl Confidence {
    pub fn new(level: f64) -> Self {
        let risk = (1.0 - level) / 2.0;
        let student = Student(SCRAMBLES as f64 - 1.0).quantile(risk).powi(2);
        Self { unseen: -libm::log(risk), normal: quantile(risk).powi(2), student }
    }
}

/// One round's estimate. Whatever came before it, that is unbiased.
#[derive(Clone, Copy, Debug)]
pub struct Tally {
    pub estimate: f64,
    /// The most that one check stands for, where the model fails and in a shell about that.
    pub unit: f64,
    /// The variance from the checks: the larger of what the model expected and what they showed.
    pub variance: f64,
    pub pool_variance: f64,
    /// What the checks that gave no value stand for.
    pub unknown: f64,
}

impl Tally {
    /// Of several rounds, each weighted by how closely it was planned to check.
    pub fn joined(rounds: &[Self]) -> Self {
        let unit = 1.0 / rounds.iter().map(|own| 1.0 / own.unit).sum::<f64>();
        let sum = |power: i32, part: fn(&Self) -> f64| {
            rounds.iter().map(|own| (unit / own.unit).powi(power) * part(own)).sum()
        };
        Self {
            estimate: sum(1, |own| own.estimate),
            unit,
            variance: sum(2, |own| own.variance),
            pool_variance: sum(2, |own| own.pool_variance),
            unknown: sum(1, |own| own.unknown),
        }
    }

    /// It allows for the mistakes that were not seen, as Poisson's limit does for a count.
    pub fn half_width(&self, level: Confidence) -> f64 {
        let unseen = level.unseen * self.unit / 2.0;
        let seen = level.normal * self.variance + level.student * self.pool_variance;
        unseen + (unseen * unseen + seen).sqrt() + self.unknown
    }

    /// The latest rounds, as many as give the narrowest interval and agree with the last.
    pub fn best(rounds: &[Self], level: Confidence) -> Option<Self> {
        let last = rounds.last()?;
        let agrees = |&first: &usize| {
            let own = &rounds[first];
            (own.estimate - last.estimate).abs() <= own.half_width(level) + last.half_width(level)
        };
        let joined =
            (0..rounds.len()).rev().take_while(agrees).map(|first| Self::joined(&rounds[first..]));
        joined.min_by(|a, b| a.half_width(level).total_cmp(&b.half_width(level)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The upper 99.5% limits of Poisson's mean, from Garwood's formula, for these counts.
    #[test]
    fn the_interval_for_a_count_of_mistakes_is_about_poissons() {
        for (count, limit) in
            [(0.0, 5.298), (1.0, 7.430), (3.0, 10.977), (10.0, 21.398), (100.0, 128.76)]
        {
            let tally = Tally {
                estimate: count,
                unit: 1.0,
                variance: count,
                pool_variance: 0.0,
                unknown: 0.0,
            };
            let ratio = tally.half_width(Confidence::new(0.99)) / (limit - count);
            assert!((0.97..1.01).contains(&ratio), "{count}: {ratio}");
        }
    }
}
