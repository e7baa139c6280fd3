//! A learned map: one flow, or a mixture of them.

use super::flow::Flow;
use super::map::Map;
use super::space::Space;
use crate::distributions::normal::quantile_in_place;
use crate::error::{Result, ensure};
use crate::math::slices::{self, add_multiple, log_sums};
use crate::threads::check_interrupt;

/// No part of a fitted mixture gets less than this share of an even split.
pub(super) const LEAST_SHARE: f64 = 0.1;

/// The constant of a part that is drawn from, but is no part of the fit.
pub(super) const DEFENSIVE: f64 = f64::MIN;

/// A function of latent points: the sum of some flows' densities, each times a constant.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// The kind of fit that made it.
    pub kind: String,
    /// Whether the flows act on the straight chart.
    pub is_straight: bool,
    /// Each flow, with the logarithm of the factor on its pass's densities.
    pub parts: Vec<(f64, Flow)>,
}

impl Model {
    pub fn new(is_straight: bool, flows: impl IntoIterator<Item = Flow>) -> Self {
        Self {
            kind: String::new(),
            is_straight,
            parts: flows.into_iter().map(|flow| (0.0, flow)).collect(),
        }
    }
}

/// The first coordinate of the cube is cut into a slab for each flow, so a point has one value.
///
/// Each standard normal variable v becomes c sinh(v/c) before it enters a flow. That makes the tails
/// heavier than the fit's, so the ratio falls to zero at the faces and between the slabs, and a part
/// that the fit missed gets some points.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    pub(super) model: Model,
    pub(super) shares: Vec<f64>,
    /// c: the smaller, the heavier the tails.
    pub(super) tail_scale: f64,
    /// Whether it was made only to look for the mass, so that its sample must not end a run.
    pub is_exploring: bool,
    /// The latent points that the user gave, if it was made from some: a coordinate after another.
    pub hints: Vec<f64>,
    /// From [`Flow::completed`].
    completed: Vec<(f64, Vec<f64>)>,
}

impl Mixture {
    pub(super) fn new(
        model: Model,
        shares: Vec<f64>,
        tail_scale: f64,
        is_exploring: bool,
    ) -> Result<Self> {
        let is_positive = |x: &f64| *x > 0.0 && x.is_finite();
        ensure!(
            (shares.iter().sum::<f64>() - 1.0).abs() < 1e-9
                && shares.iter().chain([&tail_scale]).all(is_positive)
                && model.parts.iter().all(|(_, flow)| flow.parameters().all(f64::is_finite)),
            "the map's numbers are out of range"
        );
        let completed = model
            .parts
            .iter()
            .map(|(_, flow)| check_interrupt().and_then(|()| flow.completed()))
            .collect::<Result<_>>()?;
        Ok(Self { model, shares, tail_scale, is_exploring, hints: Vec::new(), completed })
    }

    pub(super) fn with_hints(self, hints: Vec<f64>) -> Self {
        Self { hints, ..self }
    }

    /// The model without its defensive parts.
    pub(super) fn fitted(&self) -> Model {
        let mut model = self.model.clone();
        while model.parts.len() > 1 && model.parts.pop_if(|part| part.0 == DEFENSIVE).is_some() {}
        model
    }

    /// The mixture of those parts that have a fair share.
    pub(super) fn heavy_parts(&self) -> Result<Self> {
        let least = 1.5 * LEAST_SHARE / self.shares.len() as f64;
        let parts = self.model.parts.iter().cloned().zip(&self.shares);
        let (parts, shares): (_, Vec<f64>) = parts.filter(|(_, share)| **share > least).unzip();
        let shares = shares.iter().map(|share| share / shares.iter().sum::<f64>()).collect();
        Self::new(Model { parts, ..self.model.clone() }, shares, self.tail_scale, true)
    }

    pub(super) fn named(mut self, kind: &str) -> Self {
        self.model.kind = kind.into();
        self
    }

    pub fn dimension(&self) -> usize {
        self.model.parts[0].1.dimension()
    }

    /// What was learned, in words that follow "a".
    pub fn description(&self) -> String {
        let (kind, rank) = (&self.model.kind, self.model.parts[0].1.rank);
        match self.fitted().parts.len() {
            1 if rank == 1 && self.dimension() > 1 => format!("{kind}, along 1 direction"),
            1 if rank < self.dimension() => format!("{kind}, along {rank} directions"),
            1 => kind.clone(),
            parts => format!("{kind}, in {parts} parts"),
        }
    }

    fn push_part(&self, part: usize, mut points: Vec<f64>) -> Vec<f64> {
        let flow = &self.model.parts[part].1;
        quantile_in_place(&mut points);
        let count = points.len() / flow.dimension();
        let own = &mut points[..flow.rank * count];
        own.iter_mut().for_each(|v| *v /= self.tail_scale);
        slices::sinh(own);
        own.iter_mut().for_each(|v| *v *= self.tail_scale);
        flow.push(&self.completed[part].1, points)
    }

    fn log_density_of(&self, part: usize, points: &[f64]) -> Result<Vec<f64>> {
        let (mut pass, scale) = (self.model.parts[part].1.forward(points)?, self.tail_scale);
        let (mut logs, count) = (pass.log_jacobians, points.len() / self.dimension());
        for row in pass.normals.chunks_mut(count) {
            row.iter_mut().for_each(|w| *w = (*w / scale).clamp(-1e100, 1e100));
            let mut stretches: Vec<f64> = row.iter().map(|x| 1.0 + x * x).collect();
            slices::ln(&mut stretches);
            slices::asinh(row);
            stretches.iter_mut().zip(row).for_each(|(sum, v)| *sum += (scale * *v).powi(2));
            add_multiple(&mut logs, -0.5, &stretches);
        }
        let constant = self.completed[part].0 + libm::log(self.shares[part]);
        Ok(logs.into_iter().map(|log| (log + constant).max(-1e300)).collect())
    }
}

impl Map for Mixture {
    fn push(&self, space: &Space, points: &mut [f64]) -> Result<()> {
        let (count, mut low, first) =
            (space.count(points), 0.0, points[..space.count(points)].to_vec());
        for (part, share) in self.shares.iter().enumerate() {
            let high = if part + 1 == self.shares.len() { 1.0 } else { low + share };
            let rows: Vec<usize> =
                (0..count).filter(|&i| (low..high).contains(&first[i])).collect();
            let places =
                || (0..space.dimension()).flat_map(|j| rows.iter().map(move |i| j * count + i));
            let mut own: Vec<f64> = places().map(|place| points[place]).collect();
            own[..rows.len()]
                .iter_mut()
                .for_each(|u| *u = ((*u - low) / (high - low)).clamp(1e-19, 1.0 - 1e-16));
            if !rows.is_empty() {
                places().zip(self.push_part(part, own)).for_each(|(place, z)| points[place] = z);
            }
            low = high;
        }
        // Further out, a square could overflow. Such points are out of every axis's range.
        points.iter_mut().for_each(|z| *z = if z.is_nan() { -1e30 } else { z.clamp(-1e30, 1e30) });
        if self.model.is_straight {
            space.unstraighten(points);
        }
        Ok(())
    }

    fn log_density(&self, space: &Space, latent: &[f64]) -> Result<Vec<f64>> {
        let chart = self.model.is_straight.then(|| space.straighten(latent));
        let points = chart.as_ref().map_or(latent, |(points, _)| points);
        let parts = (0..self.shares.len()).map(|part| self.log_density_of(part, points));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        let mut logs = if parts.len() == 1 { parts.remove(0) } else { log_sums(&mut parts) };
        chart.inspect(|(_, log_jacobians)| add_multiple(&mut logs, 1.0, log_jacobians));
        Ok(logs)
    }
}
