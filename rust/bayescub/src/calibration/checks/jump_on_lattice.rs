//! A smooth map's own spectrum can outweigh a jump along an axis in a lattice's fit.
//!
//! A jump's coefficients along that axis fall like 1/k. So k times their size is level over three
//! octaves, below the frequencies that others alias onto, and unlike a narrow peak's it does not die
//! away later.

use crate::calibration::check::{Check, Ramp, geometric_mean};
use crate::calibration::evidence::Evidence;
use crate::error::Result;
use crate::model::Mirrored;

pub struct JumpOnLattice {
    /// How many frequencies stand for an octave.
    sampled: usize,
    /// Three octaves are level if their largest size is no more than this times their least.
    level: Ramp,
    /// The level is at most this many times that at frequency n/8, where a peak has died away.
    most_decay: f64,
    /// The deviation that a level of 1 stands for, times n². It is about half the jump's height over n.
    per_level: f64,
}

pub const CHECK: JumpOnLattice =
    JumpOnLattice { sampled: 32, level: Ramp(1.6, 2.2), most_decay: 3.0, per_level: 3.5 };

impl JumpOnLattice {
    /// The level of k times the coefficients, along the axis that has this generator.
    fn level(&self, evidence: &Evidence, generator: u32, octaves: u32) -> f64 {
        let n = evidence.size();
        let size = |k: usize| {
            let place = k.wrapping_mul(generator as usize) % n;
            evidence.power(place.min(n - place)).sqrt() * k as f64
        };
        let typical =
            |first: usize| geometric_mean((first..first + first.min(self.sampled)).map(size));
        let sizes: Vec<f64> = (1..=octaves).map(|octave| typical(1 << octave)).collect();
        let levels = sizes.windows(3).map(|three| {
            let least = three.iter().copied().fold(f64::INFINITY, f64::min);
            least * self.level.falling(three.iter().copied().fold(0.0, f64::max) / least)
        });
        levels.fold(0.0, f64::max).min(self.most_decay * typical(n / 8))
    }
}

impl Check for JumpOnLattice {
    fn revise(&self, evidence: &Evidence, deviation: f64) -> Result<f64> {
        let Some(lattice) = evidence.lattice() else { return Ok(deviation) };
        let (n, vector) = (evidence.size(), lattice.vector());
        let octaves = n.ilog2() / (vector.len() as u32).max(2);
        // Under the tent map alone, the fit sees a jump.
        if octaves < 3 || evidence.model.mirrored == Mirrored::All {
            return Ok(deviation);
        }
        let highest = vector.iter().map(|&z| self.level(evidence, z, octaves)).fold(0.0, f64::max);
        Ok(deviation.max(self.per_level * highest / (n as f64).powi(2)))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial, one_lattice};
    use crate::nodes::Periodization;

    #[test]
    fn a_jump_under_a_smooth_map_is_covered() {
        let integrand = Integrand::new(2, |x| if x[1] < 0.05 { 0.4 } else { 1.0 }, 0.97);
        let method = one_lattice(Periodization::C1, &[1, 275]);
        Trial { integrand, method, size: 256, seeds: 120 }
            .assert_covers_only_with("jump_on_lattice");
    }
}
