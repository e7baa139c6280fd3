//! From a range of an estimator's points to the user's, and from the user's values to those it keeps.

use std::ops::Range;

use super::measure::Measure;
use crate::error::{Error, Result};
use crate::estimator::PointSet;
use crate::memory::room_for;
use crate::options::Ground;
use crate::problem::Layout;
use crate::sample::{BadValue, Jacobians, column, screen_leniently, screen_some};

/// Some consecutive points, in the measure's domain.
pub struct Batch {
    pub range: Range<usize>,
    set: PointSet,
    /// A coordinate after another.
    points: Vec<f64>,
    of_measure: Option<Vec<f64>>,
    log_of_map: Option<Vec<f64>>,
}

impl Batch {
    pub fn new(measure: &Measure, set: &PointSet, range: Range<usize>) -> Result<Self> {
        room_for(4 * range.len() * measure.dimension())?;
        let mut positions = vec![0.0; range.len() * measure.space().dimension()];
        let log_of_map = set.fill(range.start, &mut positions)?;
        let (points, of_measure) = measure.place(positions, set.frame())?;
        Ok(Self { range, set: set.clone(), points, of_measure, log_of_map })
    }

    fn point(&self, row: usize) -> impl Iterator<Item = f64> {
        column(&self.points, self.range.len(), row)
    }

    /// A point after another.
    pub fn rows(&self) -> Vec<f64> {
        (0..self.range.len()).flat_map(|row| self.point(row)).collect()
    }

    /// The values to keep, with the Jacobians. A layout's weight has nothing else.
    pub fn screen(
        &self,
        measure: &Measure,
        given: &[f64],
        layout: &Layout,
        is_log: bool,
    ) -> Result<Vec<f64>> {
        let (width, weight) = (layout.width(), layout.has_log_weight.then_some(0.0));
        let rows = given.chunks(layout.outputs());
        let mut values: Vec<f64> = rows.flat_map(|row| row.iter().copied().chain(weight)).collect();
        let logs = if is_log { width } else { layout.has_log_weight.into() };
        let jacobians = Jacobians {
            of_measure: self.of_measure.as_deref(),
            log_of_map: self.log_of_map.as_deref(),
        };
        if self.set.design().is_some_and(|design| design.probe.is_some()) {
            return Ok(screen_leniently(&values, width, logs, jacobians.of_measure));
        }
        if logs == 0 && self.set.design().is_some() && values.iter().any(|value| value.is_nan()) {
            measure.domain().inspect(|domain| domain.mend_far_values(&self.points, &mut values));
        }
        let at = |row| self.point(row).collect::<Vec<_>>();
        let may_fail = self.set.may_fail(self.range.start, self.range.len())?;
        screen_some(&values, width, logs, jacobians, &may_fail).map(Into::into).map_err(|bad| {
            Error::Invalid(match bad {
                BadValue::NotFinite { row, column } => {
                    let value = values[row * width + column];
                    format!("f returned {value} at x = {:?}, but every value must be finite", at(row))
                }
                BadValue::Overflow { row } => format!(
                    "f times the Jacobian of the change of variables overflows at x = {:?}; the integral \
                     may diverge",
                    at(row)
                ),
            })
        })
    }
}
