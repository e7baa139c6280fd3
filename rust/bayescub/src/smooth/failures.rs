//! Whether failed evaluations gather in one region.
//!
//! Scattered failures only thin the sample. Gathered ones leave a region in which nothing is known,
//! and in which the function is probably unlike elsewhere.
//!
//! Each test ranks a failed point among all the points, by a rule that uses only earlier failures. If
//! failures are scattered, the ranks are independent and uniform, and Fisher's method combines them.

use super::kernel::coordinate;
use crate::distributions::normal::cdf_in_place;

/// The chance that scattered failures are taken for gathered.
const FALSE_ALARM: f64 = 1e-3;
/// No more are needed to see a region.
pub(super) const MOST_FAILURES: usize = 256;
pub(super) const MOST_SUCCESSES: usize = 2048;

/// Where failures gather.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gathering {
    /// Where this input is low, high, or in one band.
    Low(usize),
    High(usize),
    Band(usize),
    /// In a region that no one input marks out.
    Region,
}

impl Gathering {
    /// It ends a sentence. `name` gives what an input is called.
    pub fn place(self, name: impl Fn(usize) -> String) -> String {
        match self {
            Self::Low(j) => format!("where {} is low", name(j)),
            Self::High(j) => format!("where {} is high", name(j)),
            Self::Band(j) => format!("in a band of {}", name(j)),
            Self::Region => "in one region".into(),
        }
    }

    /// What it means, and what to change.
    pub fn advice(self, name: impl Fn(usize) -> String) -> String {
        format!(
            "The failed evaluations gather {}, so nothing is known of f there, and the interval is \
             void. Mend the failures, give f a value there, or leave that region out of the measure.",
            self.place(name)
        )
    }
}

/// The logarithm of the chance that `count` uniform numbers have a product below exp(−`sum`).
fn log_fisher(sum: f64, count: usize) -> f64 {
    let terms = (0..count).map(|k| k as f64 * libm::log(sum) - libm::lgamma(k as f64 + 1.0));
    let most = terms.clone().fold(0.0, f64::max);
    let rest: f64 = terms.skip(1).map(|term| libm::exp(term - most)).sum();
    most + libm::log(libm::exp(-most) + rest) - sum
}

/// Both hold normal scores, a point after another, in an order that does not depend on the places.
pub fn gathering(dimension: usize, succeeded: &[f64], failed: &[f64]) -> Option<Gathering> {
    let (d, count) = (dimension, (failed.len() / dimension).min(MOST_FAILURES));
    let all =
        [&failed[..count * d], &succeeded[..succeeded.len().min(MOST_SUCCESSES * d)]].concat();
    let n = all.len() / d;
    if count < 2 {
        return None;
    }
    let scores: Vec<Vec<f64>> = (0..d).map(|j| coordinate(&all, d, j)).collect();
    let mut ranks = scores.clone();
    ranks.iter_mut().for_each(|axis| cdf_in_place(axis));
    // `update` takes in a failure. A point is the more suspect, the less its key.
    let test = |mut keys: Vec<f64>, first: usize, update: &dyn Fn(usize, &mut [f64])| {
        let mut sum = 0.0;
        for i in 0..count {
            let rank = keys[i..].iter().filter(|&&key| key <= keys[i]).count();
            sum -= libm::log(rank as f64 / (n - i) as f64);
            update(i, &mut keys);
        }
        log_fisher(sum, count - first)
    };
    let fixed = |keys| test(keys, 0, &|_, _| {});
    let nearest = |axes: &[Vec<f64>]| {
        test(vec![f64::INFINITY; n], 1, &|i, keys| {
            for (l, key) in keys.iter_mut().enumerate() {
                *key = key.min(axes.iter().map(|axis| (axis[l] - axis[i]).powi(2)).sum());
            }
        })
    };
    let aligned = test(vec![0.0; n], 1, &|i, keys| {
        for axis in &scores {
            keys.iter_mut().zip(axis).for_each(|(key, z)| *key -= z * axis[i]);
        }
    });
    let outward = fixed(all.chunks(d).map(|z| -z.iter().map(|z| z * z).sum::<f64>()).collect());
    let mut tests = Vec::new();
    for (j, axis) in scores.iter().enumerate() {
        tests.push((fixed(axis.clone()), Gathering::Low(j)));
        tests.push((fixed(axis.iter().map(|z| -z).collect()), Gathering::High(j)));
        tests.push((nearest(&ranks[j..=j]), Gathering::Band(j)));
    }
    tests.extend([nearest(&ranks), aligned, outward].map(|log| (log, Gathering::Region)));
    let level = libm::log(FALSE_ALARM / tests.len() as f64);
    let least = tests.iter().fold(0.0, |least, own| own.0.min(least));
    // The plainest description that is nearly as strong as the strongest.
    tests.into_iter().find(|own| own.0 < level && own.0 <= 0.9 * least).map(|own| own.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;
    use crate::smooth::sampling::sobol_scores;

    fn verdict(seed: u64, mut fails: impl FnMut(&[f64]) -> bool) -> Option<Gathering> {
        let (mut good, mut bad) = (Vec::new(), Vec::new());
        for z in sobol_scores(4, seed, 0, 256).unwrap().chunks(4) {
            if fails(z) { &mut bad } else { &mut good }.extend(z);
        }
        gathering(4, &good, &bad)
    }

    #[test]
    fn regions_are_found_and_named() {
        assert_eq!(verdict(1, |z| z[2] > 1.9), Some(Gathering::High(2)));
        assert_eq!(verdict(1, |z| z[0] < -1.9), Some(Gathering::Low(0)));
        assert_eq!(verdict(1, |z| (z[1] - 0.3).abs() < 0.05), Some(Gathering::Band(1)));
        assert_eq!(verdict(1, |z| z.iter().sum::<f64>() > 3.4), Some(Gathering::Region));
    }

    #[test]
    fn scattered_failures_pass() {
        let mut random = Random::new(3, 0);
        assert!((0..30).all(|seed| verdict(seed, |_| random.uniform() < 0.05).is_none()));
    }
}
