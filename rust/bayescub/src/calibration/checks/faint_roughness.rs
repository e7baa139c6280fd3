//! Noise, rounding or a faint kink show only in the coefficients that a lattice's fit expects to be
//! weakest, and may be as strong at the mean.
//!
//! The more steeply a fit falls from those to the mean, the less it allows for that. It falls most
//! steeply in double-double, and in one dimension.

use crate::calibration::check::Check;
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;

pub struct FaintRoughness {
    /// In those two cases the deviation is at least the weakest coefficients' size, and for an
    /// ordinary fit in two dimensions, this share of it.
    planar_share: f64,
    /// It is this if a corner frequency lets the fit fall faster than the spectrum will in the end.
    corner_share: f64,
    /// The weakest are one in this many of the even coefficients,
    rarity: usize,
    /// but no more than this many.
    most: usize,
}

pub const CHECK: FaintRoughness =
    FaintRoughness { planar_share: 0.22, corner_share: 0.42, rarity: 8, most: 32 };

impl Check for FaintRoughness {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let share = match diagnostics.lattice().map(|lattice| lattice.vector().len()) {
            Some(dimension) if dimension == 1 || diagnostics.is_extended => 1.0,
            Some(2) if diagnostics.kernel.has_corner_frequency() => self.corner_share,
            Some(2) => self.planar_share,
            _ => return Ok(deviation),
        };
        let eigenvalues = &diagnostics.eigenvalues.values;
        let even = (2..eigenvalues.len()).step_by(2);
        let mut seen: Vec<_> = even.map(|k| (eigenvalues[k], diagnostics.power(k))).collect();
        let count = (seen.len() / self.rarity).min(self.most);
        if count == 0 {
            return Ok(deviation);
        }
        let weakest = seen.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0)).0;
        let power = weakest.iter().map(|(_, power)| power).sum::<f64>() / count as f64;
        Ok(deviation.max(share * power.sqrt() / diagnostics.size() as f64))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn a_faint_ripple_is_covered() {
        let ripple = |x: &[f64]| x[0].exp() + 1e-5 * (2000.0 * x[0]).sin();
        let integral = 1_f64.exp_m1() + 5e-9 * (1.0 - 2000_f64.cos());
        let integrand = Integrand::new(1, ripple, integral);
        let method = MethodSettings::lattice(&[Periodization::C1]);
        Trial { integrand, method, size: 256, seeds: 20 }
            .assert_covers_only_with("faint_roughness");
    }
}
