//! If the coefficients scatter about the model more than normal ones do, those that make up the error
//! will scatter as much.
//!
//! On a lattice with a smooth map that is the mark of an oblique kink, whose spectrum lies in a narrow
//! cone and falls far more slowly there than the fit says. The baker's map mirrors such a cone into
//! every orthant.

use crate::calibration::check::{Check, Ramp, Stage};
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;

/// The deviation grows as (kurtosis / `harmless`)^`exponent`, where the ratio counts as at least `least`.
struct Response {
    harmless: f64,
    exponent: f64,
    least: f64,
}

pub struct Scatter {
    /// Only a gross excess matters: this is three times the kurtosis of real normal coefficients.
    on_net: Response,
    /// Complex normal coefficients have just this kurtosis.
    on_lattice: Response,
    /// With its symmetries, a fit can follow the coefficients more closely than normal ones would allow.
    /// Then it predicts the error's more closely too.
    with_symmetries: Response,
    /// That takes this order. A jump or a pole leaves an error that no coefficient shows.
    followed: f64,
    /// The exponent rises by 1 at orders that a kink would allow,
    kinked: Ramp,
    /// except at those so low that the fit extrapolates little.
    rough: Ramp,
}

pub const CHECK: Scatter = Scatter {
    on_net: Response { harmless: 9.0, exponent: 0.5, least: 1.0 },
    on_lattice: Response { harmless: 2.0, exponent: 0.25, least: 1.0 },
    with_symmetries: Response { harmless: 2.0, exponent: 0.4, least: 0.6 },
    followed: 1.4,
    kinked: Ramp(3.3, 3.8),
    rough: Ramp(1.0, 2.0),
};

impl Check for Scatter {
    fn stage(&self) -> Stage {
        Stage::Foreseen
    }

    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let (kurtosis, order) = (diagnostics.kurtosis(), diagnostics.kernel.order);
        let response = match diagnostics.lattice() {
            None => &self.on_net,
            Some(_) if diagnostics.kernel.symmetries.is_empty() || order < self.followed => {
                &self.on_lattice
            }
            Some(_) => &self.with_symmetries,
        };
        let mut exponent = response.exponent;
        if diagnostics.shows_kinks() {
            exponent += self.kinked.falling(order) - self.rough.falling(order);
        }
        Ok(deviation * libm::pow((kurtosis / response.harmless).max(response.least), exponent))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial};
    use crate::nodes::Periodization;
    use crate::problem::MethodSettings;

    #[test]
    fn a_kink_in_a_narrow_cone_is_covered() {
        let spline = |x: &[f64]| (1.5 - x.iter().sum::<f64>()).max(0.0).powi(2);
        let integral = (1.5_f64.powi(5) - 3.0 * 0.5_f64.powi(5)) / 60.0;
        let integrand = Integrand::new(3, spline, integral);
        let method = MethodSettings::lattice(&[Periodization::C1]);
        Trial { integrand, method, size: 512, seeds: 130 }.assert_covers_only_with("scatter");
    }
}
