//! The best fit so far, with a normal peak where it falls short: a peak on a background, say.

use crate::adapt::clusters::moments;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "mixture of different shapes", is_quick: false, propose };

/// A fit falls short where the integrand is this many factors of e above it,
const SHORTFALL: f64 = 1.0;
/// if that is so for this share of the weight.
const LEAST_SHARE: f64 = 1e-3;
const MOST_PARTS: usize = 5;

fn patched(selection: &Selection, model: &Model) -> Result<Option<Model>> {
    let data = selection.data(model.is_straight);
    let (logs, mut weights) = (data.log_model(model)?, data.weights.clone());
    for ((weight, target), log) in weights.iter_mut().zip(&data.log_targets).zip(logs) {
        *weight *= f64::from(*target > log + SHORTFALL);
    }
    let share = weights.iter().sum::<f64>() / data.weights.iter().sum::<f64>();
    let peak = moments(&data.points, &weights, selection.space.dimension() as f64);
    let Some(peak) = peak.filter(|_| share > LEAST_SHARE && model.parts.len() < MOST_PARTS) else {
        return Ok(None);
    };
    let mut parts = model.parts.clone();
    parts.push((selection.log_mass + libm::log(share) + peak.completed()?.0, peak));
    Ok(Some(Model { parts, ..Model::new(model.is_straight, []) }))
}

fn propose(selection: &mut Selection) -> Result<()> {
    for is_straight in selection.charts() {
        let own = selection.models.iter().filter(|own| own.model.is_straight == is_straight);
        let Some(best) = own.min_by(|a, b| a.loss.total_cmp(&b.loss)) else { continue };
        if let Some(start) = patched(selection, &best.model)? {
            selection.train(start, 1.0)?;
        }
    }
    Ok(())
}
