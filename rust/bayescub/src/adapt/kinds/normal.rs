//! One normal peak, at any place, scale and tilt.

use crate::adapt::clusters::{moments, regression, round};
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "normal peak", is_quick: true, propose };

fn propose(selection: &mut Selection) -> Result<()> {
    let size = selection.space.dimension();
    let can_regress = selection.can_afford((size + 1) * (size + 2) / 2);
    for is_straight in selection.charts() {
        let data = selection.data(is_straight);
        let regressed =
            can_regress.then(|| regression(&data.points, &data.log_targets, &data.weights));
        let spread = moments(&data.points, &data.weights, size as f64);
        let round = (!can_regress || data.has_edge).then(|| round(&data.points, &data.weights));
        for flow in spread
            .into_iter()
            .chain(round.flatten())
            .chain(regressed.flatten().map(|(_, flow)| flow))
        {
            selection.enter(Model::new(is_straight, [flow]))?;
        }
    }
    // A regression knows nothing of zeros.
    if let Some((is_straight, flow)) =
        selection.best_normal().filter(|_| selection.data(false).has_edge)
    {
        selection.train(Model::new(is_straight, [flow]), 1.0)?;
    }
    Ok(())
}
