//! Looking further before a fitted map is used: once all around it, and then wherever a value is far
//! above it.
//!
//! A point on the far skirt of a second peak carries no weight, so no fit would heed it. But it is many
//! orders of magnitude above the map's density, and climbing from it finds the peak.

use super::explore;
use super::faces::{FEWEST_FACED_DIMENSIONS, Face, Faces};
use super::map::{Map, Unchanged};
use super::matrix::product;
use super::mixture::Mixture;
use super::pool::Pool;
use crate::error::Result;

const SCOUT: &str = "search all around the mass";
const CLIMB: &str = "search for another peak";
const PATCH: &str = "search where the fit falls short";
/// A value is a lead to another peak if it is this many factors of e above the map's density.
const SURPRISE: f64 = 12.0;
/// A climb has this many rounds, and more while each gains this many factors of e.
const FEWEST_CLIMBS: usize = 3;
const PROGRESS: f64 = 2.0;
/// It has more if the leads already carry this share of the integral.
const WEIGHTY_LEAD: f64 = 1e-6;
const WEIGHTY_CLIMBS: usize = 8;
/// The fit falls short if values this far above it carry this share of the integral.
const SHORTFALL: f64 = 3.5;
const SHORT_SHARE: f64 = 0.01;
const FEW_DIMENSIONS: usize = 16;
const MOST_PATCHES: usize = 4;
pub const MOST_FACE_SEARCHES: usize = 6;
/// A search at every scale has looked all around if it had this many points.
const WIDE_LOOK: usize = 512;

pub fn is_climb(map: &Mixture) -> bool {
    map.model.kind == CLIMB
}

/// What has been looked at, before a fitted map is used.
pub struct Looked<'a> {
    pub earlier: &'a [&'a Mixture],
    /// Whether the integrand is so spread that the identity has looked all around.
    pub is_spread: bool,
    /// Whether independent climbs have looked for other peaks.
    pub has_climbed: bool,
    pub faces: Option<&'a Faces>,
}

/// Whether the map has no points just beyond one of the faces, and no search has been there.
fn lacks_a_face(
    pool: &Pool,
    fitted: &Mixture,
    faces: &Faces,
    earlier: &[&Mixture],
) -> Result<bool> {
    let likeliest = faces.all.iter().map(Face::log_probability).fold(f64::MIN, f64::max);
    for face in &faces.all {
        let point = product(&[face.mass().0], 1, &face.normal);
        let wanted = Unchanged.log_density(&pool.space, &point)?[0] - likeliest - SHORTFALL;
        let mut reached = fitted.log_density(&pool.space, &point)?[0];
        for map in earlier.iter().filter(|map| map.model.kind == explore::BEYOND_FACES) {
            reached = reached.max(map.log_density(&pool.space, &point)?[0]);
        }
        if reached < wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A search that is due before `fitted` is used.
pub fn follow_up(
    pool: &Pool,
    fitted: &Mixture,
    looked: Looked,
    round: usize,
) -> Result<Option<Mixture>> {
    let Looked { earlier, is_spread, has_climbed, faces } = looked;
    let count = |kind: &str| earlier.iter().filter(|map| map.model.kind == kind).count();
    let named = |kind: &str, map: Option<Mixture>| Ok(map.map(|map| map.named(kind)));
    let has_scouted =
        count(SCOUT) > 0 || (faces.is_some() && count(explore::BLIND) * round >= WIDE_LOOK);
    if !has_scouted && !is_spread && !has_climbed {
        return named(SCOUT, explore::all_around(pool)?);
    }
    if let Some(faces) = faces.filter(|_| count(explore::BEYOND_FACES) < MOST_FACE_SEARCHES)
        && lacks_a_face(pool, fitted, faces, earlier)?
    {
        return explore::beyond(&faces.all).map(Some);
    }
    if faces.is_some_and(Faces::can_lead) && pool.space.dimension() >= FEWEST_FACED_DIMENSIONS {
        return Ok(None);
    }
    let level = pool.log_mass();
    // In many dimensions, a few points cannot lead a search anywhere.
    let can_lead = |points: &Pool| pool.space.dimension() <= FEW_DIMENSIONS || !points.is_sparse();
    if !has_climbed {
        // A part with no weight may stand on the skirt of a peak, so it explains nothing.
        let heavy = pool.log_densities(&fitted.heavy_parts()?)?;
        let leads = pool.above(&heavy, level + SURPRISE);
        let highest = |logs: &[f64]| logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (older, newest) = leads.log_targets.split_at(pool.newest);
        let is_gaining = earlier.last().is_some_and(|map| is_climb(map))
            && highest(newest) > highest(older) + PROGRESS;
        let is_weighty = leads.log_mass() > level + libm::log(WEIGHTY_LEAD);
        let rounds = if is_weighty { WEIGHTY_CLIMBS } else { FEWEST_CLIMBS };
        if (is_gaining || (count(CLIMB) < rounds && leads.nonzero() > 0)) && can_lead(&leads) {
            return named(CLIMB, explore::uphill(&leads, round)?);
        }
    }
    let short = pool.above(&pool.log_densities(fitted)?, level + SHORTFALL);
    if count(PATCH) < MOST_PATCHES
        && short.log_mass() > level + libm::log(SHORT_SHARE)
        && can_lead(&short)
    {
        return named(PATCH, explore::uphill(&short, round)?);
    }
    Ok(None)
}
