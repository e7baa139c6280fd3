//! Several normal peaks. They also cover a ridge of any form.

use crate::adapt::clusters::{Clusters, regression};
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::adapt::train::Data;
use crate::error::Result;
use crate::math::slices::log_sums;

pub const KIND: Kind = Kind { name: "mixture of normal peaks", is_quick: false, propose };

const COUNTS: [usize; 7] = [2, 3, 4, 6, 8, 12, 16];
/// More peaks are tried while that leaves at most this share of the loss, or did the time before.
const GAIN: f64 = 0.7;
const REGRESSIONS: usize = 3;

/// The weights of the points that each part of a model explains.
pub(super) fn shares(data: &Data, model: &Model) -> Option<Vec<Vec<f64>>> {
    let logs = model.parts.iter().map(|(constant, flow)| {
        Some(
            flow.forward(&data.points)
                .ok()?
                .log_densities
                .iter()
                .map(|log| log + constant)
                .collect(),
        )
    });
    let mut weights: Vec<Vec<f64>> = logs.collect::<Option<_>>()?;
    log_sums(&mut weights);
    for own in &mut weights {
        own.iter_mut()
            .zip(&data.weights)
            .for_each(|(share, weight)| *share = share.powi(4) * weight);
    }
    Some(weights)
}

/// Each cluster's regression, with the points then given to the peaks that explain them, so many times.
pub(super) fn regressed(
    data: &Data,
    is_straight: bool,
    weights: Vec<Vec<f64>>,
    times: usize,
) -> Option<Model> {
    let fits = weights.iter().map(|own| regression(&data.points, &data.log_targets, own));
    let model = Model { parts: fits.collect::<Option<_>>()?, ..Model::new(is_straight, []) };
    if times == 1 {
        Some(model)
    } else {
        regressed(data, is_straight, shares(data, &model)?, times - 1)
    }
}

fn spread(is_straight: bool, clusters: &Clusters) -> Result<Model> {
    let parts =
        clusters.flows.iter().zip(&clusters.weights).map(|(flow, own)| {
            Ok((flow.completed()?.0 + libm::log(own.iter().sum()), flow.clone()))
        });
    Ok(Model { parts: parts.collect::<Result<_>>()?, ..Model::new(is_straight, []) })
}

fn propose(selection: &mut Selection) -> Result<()> {
    let (size, is_straight) =
        (selection.space.dimension(), selection.charts().any(|straight| straight));
    let (mut least, mut failures) = (selection.best().map_or(f64::INFINITY, |best| best.loss), 0);
    for count in COUNTS {
        let data = selection.data(is_straight);
        if failures == 2
            || selection.is_settled()
            || !selection.can_afford(count * size * (size + 1))
        {
            break;
        }
        let Some(clusters) = Clusters::new(&data.points, &data.weights, count) else { break };
        let starts = [
            Some(spread(is_straight, &clusters)?),
            regressed(data, is_straight, clusters.weights, REGRESSIONS),
        ];
        let scaled = starts.into_iter().flatten().filter_map(|start| data.scaled(start).ok());
        let Some((start, _)) = scaled.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        let loss = selection.train(start, 1.5)?.map_or(f64::INFINITY, |trained| trained.loss);
        failures = if loss < GAIN * least { 0 } else { failures + 1 };
        least = least.min(loss);
    }
    Ok(())
}
