//! One peak that is a product of any shapes along tilted axes.

use crate::adapt::contest::Contest;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "skewed peak", is_quick: false, compete };

fn compete(contest: &mut Contest) -> Result<()> {
    if let Some((is_straight, flow)) = contest.best_normal().filter(|(_, flow)| flow.rank > 1) {
        contest.train(Model::new(is_straight, [flow.warped()]), 1.0)?;
    }
    Ok(())
}
