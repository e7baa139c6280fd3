//! The normal distribution within a box, in the user's units.

use super::calls::solve;
use super::standardize::{Standardized, standardize};
use crate::error::Result;
use crate::normal::truncated::Truncated;
use crate::options::Options;

/// The box's own probability is found with at most this many points.
const MOST_POINTS: u64 = 1 << 18;

pub struct TruncatedNormal {
    pub standard: Truncated,
    given: Standardized,
    mean: Vec<f64>,
    /// The floats next to each coordinate's limits, on the inside.
    inside: Vec<(f64, f64)>,
}

impl TruncatedNormal {
    pub fn new(cov: &[f64], vectors @ [lower, upper, mean]: [&[f64]; 3]) -> Result<Self> {
        let given = standardize("cov", (cov, mean.len()), vectors, f64::INFINITY)?;
        let standard =
            Truncated::new(&given.boxes.correlations, &given.boxes.lower, &given.boxes.upper)?;
        let inside = |i: usize| match given.deviations[i] {
            0.0 => (mean[i], mean[i]),
            _ => (lower[i].next_up(), upper[i].next_down()),
        };
        Ok(Self {
            standard,
            mean: mean.to_vec(),
            inside: (0..mean.len()).map(inside).collect(),
            given,
        })
    }

    fn restore(&self, coordinate: usize, x: &mut f64) {
        let (least, most) = self.inside[coordinate];
        *x = (self.mean[coordinate] + self.given.deviations[coordinate] * *x).min(most).max(least);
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
        for row in draws.chunks_mut(self.mean.len()) {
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
