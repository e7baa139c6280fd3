//! A smooth map's own spectrum can outweigh a jump along an axis in a lattice's fit. Under the baker's map
//! a jump near the centre has only odd frequencies, and the fit can take it to add no error.
//!
//! A jump's coefficients along that axis fall like 1/k. So k times their size is level over three
//! octaves, below the frequencies that others alias onto, and unlike a narrow peak's it does not die
//! away later.

use crate::calibration::check::{Check, Ramp, geometric_mean};
use crate::calibration::diagnostics::SampleDiagnostics;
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
    /// Under the baker's map, the fit sees a jump unless that coordinate's symmetry is below this.
    antisymmetric: f64,
}

pub const CHECK: JumpOnLattice = JumpOnLattice {
    sampled: 32,
    level: Ramp(1.6, 2.2),
    most_decay: 3.0,
    per_level: 3.5,
    antisymmetric: -0.5,
};

impl JumpOnLattice {
    /// The level of k times the coefficients, along the axis that has this generator.
    fn level(&self, diagnostics: &SampleDiagnostics, generator: u32, octaves: u32) -> f64 {
        let n = diagnostics.size();
        let size = |k: usize| {
            let place = k.wrapping_mul(generator as usize) % n;
            diagnostics.power(place.min(n - place)).sqrt() * k as f64
        };
        let skip = usize::from(diagnostics.model.mirrored == Mirrored::All);
        let typical = |first: usize| {
            geometric_mean(
                (first + skip..first + first.min(self.sampled)).step_by(1 + skip).map(size),
            )
        };
        let sizes: Vec<f64> = (1..=octaves).map(|octave| typical(1 << octave)).collect();
        let levels = sizes.windows(3).map(|three| {
            let least = three.iter().copied().fold(f64::INFINITY, f64::min);
            least * self.level.falling(three.iter().copied().fold(0.0, f64::max) / least)
        });
        levels.fold(0.0, f64::max).min(self.most_decay * typical(n / 8))
    }
}

impl Check for JumpOnLattice {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let (n, generators) = (diagnostics.size(), diagnostics.generators());
        let is_mirrored = diagnostics.model.mirrored == Mirrored::All;
        // A Jacobian's own frequencies alias onto an axis sooner.
        let octaves = n.ilog2() / if is_mirrored { 2 } else { (generators.len() as u32).max(2) };
        let may_hide = |j: usize| {
            !is_mirrored
                || diagnostics.kernel.symmetries.get(j).is_some_and(|&log| log < self.antisymmetric)
        };
        let suspects = generators.iter().filter(|&&(j, _)| octaves >= 3 && may_hide(j));
        let highest =
            suspects.map(|&(_, z)| self.level(diagnostics, z, octaves)).fold(0.0, f64::max);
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
