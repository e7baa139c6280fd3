//! The points that a map is learned from: those of every map so far, as one importance sample.

use super::map::{Map, Unchanged};
use super::space::Space;
use crate::error::Result;
use crate::math::slices::{add_multiple, log_sums};

/// If the nonzero values span more than this many factors of e, a zero is taken for an underflow.
const UNDERFLOW_RANGE: f64 = 300.0;
/// Where a map's density is this many factors of e above the measure's, the ratio to it underflows, so a
/// zero there says nothing of the integrand.
const LARGEST_LOG_RATIO: f64 = 400.0;

/// Some of one map's sample.
pub struct Seen<'a> {
    pub map: &'a dyn Map,
    /// The size of the whole sample.
    pub size: usize,
    /// The points in the unit cube.
    pub points: Vec<f64>,
    /// How many points of the sample each stands for.
    pub counts: Vec<f64>,
    /// The logarithm of the size of each one's value, which is the ratio to the map's density.
    pub log_values: Vec<f64>,
}

#[derive(Clone)]
pub struct Pool {
    pub(super) space: Space,
    pub(super) latent: Vec<f64>,
    pub(super) counts: Vec<f64>,
    /// Where the last sample begins.
    pub(super) newest: usize,
    /// log g, for the size g of the integrand over the latent variables.
    pub(super) log_targets: Vec<f64>,
    /// The logarithm of the number of points that all the samples have in a unit of volume there.
    pub(super) log_crowding: Vec<f64>,
    /// If a zero may only be an underflow, the most that log g can be at each point that has one.
    pub(super) log_ceilings: Option<Vec<f64>>,
    /// Whether the integrand has zeros of its own: not underflows, nor points past the end of an axis.
    pub(super) has_edge: bool,
}

/// The points in these places of a batch of `count`.
pub(super) fn select(batch: &[f64], count: usize, places: &[usize]) -> Vec<f64> {
    batch.chunks(count).flat_map(|row| places.iter().map(|&i| row[i])).collect()
}

impl Pool {
    pub fn new(space: &Space, mut samples: Vec<Seen>) -> Result<Self> {
        for sample in &mut samples {
            sample.map.push(space, &mut sample.points)?;
        }
        let row = |j: usize| {
            samples.iter().flat_map(move |s| &s.points[j * s.counts.len()..][..s.counts.len()])
        };
        let latent: Vec<f64> = (0..space.dimension()).flat_map(row).copied().collect();
        let plain = Unchanged.log_density(space, &latent)?;
        let (mut log_targets, mut crowds, mut known) = (Vec::new(), Vec::new(), Vec::new());
        for sample in &samples {
            let logs = sample.map.log_density(space, &latent)?;
            let is_known = |&(i, log_value): &(usize, &f64)| {
                log_value.is_finite() || logs[i] - plain[i] < LARGEST_LOG_RATIO
            };
            known.extend(
                (log_targets.len()..).zip(&sample.log_values).filter(is_known).map(|(i, _)| i),
            );
            let own = logs[log_targets.len()..].iter().zip(&sample.log_values);
            log_targets.extend(own.map(|(log_density, log_value)| log_density + log_value));
            let log_size = libm::log(sample.size as f64);
            crowds.push(logs.into_iter().map(|log| log + log_size).collect());
        }
        let counts: Vec<f64> = samples.iter().flat_map(|sample| &sample.counts).copied().collect();
        let newest = counts.len() - samples.last().map_or(0, |last| last.counts.len());
        let [latent, plain, log_targets, log_crowding, counts] =
            [latent, plain, log_targets, log_sums(&mut crowds), counts.clone()].map(|batch| {
                if known.len() == counts.len() {
                    batch
                } else {
                    select(&batch, counts.len(), &known)
                }
            });
        let nonzero =
            log_targets.iter().zip(&plain).map(|(g, p)| g - p).filter(|log| log.is_finite());
        let (least, most) =
            nonzero.fold((f64::MAX, f64::MIN), |(a, b), log| (a.min(log), b.max(log)));
        let ceilings = || plain.iter().map(|log| log + least).collect();
        let may_underflow = most - least > UNDERFLOW_RANGE;
        let zeros: Vec<usize> =
            (0..counts.len()).filter(|&i| log_targets[i] == f64::NEG_INFINITY).collect();
        let has_edge = !may_underflow
            && !zeros.is_empty()
            && space.merged(&select(&latent, counts.len(), &zeros)).len() < zeros.len();
        Ok(Self {
            log_ceilings: may_underflow.then(ceilings),
            has_edge,
            newest: known.partition_point(|&i| i < newest),
            space: space.clone(),
            latent,
            counts,
            log_targets,
            log_crowding,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.counts.len()
    }

    /// The logarithm of each point's part of the integral.
    pub(super) fn log_weights(&self) -> Vec<f64> {
        let mut logs = self.log_targets.clone();
        add_multiple(&mut logs, -1.0, &self.log_crowding);
        logs
    }

    /// The logarithm of the integral of the integrand's size.
    pub(super) fn log_mass(&self) -> f64 {
        let largest = self.log_weights().into_iter().fold(f64::MIN, f64::max);
        largest + libm::log(self.tempered(1.0).iter().sum())
    }

    /// The pool with zeros wherever the integrand is not above `level` plus these logarithms.
    pub(super) fn above(&self, logs: &[f64], level: f64) -> Self {
        let mut rest = self.clone();
        for (target, _) in
            rest.log_targets.iter_mut().zip(logs).filter(|(g, log)| **g < *log + level)
        {
            *target = f64::NEG_INFINITY;
        }
        rest
    }

    pub(super) fn nonzero(&self) -> usize {
        self.log_targets.iter().filter(|log| log.is_finite()).count()
    }

    /// Whether so few values are nonzero that only their places say anything.
    pub(super) fn is_sparse(&self) -> bool {
        self.nonzero() < 8 + self.space.dimension().min(24)
    }

    /// The weights raised to this power, with the largest at 1, times their counts.
    pub(super) fn tempered(&self, power: f64) -> Vec<f64> {
        let mut weights = self.log_weights();
        let largest = weights.iter().copied().fold(f64::MIN, f64::max);
        weights.iter_mut().for_each(|log| *log = power * (*log - largest));
        crate::math::slices::exp(&mut weights);
        weights.iter_mut().zip(&self.counts).for_each(|(weight, count)| *weight *= count);
        weights
    }

    /// The largest power up to 1 whose weights are worth this many equal ones, or half of the most
    /// that they can be.
    pub(super) fn power_for(&self, wanted: f64) -> f64 {
        let wanted = wanted.min(0.5 * effective_size(&self.tempered(1e-9)));
        let suffices = |power: f64| effective_size(&self.tempered(power)) >= wanted;
        if suffices(1.0) {
            return 1.0;
        }
        let (mut low, mut high) = (1e-9_f64, 1.0_f64);
        for _ in 0..8 {
            let middle = (low * high).sqrt();
            *(if suffices(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }

    /// What a sample of `size` points from `map` leaves out, as a share of its `largest` value.
    ///
    /// That is the part of the integrand that is above the largest value times the map's density, as
    /// far as the pool's points show it. Both numbers are logarithms.
    pub fn unseen(&self, log_densities: &[f64], size: usize, largest: f64) -> f64 {
        let points =
            log_densities.iter().zip(&self.log_targets).zip(&self.log_crowding).zip(&self.counts);
        let part =
            |(((log_density, log_target), log_crowding), count): (((&f64, &f64), &f64), &f64)| {
                let covered = largest + log_density - log_target;
                if covered >= 0.0 || covered.is_nan() {
                    return 0.0;
                }
                let crowding = 1.0 + size as f64 * libm::exp(log_density - log_crowding);
                count * -libm::expm1(covered) * libm::exp(log_target - log_crowding - largest)
                    / crowding
            };
        points.map(part).sum()
    }

    /// A map's log density at each point.
    pub fn log_densities(&self, map: &dyn Map) -> Result<Vec<f64>> {
        map.log_density(&self.space, &self.latent)
    }
}

/// How many equal weights would be worth as much.
pub(super) fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / crate::simd::dot(weights, weights).max(f64::MIN_POSITIVE)
}
