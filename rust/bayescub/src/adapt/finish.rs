//! From the winning model to a map that is safe to draw from.

use super::clusters::moments;
use super::explore::widened;
use super::flow::Flow;
use super::mixture::{DEFENSIVE, LEAST_SHARE, Mixture, Model};
use super::pool::effective_size;
use super::selection::Scored;
use super::train::Data;
use crate::error::Result;
use crate::math::slices::remove_along;
use crate::simd::dot;

/// The heavier tails add a standard deviation to the ratio that is this share of the fit's own, within
/// these limits.
const TAIL_SHARE: f64 = 0.7;
const TAIL_LIMITS: (f64, f64) = (0.006, 0.4);
/// A warp has no points to learn its far tails from, so its share is larger. So is the least that is added,
/// since a close fit to the bulk says nothing of them.
const WARPED_TAIL_SHARE: f64 = 1.6;
const LEAST_WARPED_TAIL: f64 = 0.25;
/// The defensive parts' share is the fit's loss, up to the second of these. Below the first there are none.
const DEFENSIVE_SHARES: (f64, f64) = (0.05, 0.25);
/// The one between several faces has this share of the others'.
const BETWEEN_SHARE: f64 = 0.8;
/// A normal one is wider than the mass by this share, over the root of the dimension.
const DEFENSIVE_WIDENING: f64 = 0.7;

/// `unchanged` is the loss without a map.
pub fn finished(Scored { model, loss }: &Scored, unchanged: f64) -> Result<Mixture> {
    let Model { parts, .. } = model;
    let log_mass = |(constant, flow): &(f64, Flow)| Ok(constant - flow.completed()?.0);
    let log_masses = parts.iter().map(log_mass).collect::<Result<Vec<f64>>>()?;
    let largest = log_masses.iter().copied().fold(f64::MIN, f64::max);
    let mut shares: Vec<f64> = log_masses.iter().map(|log| libm::exp(log - largest)).collect();
    let least = LEAST_SHARE * shares.iter().sum::<f64>() / parts.len() as f64;
    shares.iter_mut().for_each(|share| *share = share.max(least));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    // Tails of scale c add a standard deviation of about 1/c² on each axis.
    let is_linear = parts.iter().all(|(_, flow)| flow.is_linear());
    let (share, least) = if is_linear {
        (TAIL_SHARE, TAIL_LIMITS.0)
    } else {
        (WARPED_TAIL_SHARE, LEAST_WARPED_TAIL)
    };
    let added =
        (share * loss.sqrt()).max(least.min(0.1 * unchanged.sqrt())).clamp(1e-6, TAIL_LIMITS.1);
    let tail_scale = ((parts[0].1.rank as f64).sqrt() / added).sqrt();
    Mixture::new(model.clone(), shares, tail_scale, false)
}

/// If the parts are of one direction each: a normal distribution that is wide enough, in all of those
/// directions, to reach what lies between them.
fn between_faces(map: &Mixture) -> Option<Flow> {
    let (parts, size) = (&map.model.parts, map.dimension());
    (parts.len() > 1 && parts.iter().all(|(_, flow)| flow.rank == 1 && size > 1)).then_some(())?;
    let (mut rows, mut nearest) = (Vec::new(), f64::MAX);
    for (_, flow) in parts {
        let length = dot(&flow.matrix, &flow.matrix).sqrt();
        nearest = nearest.min(flow.offset[0].abs() / length);
        let mut row: Vec<f64> = flow.matrix.iter().map(|entry| entry / length).collect();
        rows.chunks(size).for_each(|other| remove_along(&mut row, other));
        let rest = dot(&row, &row).sqrt();
        rows.extend(row.iter().filter(|_| rest > 0.1).map(|entry| entry / rest));
    }
    let deviation = (nearest / ((rows.len() / size) as f64).sqrt()).max(1.0);
    Some(widened(Flow::linear(rows, &vec![0.0; size]), deviation))
}

/// A rough fit may put an edge too far in, and no tail reaches across an edge. Or its parts may trace a
/// bent ridge, whose ends their tails miss. So such a map gets *defensive* parts, which are drawn from
/// beside the fitted ones.
///
/// A warped part's defence is that part without its walls. It follows a curved edge to its ends, where the
/// fit has seen least. The other parts share a normal distribution over all the mass.
pub fn defended(map: Mixture, data: &Data, loss: f64) -> Result<Mixture> {
    // At an edge, each parameter can cut off about a point's worth of mass, and no loss shows that.
    let parameters: usize = map.model.parts.iter().map(|(_, flow)| flow.parameters().count()).sum();
    let loss = loss + f64::from(data.has_edge) * parameters as f64 / effective_size(&data.weights);
    if !((data.has_edge || map.shares.len() > 1) && loss > DEFENSIVE_SHARES.0) {
        return Ok(map);
    }
    let (mut defences, mut unwarped) = (Vec::new(), 0.0);
    for ((_, flow), &share) in map.model.parts.iter().zip(&map.shares) {
        match flow.softened() {
            Some(soft) => defences.push((share, soft)),
            None if flow.rank < flow.dimension() => {
                defences.push((share, widened(flow.clone(), 2.0)))
            }
            None => unwarped += share,
        }
    }
    defences.extend(between_faces(&map).map(|flow| (BETWEEN_SHARE, flow)));
    if unwarped > 0.0 {
        let size = map.dimension() as f64;
        let (normal, widening) =
            (moments(&data.points, &data.weights, size), 1.0 + DEFENSIVE_WIDENING / size.sqrt());
        defences.extend(normal.map(|normal| (unwarped, widened(normal, widening))));
    }
    let (mut model, mut shares, given) = (map.model, map.shares, loss.min(DEFENSIVE_SHARES.1));
    let kept = 1.0 - given * defences.iter().map(|(share, _)| share).sum::<f64>();
    shares.iter_mut().for_each(|share| *share *= kept);
    for (share, flow) in defences {
        shares.push(given * share);
        model.parts.push((DEFENSIVE, flow));
    }
    Mixture::new(model, shares, map.tail_scale, false)
}
