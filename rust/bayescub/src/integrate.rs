//! One call, from an integrand to a result.

use std::fmt;
use std::ops::Range;
use std::time::Instant;

use crate::drive::drive;
use crate::error::{Error, Result};
use crate::estimator::{Frame, PointSet};
use crate::options::{LearnedMap, Options};
use crate::problem::{Domain, Layout};
use crate::sample::{BadValue, Jacobians, column, screen_leniently, screen_some};
use crate::text;
use crate::verdict::Status;

/// The clock is read after each batch of this many points.
const BATCH: usize = 256;

/// An integral with its error bar.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Integral {
    /// The integral.
    pub estimate: f64,
    /// The half-width of the credible interval.
    pub error: f64,
    /// Every evaluation spent, pilots included.
    pub n: usize,
    /// Whether the error is within the tolerance, and nothing voids the interval.
    pub converged: bool,
    /// Why the run ended.
    pub status: Status,
    /// That in full, with what to change.
    pub message: String,
    /// The change of variables that gave the estimate, if one was learned.
    pub map: Option<LearnedMap>,
}

impl fmt::Display for Integral {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.estimate, formatter)?;
        let note = if self.converged { "" } else { ", not converged" };
        write!(formatter, " ± {} ({} points{note})", text::rough(self.error), text::count(self.n))
    }
}

/// The integral of `f` over the box from `a` to `b`, whose limits may be infinite, reversed or equal.
///
/// The sample grows until `error <= atol + rtol * max(|estimate| - error, 0)`. If it cannot, the
/// result is still `Ok`, so look at [`Integral::converged`]. `f` is never called on the boundary.
///
/// ```
/// use bayescub::{Options, integrate};
///
/// let bell = |x: &[f64]| (-x[0] * x[0]).exp();
/// let result = integrate(bell, &[0.0], &[f64::INFINITY], &Options::default().seed(1))?;
/// assert!(result.converged && (result.estimate - 0.886_226_925).abs() <= result.error);
/// # Ok::<(), bayescub::Error>(())
/// ```
///
/// # Errors
/// If an option or a limit is refused, or `f` returns a value that is not finite.
pub fn integrate(
    mut f: impl FnMut(&[f64]) -> f64,
    a: &[f64],
    b: &[f64],
    options: &Options,
) -> Result<Integral> {
    let (domain, began) = (Domain::new(a, b)?, Instant::now());
    let mut run = options.start(&domain)?;
    run.set_layout(Layout::SCALAR)?;
    let deadline = options.max_time.and_then(|limit| began.checked_add(limit));
    let values = |points: &PointSet, batch| evaluate(&mut f, &domain, points, batch, options.log);
    let Some(report) = drive(&mut *run, deadline, |_| BATCH, values)? else {
        let (status, message) = (Status::Exact, Status::Exact.advice().into());
        let estimate = if options.log { f64::NEG_INFINITY } else { 0.0 };
        return Ok(Integral {
            estimate,
            error: 0.0,
            n: 0,
            converged: true,
            status,
            message,
            map: None,
        });
    };
    let map = run.points(report.answer.source)?.design().and_then(|design| design.map.clone());
    Ok(Integral {
        estimate: report.answer.estimates[0],
        error: report.answer.errors[0],
        n: report.answer.spent,
        converged: report.converged,
        status: report.status,
        message: report.message,
        map: map.map(|(map, _)| LearnedMap(map)),
    })
}

fn evaluate(
    f: &mut impl FnMut(&[f64]) -> f64,
    domain: &Domain,
    set: &PointSet,
    batch: Range<usize>,
    is_log: bool,
) -> Result<Vec<f64>> {
    let (mut points, mut point) = (vec![0.0; batch.len() * domain.dimension()], Vec::new());
    let log_of_map = set.fill(batch.start, &mut points)?;
    let of_measure = match set.frame() {
        Frame::Own => None,
        frame => domain.place(&mut points, frame == Frame::Axes),
    };
    let jacobians =
        Jacobians { of_measure: of_measure.as_deref(), log_of_map: log_of_map.as_deref() };
    let value_at = |row| {
        point.clear();
        point.extend(column(&points, batch.len(), row));
        f(&point)
    };
    let mut values: Vec<f64> = (0..batch.len()).map(value_at).collect();
    if set.design().is_some_and(|design| design.probe.is_some()) {
        return Ok(screen_leniently(&values, 1, is_log.into(), jacobians.of_measure));
    }
    if !is_log && set.design().is_some() && values.iter().any(|value| value.is_nan()) {
        domain.mend_far_values(&points, &mut values);
    }
    let at = |row| column(&points, batch.len(), row).collect::<Vec<_>>();
    let may_fail = set.may_fail(batch.start, batch.len())?;
    screen_some(&values, 1, is_log.into(), jacobians, &may_fail).map(Into::into).map_err(|bad| {
        Error::Invalid(match bad {
            BadValue::NotFinite { row, .. } => {
                format!("f returned {} at x = {:?}, but every value must be finite", values[row], at(row))
            }
            BadValue::Overflow { row } => format!(
                "f times the Jacobian of the infinite limits overflows at x = {:?}; the integral may \
                 diverge",
                at(row)
            ),
        })
    })
}
