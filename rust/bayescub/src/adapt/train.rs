//! Fitting a model to the pool.
//!
//! With t = g/p and m = q/p, for the target g, the model q and the pool's density p, the loss is the
//! generalised Kullback–Leibler divergence Σ (mᵞ − tᵞ − γ tᵞ log(m/t))/γ². It is zero for an exact
//! model whatever the power γ. A small γ makes it least squares on the logarithms, which learns from
//! points that carry no weight, and any γ learns from zeros.

use super::flow::{Flow, Warps};
use super::mixture::Model;
use super::pool::{Pool, effective_size, select};
use super::warp::{self, Warp};
use crate::error::{Error, Result};
use crate::math::quasi_newton::{Settings, minimize_while};
use crate::math::slices::{self, add_multiple, log_sums};
use crate::simd::dot;

/// One in this many of the points is kept out of the fits, to compare them on.
const HELD_OUT: usize = 5;
/// Past this logarithm of mᵞ the loss grows only linearly, so that a poor start can recover.
const STEEPEST: f64 = 3.0;
/// The prior standard deviations of a change in a warp's log slope, and of a curve's parameter.
const WARP_PRIOR: f64 = 0.7;
const CURVE_PRIOR: f64 = 0.3;
/// A search stops when a step promises to lower the log of the loss by less than this,
const TOLERANCE: f64 = 1e-4;
/// or so many steps have lowered it by less than this (in a cheap fit, the second),
const WINDOW: usize = 8;
const LEAST_GAINS: [f64; 2] = [0.03, 0.12];
/// or this many times their gain would not beat the best model.
const HORIZON: f64 = 6.0;
const MOST_STEPS: usize = 200;
const PARAMETER_REACH: f64 = 1e6;

/// Points in one chart.
#[derive(Clone)]
pub struct Data {
    pub points: Vec<f64>,
    /// log g in that chart; −∞ at a zero.
    pub log_targets: Vec<f64>,
    /// log p, plus a constant that makes the largest t equal to 1.
    log_scales: Vec<f64>,
    /// At a zero that may be an underflow, the logarithm of the most that tᵞ can be.
    ceilings: Option<Vec<f64>>,
    counts: Vec<f64>,
    /// tᵞ times the count.
    pub weights: Vec<f64>,
    pub power: f64,
    /// As [`Pool::has_edge`].
    pub has_edge: bool,
}

impl Data {
    /// The points to fit on, and those held out. At most about `most` are kept.
    pub fn split(pool: &Pool, is_straight: bool, power: f64, most: usize) -> [Self; 2] {
        let (weights, logs) = (pool.tempered(power), pool.log_weights());
        let largest = logs.iter().copied().fold(f64::MIN, f64::max);

        // Points of little weight are thinned out, and those that stay count for the rest.
        let mean = weights.iter().sum::<f64>() / pool.len() as f64;
        let rate = 0.6 * most as f64 / pool.len() as f64;
        let base =
            |i: usize| if pool.log_ceilings.is_none() || logs[i].is_finite() { 0.7 } else { 0.2 };
        let chance = |i: usize| {
            if pool.len() <= most { 1.0 } else { (rate * (base(i) + weights[i] / mean)).min(1.0) }
        };
        let draw = |i: usize, step: f64| (i as f64 * step).fract();
        let kept = (0..pool.len()).filter(|&i| draw(i, 0.754_877_666_246_7) < chance(i));
        let (held, fitted) =
            kept.partition(|&i| draw(i, 0.569_840_290_998) * (HELD_OUT as f64) < 1.0);
        [fitted, held].map(|places: Vec<usize>| {
            let pick =
                |value: &dyn Fn(usize) -> f64| places.iter().map(|&i| value(i)).collect::<Vec<_>>();
            let mut data = Self {
                points: select(&pool.latent, pool.len(), &places),
                log_targets: pick(&|i| pool.log_targets[i]),
                log_scales: pick(&|i| pool.log_crowding[i] + largest),
                ceilings: pool
                    .log_ceilings
                    .as_ref()
                    .map(|all| pick(&|i| power * (all[i] - pool.log_crowding[i] - largest))),
                counts: pick(&|i| pool.counts[i] / chance(i)),
                weights: pick(&|i| weights[i] / chance(i)),
                power,
                has_edge: pool.has_edge,
            };
            if is_straight {
                let log_jacobians;
                (data.points, log_jacobians) = pool.space.straighten(&data.points);
                add_multiple(&mut data.log_targets, -1.0, &log_jacobians);
                add_multiple(&mut data.log_scales, -1.0, &log_jacobians);
            }
            data
        })
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// How many of the values are known, and not merely bounded.
    pub fn known(&self) -> usize {
        self.log_targets.iter().filter(|log| self.ceilings.is_none() || log.is_finite()).count()
    }

    /// Twice the loss over the total weight, which is about the variance of log(g/q); and its slope in
    /// each log q.
    pub fn loss(&self, log_model: &[f64]) -> (f64, Vec<f64>) {
        let (power, total) = (self.power, self.weights.iter().sum::<f64>().max(1e-300));
        let exponent = |(log, scale): (&f64, &f64)| power * (log - scale);
        let exponents: Vec<f64> = log_model.iter().zip(&self.log_scales).map(exponent).collect();
        let mut slopes: Vec<f64> = exponents.iter().map(|x| x.min(STEEPEST)).collect();
        slices::exp(&mut slopes);
        let mut loss = 0.0;
        for (i, slope) in slopes.iter_mut().enumerate() {
            let (modelled, weight) = (*slope * self.counts[i], self.weights[i]);
            let (weight, gap) = match &self.ceilings {
                _ if weight > 0.0 => (weight, power * (log_model[i] - self.log_targets[i])),
                Some(ceilings) if exponents[i] <= ceilings[i] => (0.0, 0.0),
                Some(ceilings) => {
                    (self.counts[i] * libm::exp(ceilings[i].min(0.0)), exponents[i] - ceilings[i])
                }
                None => (0.0, 1.0),
            };
            // Near a perfect fit the terms cancel, and the series keeps the digits.
            let (own, rise) = match gap.abs() < 1e-3 {
                true => {
                    (0.5 * weight * gap * gap * (1.0 + gap / 3.0), weight * gap * (1.0 + 0.5 * gap))
                }
                false => {
                    let excess = (exponents[i] - STEEPEST).max(0.0);
                    (modelled * (1.0 + excess) - weight * (1.0 + gap), modelled - weight)
                }
            };
            (loss, *slope) = (loss + own, 2.0 * rise / (power * total));
        }
        (2.0 * loss / (power * power * total), slopes)
    }

    /// The constant that is best added to `log_model`.
    pub fn best_constant(&self, log_model: &[f64]) -> f64 {
        let is_known = |i: usize| self.ceilings.is_none() || self.weights[i] > 0.0;
        let exponent = |i: usize| self.power * (log_model[i] - self.log_scales[i]);
        let exponents =
            (0..self.len()).map(|i| if is_known(i) { exponent(i) } else { f64::NEG_INFINITY });
        let largest = exponents.clone().fold(f64::MIN, f64::max);
        let mut powers: Vec<f64> = exponents.map(|x| x - largest).collect();
        slices::exp(&mut powers);
        (libm::log(self.weights.iter().sum::<f64>() / dot(&powers, &self.counts)) - largest)
            / self.power
    }

    pub fn log_model(&self, model: &Model) -> Result<Vec<f64>> {
        let part = |(constant, flow): &(f64, Flow)| {
            Ok(flow.forward(&self.points)?.log_densities.iter().map(|log| log + constant).collect())
        };
        Ok(log_sums(&mut model.parts.iter().map(part).collect::<Result<Vec<_>>>()?))
    }

    /// The model with the best overall factor, and its loss.
    pub fn scaled(&self, mut model: Model) -> Result<(Model, f64)> {
        let mut logs = self.log_model(&model)?;
        let shift = self.best_constant(&logs);
        model.parts.iter_mut().for_each(|(constant, _)| *constant += shift);
        logs.iter_mut().for_each(|log| *log += shift);
        Ok((model, self.loss(&logs).0.min(f64::INFINITY)))
    }
}

/// How a model is trained.
#[derive(Clone, Copy)]
pub struct Training {
    /// A loss below this is not worth lowering.
    pub good_enough: f64,
    /// The search may end once it has this loss.
    pub enough: f64,
    /// The loss to beat. A search that is not on course to do so is given up.
    pub bar: f64,
    /// Whether the matrices stay diagonal.
    pub keeps_axes: bool,
    pub is_cheap: bool,
}

/// Minus the log of the prior, whose gradient is added to `gradient`, both times `weight`.
fn penalty(flow: &Flow, weight: f64, gradient: &mut Flow) -> f64 {
    let (of_warp, of_curve) = (weight / WARP_PRIOR.powi(2), weight / CURVE_PRIOR.powi(2));
    let of_curve = if flow.is_funnel() { 0.0 } else { of_curve };
    add_multiple(&mut gradient.curves, of_curve, &flow.curves);
    let warps =
        flow.knots.chunks_exact(warp::PARAMETERS).zip(gradient.knots.chunks_mut(warp::PARAMETERS));
    let roughness: f64 = warps.map(|(own, gradient)| Warp::roughness(own, of_warp, gradient)).sum();
    of_warp * roughness + 0.5 * of_curve * dot(&flow.curves, &flow.curves)
}

/// The most probable model of the same form, found from this one.
pub fn train(data: &Data, model: Model, training: Training) -> Result<Model> {
    let (mut model, _) = data.scaled(model)?;
    // The search runs on whitened points, where all its parameters have like scales.
    let first: Vec<_> = model
        .parts
        .iter()
        .map(|(_, f)| Some(f.clone()).filter(|f| f.rank == f.dimension()))
        .collect();
    let inputs: Vec<_> = first
        .iter()
        .map(|f| f.as_ref().map_or(data.points.clone(), |f| f.whiten(&data.points)))
        .collect();
    for ((_, flow), _) in model.parts.iter_mut().zip(&first).filter(|(_, first)| first.is_some()) {
        *flow = flow.without_first_layer();
    }
    let constants: Vec<f64> = model.parts.iter().map(|(constant, _)| *constant).collect();
    let set = |parts: &mut [(f64, Flow)], mut parameters: &[f64]| {
        for ((constant, flow), first) in parts.iter_mut().zip(&constants) {
            *constant = first + parameters[0];
            let count =
                flow.parameters_mut().zip(&parameters[1..]).map(|(p, new)| *p = *new).count();
            parameters = &parameters[1 + count..];
        }
    };
    let weight = 2.0 / effective_size(&data.weights);
    let mut parts = model.parts.clone();
    let objective = |parameters: &[f64]| {
        crate::threads::check_interrupt()?;
        set(&mut parts, parameters);
        let passes = parts.iter().zip(&inputs).map(|((_, flow), points)| flow.forward(points));
        let Ok(passes) = passes.collect::<Result<Vec<_>>>() else {
            return Ok((f64::INFINITY, vec![0.0; parameters.len()]));
        };
        let logs = passes
            .iter()
            .zip(&parts)
            .map(|(pass, (c, _))| pass.log_densities.iter().map(|l| l + c).collect());
        let mut shares: Vec<Vec<f64>> = logs.collect();
        let log_model = match &mut shares[..] {
            [only] => std::mem::replace(only, vec![1.0; data.len()]),
            several => log_sums(several),
        };
        let (loss, slopes) = data.loss(&log_model);
        let level = loss.max(0.0) + training.good_enough;
        let (mut value, mut gradient) = (libm::log(level), Vec::with_capacity(parameters.len()));
        for (((_, flow), points), (pass, mut weights)) in
            parts.iter().zip(&inputs).zip(passes.iter().zip(shares))
        {
            weights.iter_mut().zip(&slopes).for_each(|(share, slope)| *share *= slope / level);
            let mut own = flow.backward(points, pass, &weights);
            value += penalty(flow, weight, &mut own);
            if flow.is_funnel() {
                // Its neck stays where the regression put it. Only the first coordinate's scaling is free.
                let curves = std::mem::replace(&mut own.curves, vec![0.0; flow.curves.len()]);
                (1..flow.rank).map(|j| j * (j - 1) + 1).for_each(|k| own.curves[k] = curves[k]);
                own.offset[1..].fill(0.0);
            }
            if training.keeps_axes || flow.is_funnel() {
                own.matrix
                    .iter_mut()
                    .enumerate()
                    .filter(|(k, _)| k % (flow.rank + 1) != 0)
                    .for_each(|(_, s)| *s = 0.0);
            }
            gradient.push(weights.iter().sum());
            gradient.extend(own.parameters());
        }
        let is_finite = !loss.is_nan() && gradient.iter().all(|slope: &f64| slope.is_finite());
        Ok::<_, Error>(if is_finite {
            (value, gradient)
        } else {
            (f64::INFINITY, vec![0.0; parameters.len()])
        })
    };
    let (mut start, mut scales) = (Vec::new(), Vec::new());
    for (_, flow) in &model.parts {
        start.extend([0.0].into_iter().chain(flow.parameters()));
        scales.extend([1.0].into_iter().chain(inverse_curvatures(flow)));
    }
    let bounds = vec![(-PARAMETER_REACH, PARAMETER_REACH); start.len()];
    scales.iter_mut().for_each(|scale| *scale *= 0.1);
    let (mut values, bar) = (Vec::new(), libm::log(training.bar + training.good_enough));
    let enough = libm::log(0.5 * training.enough);
    let goes_on = |value: f64| {
        values.push(value);
        let gain =
            values.len().checked_sub(WINDOW + 1).map_or(f64::INFINITY, |k| values[k] - value);
        gain > LEAST_GAINS[usize::from(training.is_cheap)]
            && value - HORIZON * gain < bar
            && value > enough
    };
    let settings = Settings { tolerance: TOLERANCE, iterations: MOST_STEPS, scales };
    set(&mut model.parts, &minimize_while(objective, start, &bounds, &settings, goes_on)?);
    for ((_, flow), first) in model.parts.iter_mut().zip(first) {
        if let Some(first) = first {
            *flow = flow.clone().after(&first);
        }
    }
    Ok(model)
}

/// A guess for each parameter. A knot acts on few points, and on fewer the further out it is.
fn inverse_curvatures(flow: &Flow) -> Vec<f64> {
    let knot = |k: usize| match k % warp::PARAMETERS {
        _ if flow.warps == Warps::Radial && k >= warp::PARAMETERS => 0.1,
        0 => 0.5,
        _ => 4.0,
    };
    let linear = std::iter::repeat_n(1.0, flow.offset.len())
        .chain(std::iter::repeat_n(0.5, flow.matrix.len()));
    linear
        .chain(std::iter::repeat_n(0.4, flow.curves.len()))
        .chain((0..flow.knots.len()).map(knot))
        .collect()
}
