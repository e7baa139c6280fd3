//! Values that one model has met, and that any other must account for.

use super::sampling::scores_of;
use crate::run::WayToPeak;

/// A model accounts for a surprising value if it leaves at most this share of the surprise.
pub(super) const ALARM_SHARE: f64 = 0.1;

/// Each value must be predicted to within its slack.
#[derive(Clone, Default)]
pub struct Witnesses {
    pub(super) points: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) slacks: Vec<f64>,
    /// A miss that would not break the tolerance in a sample of this size is allowed too.
    pub(super) size: usize,
}

impl Witnesses {
    pub(super) fn add_way_to_peak(&mut self, way: WayToPeak, dimension: usize) {
        let WayToPeak { ranks, rows, column, rise } = way;
        let width = rows.len() * dimension / ranks.len().max(1);
        let scores = scores_of(ranks, 1);
        let each = scores.chunks(dimension).zip(rows.chunks(width.max(1)));
        for (point, row) in each.filter(|(_, row)| row.iter().all(|own| own.is_finite())) {
            self.points.extend(point);
            self.values.extend(row);
            let slack = |k| if k == column { ALARM_SHARE * rise } else { f64::INFINITY };
            self.slacks.extend((0..width).map(slack));
        }
    }
}
