//! A smooth periodization puts some points within rounding of a limit, which flattens a singularity
//! there. No number of points and no kernel can mend that, so this check raises the error's floor,
//! and it applies to the textbook interval too.

use crate::model::Summary;

/// What the points that have merged with a limit say of the integrand there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Singularity {
    None,
    /// Rounding hides more of the integral than it changes elsewhere.
    Flattened,
    MayDiverge,
}

pub struct MergedPoints {
    /// Under x^(−p), the part lost is 1/(1 − p) times the part seen. This covers p up to 0.95.
    lost_per_seen: f64,
    /// The part seen is put down to a singularity if it is this many times the round-off.
    singular_ratio: f64,
    /// If more than this share of the integral is seen there, p may be 1.
    divergent_share: f64,
    /// An integral near zero is taken to be at least this share of the values' spread.
    least_size: f64,
}

pub const MERGED_POINTS: MergedPoints = MergedPoints {
    lost_per_seen: 20.0,
    singular_ratio: 10.0,
    divergent_share: 0.005,
    least_size: 1e-3,
};

impl MergedPoints {
    pub const NAME: &str = "merged_points";

    /// The floor under the error, where `seen` is the part of the mean from merged points.
    pub fn revise(&self, summary: &Summary, seen: f64, rounding: f64) -> (f64, Singularity) {
        let lost = self.lost_per_seen * seen;
        let size = summary.mean.abs().max(self.least_size * summary.deviation);
        let singularity = if lost > rounding && seen > self.divergent_share * size {
            Singularity::MayDiverge
        } else if seen > self.singular_ratio * rounding {
            Singularity::Flattened
        } else {
            Singularity::None
        };
        (rounding.max(lost), singularity)
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn a_pole_that_rounding_flattens_is_covered() {
        let integrand = Integrand::pole(0.6).moved_to(1e6);
        let method = MethodSettings::lattice(&[Periodization::C4]);
        Trial { integrand, method, size: 512, seeds: 20 }.assert_covers_only_with("merged_points");
    }
}
