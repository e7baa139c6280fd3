//! A likelihood that informs only a few directions of many normal variables.
//!
//! In all the others, the curvature at the mode is the measure's own. So the climbs have measured the
//! directions exactly, where the weights of a sample would give them only roughly.

use super::directions::{extended, normalized};
use crate::adapt::flow::Flow;
use crate::adapt::kind::Kind;
use crate::adapt::matrix::{Eigen, cross, inverse};
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;
use crate::math::slices::remove_along;
use crate::simd::dot;

pub const KIND: Kind = Kind { name: "change of the informed directions", is_quick: true, propose };

/// A direction is informed if the logarithm of its variance, or the mode's place along it, is this large.
const LEAST_CHANGE: f64 = 0.1;

/// Unit vectors at right angles, which span all that sets this normal distribution apart from the standard.
fn informed(mode: &Flow) -> Option<Vec<Vec<f64>>> {
    let size = mode.dimension();
    let root = inverse(&mode.matrix, size)?.0;
    let Eigen { values, vectors } = Eigen::new(&cross(&root, &root, size))?;
    let is_changed = |(variance, _): &(&f64, &[f64])| libm::log(**variance).abs() > LEAST_CHANGE;
    let changed = values.iter().zip(vectors.chunks(size)).filter(is_changed);
    let mut units: Vec<_> = changed.map(|(_, unit)| unit.to_vec()).collect();
    let mut shift: Vec<f64> = root.chunks(size).map(|row| -dot(row, &mode.offset)).collect();
    units.iter().for_each(|unit| remove_along(&mut shift, unit));
    if dot(&shift, &shift).sqrt() > LEAST_CHANGE {
        units.push(normalized(shift));
    }
    Some(units)
}

fn propose(selection: &mut Selection) -> Result<()> {
    let modes = selection.clues.modes.as_ref().filter(|_| selection.space.is_normal());
    let units = modes.and_then(|modes| informed(&modes.parts.first()?.1)).unwrap_or_default();
    if 2 * units.len() > selection.space.dimension() {
        return Ok(());
    }
    let data = selection.data(false);
    let add = |known: Option<Flow>, unit| Some(extended(known.as_ref(), data, unit));
    match units.into_iter().fold(None, add) {
        Some(flow) => selection.train(Model::new(false, [flow]), 3.0).map(drop),
        None => Ok(()),
    }
}
