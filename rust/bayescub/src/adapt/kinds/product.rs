//! A product of functions of one coordinate each, of any form.

use crate::adapt::clusters::moments;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "product of one-dimensional shapes", is_quick: true, propose };

fn propose(selection: &mut Selection) -> Result<()> {
    let data = selection.data(false);
    if let Some(flow) = moments(&data.points, &data.weights, f64::INFINITY) {
        selection.train(Model::new(false, [flow.warped()]), 1.0)?;
    }
    Ok(())
}
