//! From the pool to the next map.

use super::contest::{Contest, Entrant};
use super::explore::{self, FOLLOWED_SHARE};
use super::finish::{finished, guarded};
use super::kind::Kind;
use super::kinds::KINDS;
use super::leads::{follow_up, is_climb};
use super::mixture::Mixture;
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
/// Once a model has this share of a normal one's loss, its kind is taken to be the right one.
const OUTCLASSING: f64 = 0.1;
/// In more dimensions, the slow kinds wait until the weights need no tempering.
const FEW_DIMENSIONS: usize = 12;
/// A loss below this is as good as none.
const EXACT_LOSS: f64 = 1e-9;
/// A new map must have at most this share of the loss of the one in use.
const WORTHWHILE: f64 = 0.6;

/// A map that is better than the last of the `earlier` ones, or one to search with; `None` if there is
/// neither.
///
/// `round` is how many points a new map gets at first. If it `is_hurried`, the slow kinds are left out,
/// and fits are cut short.
pub fn learn(
    pool: &Pool,
    earlier: &[&Mixture],
    round: usize,
    is_hurried: bool,
) -> Result<Option<Mixture>> {
    match next_map(pool, earlier, round, is_hurried) {
        // A degenerate sample gives a singular map. More points may do better.
        Err(Error::Invalid(_)) => Ok(None),
        other => other,
    }
}

fn next_map(
    pool: &Pool,
    earlier: &[&Mixture],
    round: usize,
    is_hurried: bool,
) -> Result<Option<Mixture>> {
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
    let mut contest = Contest::new(pool, power, most, is_hurried)?;
    let settled = earlier.iter().rfind(|map| !map.is_exploring);
    let mut standing = contest.unchanged;
    if let Some(map) = settled {
        standing = contest.enter(map.fitted())?;
        // The run is still dear, so the map in use is not good enough, however good it is.
        contest.aim_at((OUTCLASSING * standing).max(EXACT_LOSS));
        contest.train(map.fitted(), 1.0)?;
    }
    let has_arrived = followed == 1.0;
    // An edge cannot be placed before the points have reached it.
    let is_early = pool.has_edge && !has_arrived;
    let outclassing = if size > FEW_DIMENSIONS { OUTCLASSING } else { OUTCLASSING / 4.0 };
    let allows_slow = !is_hurried && (size <= FEW_DIMENSIONS || power == 1.0);
    // The map in use has been trained further, and a fresh start of its kind seldom beats that.
    let is_repeat = |name: &str| is_hurried && settled.is_some_and(|map| map.model.kind == name);
    let competes = |kind: &&Kind| (kind.is_quick || allows_slow) && !is_repeat(kind.name);
    for kind in KINDS.iter().filter(competes).filter(|_| !is_early) {
        let normal = contest.normal_loss().unwrap_or(OUTCLASSING * contest.unchanged.min(1.0));
        let is_outclassed = contest.best().is_some_and(|best| {
            best.model.kind != kind.name && best.loss < outclassing * normal.min(1.0)
        });
        if !contest.is_settled() && !is_outclassed {
            contest.kind = kind.name;
            (kind.compete)(&mut contest)?;
        }
    }
    let is_exploring = in_use.is_some_and(|map| map.is_exploring);
    match contest.best() {
        Some(best)
            if (best.loss < TRUSTED_LOSS && !is_early)
                || has_arrived
                || in_use.is_some_and(is_climb) =>
        {
            let (map, is_spread) =
                (finished(best, contest.unchanged)?, contest.unchanged < SPREAD_LOSS);
            // A map that only half flattens what is nearly flat already is not worth its rougher ratio.
            let worthwhile =
                if settled.is_none() && standing < 1.0 { WORTHWHILE.powi(3) } else { WORTHWHILE };
            let is_better = is_exploring || best.loss < worthwhile * standing;
            match follow_up(pool, &map, earlier, round, is_spread)? {
                None if is_better => {
                    guarded(map, contest.data(best.model.is_straight), best.loss).map(Some)
                }
                other => Ok(other),
            }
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
