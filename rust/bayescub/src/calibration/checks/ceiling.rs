//! The most that the checks before this one may widen a lattice's interval to.
//!
//! The frequencies that alias onto the mean are the highest of all, so whatever the model, the error
//! is seldom many times a typical coefficient, and without a kink it is far below one.

use crate::calibration::check::{Check, Ramp, Stage};
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;

pub struct Ceiling {
    /// In median coefficients.
    height: f64,
    /// The ceiling falls to this share of that
    smooth_share: f64,
    /// at orders that rule a kink out.
    smooth: Ramp,
    /// The median of fewer coefficients than this is too often a large one, and counts for less.
    enough: f64,
}

pub const CHECK: Ceiling =
    Ceiling { height: 6.0, smooth_share: 0.05, smooth: Ramp(2.4, 2.9), enough: 32.0 };

impl Ceiling {
    /// A symmetry may empty most of the coefficients, so the multiples of 4, of 16, … get a say too.
    fn typical_power(&self, diagnostics: &SampleDiagnostics) -> f64 {
        let mut power: Vec<f64> = diagnostics.tested().map(|k| diagnostics.power(k)).collect();
        let mut typical = 0.0_f64;
        while !power.is_empty() {
            let multiples = power.iter().copied().skip(3).step_by(4).collect();
            let (rank, weight) = (power.len() / 2, (power.len() as f64 / self.enough).min(1.0));
            typical = typical.max(weight * *power.select_nth_unstable_by(rank, f64::total_cmp).1);
            power = multiples;
        }
        typical
    }
}

impl Check for Ceiling {
    fn stage(&self) -> Stage {
        Stage::Foreseen
    }

    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        // A fit in double-double spans so many digits that it can itself be far above the coefficients.
        // Only in the plane does a later check keep the interval from resting on that alone.
        let may_lower = diagnostics.is_extended && diagnostics.kernel.shape.len() == 2;
        if diagnostics.lattice().is_none() || (deviation <= diagnostics.provisional && !may_lower) {
            return Ok(deviation);
        }
        let smoothness = if diagnostics.shows_kinks() {
            self.smooth.rising(diagnostics.kernel.order)
        } else {
            0.0
        };
        let height = self.height * libm::pow(self.smooth_share, smoothness);
        let typical = self.typical_power(diagnostics).sqrt() / diagnostics.size() as f64;
        let most = if may_lower { typical } else { f64::INFINITY };
        Ok(deviation.min(height * typical).max(diagnostics.provisional.min(most)))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn the_allowance_for_a_kink_is_bounded() {
        let integrand = Integrand::ramp(4, 1.7);
        let method = MethodSettings::lattice(&[Periodization::C1]);
        Trial { integrand, method, size: 8192, seeds: 5 }.assert_narrowed_by("ceiling", 2.0);
    }
}
