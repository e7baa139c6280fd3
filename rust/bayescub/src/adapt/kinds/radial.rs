//! Any function of the distance from a centre: heavy tails, a shell or a ball.

use crate::adapt::clusters::moments;
use crate::adapt::flow::Flow;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;
use crate::simd::dot;

pub const KIND: Kind =
    Kind { name: "function of the distance from a centre", is_quick: true, propose };

/// About the weighted points' mean, with the spread of their log distances from it.
pub(super) fn start(points: &[f64], weights: &[f64]) -> Option<Flow> {
    let (count, size) = (weights.len(), points.len() / weights.len());
    let flow = moments(points, weights, size as f64).filter(|_| size > 1)?;
    let (whitened, total) = (flow.whiten(points), weights.iter().sum::<f64>());
    let square = |i: usize| whitened.chunks(count).map(|row| row[i] * row[i]).sum::<f64>();
    let logs: Vec<f64> = (0..count).map(|i| 0.5 * libm::log(square(i).max(1e-30))).collect();
    let center = dot(&logs, weights) / total;
    let squares: Vec<f64> = logs.iter().map(|log| (log - center).powi(2)).collect();
    Some(flow.radial(center, (dot(&squares, weights) / total).sqrt().max(1e-6)))
}

fn propose(selection: &mut Selection) -> Result<()> {
    let is_straight = selection.charts().any(|is_straight| is_straight);
    let data = selection.data(is_straight);
    let Some(flow) = start(&data.points, &data.weights) else { return Ok(()) };
    selection.train(Model::new(is_straight, [flow]), 1.0).map(drop)
}
