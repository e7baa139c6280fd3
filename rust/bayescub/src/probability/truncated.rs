//! The normal distribution within a box, in the user's units.

use super::calls::solve;
use super::standardize::{Standardized, standardize};
use crate::error::Result;
use crate::normal::truncated::Truncated;
use crate::options::Options;

/// The box's own probability is found with at most this many points.
const MOST_POINTS: u64 = 1 << 18;
/// Standardising could round a side's width away, so it keeps at least this share of its distance.
const LEAST_WIDTH: f64 = 1e-13;

/// From a coordinate in standard units, or as a share of its width, to the user's.
struct Scale {
    origin: f64,
    unit: f64,
    /// The floats next to the limits, on the inside.
    inside: (f64, f64),
}

pub struct TruncatedNormal {
    pub standard: Truncated,
    given: Standardized,
    scales: Vec<Scale>,
}

impl TruncatedNormal {
    pub fn new(cov: &[f64], vectors @ [lower, upper, mean]: [&[f64]; 3]) -> Result<Self> {
        let mut given = standardize("cov", (cov, mean.len()), vectors, f64::INFINITY)?;
        for i in (0..mean.len()).filter(|&i| lower[i] < upper[i]) {
            let (low, high) = (given.boxes.lower[i], &mut given.boxes.upper[i]);
            *high = if low.is_finite() { high.max(low + LEAST_WIDTH * low.abs()) } else { *high };
        }
        // Both the weights and the probability that they are compared with are of this very box.
        given.rounding.fill(0.0);
        let standard =
            Truncated::new(&given.boxes.correlations, &given.boxes.lower, &given.boxes.upper)?;
        let scale = |(i, &unit): (usize, &f64)| {
            let inside = (lower[i].next_up(), upper[i].next_down());
            match unit {
                0.0 => Scale { origin: mean[i], unit, inside: (mean[i], mean[i]) },
                _ if standard.is_thin(i) => {
                    Scale { origin: lower[i], unit: upper[i] - lower[i], inside }
                }
                _ => Scale { origin: mean[i], unit, inside },
            }
        };
        let scales = given.deviations.iter().enumerate().map(scale).collect();
        Ok(Self { standard, given, scales })
    }

    fn restore(&self, coordinate: usize, x: &mut f64) {
        let Scale { origin, unit, inside: (least, most) } = self.scales[coordinate];
        *x = (origin + unit * *x).min(most).max(least);
    }

    /// Maps a batch of the unit cube to `points` and `weights`. Batches have a row for each coordinate.
    pub fn place(&self, unit: &[f64], points: &mut [f64], weights: &mut [f64]) -> Result<()> {
        self.standard.place(unit, points, weights)?;
        for (coordinate, row) in points.chunks_mut(weights.len().max(1)).enumerate() {
            row.iter_mut().for_each(|x| self.restore(coordinate, x));
        }
        Ok(())
    }

    /// Fills `draws`, a row to a draw, with independent points that have exactly this distribution.
    pub fn sample(&self, seed: u64, draws: &mut [f64]) -> Result<()> {
        self.standard.sample(seed, draws)?;
        for row in draws.chunks_mut(self.scales.len()) {
            row.iter_mut().enumerate().for_each(|(coordinate, x)| self.restore(coordinate, x));
        }
        Ok(())
    }

    /// The logarithm of the mean of [`Self::place`]'s weights, and its error, which is aimed at `atol`.
    pub fn log_mean_weight(&self, atol: f64, confidence: f64) -> Result<(f64, f64)> {
        let options = Options::default().log(true).atol(atol).confidence(confidence);
        let found = solve(self.given.clone(), &options.n_max(MOST_POINTS).seed(0), false)?.0;
        Ok((found.estimate - self.standard.log_unit(), found.error))
    }
}
