//! Helpers for the unit tests.

pub mod reference;

use proptest::test_runner::{Config, RngSeed};

use crate::math::random::Random;

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Uniform on [−1, 1).
pub fn noise(count: usize, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed, 0);
    (0..count).map(|_| 2.0 * random.uniform() - 1.0).collect()
}

/// A central difference in one argument.
pub fn slope(function: impl Fn(&[f64]) -> f64, point: &[f64], index: usize) -> f64 {
    const STEP: f64 = 1e-4;
    let moved = |step: f64| {
        let mut point = point.to_vec();
        point[index] += step;
        function(&point)
    };
    (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
}
