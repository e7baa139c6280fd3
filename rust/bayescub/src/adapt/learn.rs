//! From the pool to the next map.

use super::explore::{self, FOLLOWED_SHARE};
use super::faces::{FEWEST_FACED_DIMENSIONS, Faces};
use super::finish::{defended, finished};
use super::kind::Kind;
use super::kinds::KINDS;
use super::leads::{Looked, MOST_FACE_SEARCHES, follow_up, is_climb};
use super::mixture::Mixture;
use super::pool::Pool;
use super::search::is_about_modes;
use super::selection::{Clues, MapEffort, Scored, Selection};
use crate::error::{Error, Result};
use crate::threads::check_interrupt;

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
const MOST_WIDE_LOOKS: usize = 4;
const MOST_FUNNEL_SEARCHES: usize = 6;
/// A loss below this is as good as none.
const EXACT_LOSS: f64 = 1e-9;
/// A new map must have at most this share of the loss of the one in use.
const WORTHWHILE: f64 = 0.6;

/// A map about several modes or points gets at least this many points for each. One along a funnel, or
/// for more faces, gets this many rounds.
const FEWEST_PER_PART: usize = 32;
const LONG_ROUNDS: usize = 4;

impl Mixture {
    /// The points that it should have at first, where a new map usually has this `round`.
    pub fn first_size(&self, round: usize) -> usize {
        // Each part needs points enough for a regression.
        let per_part = FEWEST_PER_PART.max((self.dimension() + 2).pow(2)).min(round);
        match [explore::ALONG_FUNNEL, explore::WIDE].contains(&&*self.model.kind) {
            true => LONG_ROUNDS * round,
            false if is_about_modes(self) || self.is_around_points() => {
                self.shares.len() * per_part
            }
            false => round,
        }
    }

    pub fn is_around_peak(&self) -> bool {
        self.model.kind == explore::AROUND_PEAK
    }

    pub fn is_around_points(&self) -> bool {
        self.model.kind == explore::AROUND_POINTS
    }
}

/// A map that is better than the last of the `earlier` ones, or one to search with; `None` if there is
/// neither.
///
/// If the run `has_climbed`, other peaks have been looked for already.
pub fn learn(
    pool: &Pool,
    earlier: &[&Mixture],
    effort: MapEffort,
    has_climbed: bool,
) -> Result<Option<Mixture>> {
    match next_map(pool, earlier, effort, has_climbed) {
        // A degenerate sample gives a singular map. More points may do better.
        Err(Error::Invalid(_)) => Ok(None),
        other => other,
    }
}

fn next_map(
    pool: &Pool,
    earlier: &[&Mixture],
    effort: MapEffort,
    has_climbed: bool,
) -> Result<Option<Mixture>> {
    let (size, in_use) = (pool.space.dimension(), earlier.last().copied());
    let MapEffort { round, is_cheap, .. } = effort;
    let of_kind = |kind: &'static str| earlier.iter().filter(move |map| map.model.kind == kind);
    if pool.nonzero() == 0 {
        return in_use.is_none().then(|| explore::blindly(&pool.space)).transpose();
    }
    // A few points of an event say less of it than a look at every scale does.
    if pool.is_sparse()
        && pool.is_level
        && Faces::apply_to(pool)
        && size >= FEWEST_FACED_DIMENSIONS
        && in_use.is_none()
    {
        return explore::blindly(&pool.space).map(Some);
    }
    let followed =
        if pool.is_sparse() { 0.0 } else { pool.power_for(FOLLOWED_SHARE * round as f64) };
    let has_arrived = followed == 1.0;
    // In many dimensions faces are slow to fit, so weights that have begun to lead are left to.
    let has_weights = size < FEWEST_FACED_DIMENSIONS
        || (size > FEW_DIMENSIONS && of_kind(explore::UPHILL).count() > 1);
    let wide_looks = of_kind(explore::WIDE).count();
    let scattered = round * (of_kind(explore::BLIND).count() + LONG_ROUNDS * wide_looks);
    let all_faces = if has_weights && !has_arrived { None } else { Faces::new(pool, scattered)? };
    let faces = all_faces.as_ref().filter(|_| size >= FEWEST_FACED_DIMENSIONS);
    if wide_looks < MOST_WIDE_LOOKS && faces.is_some_and(|own| own.may_be_more(scattered)) {
        return Ok(Some(explore::blindly(&pool.space)?.named(explore::WIDE)));
    }
    let settled = earlier.iter().rfind(|map| !map.is_exploring);
    // An edge cannot be placed before the points have reached it. Faces can, once they have been looked at.
    let face_searches = of_kind(explore::BEYOND_FACES).count();
    let has_faces = faces.is_some_and(Faces::are_true) && face_searches > 1;
    let is_early = pool.has_edge && !has_arrived && !has_faces;
    if let Some(faces) = faces.filter(|faces| {
        faces.are_true() || (faces.can_lead() && of_kind(explore::UPHILL).count() == 0)
    }) && is_early
        && face_searches < MOST_FACE_SEARCHES
    {
        return explore::beyond(&faces.all).map(Some);
    }
    if pool.is_sparse() {
        return explore::uphill(pool, round);
    }
    let power = pool.power_for((FOLLOWED_SHARE * round as f64).max((size * (size + 3)) as f64));
    let most = MOST_POINTS
        .max(POINTS_PER_ENTRY * size * size)
        .max(pool.len() / POOLED_PER_POINT)
        .min(MOST_NUMBERS / size);
    let clues = Clues {
        modes: earlier.iter().rev().find_map(|map| map.modes()),
        faces,
        peaks: of_kind(explore::AROUND_PEAK).map(|map| map.model.parts[0].1.clone()).collect(),
    };
    let has_new_clue = in_use.is_some_and(|map| map.is_exploring);
    let mut selection = Selection::new(pool, power, most, clues, effort)?;
    let mut standing = selection.unchanged;
    if let Some(map) = settled {
        standing = selection.enter(map.fitted())?;
        // The run is still costly, so the map in use is not good enough, however good it is.
        if !effort.is_review {
            selection.aim_at((OUTCLASSING * standing).max(EXACT_LOSS));
        }
        if !effort.is_review {
            selection.train(map.fitted(), 1.0)?;
        }
    }
    let outclassing = if size > FEW_DIMENSIONS { OUTCLASSING } else { OUTCLASSING / 4.0 };
    let allows_slow = !is_cheap && (size <= FEW_DIMENSIONS || power == 1.0);
    // The map in use has been trained further, and a fresh start of its kind seldom beats that.
    let is_repeat = |name: &str| is_cheap && settled.is_some_and(|map| map.model.kind == name);
    let competes = |kind: &&Kind| (kind.is_quick || allows_slow) && !is_repeat(kind.name);
    // A map that has met the tolerance is only checked.
    let keeps_map = effort.is_review && !has_new_clue && settled.is_some();
    for kind in KINDS.iter().filter(competes).filter(|_| !is_early && !keeps_map) {
        let normal = selection.normal_loss().unwrap_or(OUTCLASSING * selection.unchanged.min(1.0));
        let is_outclassed = selection.best().is_some_and(|best| {
            best.model.kind != kind.name && best.loss < outclassing * normal.min(1.0)
        });
        if !selection.is_settled() && !is_outclassed {
            check_interrupt()?;
            selection.kind = kind.name;
            (kind.propose)(&mut selection)?;
        }
    }
    // A fit of clusters that was cut short says nothing of it.
    check_interrupt()?;
    if let Some(funnel) =
        selection.funnel().filter(|_| of_kind(explore::ALONG_FUNNEL).count() < MOST_FUNNEL_SEARCHES)
        && let Some(map) =
            explore::along_funnel(funnel, of_kind(explore::ALONG_FUNNEL).next_back().copied())?
    {
        return Ok(Some(map));
    }
    match selection.best() {
        Some(best)
            if (best.loss < TRUSTED_LOSS && !is_early)
                || has_arrived
                || has_faces
                || in_use.is_some_and(is_climb) =>
        {
            let (map, is_spread) =
                (finished(best, selection.unchanged)?, selection.unchanged < SPREAD_LOSS);
            // A map that only half flattens what is nearly flat already is not worth its rougher ratio.
            let worthwhile =
                if settled.is_none() && standing < 1.0 { WORTHWHILE.powi(3) } else { WORTHWHILE };
            let is_better = has_new_clue || (!keeps_map && best.loss < worthwhile * standing);
            let has_climbed = has_climbed && !pool.has_edge;
            let looked = Looked { earlier, is_spread, has_climbed, faces: all_faces.as_ref() };
            match follow_up(pool, &map, looked, round)? {
                None if is_better => {
                    defended(map, selection.data(best.model.is_straight), best.loss).map(Some)
                }
                other => Ok(other),
            }
        }
        _ => {
            // A rough fit of normal parts may still lead much further than the weights do.
            let is_normal =
                |e: &&Scored| e.model.parts.iter().all(|(_, f)| f.is_linear() && f.rank == size);
            let rough =
                selection.models.iter().filter(is_normal).min_by(|a, b| a.loss.total_cmp(&b.loss));
            match rough.map(|rough| (rough, rough.loss.powf(-0.5).min(0.7))) {
                Some((rough, power)) if power > 4.0 * followed => {
                    explore::tempered(&rough.model, power).map(Some)
                }
                _ => explore::uphill(pool, round),
            }
        }
    }
}
