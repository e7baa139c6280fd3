//! If the coefficients scatter about the model more than normal ones do, those that make up the error
//! will scatter as much.
//!
//! On a lattice with a smooth map that is the mark of an oblique kink, whose spectrum lies in a narrow
//! cone and falls far more slowly there than the fit says. The tent map mirrors such a cone into
//! every orthant.

use crate::calibration::check::{Check, Ramp, Stage};
use crate::calibration::evidence::Evidence;
use crate::error::Result;

/// The deviation grows as (kurtosis / `harmless`)^`exponent`.
struct Response {
    harmless: f64,
    exponent: f64,
}

pub struct Scatter {
    /// Only a gross excess matters: this is three times the kurtosis of real normal coefficients.
    on_net: Response,
    /// Complex normal coefficients have just this kurtosis.
    on_lattice: Response,
    /// The exponent rises by 1 at orders that a kink would allow,
    kinked: Ramp,
    /// except at those so low that the fit extrapolates little.
    rough: Ramp,
}

pub const CHECK: Scatter = Scatter {
    on_net: Response { harmless: 9.0, exponent: 0.5 },
    on_lattice: Response { harmless: 2.0, exponent: 0.25 },
    kinked: Ramp(3.3, 3.8),
    rough: Ramp(1.0, 2.0),
};

impl Check for Scatter {
    fn stage(&self) -> Stage {
        Stage::Foreseen
    }

    fn revise(&self, evidence: &Evidence, deviation: f64) -> Result<f64> {
        let (kurtosis, order) = (evidence.kurtosis(), evidence.kernel.order);
        let response = if evidence.lattice().is_some() { &self.on_lattice } else { &self.on_net };
        let mut exponent = response.exponent;
        if evidence.shows_kinks() {
            exponent += self.kinked.falling(order) - self.rough.falling(order);
        }
        Ok(deviation * libm::pow((kurtosis / response.harmless).max(1.0), exponent))
    }
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial, one_lattice};
    use crate::nodes::Periodization;

    #[test]
    fn a_kink_in_a_narrow_cone_is_covered() {
        let integrand = Integrand::ramp(3, 1.9);
        let method = one_lattice(Periodization::Baker, &[1, 715, 573]);
        Trial { integrand, method, size: 1024, seeds: 40 }.assert_covers_only_with("scatter");
    }
}
