//! A narrow peak with a long skirt, on a broad background.

use crate::adapt::clusters::moments;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "narrow peak on a background", is_quick: true, propose };

/// Within this many of its widths, the mass is taken for the peak's.
const REACH: f64 = 30.0;

fn propose(selection: &mut Selection) -> Result<()> {
    let (data, mut parts) = (selection.data(false), Vec::new());
    let (mut rest, total) = (data.weights.clone(), data.weights.iter().sum::<f64>());
    for peak in selection.clues.peaks.clone() {
        let (whitened, mut mass) = (peak.whiten(&data.points), 1e-4 * total);
        for (i, weight) in rest.iter_mut().enumerate() {
            if whitened[i..].iter().step_by(data.len()).map(|y| y * y).sum::<f64>() < REACH * REACH
            {
                mass += std::mem::take(weight);
            }
        }
        let center = 0.5 * libm::log(2.0 * peak.rank as f64);
        let flow = if peak.rank == 1 { peak.warped() } else { peak.radial(center, 0.9) };
        parts.push((libm::log(mass) + flow.completed()?.0, flow));
    }
    let Some(background) =
        moments(&data.points, &rest, f64::INFINITY).filter(|_| !parts.is_empty())
    else {
        return Ok(());
    };
    let constant = libm::log(rest.iter().sum()) + background.completed()?.0;
    parts.insert(0, (constant, background.warped()));
    selection.train(Model { parts, ..Model::new(false, []) }, 3.0).map(drop)
}
