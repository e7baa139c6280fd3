//! The stopping loop.

use std::ops::Range;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::estimator::{Estimator, PointSet, Report};
use crate::problem::Request;
use crate::threads::{check_interrupt, until};
use crate::verdict::Status;

/// Gives an estimator values until it is done, or the time or the memory is up. There is no report if
/// it needed none.
///
/// `batch_size` says how many of a request's points to evaluate between two looks at the clock.
pub fn drive(
    estimator: &mut dyn Estimator,
    deadline: Option<Instant>,
    batch_size: impl Fn(Request) -> usize,
    mut values: impl FnMut(&PointSet, Range<usize>) -> Result<Vec<f64>>,
) -> Result<Option<Report>> {
    let mut sample = || loop {
        // A fit that begins late still gets a moment, to use the values that made it late.
        if until(deadline.map(|end| end.max(Instant::now())), || estimator.fit())?.is_none() {
            if estimator.entries() > 0 {
                return Ok(());
            }
            estimator.fit()?;
        }
        let Some(request) = estimator.ask() else { return Ok(()) };
        let (points, most) = (estimator.points(request.source)?, batch_size(request));
        for range in estimator.missing(request)? {
            for start in range.clone().step_by(most) {
                // There is no result to return until the first sample is complete.
                if estimator.entries() > 0 && deadline.is_some_and(|end| Instant::now() >= end) {
                    return Ok(());
                }
                check_interrupt()?;
                let batch = values(&points, start..range.end.min(start + most))?;
                estimator.tell(request.source, start, &batch)?;
            }
        }
    };
    let pause = match sample() {
        Err(Error::OutOfMemory) if estimator.entries() > 0 => Status::Memory,
        other => other.map(|()| Status::MaxTime)?,
    };
    estimator.report(pause)
}
