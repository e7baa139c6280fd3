//! A kink that runs between the planes of a lattice.
//!
//! A flat kink's spectrum lies along its normal. If a short dual vector points that way, no point
//! is near the kink, and the whole of that ray aliases onto the mean or onto low frequencies. The
//! fit then looks good, and doublings that keep the vector do not move the estimate. Only the
//! frequencies halfway to the vector give it away.

use crate::calibration::check::{Check, Ramp, geometric_mean};
use crate::calibration::diagnostics::SampleDiagnostics;
use crate::error::Result;
use crate::nodes::dual::{MOST_DIMENSIONS, dot, short_vectors};

pub struct KinkBetweenPlanes {
    tested_vectors: usize,
    /// The halfway frequencies tell of a kink if their power is 3 to 40 times the model's.
    log_excess: Ramp,
    /// A kink seldom allows these orders, so there it takes twice the excess.
    smooth: Ramp,
    /// No kink goes with these orders, which only double-double reaches, and only past two dimensions.
    analytic: Ramp,
    /// A fit that stops at these shares of the periodization's own order has met something rough. It is
    /// taken for a kink, whatever the excess.
    slowed: Ramp,
    /// Kinks along the axes slow and scatter a fit under the baker's map too. They are told apart if
    /// the halfway frequencies are this weak,
    oblique: Ramp,
    /// and the weights add up to this little.
    interacting: Ramp,
    /// In `f64` a corner frequency lets a kink pass for steeper, by this share,
    corner_gain: f64,
    /// or under the baker's map, whose own order is low, by up to this.
    mirrored_corner_gain: f64,
    /// With a corner frequency or under that map, this much kurtosis is taken for a kink too.
    scattered: Ramp,
    /// Past two dimensions, any other fit in `f64` needs this much, as a steep oblique edge gives,
    widely_scattered: Ramp,
    /// and an order below these.
    edgeless: Ramp,
    /// A kink's coefficients fall about this much from halfway to the vector.
    kink_decay: f64,
    /// In the plane, a corner singularity's fall this much, yet a fit in double-double can explain
    /// them up to halfway and then fall far faster.
    singular_decay: f64,
}

pub const CHECK: KinkBetweenPlanes = KinkBetweenPlanes {
    tested_vectors: 4,
    log_excess: Ramp(1.1, 3.7),
    smooth: Ramp(3.2, 3.5),
    analytic: Ramp(7.2, 7.8),
    slowed: Ramp(0.86, 0.98),
    oblique: Ramp(-1.2, -0.4),
    interacting: Ramp(0.4, 1.0),
    corner_gain: 0.07,
    mirrored_corner_gain: 0.22,
    scattered: Ramp(3.0, 3.5),
    widely_scattered: Ramp(4.5, 6.5),
    edgeless: Ramp(3.9, 4.3),
    kink_decay: 0.45,
    singular_decay: 1.0 / 128.0,
};

impl KinkBetweenPlanes {
    /// How far the fit as a whole suggests a kink, from 0 to 1. `log_excess` is the halfway
    /// frequencies' mean.
    fn doubt(&self, diagnostics: &SampleDiagnostics, log_excess: f64) -> f64 {
        let SampleDiagnostics { kernel, model, is_extended, .. } = *diagnostics;
        // With its symmetries, a fit under the baker's map shows kinks too.
        let is_mirrored = !kernel.symmetries.is_empty();
        if !diagnostics.shows_kinks() && !is_mirrored {
            return 0.0;
        }
        let has_corner_frequency = kernel.has_corner_frequency() && !is_extended;
        let gain = match kernel.corners[..] {
            [corner] if is_mirrored => self.mirrored_corner_gain * corner.min(1.0),
            _ if has_corner_frequency => self.corner_gain,
            _ => 0.0,
        };
        let share = kernel.order / model.smoothest_order - gain;
        let scatter = match (has_corner_frequency || is_mirrored, is_extended) {
            (true, _) => self.scattered.rising(diagnostics.kurtosis()),
            (false, false) if kernel.shape.len() > 2 => {
                self.widely_scattered.rising(diagnostics.kurtosis())
                    * self.edgeless.falling(kernel.order)
            }
            _ => 0.0,
        };
        let interaction = self.interacting.rising(kernel.shape.iter().sum());
        let obliqueness =
            if is_mirrored { self.oblique.rising(log_excess).max(interaction) } else { 1.0 };
        obliqueness * self.slowed.falling(share).max(scatter)
    }
}

impl Check for KinkBetweenPlanes {
    fn revise(&self, diagnostics: &SampleDiagnostics, deviation: f64) -> Result<f64> {
        let vector = diagnostics.generators();
        if !(2..=MOST_DIMENSIONS).contains(&vector.len()) {
            return Ok(deviation);
        }
        let n = diagnostics.size();
        let generator: Vec<i64> = vector.iter().map(|&(_, z)| i64::from(z) % n as i64).collect();
        // The size of the coefficients halfway to a vector, and the logarithm of their excess power.
        let seen_at = |h: &Vec<i64>| {
            let places = halfway(h, &generator, n);
            let power = geometric_mean(places.iter().map(|&k| diagnostics.power(k)));
            let expected =
                geometric_mean(places.iter().map(|&k| diagnostics.eigenvalues.values[k]));
            (power.sqrt() / n as f64, libm::log(power / (diagnostics.variance * expected)))
        };
        let seen: Vec<_> =
            short_vectors(&generator, n, self.tested_vectors).iter().map(seen_at).collect();
        let mean_excess = seen.iter().map(|(_, excess)| excess).sum::<f64>() / seen.len() as f64;
        let (order, doubt) = (diagnostics.kernel.order, self.doubt(diagnostics, mean_excess));
        let may_be_singular = diagnostics.is_extended && vector.len() == 2;
        let least_decay = if may_be_singular { self.singular_decay } else { 0.0 };
        let allowance = |&(size, log_excess): &(f64, f64)| {
            let excess =
                self.log_excess.rising(log_excess - libm::log1p(self.smooth.rising(order)));
            let kink = self.kink_decay * self.analytic.falling(order) * size;
            // A kink may be hundreds of times the deviation, so doubt moves towards it in proportion.
            let doubted = libm::pow(kink, doubt) * libm::pow(deviation, 1.0 - doubt);
            doubted.max(excess * kink).max(least_decay * size)
        };
        Ok(seen.iter().map(allowance).fold(deviation, f64::max))
    }
}

/// The places in the spectrum of the frequencies that surround h/2, other than the mean's.
fn halfway(h: &[i64], generator: &[i64], n: usize) -> Vec<usize> {
    let floor: Vec<i64> = h.iter().map(|entry| entry.div_euclid(2)).collect();
    let mut places = vec![dot(&floor, generator)];
    for (_, z) in h.iter().zip(generator).filter(|(entry, _)| *entry % 2 != 0) {
        places = places.iter().flat_map(|&place| [place, place + z]).collect();
    }
    let residues = places.iter().map(|place| place.rem_euclid(n as i64) as usize);
    residues.map(|k| k.min(n - k)).filter(|&k| k > 0).collect()
}

#[cfg(test)]
mod tests {
    use crate::calibration::trial::{Integrand, Trial, one_lattice};
    use crate::nodes::Periodization;

    #[test]
    fn a_kink_that_no_point_is_near_is_covered() {
        let integrand = Integrand::ramp(3, 1.5);
        let method = one_lattice(Periodization::C4, &[1, 747, 601]);
        Trial { integrand, method, size: 1024, seeds: 16 }
            .assert_covers_only_with("kink_between_planes");
    }
}
