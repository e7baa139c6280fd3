//! Any function of the distance from a centre: heavy tails, a shell or a ball.

use crate::adapt::clusters::moments;
use crate::adapt::contest::Contest;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::error::Result;
use crate::simd::dot;

pub const KIND: Kind =
    Kind { name: "function of the distance from a centre", is_quick: true, compete };

fn compete(contest: &mut Contest) -> Result<()> {
    let is_straight = contest.charts().any(|is_straight| is_straight);
    let (data, size) = (contest.data(is_straight), contest.space.dimension());
    let Some(flow) = moments(&data.points, &data.weights, size as f64).filter(|_| size > 1) else {
        return Ok(());
    };
    let (whitened, total) = (flow.whiten(&data.points), data.weights.iter().sum::<f64>());
    let square = |i: usize| whitened.chunks(data.len()).map(|row| row[i] * row[i]).sum::<f64>();
    let logs: Vec<f64> = (0..data.len()).map(|i| 0.5 * libm::log(square(i).max(1e-30))).collect();
    let center = dot(&logs, &data.weights) / total;
    let squares: Vec<f64> = logs.iter().map(|log| (log - center).powi(2)).collect();
    let spread = (dot(&squares, &data.weights) / total).sqrt().max(1e-6);
    contest.train(Model::new(is_straight, [flow.radial(center, spread)]), 1.0).map(drop)
}
