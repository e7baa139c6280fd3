//! A part for each mode that the climbs have found.

use super::peaks::{regressed, shares};
use crate::adapt::flow::Flow;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "peak at each mode", is_quick: true, propose };

/// A shape is tried on each part while the last left at most this many times the best loss.
const LEEWAY: f64 = 2.0;

fn propose(selection: &mut Selection) -> Result<()> {
    let Some(modes) = selection.clues.modes.clone() else { return Ok(()) };
    let (size, count) = (selection.space.dimension(), modes.parts.len());
    // One mode is a normal peak, from which the other kinds go on.
    let kind = if count == 1 { super::normal::KIND.name } else { KIND.name };
    let named = |model: Model| Model { kind: kind.into(), ..model };
    let mut best = (selection.enter(named(modes.clone()))?, modes.clone());
    if count == 1 || selection.is_settled() {
        return Ok(());
    }
    let can_regress = selection.can_afford(count * (size + 1) * (size + 2) / 2);
    for is_straight in selection.charts().filter(|_| can_regress) {
        let weights = shares(selection.data(false), &modes);
        if let Some(model) =
            weights.and_then(|own| regressed(selection.data(is_straight), is_straight, own, 1))
        {
            let loss = selection.enter(model.clone())?;
            best = if loss < best.0 { (loss, model) } else { best };
        }
    }
    let mut model = best.1;
    let shapes: [fn(Flow) -> Flow; 3] = [|flow| flow, Flow::curved, Flow::warped];
    for shape in shapes.into_iter().take(if selection.is_cheap { 1 } else { 3 }) {
        model.parts =
            model.parts.into_iter().map(|(constant, flow)| (constant, shape(flow))).collect();
        match selection.train(model, LEEWAY)? {
            Some(own) if selection.best().is_some_and(|best| own.loss < LEEWAY * best.loss) => {
                model = own.model
            }
            _ => break,
        }
    }
    Ok(())
}
