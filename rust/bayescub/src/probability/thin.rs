//! The gradient of a box that has very thin sides.
//!
//! The slopes at a thin side's two limits are about ±1/width, so those by its mean and by the matrix are lost
//! in their difference. But log P is the logarithm of the width plus a smooth, even function of it. So they
//! are taken from two wider boxes about the same middle, and extrapolated.

use super::gradient::Differentiation;
use crate::error::Result;
use crate::normal::BoxProbability;
use crate::normal::exact::Known;
use crate::normal::planner::{Planner, Style};
use crate::normal::slopes::{Bounded, Slopes};

/// A side is thin below the first of these widths, and is widened to the second. Their unit is the distance
/// over which its density changes.
const THIN: f64 = 2e-4;
const WIDENED: f64 = 2e-3;
/// If log P does not follow the widths this closely, the matrix is too nearly singular for them to be small.
const LARGEST_BEND: f64 = 1e-2;

struct ThinSide {
    coordinate: usize,
    middle: f64,
    width: f64,
    widened: f64,
}

fn thin_sides(job: &Differentiation) -> Vec<ThinSide> {
    let side = |(coordinate, (&lower, &upper)): (usize, (&f64, &f64))| {
        let (middle, width) = (0.5 * (lower + upper), upper - lower);
        let length = (1.0 + middle * middle / job.law.freedom) / middle.abs().max(1.0);
        let is_thin = width > 0.0 && width < THIN * length;
        is_thin.then_some(ThinSide { coordinate, middle, width, widened: WIDENED * length })
    };
    job.limits.0.iter().zip(job.limits.1).enumerate().filter_map(side).collect()
}

/// The logarithm of a probability, or of its integrand's peak.
fn log_size(one: &BoxProbability) -> f64 {
    one.log_known() + if one.dimension() > 0 { one.log_scale() } else { 0.0 }
}

/// The slopes of the box whose thin sides have `factor` times their widened widths.
fn widened(
    job: &Differentiation,
    (one, whole): (&BoxProbability, Known),
    sides: &[ThinSide],
    factor: f64,
) -> Result<Option<Slopes>> {
    let (mut lower, mut upper, mut gain) = (job.limits.0.to_vec(), job.limits.1.to_vec(), 0.0);
    for &ThinSide { coordinate: i, middle, width, widened } in sides {
        (lower[i], upper[i]) = (middle - 0.5 * factor * widened, middle + 0.5 * factor * widened);
        gain += libm::log(factor * widened / width);
    }
    let allowed = |_| whole.error;
    let allowed = one.plan.is_approximate.then_some(&allowed as _);
    let planner = Planner::new(job.law, Style::Differentiable);
    let wide = BoxProbability::new(planner.plan(&lower, &upper, allowed)?);
    let bend = (log_size(&wide) - log_size(one) - gain).abs();
    if bend.is_nan() || bend > LARGEST_BEND || wide.dimension() > one.dimension() {
        return Ok(None);
    }
    let known = match wide.dimension() {
        0 => wide.plan.known,
        _ => Known { log: whole.log + gain, error: whole.error + bend },
    };
    Differentiation { limits: (&lower, &upper), ..*job }.slopes(&wide, known).map(Some)
}

/// What [`Differentiation::slopes`] gives, but with digits left where sides are thin.
pub fn slopes(job: &Differentiation, one: &BoxProbability, whole: Known) -> Result<Slopes> {
    let sides = thin_sides(job);
    let at = |factor| match sides.is_empty() {
        true => Ok(None),
        false => widened(job, (one, whole), &sides, factor),
    };
    let Some((near, far)) = at(1.0)?.zip(at(2.0)?) else { return job.slopes(one, whole) };
    let mut slopes = near.merged(&far, |near, far| {
        let step = (near + far * -1.0) * (1.0 / 3.0);
        near + step + Bounded { value: 0.0, error: step.value.abs() }
    });
    for &ThinSide { coordinate: i, width, widened, .. } in &sides {
        let rest = (near.ends[i][1] + near.ends[i][0] * -1.0) * 0.5 + (-widened.recip()).into();
        let pole = Bounded::from(Known { log: -libm::log(width), error: job.rounding });
        let (by_width, shared) = (pole + rest * (width / widened), slopes.mean[i] * -0.5);
        slopes.ends[i] = [shared + by_width * -1.0, shared + by_width];
    }
    Ok(slopes)
}
