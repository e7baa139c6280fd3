//! A rule and part of its doubling, so that a run can end between two powers of two.

use super::assessment::Assessment;
use super::blocks::{BLOCKS, Blocks};
use crate::error::Result;
use crate::model::Model;

/// The new points test nothing else of the model, so the error is at least this many times their effect.
const PER_SHIFT: f64 = 2.0;
/// If one lies beyond all the fitted values, this many more such may be unseen.
const PER_SURPRISE: f64 = 3.0;

impl Assessment {
    /// Those of its doubled rule; `None` if its kernel cannot weight them.
    pub fn blocks(&self, model: &Model) -> Result<Option<&Blocks>> {
        if let (None, Some(fit)) = (self.blocks.get(), self.fit()) {
            let blocks = Blocks::new(model, &fit.kernel(), 2 * self.size)?;
            self.blocks.get_or_init(|| blocks);
        }
        Ok(self.blocks.get().and_then(Option::as_ref))
    }

    /// What the first `blocks` of the `doubled` rule say. `distances` gives a block's, as in
    /// [`Self::distances`], times any Jacobians.
    pub fn extended(
        &self,
        doubled: &Blocks,
        blocks: usize,
        distances: impl Fn(usize) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let (mut revised, length) = (self.clone(), 2 * self.size / BLOCKS);
        let Some((weights, share)) = doubled.weights(blocks) else { return Ok(revised) };
        let columns = &mut revised.intervals.columns;
        let (mut shifts, mut farthest) = (vec![0.0; columns.len()], vec![0.0_f64; columns.len()]);
        for (block, weight) in weights.iter().enumerate() {
            let earlier = if block < BLOCKS / 2 { 2.0 / BLOCKS as f64 } else { 0.0 };
            let change = (weight - earlier) / length as f64;
            for row in distances(block)?.chunks(columns.len()) {
                for ((shift, farthest), distance) in shifts.iter_mut().zip(&mut farthest).zip(row) {
                    (*shift, *farthest) =
                        (*shift + change * distance, farthest.max(distance.abs()));
                }
            }
        }
        revised.used = blocks * length;
        for ((column, shift), farthest) in columns.iter_mut().zip(shifts).zip(farthest) {
            let reach = column.summary.reach();
            let surprise = PER_SURPRISE * (farthest - reach) / revised.used as f64;
            column.half_width =
                (share * column.half_width).max(PER_SHIFT * shift.abs()).max(surprise);
            column.mean += if shift.is_finite() { shift } else { 0.0 };
        }
        Ok(revised)
    }
}
