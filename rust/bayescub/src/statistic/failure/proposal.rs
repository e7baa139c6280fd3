//! The density that a pool is drawn from: a mixture of normal distributions along the axes.

use super::kriging::{FEW_DIMENSIONS, Kriging, Quadratic};
use crate::distributions::normal::quantile_in_place;
use crate::error::Result;
use crate::math::slices::log_sums;
use crate::problem::Design;
use crate::simd::dot;
use crate::statistic::regions::{Point, norm};

/// The share of the inputs' own distribution, and in few dimensions that of a wide one.
const PLAIN_SHARE: f64 = 0.05;
const WIDE_SHARE: f64 = 0.15;
const WIDE_SCALE: f64 = 2.5;
/// The share of all the pockets: small regions that the user has pointed out.
const POCKET_SHARE: f64 = 0.2;
/// The rest has at least this share of an even split for each part, unless the part is dropped.
const LEAST_SHARE: f64 = 0.1;
/// A narrower part would leave a few points with large weights.
const SCALES: (f64, f64) = (0.7, 2.5);
/// A tilt goes no further than this.
const FARTHEST: f64 = 14.0;

#[derive(Clone)]
pub struct Part {
    share: f64,
    mean: Point,
    scales: Vec<f64>,
}

impl Part {
    pub fn about(mean: Point) -> Self {
        Self { share: 1.0, scales: vec![1.0; mean.len()], mean }
    }

    /// The inputs' density times exp(−θ ĝ), with the θ that puts the mean of the margin at 0.
    pub fn tilted_by(model: &Kriging) -> Self {
        let Quadratic { constant, slopes, curvatures } = &model.trend;
        let terms = || slopes.iter().zip(curvatures);
        let at = |tilt: f64| {
            let variances =
                curvatures.iter().map(|b| 1.0 / (1.0 + 2.0 * tilt * b).max(SCALES.1.powi(-2)));
            let mean = slopes.iter().zip(variances.clone()).map(|(a, v)| -tilt * a * v).collect();
            Self { share: 1.0, mean, scales: variances.map(|v| v.sqrt().max(SCALES.0)).collect() }
        };
        let (mut low, mut high) = (-30.0, 30.0);
        for _ in 0..30 {
            let middle = 0.5 * (low + high);
            let (tilt, own) = (libm::exp(middle), at(libm::exp(middle)));
            let each = terms().zip(own.mean.iter().zip(&own.scales));
            let margin =
                constant + each.map(|((a, b), (m, s))| a * m + b * (m * m + s * s)).sum::<f64>();
            let is_short = margin > 0.5 * tilt * model.spread.powi(2) && norm(&own.mean) < FARTHEST;
            *(if is_short { &mut low } else { &mut high }) = middle;
        }
        at(libm::exp(low))
    }

    /// The logarithm of its share of the density, over the inputs' own.
    fn log_ratios(&self, batch: &[f64]) -> Vec<f64> {
        let count = batch.len() / self.mean.len();
        let mut logs = vec![
            libm::log(self.share)
                - self.scales.iter().map(|&s| libm::log(s)).sum::<f64>();
            count
        ];
        for (row, (mean, scale)) in batch.chunks(count).zip(self.mean.iter().zip(&self.scales)) {
            let precision = 1.0 / (scale * scale);
            logs.iter_mut()
                .zip(row)
                .for_each(|(log, z)| *log += 0.5 * (z * z - (z - mean).powi(2) * precision));
        }
        logs
    }

    /// Moves towards the moments of some weighted points, as far as James and Stein's rule allows.
    fn refit(&mut self, batch: &[f64], weights: &[f64]) {
        let (total, d) = (weights.iter().sum::<f64>(), self.mean.len() as f64);
        let noise = d * dot(weights, weights) / (total * total);
        let (mut shifts, mut stretches) = (Vec::new(), Vec::new());
        for (row, (mean, scale)) in
            batch.chunks(weights.len()).zip(self.mean.iter().zip(&self.scales))
        {
            let own = dot(row, weights) / total;
            let variance =
                row.iter().zip(weights).map(|(z, w)| w * (z - own).powi(2)).sum::<f64>() / total;
            shifts.push(own - mean);
            stretches.push(libm::log(variance.sqrt().clamp(SCALES.0, SCALES.1) / scale));
        }
        let trust = |steps: &[f64], noise: f64| (1.0 - 1.2 * noise / dot(steps, steps)).max(0.0);
        let (for_mean, for_scales) = (trust(&shifts, noise), trust(&stretches, noise / 2.0));
        self.mean.iter_mut().zip(shifts).for_each(|(mean, shift)| *mean += for_mean * shift);
        self.scales
            .iter_mut()
            .zip(stretches)
            .for_each(|(own, log)| *own *= libm::exp(for_scales * log));
    }
}

/// The first parts are fixed, and guard against what the others miss.
#[derive(Clone)]
pub struct Proposal {
    parts: Vec<Part>,
    fixed: usize,
    pockets: usize,
}

impl Proposal {
    /// Each pocket is a point and a scale.
    pub fn new(dimension: usize, pockets: &[(Point, f64)], fitted: Vec<Part>) -> Self {
        let plain = Part { share: PLAIN_SHARE, ..Part::about(vec![0.0; dimension]) };
        let wide = Part { share: WIDE_SHARE, scales: vec![WIDE_SCALE; dimension], ..plain.clone() };
        let pocket = |(mean, scale): &(Point, f64)| Part {
            share: POCKET_SHARE / pockets.len() as f64,
            mean: mean.clone(),
            scales: vec![*scale; dimension],
        };
        let mut parts: Vec<Part> = pockets.iter().map(pocket).chain([plain]).collect();
        parts.extend((dimension <= FEW_DIMENSIONS).then_some(wide));
        let mut this = Self { fixed: parts.len(), pockets: pockets.len(), parts };
        this.parts.extend(fitted);
        this.share_out();
        this
    }

    pub fn dimension(&self) -> usize {
        self.parts[0].mean.len()
    }

    fn share_out(&mut self) {
        let (fixed, fitted) = self.parts.split_at_mut(self.fixed);
        let sum = |parts: &[Part]| parts.iter().map(|own| own.share).sum::<f64>();
        let least = LEAST_SHARE * sum(fitted) / fitted.len() as f64;
        fitted.iter_mut().for_each(|own| own.share = own.share.max(least));
        let factor = (1.0 - sum(fixed)) / sum(fitted);
        fitted.iter_mut().for_each(|own| own.share *= factor);
    }

    /// Points from nodes with one more coordinate, which picks the part.
    pub fn draw(&self, nodes: &Design, start: usize, count: usize) -> Result<Vec<f64>> {
        let mut batch = vec![0.0; count * nodes.dimension()];
        nodes.fill(start as u64, &mut batch)?;
        let part_at = |mut u: f64| {
            let is_own = |part: &&Part| {
                u -= part.share;
                u < 0.0
            };
            self.parts.iter().find(is_own).unwrap_or(&self.parts[self.pockets])
        };
        let parts: Vec<&Part> = batch.drain(..count).map(part_at).collect();
        quantile_in_place(&mut batch);
        for (j, row) in batch.chunks_mut(count).enumerate() {
            row.iter_mut()
                .zip(&parts)
                .for_each(|(z, part)| *z = part.mean[j] + part.scales[j] * *z);
        }
        Ok(batch)
    }

    /// The inputs' density over this one, and each part's share of this one.
    pub fn weigh(&self, batch: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let mut shares: Vec<_> = self.parts.iter().map(|part| part.log_ratios(batch)).collect();
        (log_sums(&mut shares).iter().map(|log| libm::exp(-log)).collect(), shares)
    }

    /// The least doubt at each point, since a model may smooth a pocket away.
    pub fn least_doubts(&self, batch: &[f64]) -> Vec<f64> {
        let (d, count) = (self.dimension(), batch.len() / self.dimension());
        let doubt = |i: usize, Part { mean, scales, .. }: &Part| {
            let square: f64 =
                (0..d).map(|j| ((batch[j * count + i] - mean[j]) / scales[j]).powi(2)).sum();
            0.25 * libm::exp((d as f64 / 2.0 - square).min(0.0))
        };
        (0..count)
            .map(|i| self.parts[..self.pockets].iter().map(|own| doubt(i, own)).fold(0.0, f64::max))
            .collect()
    }

    /// One step of expectation and maximization, towards the inputs' density times some chances.
    pub fn refit(&mut self, batch: &[f64], chances: &[f64]) {
        let (weights, shares) = self.weigh(batch);
        let mut masses: Vec<f64> =
            weights.iter().zip(chances).map(|(w, chance)| w * chance).collect();
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
        // The fitted parts also share out what the fixed ones have found.
        let fitted = &shares[self.fixed..];
        let sums: Vec<f64> =
            (0..masses.len()).map(|i| fitted.iter().map(|own| own[i]).sum()).collect();
        if total > 0.0 && dot(&masses, &sums) > 0.0 {
            for (part, own) in self.parts[self.fixed..].iter_mut().zip(fitted) {
                let weights: Vec<f64> =
                    (0..masses.len()).map(|i| masses[i] * own[i] / sums[i].max(0.01)).collect();
                part.share = weights.iter().sum();
                if part.share > 1e-100 {
                    part.refit(batch, &weights);
                }
            }
            self.share_out();
        }
    }
}
