//! From the pool to the next map.

use super::contest::{Contest, Entrant};
use super::explore::{self, FOLLOWED_SHARE};
use super::kinds::KINDS;
use super::leads::follow_up;
use super::mixture::{Mixture, Model};
use super::pool::Pool;
use crate::error::{Error, Result};

/// A fit uses this many points, or this many for each entry of a square matrix, or one for this many
/// in the pool, but no more numbers than the last.
const MOST_POINTS: usize = 800;
const POINTS_PER_ENTRY: usize = 6;
const POOLED_PER_POINT: usize = 3;
const MOST_NUMBERS: usize = 1 << 19;
/// A model is drawn from as it is if its loss is below this, or else if the pool has reached the mass.
const TRUSTED_LOSS: f64 = 1.0;
/// With less loss than this without a map, the integrand is spread over the measure.
const SPREAD_LOSS: f64 = 4.0;
/// Zeros are fitted only from this power up.
const LEAST_POWER_FOR_ZEROS: f64 = 0.25;
/// Once a model has this share of a normal one's loss, its kind is taken to be the right one.
const OUTCLASSING: f64 = 0.1;
/// In more dimensions, the slow kinds wait until the weights need no tempering.
const FEW_DIMENSIONS: usize = 12;
/// A loss below this is as good as none.
const EXACT_LOSS: f64 = 1e-9;
/// A new map must have at most this share of the loss of the one in use.
const WORTHWHILE: f64 = 0.6;
/// No part of a mixture gets less than this share of an even split.
const LEAST_SHARE: f64 = 0.1;
/// The heavier tails add a standard deviation to the ratio that is this share of the fit's own, within
/// these limits.
const TAIL_SHARE: f64 = 0.7;
const TAIL_LIMITS: (f64, f64) = (0.006, 0.4);

/// A map that is better than the last of the `earlier` ones, or one to search with; `None` if there is
/// neither.
///
/// `round` is how many points a new map gets at first.
pub fn learn(pool: &Pool, earlier: &[&Mixture], round: usize) -> Result<Option<Mixture>> {
    match next_map(pool, earlier, round) {
        // A degenerate sample gives a singular map. More points may do better.
        Err(Error::Invalid(_)) => Ok(None),
        other => other,
    }
}

fn next_map(pool: &Pool, earlier: &[&Mixture], round: usize) -> Result<Option<Mixture>> {
    let (size, in_use) = (pool.space.dimension(), earlier.last().copied());
    if pool.nonzero() == 0 {
        return in_use.is_none().then(|| explore::blindly(&pool.space)).transpose();
    }
    if pool.is_sparse() {
        return explore::uphill(pool, round);
    }
    let followed = pool.power_for(FOLLOWED_SHARE * round as f64);
    let power = pool.power_for((FOLLOWED_SHARE * round as f64).max((size * (size + 3)) as f64));
    let most = MOST_POINTS
        .max(POINTS_PER_ENTRY * size * size)
        .max(pool.len() / POOLED_PER_POINT)
        .min(MOST_NUMBERS / size);
    let mut contest = Contest::new(pool, power, most)?;
    let settled = in_use.filter(|map| !map.is_exploring);
    let standing = match settled {
        Some(map) => contest.enter(map.model.clone())?,
        None => contest.unchanged,
    };
    if let Some(map) = settled {
        // The run is still dear, so the map in use is not good enough, however good it is.
        contest.good_enough = contest.good_enough.min((OUTCLASSING * standing).max(EXACT_LOSS));
        contest.train(map.model.clone(), 1.0)?;
    }
    let has_arrived = followed == 1.0;
    // At a low power only a sheer wall could explain a zero, so no model is worth training yet.
    let is_early = contest.data(false).has_zeros() && power < LEAST_POWER_FOR_ZEROS && !has_arrived;
    let outclassing = if size > FEW_DIMENSIONS { OUTCLASSING } else { OUTCLASSING / 4.0 };
    let is_hurried = size > FEW_DIMENSIONS && power < 1.0;
    for kind in KINDS.iter().filter(|kind| !is_early && (kind.is_quick || !is_hurried)) {
        let is_outclassed =
            contest.best().zip(contest.normal_loss()).is_some_and(|(best, normal)| {
                best.model.kind != kind.name && best.loss < outclassing * normal.min(1.0)
            });
        if !contest.is_settled() && !is_outclassed {
            contest.kind = kind.name;
            (kind.compete)(&mut contest)?;
        }
    }
    let is_exploring = in_use.is_some_and(|map| map.is_exploring);
    match contest.best() {
        Some(best) if best.loss < TRUSTED_LOSS || has_arrived => {
            let (map, is_spread) =
                (finished(best, contest.unchanged)?, contest.unchanged < SPREAD_LOSS);
            let is_better = is_exploring || best.loss < WORTHWHILE * standing;
            Ok(follow_up(pool, &map, earlier, round, is_spread)?.or(is_better.then_some(map)))
        }
        _ => {
            // A rough fit of normal parts may still lead much further than the weights do.
            let is_normal =
                |e: &&Entrant| e.model.parts.iter().all(|(_, f)| f.is_linear() && f.rank == size);
            let rough =
                contest.entrants.iter().filter(is_normal).min_by(|a, b| a.loss.total_cmp(&b.loss));
            match rough.map(|rough| (rough, rough.loss.powf(-0.5).min(0.7))) {
                Some((rough, power)) if power > 4.0 * followed => {
                    explore::tempered(&rough.model, power).map(Some)
                }
                _ => explore::uphill(pool, round),
            }
        }
    }
}

fn finished(Entrant { model, loss }: &Entrant, unchanged: f64) -> Result<Mixture> {
    let Model { parts, .. } = model;
    let log_mass = |(constant, flow): &(f64, super::flow::Flow)| Ok(constant - flow.completed()?.0);
    let log_masses = parts.iter().map(log_mass).collect::<Result<Vec<f64>>>()?;
    let largest = log_masses.iter().copied().fold(f64::MIN, f64::max);
    let mut shares: Vec<f64> = log_masses.iter().map(|log| libm::exp(log - largest)).collect();
    let least = LEAST_SHARE * shares.iter().sum::<f64>() / parts.len() as f64;
    shares.iter_mut().for_each(|share| *share = share.max(least));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    // Tails of scale c add a standard deviation of about 1/c² on each axis.
    let added = (TAIL_SHARE * loss.sqrt())
        .max(TAIL_LIMITS.0.min(0.1 * unchanged.sqrt()))
        .clamp(1e-6, TAIL_LIMITS.1);
    let tail_scale = ((parts[0].1.rank as f64).sqrt() / added).sqrt();
    Mixture::new(model.clone(), shares, tail_scale, false)
}
