//! The largest and smallest values seen, which tell of heavy tails and rare events.

use crate::simd::vectorized;
use crate::threads;

/// Enough for Hill's estimate from 32 values.
const KEPT: usize = 33;

/// The largest values so far, in falling order.
#[derive(Clone, Debug, Default)]
struct Largest(Vec<f64>);

impl Largest {
    fn threshold(&self) -> f64 {
        self.0.get(KEPT - 1).copied().unwrap_or(f64::NEG_INFINITY)
    }

    /// Takes in `values` times `sign`.
    fn absorb(&mut self, values: &[f64], sign: f64) {
        let (threshold, mut count) = (self.threshold(), 0);
        let mut merged = vec![0.0; values.len() + KEPT];
        // Without a branch, which would often be mispredicted.
        for value in values {
            merged[count] = sign * value;
            count += usize::from(sign * value > threshold);
        }
        if count == 0 {
            return;
        }
        merged.truncate(count);
        merged.extend(&self.0);
        if merged.len() > KEPT {
            merged.select_nth_unstable_by(KEPT, |a, b| b.total_cmp(a));
            merged.truncate(KEPT);
        }
        merged.sort_unstable_by(|a, b| b.total_cmp(a));
        self.0 = merged.to_vec();
    }
}

#[derive(Clone, Debug, Default)]
pub struct Extremes {
    highest: Largest,
    lowest_negated: Largest,
}

impl Extremes {
    pub fn absorb(&mut self, values: &[f64]) {
        // The first values set thresholds that few of the rest will pass.
        let is_empty = self.highest.0.is_empty();
        let (first, rest) = values.split_at(values.len().min(if is_empty { 1024 } else { 0 }));
        for values in [first, rest] {
            let mut found = vec![Vec::new(); values.len().div_ceil(threads::PIECE)];
            let pieces = values.chunks(threads::PIECE).zip(&mut found);
            threads::for_each(pieces, values.len() / 2, |(piece, found)| self.sift(piece, found));
            let found = found.concat();
            self.highest.absorb(&found, 1.0);
            self.lowest_negated.absorb(&found, -1.0);
        }
    }

    /// Keeps the runs of values that have a new extreme.
    fn sift(&self, values: &[f64], kept: &mut Vec<f64>) {
        let (high, low) = (self.highest.threshold(), -self.lowest_negated.threshold());
        vectorized!(_ => for run in values.chunks(16) {
            if run.iter().fold(false, |any, &value| any | (value > high) | (value < low)) {
                kept.extend_from_slice(run);
            }
        });
    }

    /// The smallest and the largest value.
    pub fn range(&self) -> (f64, f64) {
        let first = |largest: &Largest| largest.0.first().copied().unwrap_or(0.0);
        (-first(&self.lowest_negated), first(&self.highest))
    }

    /// Whether every value kept is the smallest or the largest.
    pub fn are_at_the_ends(&self) -> bool {
        let (lowest, highest) = self.range();
        let lows = self.lowest_negated.0.iter().map(|value| -value);
        lows.chain(self.highest.0.iter().copied()).all(|value| value == lowest || value == highest)
    }

    /// The power of two at or below the largest magnitude.
    pub fn scale(&self) -> f64 {
        let (lowest, highest) = self.range();
        f64::from_bits(highest.max(-lowest).max(f64::MIN_POSITIVE).to_bits() & 0x7ff << 52)
    }

    /// The largest distances from `center`, in falling order, after multiplying by `factor`.
    pub fn deviations(&self, center: f64, factor: f64) -> Vec<f64> {
        let above = self.highest.0.iter().map(|value| value * factor - center * factor);
        let below = self.lowest_negated.0.iter().map(|value| value * factor + center * factor);
        let mut deviations: Vec<f64> =
            above.chain(below).filter(|&distance| distance > 0.0).collect();
        // Two falling runs, which a stable sort only merges.
        deviations.sort_by(|a, b| b.total_cmp(a));
        deviations.truncate(KEPT);
        deviations
    }
}
