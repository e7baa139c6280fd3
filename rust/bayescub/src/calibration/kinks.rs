//! A kink that runs between the planes of a lattice.
//!
//! A flat kink's spectrum lies along its normal. If a short dual vector points that way, no point
//! is near the kink, and the whole of that ray aliases onto the mean or onto low frequencies. The
//! fit then looks good, and doublings that keep the vector do not move the estimate. Only the
//! frequencies halfway to the vector give it away.

use super::tests_of_fit::{falling, geometric_mean};
use crate::model::Eigenvalues;
use crate::nodes::Lattice;
use crate::nodes::dual::{dot, short_vectors};

/// In more dimensions the shortest vectors have entries of 1 and 2, and no halfway to speak of.
const MOST_DIMENSIONS: usize = 6;
const TESTED_VECTORS: usize = 4;
/// A kink's coefficients fall about this much from halfway to the vector.
const DECAY: f64 = 0.15;
/// In the plane, a corner singularity's fall this much, yet a fit in double-double can explain them
/// up to halfway and then fall far faster.
const CORNER_DECAY: f64 = 1.0 / 128.0;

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

/// The deviation that such a kink would cause, as far as the halfway frequencies are stronger than
/// the model expects. Their variances should be `variance` times their eigenvalues.
pub fn between_planes(
    lattice: &Lattice,
    order: f64,
    is_extended: bool,
    eigenvalues: &Eigenvalues,
    coefficients: &[f64],
    variance: f64,
) -> f64 {
    if !(2..=MOST_DIMENSIONS).contains(&lattice.vector().len()) {
        return 0.0;
    }
    // A kink seldom allows a high order, so that takes stronger evidence.
    let (n, variance) = (eigenvalues.n, variance * (2.0 - falling(order, 3.2, 3.5)));
    let generator: Vec<i64> = lattice.vector().iter().map(|&z| i64::from(z) % n as i64).collect();
    let pairs = coefficients.as_chunks::<2>().0;
    let least_decay = if is_extended && generator.len() == 2 { CORNER_DECAY } else { 0.0 };
    let deviation = |h: &Vec<i64>| {
        let places = halfway(h, &generator, n);
        let power =
            geometric_mean(places.iter().map(|&k| pairs[k][0].powi(2) + pairs[k][1].powi(2)));
        let expected = geometric_mean(places.iter().map(|&k| eigenvalues.values[k]));
        let excess = power / (variance * expected);
        (DECAY * (1.0 - falling(excess, 3.0, 10.0))).max(least_decay) * power.sqrt()
    };
    let largest =
        short_vectors(&generator, n, TESTED_VECTORS).iter().map(deviation).fold(0.0, f64::max);
    largest / n as f64
}
