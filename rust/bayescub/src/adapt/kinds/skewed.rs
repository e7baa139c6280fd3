//! One peak that is a product of any shapes along tilted axes.

use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "skewed peak", is_quick: false, propose };

fn propose(selection: &mut Selection) -> Result<()> {
    if let Some((is_straight, flow)) = selection.best_normal().filter(|(_, flow)| flow.rank > 1) {
        selection.train(Model::new(is_straight, [flow.warped()]), 1.0)?;
    }
    Ok(())
}
