//! A function of a few oblique directions of normal variables, as a payoff or a failure often is.

use crate::adapt::flow::Flow;
use crate::adapt::kind::Kind;
use crate::adapt::matrix::{Eigen, cross, least_squares};
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::adapt::train::Data;
use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::simd::dot;

pub const KIND: Kind = Kind { name: "change", is_quick: true, propose };

const MOST_DIRECTIONS: usize = 4;
/// Another direction is tried while the last left at most this share of the loss.
const GAIN: f64 = 0.8;

/// Two unit vectors across the rows of `known`: where `weights` shift the points most, and where they
/// change their spread most.
fn proposals(data: &Data, weights: &[f64], known: &[f64], size: usize) -> Vec<Vec<f64>> {
    let mut points = data.points.clone();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for row in known.chunks(size) {
        let mut unit = row.to_vec();
        basis.iter().for_each(|other| add_multiple(&mut unit, -dot(row, other), other));
        basis.push(normalized(unit));
    }
    for unit in &basis {
        let along = crate::adapt::matrix::product(unit, 1, &points);
        points.chunks_mut(data.len()).zip(unit).for_each(|(row, u)| add_multiple(row, -u, &along));
    }
    let shift = points.chunks(data.len()).map(|row| dot(row, weights)).collect();
    let weighted: Vec<f64> =
        points.iter().zip(weights.iter().cycle()).map(|(z, w)| z * w).collect();
    let spread = Eigen::new(&cross(&weighted, &points, data.len())).map(|eigen| {
        let is_first = -eigen.values[0] > eigen.values[size - 1];
        eigen.vectors[if is_first { 0 } else { size * (size - 1) }..][..size].to_vec()
    });
    [Some(normalized(shift)), spread]
        .into_iter()
        .flatten()
        .filter(|unit| unit.iter().all(|u| u.is_finite()))
        .collect()
}

/// The standard normal distribution, shifted as a regression of the logarithms on the points says. Unlike
/// the weights, that finds a direction however far along it the mass lies.
fn tilted(data: &Data, size: usize) -> Option<Flow> {
    let roots: Vec<f64> = data.weights.iter().map(|weight| weight.sqrt()).collect();
    let (mut features, mut values) = (roots.clone(), data.log_targets.clone());
    for row in data.points.chunks(data.len()) {
        features.extend(row.iter().zip(&roots).map(|(z, root)| z * root));
        values.iter_mut().zip(row).for_each(|(value, z)| *value += 0.5 * z * z);
    }
    values
        .iter_mut()
        .zip(&roots)
        .for_each(|(value, &root)| *value = if root > 0.0 { *value * root } else { 0.0 });
    let slope = least_squares(&features, &values)?.split_off(1);
    let length = dot(&slope, &slope).sqrt();
    let flow =
        Flow { rank: 1, offset: vec![-length], ..Flow::linear(Vec::new(), &vec![0.0; size]) };
    length.is_normal().then(|| Flow { matrix: normalized(slope), ..flow }.curved().warped())
}

pub(super) fn normalized(vector: Vec<f64>) -> Vec<f64> {
    let length = dot(&vector, &vector).sqrt();
    vector.into_iter().map(|entry| entry / length).collect()
}

/// The flow with one more direction, which has the points' mean and spread along it.
pub(super) fn extended(known: Option<&Flow>, data: &Data, unit: Vec<f64>) -> Flow {
    let (along, total) =
        (crate::adapt::matrix::product(&unit, 1, &data.points), data.weights.iter().sum::<f64>());
    let mean = dot(&along, &data.weights) / total;
    let squares: Vec<f64> = along.iter().map(|y| (y - mean).powi(2)).collect();
    let inverse = 1.0 / (dot(&squares, &data.weights) / total).sqrt().clamp(1e-3, 1.0);
    let mut flow = known.cloned().unwrap_or(Flow { rank: 0, ..Flow::linear(Vec::new(), &unit) });
    flow.offset.push(-mean * inverse);
    flow.matrix.extend(unit.iter().map(|u| u * inverse));
    flow.rank += 1;
    let mut wider = flow.clone().curved().warped();
    wider.curves[..flow.curves.len()].copy_from_slice(&flow.curves);
    wider.knots[..flow.knots.len()].copy_from_slice(&flow.knots);
    wider
}

fn propose(selection: &mut Selection) -> Result<()> {
    let (size, mut loss, mut known) =
        (selection.space.dimension(), selection.unchanged, None::<Model>);
    for rank in (1..=MOST_DIRECTIONS).take_while(|&rank| rank < size && selection.space.is_normal())
    {
        crate::threads::check_interrupt()?;
        let (data, flow) = (selection.data(false), known.as_ref().map(|model| &model.parts[0].1));
        // What the model so far fails to explain at each point.
        let standard = || {
            Model::new(
                false,
                [Flow::linear(crate::adapt::matrix::identity(size), &vec![0.0; size])],
            )
        };
        let (model, _) = data.scaled(known.clone().unwrap_or_else(standard))?;
        let lacking: Vec<f64> =
            data.loss(&data.log_model(&model)?).1.iter().map(|slope| -slope).collect();
        let units = proposals(data, &lacking, flow.map_or(&[], |flow| &flow.matrix), size);
        // A regression knows nothing of zeros.
        let can_regress = rank == 1 && !data.has_edge && selection.can_afford(size + 1);
        let regressed = can_regress.then(|| tilted(data, size)).flatten();
        let spread = units.into_iter().map(|unit| extended(flow, data, unit));
        let starts: Vec<_> = regressed.into_iter().chain(spread).collect();
        let before = loss;
        for start in starts {
            if let Some(trained) =
                selection.train(Model::new(false, [start]), 3.0)?.filter(|t| t.loss < loss)
            {
                (loss, known) = (trained.loss, Some(trained.model));
            }
            if loss < 0.2 * before {
                break;
            }
        }
        let is_behind = selection.best().is_some_and(|best| loss > 10.0 * best.loss);
        if loss > GAIN * before || is_behind || rank == MOST_DIRECTIONS {
            break;
        }
    }
    Ok(())
}
