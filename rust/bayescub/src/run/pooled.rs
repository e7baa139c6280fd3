//! The pool of points that a map is learned from, and what it says of each sample.

use std::sync::{Arc, Mutex, PoisonError};

use super::candidate::Candidate;
use super::footprint;
use crate::adapt::{Map, Pool, Seen, Space, Unchanged};
use crate::error::Result;
use crate::memory::room_for;
use crate::problem::Layout;
use crate::sample::Sizing;

/// Of each sample, the pool takes at least this many of the first points, or this many for each entry
/// of a square matrix, but no more numbers than the last.
const FEWEST_POOLED: usize = 2048;
const POOLED_PER_ENTRY: usize = 8;
const MOST_POOLED_NUMBERS: usize = 1 << 19;
/// Up to this size it takes half of a sample, since a costly run is worth a longer fit.
const LARGE_SAMPLE: usize = 1 << 15;
/// It also takes this many of the largest values among the rest.
const LARGEST_POOLED: usize = 64;

/// The pool of one map's fit.
pub struct Pooled {
    pub pool: Pool,
    pub sizing: Arc<Sizing>,
    /// The log density of each map that has been tested against it, by the map's seed.
    densities: Mutex<Vec<(u64, Arc<Vec<f64>>)>>,
}

fn map_of(candidate: &Candidate) -> &dyn Map {
    candidate.design.map.as_ref().map_or(&Unchanged, |(map, _)| &**map as &dyn Map)
}

fn seen<'a>(candidate: &'a Candidate, size: usize, sizing: &Sizing) -> Result<Seen<'a>> {
    let (design, dimension) = (&candidate.design, candidate.design.dimension());
    let wanted = FEWEST_POOLED
        .max(POOLED_PER_ENTRY * dimension * dimension)
        .max(size.min(LARGE_SAMPLE) / 2)
        .min(MOST_POOLED_NUMBERS / dimension);
    let (first, logs) =
        (size.min(1 << wanted.ilog2()), sizing.log_sizes(&candidate.values.rule(size)));
    // Above this level every point is taken, and stands for itself alone.
    let mut level = f64::INFINITY;
    if size > first {
        level = *logs.clone().select_nth_unstable_by(LARGEST_POOLED, |a, b| b.total_cmp(a)).1;
    }
    let places: Vec<usize> = (0..size).filter(|&i| i < first || logs[i] > level).collect();
    let (mut points, mut one) = (vec![0.0; first * dimension], vec![0.0; dimension]);
    design.fill(0, &mut points)?;
    let mut rows: Vec<Vec<f64>> = points.chunks(first).map(<[f64]>::to_vec).collect();
    let mut jacobians = design.jacobians(0..first, (0.0, 0.0))?.0;
    for &place in &places[first..] {
        design.fill(place as u64, &mut one)?;
        rows.iter_mut().zip(&one).for_each(|(row, u)| row.push(*u));
        jacobians.extend(design.jacobians(place..place + 1, (0.0, 0.0))?.0);
    }
    let count = |(&i, jacobian): (&usize, f64)| {
        jacobian * if logs[i] > level { 1.0 } else { (size / first) as f64 }
    };
    let (counts, log_values) = (
        places.iter().zip(jacobians).map(count).collect(),
        places.iter().map(|&i| logs[i]).collect(),
    );
    Ok(Seen {
        map: map_of(candidate),
        key: design.seed,

        size,
        points: rows.concat(),
        counts,
        log_values,
    })
}

impl Pooled {
    /// From some rules, each given by its candidate and its size.
    pub fn new(
        space: &Space,
        layout: &Layout,
        is_log: bool,
        rules: &[(&Candidate, usize)],
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let (dimension, sizes) = (space.dimension(), rules.iter().map(|(_, size)| *size));
        let most = MOST_POOLED_NUMBERS / dimension + LARGEST_POOLED;
        let points = sizes.clone().map(|size| size.min(most)).sum();
        room_for(footprint::of_learning(sizes.sum::<usize>() * layout.width(), points, dimension))?;
        let sizing =
            Sizing::new(layout, is_log, rules.iter().map(|(own, size)| own.values.rule(*size)));
        let samples = rules.iter().map(|&(candidate, size)| seen(candidate, size, &sizing));
        let pool = Pool::new(space, samples.collect::<Result<_>>()?, earlier.map(|own| &own.pool))?;
        Ok(Self { pool, sizing: Arc::new(sizing), densities: Mutex::default() })
    }

    /// The share of the integrand that the pool shows, and that a rule has not reached.
    pub fn unseen_share(&self, candidate: &Candidate, size: usize) -> Result<f64> {
        let (values, dimension) = (size * candidate.values.width(), candidate.design.dimension());
        room_for(footprint::of_learning(values, self.pool.len(), dimension))?;
        let (seed, kept) = (candidate.design.seed, || {
            self.densities.lock().unwrap_or_else(PoisonError::into_inner)
        });
        let known = kept().iter().find(|(own, _)| *own == seed).map(|(_, logs)| logs.clone());
        let densities = match known {
            Some(logs) => logs,
            None => {
                let known = self.pool.known_densities(seed);
                let logs =
                    Arc::new(known.map_or_else(|| self.pool.log_densities(map_of(candidate)), Ok)?);
                kept().push((seed, logs.clone()));
                logs
            }
        };
        let (largest, mean, _) = self.sizing.moments(&candidate.values.rule(size));
        Ok(if mean > 0.0 {
            (self.pool.unseen(&densities, size, largest) / mean).min(1e100)
        } else {
            0.0
        })
    }
}
