//! Where a search for the shape begins.
//!
//! Once Π(1 + ηⱼ) dwarfs n the kernel is white noise and the loss is flat, so a search that starts
//! there never leaves. Starts come from the main effects, and are kept off that plateau.

use super::process::log_product;
use crate::nodes::Nodes;

/// Each coordinate's variance at its lowest frequencies.
fn main_effects(nodes: &Nodes, n: usize, power: &[f64]) -> Vec<f64> {
    let at = |index: usize| if index == 0 { 0.0 } else { power[index] };
    match nodes {
        Nodes::Sobol(net) => (0..net.dimension())
            .map(|j| {
                let [a, b, c] = [0, 1, 2].map(|digit| net.row(j, digit));
                [a, b, a ^ b, c, c ^ a, c ^ b, c ^ a ^ b].iter().map(|row| at(row % n)).sum()
            })
            .collect(),
        Nodes::Lattice(lattice) => {
            let effect = |z: &u32| {
                let indices = (1..=3).map(|k: usize| k.wrapping_mul(*z as usize) % n);
                indices.map(|index| 2.0 * at(index.min(n - index))).sum()
            };
            lattice.vector().iter().map(effect).collect()
        }
    }
}

/// The largest factor in [1e-4, 1e4] that passes a test which small factors pass.
fn largest_factor(passes: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (1e-4_f64, 1e4_f64);
    for _ in 0..8 {
        let middle = (low * high).sqrt();
        *(if passes(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}

fn scaled(shape: &[f64], factor: f64) -> Vec<f64> {
    shape.iter().map(|eta| eta * factor).collect()
}

/// Weights in proportion to the main effects, and large enough for interactions to explain the
/// rest of the variance.
pub fn from_main_effects(nodes: &Nodes, n: usize, power: &[f64], multiplicity: usize) -> Vec<f64> {
    let total = (multiplicity as f64 * power[1..].iter().sum::<f64>()).max(f64::MIN_POSITIVE);
    let mut shares = scaled(&main_effects(nodes, n, power), 1.0 / total);
    let explained = shares.iter().sum::<f64>().clamp(1e-3, 0.99);
    // A coordinate with no main effect may still take part in the interactions.
    let least = 0.02 * (1.0 - shares.iter().sum::<f64>()).max(1e-16) / shares.len() as f64;
    shares.iter_mut().for_each(|share| *share += least);
    let shares = scaled(&shares, 1.0 / shares.iter().sum::<f64>());
    let factor = largest_factor(|factor| {
        let less_one = shares.iter().fold(0.0, |c, share| c + factor * share * (1.0 + c));
        less_one <= (factor / explained).min(n as f64)
    });
    scaled(&shares, factor.min(10.0 * shares.len() as f64))
}

/// An earlier shape, shrunk if it lies on the plateau.
pub fn off_the_plateau(shape: &[f64], n: usize) -> Vec<f64> {
    let passes = |factor| log_product(&scaled(shape, factor)) <= libm::log(n as f64);
    scaled(shape, if passes(1.0) { 1.0 } else { largest_factor(passes) })
}
