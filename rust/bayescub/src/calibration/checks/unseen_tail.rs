//! Part of a heavy tail lies beyond every sample. Under a power law of index k, that part is about
//! k/(1 − k) times the largest value, over n.

use crate::calibration::check::{Check, Ramp};
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::model::Summary;

pub struct UnseenTail {
    /// Light tails give Hill's estimate up to about this index.
    heavy: Ramp,
    /// Nearer to 1, the allowance would be unbounded, and the interval is void anyway.
    largest_index: f64,
    /// A smooth peak shows an index too. But a lone spike puts its height into every coefficient, so
    /// if its weight in the mean is this many deviations, the sample has resolved it.
    resolved: Ramp,
    /// The index may be this much larger than it seems, where the largest values are as good as random:
    doubt: f64,
    /// that is, when this many coordinates matter.
    coordinates: Ramp,
    /// Below these indices the allowance is too small for that to matter.
    skewed: Ramp,
}

pub const CHECK: UnseenTail = UnseenTail {
    heavy: Ramp(0.18, 0.26),
    largest_index: 0.93,
    resolved: Ramp(6.0, 12.0),
    doubt: 0.3,
    coordinates: Ramp(2.0, 5.0),
    skewed: Ramp(0.4, 0.55),
};

impl Check for UnseenTail {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let Summary { mean, lowest, highest, tail_index, .. } = diagnostics.summary;
        let half_largest = (0.5 * highest - 0.5 * mean).max(0.5 * mean - 0.5 * lowest);
        let weight = half_largest / diagnostics.unit / diagnostics.size() as f64;
        let coordinates = diagnostics.kernel.coordinates();
        let doubt =
            self.doubt * self.coordinates.rising(coordinates) * self.skewed.rising(tail_index);
        let index = (tail_index * (1.0 + doubt)).min(self.largest_index);
        let suspicion = self.resolved.falling(weight / deviation) * self.heavy.rising(tail_index);
        Ok(deviation.max(suspicion * weight * index / (1.0 - index)))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::problem::MethodSettings;

    #[test]
    fn a_strong_pole_is_covered() {
        let integrand = Integrand::pole(0.6);
        let method = MethodSettings::sobol();
        Trial { integrand, method, size: 2048, seeds: 70 }.assert_covers_only_with("unseen_tail");
    }
}
