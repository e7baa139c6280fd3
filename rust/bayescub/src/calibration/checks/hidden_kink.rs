//! An oblique kink's strongest frequencies may be hidden in a lattice's mean, and leave no scatter.
//! If the order is low enough for a kink, they may be as strong as the weakest that are seen.

use crate::calibration::check::{Check, Ramp, Stage};
use crate::calibration::evidence::Evidence;
use crate::error::Result;
use crate::model::Mirrored;

pub struct HiddenKink {
    /// The orders that a kink would allow.
    kinked: Ramp,
    /// The weakest variance seen is that below which one in this many lie.
    rarity: usize,
    /// It is taken to be at least this many times the mean's, since a kink can hide even then.
    least_ratio: f64,
    /// The deviation grows as this power of that ratio: ½ would be the whole way.
    exponent: f64,
}

pub const CHECK: HiddenKink =
    HiddenKink { kinked: Ramp(3.0, 3.15), rarity: 32, least_ratio: 6.0, exponent: 0.3 };

impl Check for HiddenKink {
    fn stage(&self) -> Stage {
        Stage::Foreseen
    }

    fn revise(&self, evidence: &Evidence, deviation: f64) -> Result<f64> {
        let suspicion = self.kinked.falling(evidence.kernel.order);
        let can_hide = evidence.model.mirrored == Mirrored::None
            && evidence.lattice().is_some_and(|lattice| lattice.vector().len() > 1);
        if !can_hide || suspicion == 0.0 || evidence.tested().len() == 0 {
            return Ok(deviation);
        }
        let eigenvalues = &evidence.eigenvalues.values;
        let mut variances: Vec<f64> = evidence.tested().map(|k| eigenvalues[k]).collect();
        let rank = variances.len() / self.rarity;
        let weakest = *variances.select_nth_unstable_by(rank, f64::total_cmp).1;
        let ratio = (weakest / eigenvalues[0]).max(self.least_ratio);
        Ok(deviation * libm::pow(ratio, self.exponent * suspicion))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial, one_lattice};
    use crate::nodes::Periodization;

    #[test]
    fn a_kink_that_leaves_no_scatter_is_covered() {
        let integrand = Integrand::ramp(4, 1.7);
        let method = one_lattice(Periodization::C1, &[1, 653, 851, 61]);
        Trial { integrand, method, size: 512, seeds: 30 }.assert_covers_only_with("hidden_kink");
    }
}
