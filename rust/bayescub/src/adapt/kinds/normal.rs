//! One normal peak, at any place, scale and tilt.

use crate::adapt::clusters::{moments, regression};
use crate::adapt::contest::Contest;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "normal peak", is_quick: true, compete };

fn compete(contest: &mut Contest) -> Result<()> {
    let size = contest.space.dimension();
    let can_regress = contest.can_afford((size + 1) * (size + 2) / 2);
    for is_straight in contest.charts() {
        let data = contest.data(is_straight);
        let regressed =
            can_regress.then(|| regression(&data.points, &data.log_targets, &data.weights));
        let spread = moments(&data.points, &data.weights, size as f64);
        for flow in spread.into_iter().chain(regressed.flatten().map(|(_, flow)| flow)) {
            contest.enter(Model::new(is_straight, [flow]))?;
        }
    }
    // A regression knows nothing of zeros.
    if let Some((is_straight, flow)) =
        contest.best_normal().filter(|_| contest.data(false).has_edge)
    {
        contest.train(Model::new(is_straight, [flow]), 1.0)?;
    }
    Ok(())
}
