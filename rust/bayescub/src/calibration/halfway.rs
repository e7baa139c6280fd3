//! A kink that runs between the planes of a lattice.
//!
//! A flat kink's spectrum lies along its normal. If a short dual vector points that way, no point
//! is near the kink, and the whole of that ray aliases onto the mean or onto low frequencies. The
//! fit then looks good, and doublings that keep the vector do not move the estimate. Only the
//! frequencies halfway to the vector give it away.

use super::diagnostics::{SampleDiagnostics, log_ratio, mean};
use crate::nodes::dual::{MOST_DIMENSIONS, dot, short_vectors};
use crate::tuning::TUNING;

/// What lies halfway to the shortest dual vectors. It is all zero on a net, and in one dimension.
#[derive(Default)]
pub struct Halfway {
    /// The largest size of the coefficients there,
    pub largest: f64,
    /// and their size where that, times their excess, is largest.
    pub surprising: f64,
    /// The excess there: the logarithm of their power over what the kernel expects.
    pub surprise: f64,
    pub mean_excess: f64,
}

impl Halfway {
    /// In the space of the first few of these `generators`. `deviation` is the kernel's.
    pub fn of(sample: &SampleDiagnostics, generators: &[i64], deviation: f64) -> Self {
        let (n, used) = (sample.size(), &generators[..generators.len().min(MOST_DIMENSIONS)]);
        if used.len() < 2 {
            return Self::default();
        }
        let seen_at = |places: Vec<usize>| {
            let typical = |of: &dyn Fn(usize) -> f64| {
                libm::exp(mean(places.iter().map(|&k| log_ratio(of(k), 1.0))))
            };
            let (power, expected) =
                (typical(&|k| sample.power(k)), typical(&|k| sample.eigenvalues.values[k]));
            let excess = 2.0 * log_ratio(sample.deviation_at(power / expected), deviation);
            (power.sqrt() / n as f64, excess.max(-TUNING.deepest_dip))
        };
        let vectors = short_vectors(used, n, TUNING.dual_vectors);
        let places = vectors.iter().map(|h| surrounding(h, used, n));
        let seen: Vec<_> = places.filter(|own| !own.is_empty()).map(seen_at).collect();
        let rank = |(size, excess): &(f64, f64)| log_ratio(*size, 1.0) + excess;
        let most = seen.iter().max_by(|a, b| rank(a).total_cmp(&rank(b)));
        let (surprising, surprise) = most.copied().unwrap_or_default();
        Self {
            largest: seen.iter().map(|own| own.0).fold(0.0, f64::max),
            surprising,
            surprise,
            mean_excess: mean(seen.iter().map(|own| own.1)),
        }
    }
}

/// The places in the spectrum of the frequencies that surround h/2, other than the mean's.
fn surrounding(h: &[i64], generator: &[i64], n: usize) -> Vec<usize> {
    let floor: Vec<i64> = h.iter().map(|entry| entry.div_euclid(2)).collect();
    let mut places = vec![dot(&floor, generator)];
    for (_, z) in h.iter().zip(generator).filter(|(entry, _)| *entry % 2 != 0) {
        places = places.iter().flat_map(|&place| [place, place + z]).collect();
    }
    let residues = places.iter().map(|place| place.rem_euclid(n as i64) as usize);
    residues.map(|k| k.min(n - k)).filter(|&k| k > 0).collect()
}
