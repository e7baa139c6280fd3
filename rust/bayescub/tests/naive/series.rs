//! One-dimensional kernels from their definitions.

use std::f64::consts::TAU;

use crate::assert_near;

/// The first 52 binary digits.
pub fn digits(x: f64) -> u64 {
    (x * 2_f64.powi(52)) as u64
}

pub fn walsh(x: f64, t: f64, order: f64) -> f64 {
    let (difference, rho) = (digits(x) ^ digits(t), (1.0 - 2.0 * order).exp2());
    let shared = difference.leading_zeros() as i32 - 12;
    if difference == 0 { 1.0 } else { 1.0 - (2.0 - rho) * rho.powi(shared) }
}

/// Σ 4^(−α μ(k)) walₖ over k < 4,096, over the same at 0. μ adds the places of k's leading digits.
pub fn interlaced_walsh(difference: u64, interlacing: usize, order: f64) -> f64 {
    let term = |k: u64| {
        let places = || (1..=12).rev().filter(move |place| k >> (place - 1) & 1 == 1);
        let flips = places().filter(|place| difference >> (52 - place) & 1 == 1).count();
        let variance = 4_f64.powf(-order * places().take(interlacing).sum::<i32>() as f64);
        (variance * (-1_f64).powi(flips as i32), variance)
    };
    let (sum, total) = (1..4096).map(term).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
    sum / total
}

/// Hurwitz's zeta function, by the formula of Euler and Maclaurin.
pub fn hurwitz(s: f64, a: f64) -> f64 {
    let end = a + 100.0;
    let third = s * (s + 1.0) * (s + 2.0) / end.powi(3);
    let fifth = third * (s + 3.0) * (s + 4.0) / (end * end);
    let rest = end / (s - 1.0) + 0.5 + s / end / 12.0 - third / 720.0 + fifth / 30_240.0;
    (0..100).rev().fold(rest * end.powf(-s), |sum, k| sum + (a + f64::from(k)).powf(-s))
}

/// The share of Σ |k|^(−2α) that falls on each residue modulo `n`.
pub fn folded_powers(n: usize, order: f64) -> Vec<f64> {
    let (s, size) = (2.0 * order, n as f64);
    let side = |k: usize| hurwitz(s, if k.is_multiple_of(n) { 1.0 } else { k as f64 / size });
    (0..n).map(|k| (side(k) + side(n - k)) * size.powf(-s) / (2.0 * hurwitz(s, 1.0))).collect()
}

/// At each multiple of 1 / `n`, the cosine series with these variances from frequency 0 on.
pub fn cosines(n: usize, variances: &[f64]) -> Vec<f64> {
    let at = |j: usize| {
        let wave = |(k, variance)| variance * (TAU * (j * k % n) as f64 / n as f64).cos();
        variances.iter().enumerate().map(wave).sum::<f64>() / variances.iter().sum::<f64>()
    };
    (0..n).map(at).collect()
}

/// The values are mpmath's.
#[test]
fn the_zeta_function_is_right() {
    let found =
        [(1.6, 1.0), (2.0, 0.25), (9.0, 0.0078125), (12.0, 0.75)].map(|(s, a)| hurwitz(s, a));
    assert_near(
        &found,
        &[2.2857656656801297, 17.19732915450711, 9.223372036854776e+18, 31.570509390832157],
        2e-15,
        0.0,
    );
}
