//! A lattice's odd frequencies belong to the part of the integrand that antithetic pairs cancel,
//! which may be far larger or smaller than the rest. So the scale is taken from the even ones.

use crate::calibration::check::{Check, Ramp, Stage};
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::model::{Eigenvalues, Mirrored};

pub struct EvenFrequencies {
    /// Under the baker's map, the deviation keeps at least this share of what all the frequencies give.
    least_share: f64,
    /// At these orders it keeps all: the pairs cancel a jump near the centre everywhere but in a
    /// sliver that no point may have hit.
    rough: Ramp,
}

pub const CHECK: EvenFrequencies = EvenFrequencies { least_share: 0.1, rough: Ramp(1.4, 1.9) };

impl Check for EvenFrequencies {
    fn stage(&self) -> Stage {
        Stage::Provisional
    }

    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let Eigenvalues { n, ref values, .. } = *diagnostics.eigenvalues;
        if diagnostics.lattice().is_none() || n < 4 {
            return Ok(deviation);
        }
        let even =
            diagnostics.coefficients.as_chunks::<2>().0.iter().zip(values).step_by(2).skip(1);
        let misfit: f64 = even.map(|([re, im], lambda)| (re * re + im * im) / lambda).sum();
        let is_paired = diagnostics.model.mirrored == Mirrored::All;
        let roughness = if is_paired { self.rough.falling(diagnostics.kernel.order) } else { 1.0 };
        let share = self.least_share + (1.0 - self.least_share) * roughness;
        Ok(((misfit / (n / 4) as f64 * values[0]).sqrt() / n as f64).max(share * deviation))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn a_large_odd_part_does_not_widen_the_interval() {
        let integrand = Integrand::new(2, |x| x[0] + x[1] + 0.01 * x[0] * x[1], 1.0025);
        let method = MethodSettings::lattice(&[Periodization::Baker]);
        Trial { integrand, method, size: 1024, seeds: 10 }
            .assert_narrowed_by("even_frequencies", 1.7);
    }
}
