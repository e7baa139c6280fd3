//! The end of a climb, and Laplace's approximation there.

use super::climb::Climb;
use crate::adapt::explore::{blob, exploring, widened};
use crate::adapt::flow::Flow;
use crate::adapt::matrix::inverse;
use crate::adapt::mixture::{DEFENSIVE, Mixture, Model};
use crate::adapt::space::{Axis, Space};
use crate::distributions::normal::{PEAK_DENSITY, cdf};
use crate::error::Result;
use crate::simd::dot;

const ABOUT_MODES: &str = "search about the modes";
/// A map about the modes is wider than they are by this share, over the root of the dimension.
const WIDENING: f64 = 0.5;
/// A climb's directions only roughly fit its trail.
const TRAIL_WIDENING: f64 = 1.5;
/// A part on a ridge reaches this share of the way to the next.
const RIDGE_REACH: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Mode {
    pub point: Vec<f64>,
    pub height: f64,
    /// The normal distribution with the curvature there.
    pub(super) flow: Flow,
    /// Its standard deviation along each axis.
    pub(super) widths: Vec<f64>,
    pub log_mass: f64,
    /// Whether the climb reached a top, and did not merely run out of steps.
    pub is_top: bool,
    /// How many climbs have ended here.
    pub(super) visits: usize,
    /// Whether the integrand is nearer to a bell in the intervals' positions than in their latent variables.
    pub(super) is_straight: bool,
}

/// How far an exact bell may be from its measured approximation, at this squared distance.
fn allowance(square: f64) -> f64 {
    0.3 + 0.1 * square.sqrt() + 0.002 * square
}

impl Mode {
    /// `None` if the climb's directions have collapsed.
    pub(super) fn new(climb: &Climb) -> Option<Self> {
        let (size, point) = (climb.point.len(), climb.point.clone());
        let columns: Vec<f64> =
            (0..size * size).map(|k| climb.directions[k % size * size + k / size]).collect();
        let flow = Flow::linear(inverse(&columns, size)?.0, &point);
        flow.parameters().all(f64::is_finite).then_some(())?;
        Some(Self {
            log_mass: climb.height - flow.completed().ok()?.0,
            widths: columns.chunks(size).map(|row| dot(row, row).sqrt()).collect(),
            height: climb.height,
            is_top: climb.outcome() == Some(true),
            visits: 1,
            is_straight: false,
            point,
            flow,
        })
    }

    fn squared_length(&self, offsets: &[f64]) -> f64 {
        self.flow.matrix.chunks(offsets.len()).map(|row| dot(row, offsets).powi(2)).sum()
    }

    /// In standard deviations.
    pub(super) fn squared_distance(&self, point: &[f64]) -> f64 {
        self.squared_length(&point.iter().zip(&self.point).map(|(z, c)| z - c).collect::<Vec<_>>())
    }

    /// How far a height is above the approximation, over the most that an exact bell's could be.
    pub(super) fn misfit(
        &self,
        space: &Space,
        point: &[f64],
        height: f64,
        is_straight: bool,
    ) -> f64 {
        let mut rise = 0.0;
        let offset = |((axis, &z), &center): ((&Axis, &f64), &f64)| {
            if !is_straight || !matches!(axis, Axis::Interval(_)) {
                return z - center;
            }
            // The measure's own density is taken out of the curvature, and put back exactly.
            let own = (cdf(z) - cdf(center)) / (PEAK_DENSITY * libm::exp(-0.5 * center * center));
            rise += own * (center + 0.5 * (1.0 + center * center) * own);
            rise -= 0.5 * (z * z - center * center);
            own
        };
        let offsets: Vec<f64> = space.0.iter().zip(point).zip(&self.point).map(offset).collect();
        let square = self.squared_length(&offsets);
        ((height - self.height - rise + 0.5 * square) / allowance(square)).min(f64::MAX)
    }

    /// Whether another point of a climb lies well above this one's approximation, and apart from it.
    pub(super) fn falls_short_of(&self, space: &Space, other: &Self) -> bool {
        let square = self.squared_distance(&other.point);
        let above =
            self.misfit(space, &other.point, other.height, self.is_straight) * allowance(square);
        square > 4.0 && (above > 3.0 || !self.is_top)
    }

    /// Whether a map about the modes has a part for it.
    pub(super) fn is_in(&self, map: &Mixture) -> bool {
        let is_here = |(_, flow): &(f64, Flow)| {
            let whitened = flow.whiten(&self.point);
            dot(&whitened, &whitened) < 1.0
        };
        is_about_modes(map)
            && map.model.parts.iter().filter(|part| part.0 != DEFENSIVE).any(is_here)
    }
}

pub fn is_about_modes(map: &Mixture) -> bool {
    map.model.kind == ABOUT_MODES
}

fn widening(dimension: usize) -> f64 {
    1.0 + WIDENING / (dimension as f64).sqrt()
}

/// A map with a part for each mode. A light one may yet prove heavy, so it gets more than its share.
///
/// The curvature says little of how far a ridge goes, so each of the `ridge`'s points also gets a part that
/// reaches to the next. Each point of the `trail` gets one too.
pub(super) fn about(modes: &[&Mode], ridge: &[&Mode], trail: &[&Mode]) -> Result<Mixture> {
    let largest = modes.iter().map(|mode| mode.log_mass).fold(f64::MIN, f64::max);
    let share = |mode: &&Mode| libm::exp(0.25 * (mode.log_mass - largest)).max(0.05);
    let part = |mode: &&Mode| (mode.height, widened(mode.flow.clone(), widening(mode.point.len())));
    let mut model = Model { parts: modes.iter().map(part).collect(), ..Model::new(false, []) };
    let mut shares: Vec<f64> = modes.iter().map(share).collect();
    let each = shares.iter().sum::<f64>() / (trail.len() as f64).max(4.0);
    for own in trail {
        model.parts.push((DEFENSIVE, widened(own.flow.clone(), TRAIL_WIDENING)));
        shares.push(2.0 * each);
    }
    let each = 2.0 * shares.iter().sum::<f64>() / ridge.len() as f64;
    for own in ridge {
        let square = |other: &&Mode| {
            other.point.iter().zip(&own.point).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
        };
        let nearest =
            ridge.iter().map(square).filter(|square| *square > 0.0).fold(f64::MAX, f64::min);
        let width = RIDGE_REACH * (nearest / own.point.len() as f64).sqrt();
        model.parts.push((DEFENSIVE, blob(&own.point, std::iter::repeat(width))));
        shares.push(each);
    }
    exploring(ABOUT_MODES, model, &shares)
}

impl Mixture {
    /// If it is a map about the modes, the sum of their approximations.
    pub(in crate::adapt) fn modes(&self) -> Option<Model> {
        let factor = 1.0 / widening(self.dimension());
        let part = |(height, flow): &(f64, Flow)| (*height, widened(flow.clone(), factor));
        let parts = || self.fitted().parts.iter().map(part).collect();
        is_about_modes(self).then(|| Model { parts: parts(), ..Model::new(false, []) })
    }
}
