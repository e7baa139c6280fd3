//! A kink that runs between the planes of a lattice.
//!
//! A flat kink's spectrum lies along its normal. If a short dual vector points that way, no point
//! is near the kink, and the whole of that ray aliases onto the mean or onto low frequencies. The
//! fit then looks good, and doublings that keep the vector do not move the estimate. Only the
//! frequencies halfway to the vector give it away.

use super::diagnostics::{Diagnostics, geometric_mean, log_ratio};
use super::tuning::TUNING;
use crate::nodes::dual::{MOST_DIMENSIONS, dot, short_vectors};

/// What lies halfway to the shortest dual vectors. It is all zero on a net, and in one dimension.
#[derive(Default)]
pub struct Halfway {
    /// The largest size of the coefficients there,
    pub largest: f64,
    /// and their size where they most exceed what the kernel expects.
    pub surprising: f64,
    /// The logarithm of their size over the expected one: the most, and the mean.
    pub most_excess: f64,
    pub mean_excess: f64,
    /// The length of the shortest vector.
    pub length: f64,
}

impl Halfway {
    /// In the space of these `coordinates`, or of the first few if they are many. `deviation` is the
    /// kernel's.
    pub fn of(sample: &Diagnostics, coordinates: &[usize], deviation: f64) -> Self {
        let n = sample.size();
        let Some(lattice) = sample.lattice().filter(|_| coordinates.len() > 1 && n >= 8) else {
            return Self::default();
        };
        let is_many = coordinates.len() > MOST_DIMENSIONS;
        let used = &coordinates[..if is_many { MOST_DIMENSIONS / 2 } else { coordinates.len() }];
        let generator: Vec<i64> =
            used.iter().map(|&j| i64::from(lattice.vector()[j]) % n as i64).collect();
        let vectors = short_vectors(&generator, n, TUNING.dual_vectors);
        let length = (dot(&vectors[0], &vectors[0]) as f64).sqrt();
        let mut seen = Self { length, most_excess: f64::MIN, ..Self::default() };
        for vector in &vectors {
            let places = surrounding(vector, &generator, n);
            let power = geometric_mean(places.iter().map(|&k| sample.power(k)));
            let expected = geometric_mean(places.iter().map(|&k| sample.eigenvalues.values[k]));
            let (size, excess) = match places.is_empty() {
                true => (0.0, 0.0),
                false => (
                    power.sqrt() / n as f64,
                    log_ratio(sample.deviation_at(power / expected), deviation),
                ),
            };
            seen.largest = seen.largest.max(size);
            seen.mean_excess += excess / vectors.len() as f64;
            if excess > seen.most_excess {
                (seen.surprising, seen.most_excess) = (size, excess);
            }
        }
        seen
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
