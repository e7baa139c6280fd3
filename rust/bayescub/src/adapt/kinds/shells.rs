//! A few shells or balls, or peaks with heavy tails.

use crate::adapt::clusters::Clusters;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "mixture of round shapes", is_quick: false, propose };

/// They are tried only while the best loss is above this.
const POOR_LOSS: f64 = 0.2;
/// Clusters are apart if at most this share of the weight is in doubt between them.
const OVERLAP: f64 = 0.02;

fn propose(selection: &mut Selection) -> Result<()> {
    let is_straight = selection.charts().any(|is_straight| is_straight);
    for count in 2..=3 {
        let data = selection.data(is_straight);
        let is_poor = selection.best().is_none_or(|best| best.loss > POOR_LOSS) && !data.has_edge;
        let Some(clusters) =
            is_poor.then(|| Clusters::new(&data.points, &data.weights, count)).flatten()
        else {
            break;
        };
        let owned = |i: usize| clusters.weights.iter().map(|own| own[i]).fold(0.0, f64::max);
        if (0..data.len()).map(owned).sum::<f64>()
            < (1.0 - OVERLAP) * data.weights.iter().sum::<f64>()
        {
            break;
        }
        let part = |weights: &Vec<f64>| {
            let flow = super::radial::start(&data.points, weights)?;
            Some((flow.completed().ok()?.0 + libm::log(weights.iter().sum()), flow))
        };
        let Some(parts) = clusters.weights.iter().map(part).collect() else { break };
        selection.train(Model { parts, ..Model::new(is_straight, []) }, 1.5)?;
    }
    Ok(())
}
