//! A product of functions of one coordinate each, of any form.

use crate::adapt::clusters::moments;
use crate::adapt::faces::Faces;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "product of one-dimensional shapes", is_quick: true, propose };

fn propose(selection: &mut Selection) -> Result<()> {
    // No product is a union of half-spaces, and in many dimensions it is slow to show that.
    if selection.clues.faces.is_some_and(Faces::are_true) && selection.best().is_some() {
        return Ok(());
    }
    let data = selection.data(false);
    if let Some(flow) = moments(&data.points, &data.weights, f64::INFINITY) {
        selection.train(Model::new(false, [flow.warped()]), 1.0)?;
    }
    Ok(())
}
