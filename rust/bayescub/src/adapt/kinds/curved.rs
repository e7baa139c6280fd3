//! One peak that bends, or whose width changes along it.

use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "curved peak", is_quick: false, propose };

/// Up to this dimension both orders of the coordinates are tried, since only earlier ones bend later ones.
const FEW_DIMENSIONS: usize = 8;

fn propose(selection: &mut Selection) -> Result<()> {
    let Some((is_straight, mut flow)) = selection.best_normal().filter(|(_, flow)| flow.rank > 1)
    else {
        return Ok(());
    };
    for _ in 0..if flow.rank <= FEW_DIMENSIONS { 2 } else { 1 } {
        // Curves alone are far quicker to fit, and lead the way for the warps.
        if let Some(mut bent) =
            selection.train(Model::new(is_straight, [flow.clone().curved()]), 1.5)?
            && selection.best().is_some_and(|best| bent.loss < 1.5 * best.loss)
        {
            bent.model.parts[0].1 = bent.model.parts[0].1.clone().warped();
            selection.train(bent.model, 1.5)?;
        }
        flow.offset.reverse();
        flow.matrix = flow.matrix.rchunks(flow.rank).flatten().copied().collect();
    }
    Ok(())
}
