//! The points that a map is learned from: those of every map so far, as one importance sample.

use std::sync::Arc;

use super::map::{Map, Unchanged};
use super::space::Space;
use crate::error::Result;
use crate::math::slices::{add_multiple, log_sums};
use crate::threads::{self, check_interrupt};

/// If the nonzero values span more than this many factors of e, a zero is taken for an underflow.
const UNDERFLOW_RANGE: f64 = 300.0;
const LEVEL_RANGE: f64 = 15.0;
/// Where a map's density is this many factors of e above the measure's, the ratio to it underflows, so a
/// zero there says nothing of the integrand.
const LARGEST_LOG_RATIO: f64 = 400.0;

const PIECE: usize = 512;

/// Some of one map's sample.
pub struct Seen<'a> {
    pub map: &'a dyn Map,
    /// What tells the map from the run's others.
    pub key: u64,
    /// The size of the whole sample.
    pub size: usize,
    /// The points in the unit cube.
    pub points: Vec<f64>,
    /// How many points of the sample each stands for.
    pub counts: Vec<f64>,
    /// The logarithm of the size of each one's value, which is the ratio to the map's density.
    pub log_values: Vec<f64>,
}

/// What one sample's points cost to place and to weigh, kept for the next pool.
#[derive(Clone)]
struct Placed {
    key: u64,
    /// The first few numbers of the points in the unit cube, and the sum of them all.
    digest: Vec<f64>,
    latent: Arc<Vec<f64>>,
    /// Their log density under each map, by its key.
    densities: Vec<(u64, Arc<Vec<f64>>)>,
}

impl Placed {
    /// It takes what it can from the `earlier` ones.
    fn new(space: &Space, own: &Seen, all: &[Seen], earlier: &[Self]) -> Result<Self> {
        let sum = own.points.iter().sum();
        let digest: Vec<f64> = own.points.iter().copied().take(8).chain([sum]).collect();
        let mut placed =
            match earlier.iter().find(|known| known.key == own.key && known.digest == digest) {
                Some(known) => known.clone(),
                None => {
                    let mut latent = own.points.clone();
                    own.map.push(space, &mut latent)?;
                    Self { key: own.key, digest, latent: Arc::new(latent), densities: Vec::new() }
                }
            };
        for sample in all {
            check_interrupt()?;
            if placed.under(sample.key).is_empty() {
                placed
                    .densities
                    .push((sample.key, Arc::new(sample.map.log_density(space, &placed.latent)?)));
            }
        }
        Ok(placed)
    }

    fn under(&self, key: u64) -> &[f64] {
        self.densities.iter().find(|(own, _)| *own == key).map_or(&[], |(_, logs)| logs)
    }
}

#[derive(Clone)]
pub struct Pool {
    placed: Vec<Placed>,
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
    pub has_edge: bool,
    /// Whether the values that are not zero are of one order, as an event's are.
    pub(super) is_level: bool,
}

/// The points in these places of a batch of `count`.
pub(super) fn select(batch: &[f64], count: usize, places: &[usize]) -> Vec<f64> {
    let mut chosen = Vec::with_capacity(batch.len() / count.max(1) * places.len());
    batch.chunks(count.max(1)).for_each(|row| chosen.extend(places.iter().map(|&i| row[i])));
    chosen
}

impl Pool {
    /// An `earlier` pool of the same run only saves work.
    pub fn new(space: &Space, samples: Vec<Seen>, earlier: Option<&Self>) -> Result<Self> {
        let earlier = earlier.map_or(&[][..], |pool| &pool.placed);
        let work = 20 * samples.iter().map(|own| own.points.len()).sum::<usize>();
        let placed =
            threads::map(samples.iter(), work, |own| Placed::new(space, own, &samples, earlier))?;
        let placed = placed.into_iter().collect::<Result<Vec<_>>>()?;
        let mut latent = Vec::with_capacity(work / 20);
        for j in 0..space.dimension() {
            for own in &placed {
                let count = space.count(&own.latent);
                latent.extend_from_slice(&own.latent[j * count..][..count]);
            }
        }
        let plain = Unchanged.log_density(space, &latent)?;
        let (mut log_targets, mut crowds, mut known) = (Vec::new(), Vec::new(), Vec::new());
        for sample in &samples {
            let logs = placed.iter().map(|own| own.under(sample.key)).collect::<Vec<_>>().concat();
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
            placed,
            log_ceilings: may_underflow.then(ceilings),
            has_edge,
            is_level: most - least < LEVEL_RANGE,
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
    pub fn log_mass(&self) -> f64 {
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

    /// For each of these latent points, the highest of the pool's that are nearest to it, with its log g.
    pub fn summits(&self, centers: &[(Vec<f64>, f64)]) -> Vec<(Vec<f64>, f64)> {
        let mut summits = vec![(Vec::new(), f64::NEG_INFINITY); centers.len()];
        for (i, &height) in self.log_targets.iter().enumerate().filter(|(_, own)| own.is_finite()) {
            let point = select(&self.latent, self.len(), &[i]);
            let square = |k: &usize| {
                centers[*k].0.iter().zip(&point).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            };
            let nearest = (0..centers.len()).min_by(|a, b| square(a).total_cmp(&square(b)));
            if let Some(k) = nearest.filter(|&k| height > summits[k].1) {
                summits[k] = (point, height);
            }
        }
        summits
    }

    pub fn nonzero(&self) -> usize {
        self.log_targets.iter().filter(|log| log.is_finite()).count()
    }

    /// Whether so few values are nonzero that only their places say anything.
    pub fn is_sparse(&self) -> bool {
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

    /// The log density at each point of one of the pool's own maps, unless some points were left out.
    pub fn known_densities(&self, key: u64) -> Option<Vec<f64>> {
        let logs = self.placed.iter().map(|own| own.under(key)).collect::<Vec<_>>().concat();
        (logs.len() == self.len()).then_some(logs)
    }

    /// A map's log density at each point. Pieces stay in the cache.
    pub fn log_densities(&self, map: &dyn Map) -> Result<Vec<f64>> {
        let piece = |start: usize| {
            let rows = self
                .latent
                .chunks(self.len())
                .map(|row| &row[start..self.len().min(start + PIECE)]);
            map.log_density(&self.space, &rows.collect::<Vec<_>>().concat())
        };
        let pieces = threads::map((0..self.len()).step_by(PIECE), 20 * self.latent.len(), piece)?;
        Ok(pieces.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }
}

/// How many equal weights would be worth as much.
pub(super) fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / crate::simd::dot(weights, weights).max(f64::MIN_POSITIVE)
}
