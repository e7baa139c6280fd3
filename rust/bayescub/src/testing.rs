//! Helpers for the unit tests.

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
