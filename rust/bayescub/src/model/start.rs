//! Where a search for the shape begins.
//!
//! Once Π(1 + ηⱼ) dwarfs n the kernel is white noise and the loss is flat, so a search that starts
//! there never leaves. Starts come from the main effects, and are kept off that plateau.

use super::process::log_product;
use crate::nodes::{Lattice, Nodes};

/// The first octaves always count towards a main effect.
const SURE_OCTAVES: u32 = 3;
/// Other frequencies alias onto each, so a later one counts only with this many times its even share.
const DOMINANCE: f64 = 4.0;
/// Under the baker's map, a smooth integrand's variance falls this much in an octave.
const BAKER_FALL: f64 = 16.0;
/// A main effect only hints at the interactions, so a start takes this share of its symmetry.
const SHRINKAGE: f64 = 0.7;
/// About half this many frequencies stand for what aliases onto each.
const SAMPLED_BACKGROUND: usize = 128;

/// The variance of coordinate `j` alone in each octave of its frequencies.
fn octaves(nodes: &Nodes, j: usize, n: usize, power: &[f64], count: u32) -> Vec<f64> {
    let at = |index: usize| if index == 0 { 0.0 } else { power[index] };
    let mut earlier = vec![0];
    let octave = |level: u32| match nodes {
        Nodes::Sobol(net) => {
            let (row, known) = (net.row(j, level) % n, earlier.len());
            earlier.extend_from_within(..);
            earlier[known..].iter_mut().for_each(|index| *index ^= row);
            earlier[known..].iter().map(|&index| at(index)).sum::<f64>()
        }
        Nodes::Lattice(lattice) => {
            let place = |k: usize| k.wrapping_mul(lattice.vector()[j] as usize) % n;
            (1 << level..2 << level).map(place).map(|index| 2.0 * at(index.min(n - index))).sum()
        }
    };
    (0..count).map(octave).collect()
}

/// Each coordinate's main effect, as a share of the `total`, and the square of the frequency near
/// which it lies, less 1.
fn main_effects(nodes: &Nodes, n: usize, power: &[f64], total: f64) -> (Vec<f64>, Vec<f64>) {
    let sure = SURE_OCTAVES - u32::from(matches!(nodes, Nodes::Lattice(_)));
    let effect = |j: usize| {
        let octaves = octaves(nodes, j, n, power, sure.max(n.ilog2() / 2));
        let is_clear = |&(level, variance): &(usize, &f64)| {
            *variance > DOMINANCE * total * f64::from(2 << level) / n as f64
        };
        let counted =
            octaves.iter().enumerate().filter(|each| each.0 < sure as usize || is_clear(each));
        let strongest =
            octaves.iter().enumerate().filter(is_clear).max_by(|a, b| a.1.total_cmp(b.1));
        let level = strongest.map_or(0, |(level, _)| level);
        (
            counted.map(|(_, variance)| variance / total).sum::<f64>(),
            f64::from((1 << (2 * level)) - 1),
        )
    };
    (0..nodes.dimension()).map(effect).unzip()
}

fn total_power(power: &[f64], multiplicity: usize) -> f64 {
    (multiplicity as f64 * power[1..].iter().sum::<f64>()).max(f64::MIN_POSITIVE)
}

/// The share of the variance that the main effects seem to have.
pub fn explained(nodes: &Nodes, n: usize, power: &[f64], multiplicity: usize) -> f64 {
    main_effects(nodes, n, power, total_power(power, multiplicity)).0.iter().sum()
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
/// rest of the variance; and corner frequencies where the main effects are strongest.
pub fn from_main_effects(
    nodes: &Nodes,
    n: usize,
    power: &[f64],
    multiplicity: usize,
) -> (Vec<f64>, Vec<f64>) {
    let (mut shares, corners) = main_effects(nodes, n, power, total_power(power, multiplicity));
    let explained = shares.iter().sum::<f64>().clamp(1e-3, 0.99);
    // A coordinate with no main effect may still take part in the interactions.
    let least = 0.02 * (1.0 - shares.iter().sum::<f64>()).max(1e-16) / shares.len() as f64;
    shares.iter_mut().for_each(|share| *share += least);
    let shares = scaled(&shares, 1.0 / shares.iter().sum::<f64>());
    let factor = largest_factor(|factor| {
        let less_one = shares.iter().fold(0.0, |c, share| c + factor * share * (1.0 + c));
        less_one <= (factor / explained).min(n as f64)
    });
    (scaled(&shares, factor.min(10.0 * shares.len() as f64)), corners)
}

/// Each coordinate's symmetry, from its first two frequencies, as far as they stand out.
pub fn symmetries(lattice: &Lattice, n: usize, power: &[f64]) -> Vec<f64> {
    let sampled = power[1..].iter().step_by(1 + n / SAMPLED_BACKGROUND);
    let mut sampled: Vec<f64> = sampled.copied().collect();
    let middle = sampled.len() / 2;
    let background =
        *sampled.select_nth_unstable_by(middle, f64::total_cmp).1 * DOMINANCE + f64::MIN_POSITIVE;
    let at = |index: usize| power[(index % n).min(n - index % n)];
    let symmetry = |&z: &u32| {
        let (first, second) = (at(z as usize), at(2 * z as usize));
        SHRINKAGE * libm::log((second + background) / (first / BAKER_FALL + background))
    };
    lattice.vector().iter().map(symmetry).collect()
}

/// An earlier shape, shrunk if it lies on the plateau.
pub fn off_the_plateau(shape: &[f64], n: usize) -> Vec<f64> {
    let passes = |factor| log_product(&scaled(shape, factor)) <= libm::log(n as f64);
    scaled(shape, if passes(1.0) { 1.0 } else { largest_factor(passes) })
}
