//! A smooth periodization's own spectrum can outweigh a jump along an axis in a lattice's fit. Under the
//! baker's map a jump near the centre has only odd frequencies, and the fit can take it to add no error.
//!
//! A jump's coefficients along that axis fall like 1/k. So k times their size is level over three
//! octaves, below the frequencies that others alias onto, and unlike a narrow peak's it does not die
//! away later.

use std::f64::consts::PI;

use super::diagnostics::{Diagnostics, geometric_mean};
use super::tuning::TUNING;
use crate::model::Mirrored;
use crate::nodes::Lattice;

/// About half the height of the largest jump along any of these `coordinates`, over n.
pub fn jump(sample: &Diagnostics, lattice: &Lattice, coordinates: &[usize]) -> f64 {
    let (n, is_mirrored) = (sample.size(), sample.model.mirrored == Mirrored::All);
    // A Jacobian's own frequencies alias onto an axis sooner.
    let octaves = n.ilog2() / if is_mirrored { 2 } else { (coordinates.len() as u32).max(2) };
    if octaves < 3 {
        return 0.0;
    }
    let levels = coordinates.iter().map(|&j| level(sample, lattice.vector()[j], octaves));
    PI * levels.fold(0.0, f64::max) / (n as f64).powi(2)
}

/// The level of k times the coefficients, along the axis that has this generator.
fn level(sample: &Diagnostics, generator: u32, octaves: u32) -> f64 {
    let (n, skip) = (sample.size(), usize::from(sample.model.mirrored == Mirrored::All));
    let square = |k: usize| {
        let place = k.wrapping_mul(generator as usize) % n;
        sample.power(place.min(n - place)) * (k as f64).powi(2)
    };
    let typical = |first: usize| {
        let sampled = first + skip..first + first.min(TUNING.enough_frequencies);
        geometric_mean(sampled.step_by(1 + skip).map(square)).sqrt()
    };
    let sizes: Vec<f64> = (1..=octaves).map(|octave| typical(1 << octave)).collect();
    let (even, uneven) = TUNING.level_octaves;
    let levels = sizes.windows(3).map(|three| {
        let least = three.iter().copied().fold(f64::INFINITY, f64::min);
        let range = three.iter().copied().fold(0.0, f64::max) / least;
        least * ((uneven - range) / (uneven - even)).clamp(0.0, 1.0)
    });
    let highest = levels.fold(0.0, f64::max);
    if highest > 0.0 { highest.min(TUNING.most_decay * typical(n / 8)) } else { 0.0 }
}
