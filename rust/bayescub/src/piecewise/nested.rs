//! An iterated integral: a line whose values are the integrand's, or else the integrals of other lines.

use std::sync::Arc;

use super::axis::Axis;
use super::line::Line;
use super::samples::Sum;
use crate::error::Result;
use crate::estimator::Round;
use crate::math::random::Random;
use crate::threads::check_interrupt;

/// The inner integrals start with this share of the tolerance, which shrinks by the second factor
/// while their errors add up to too much.
const INNER_SHARE: f64 = 0.1;
const TIGHTENING: f64 = 0.125;
const TIGHTEST_SHARE: f64 = 1e-6;

#[derive(Clone, Debug)]
struct Inner {
    integral: Arc<Nested>,
    may_fail: bool,
    /// The neighbours whose marks it has had, each with the features that it had then.
    heard: Vec<(usize, usize)>,
}

#[derive(Clone, Debug)]
pub struct Nested {
    pub line: Line,
    /// Those of the later coordinates, and an integral over them for each point of the line.
    later_axes: Vec<Arc<Axis>>,
    inner: Vec<Inner>,
    /// The points whose integrals are being worked on.
    active: Vec<usize>,
    inner_share: f64,
    /// The most features that any inner integral has.
    inner_features: usize,
    seed: u64,
}

impl Nested {
    pub fn new(axes: &[Arc<Axis>], seed: u64) -> Self {
        Self {
            line: Line::new(axes[0].clone(), Random::new(seed, 0)),
            later_axes: axes[1..].to_vec(),
            inner: Vec::new(),
            active: Vec::new(),
            inner_share: INNER_SHARE,
            inner_features: 0,
            seed,
        }
    }

    fn inner_mut(&mut self, point: usize) -> &mut Self {
        Arc::make_mut(&mut self.inner[point].integral)
    }

    /// Starts an integral for each point that the line wants.
    fn start_inner(&mut self) {
        for (point, may_fail) in std::mem::take(&mut self.line.samples.wanted) {
            let seed = Random::new(self.seed, point + 1).bits();
            let integral = Arc::new(Self::new(&self.later_axes, seed));
            self.inner.push(Inner { integral, may_fail, heard: Vec::new() });
            self.active.push(point);
        }
    }

    /// Adds to a round the points that it is waiting for. They begin with these coordinates.
    pub fn ask(&mut self, before: &mut Vec<f64>, may_fail: bool, round: &mut Round) {
        if self.later_axes.is_empty() {
            for &(point, own) in &self.line.samples.wanted {
                round.points.extend(&*before);
                round.push(&[self.line.samples.xs[point]], own || may_fail);
            }
            return;
        }
        self.start_inner();
        for point in self.active.clone() {
            before.push(self.line.samples.xs[point]);
            // Where an inner line insists on a value, it must be allowed to fail no longer.
            let may_fail = may_fail || self.inner[point].may_fail;
            let inner = self.inner_mut(point);
            let is_new = inner.line.totals.is_empty();
            inner.ask(before, may_fail && is_new, round);
            before.pop();
        }
    }

    /// Takes their values, in the same order.
    pub fn tell(&mut self, rows: &mut std::slice::Chunks<f64>) {
        let Line { samples, axis, .. } = &mut self.line;
        for ((point, _), row) in std::mem::take(&mut samples.wanted).into_iter().zip(&mut *rows) {
            let weight = axis.weight(samples.xs[point]);
            samples
                .slot(point, row.len())
                .iter_mut()
                .zip(row)
                .for_each(|(own, y)| *own = y * weight);
        }
        self.active.clone().into_iter().for_each(|point| self.inner_mut(point).tell(rows));
        if self.line.totals.is_empty() {
            self.active.clone().into_iter().for_each(|point| self.adopt(point, false));
            self.line.fit();
        }
    }

    pub fn rescale(&mut self, factors: &[f64]) {
        self.line.rescale(factors);
        (0..self.inner.len()).for_each(|point| self.inner_mut(point).rescale(factors));
    }

    /// Takes an inner integral for the value at its point. One that diverges has failed.
    fn adopt(&mut self, point: usize, is_final: bool) {
        let (inner, Line { samples, axis, .. }) = (&self.inner[point].integral, &mut self.line);
        let (totals, weight) = (&inner.line.totals, axis.weight(samples.xs[point]));
        let has_failed = is_final && inner.has_failed();
        let values = samples.slot(point, totals.len()).iter_mut().zip(totals);
        values.for_each(|(own, total)| {
            *own = if has_failed { f64::NAN } else { total.value * weight }
        });
        samples.errors.resize(samples.values.len(), 0.0);
        for (error, total) in samples.errors[point * totals.len()..].iter_mut().zip(totals) {
            let own =
                if total.whole_error().is_finite() { total.whole_error() } else { total.size };
            *error = if has_failed { 0.0 } else { own * weight };
        }
        self.inner_features = self.inner_features.max(inner.features());
        self.line.touch(point);
    }

    fn has_failed(&self) -> bool {
        self.line.totals.iter().any(|total| !total.whole_error().is_finite())
            || self.line.has_no_value()
    }

    /// If the integrand failed all along an inner line that matters, asks for one of its points again.
    fn insist(&mut self, point: usize) {
        if self.later_axes.is_empty() {
            return self.line.samples.wanted.push((point, false));
        }
        self.inner_mut(point).insist(0);
        self.activate(point);
    }

    fn features(&self) -> usize {
        self.line.features.places.len() + self.inner_features
    }

    /// Points at and between its features, which a neighbouring line could miss if they are close.
    fn marks(&self) -> Vec<Vec<f64>> {
        let mut places = self.line.features.places.clone();
        places.sort_by(f64::total_cmp);
        let middles = places.windows(2).map(|pair| 0.5 * pair[0] + 0.5 * pair[1]);
        let mut places: Vec<f64> = middles.chain(places.iter().copied()).collect();
        let xs = &self.line.samples.xs;
        if places.is_empty() {
            let richest =
                (0..self.inner.len()).max_by_key(|&point| self.inner[point].integral.features());
            places.extend(richest.map(|point| xs[point]));
        }
        let marks_at = |x: f64| {
            let nearest = (0..self.inner.len())
                .min_by(|&a, &b| (xs[a] - x).abs().total_cmp(&(xs[b] - x).abs()));
            let rest = nearest.map_or_else(Vec::new, |point| self.inner[point].integral.marks());
            let rest = if rest.is_empty() { vec![Vec::new()] } else { rest };
            rest.into_iter().map(move |own| [vec![x], own].concat())
        };
        places.into_iter().flat_map(marks_at).collect()
    }

    fn look_at(&mut self, mark: &[f64]) {
        let Some((&x, rest)) = mark.split_first() else { return };
        let span = self.line.samples.spans[0];
        if let Some(point) = self.line.witness(x, span).filter(|_| !self.later_axes.is_empty()) {
            self.start_inner();
            self.inner_mut(point).look_at(rest);
            self.activate(point);
        }
    }

    fn activate(&mut self, point: usize) {
        if !self.active.contains(&point) {
            self.active.push(point);
        }
    }

    /// Of a finished integral and each neighbour, the one with fewer features looks at the other's.
    fn compare_with_neighbours(&mut self, point: usize) {
        for other in self.line.neighbours(point).collect::<Vec<_>>() {
            let count = |own: usize| self.inner[own].integral.features();
            let (giver, taker) =
                if count(point) > count(other) { (point, other) } else { (other, point) };
            let news = (giver, count(giver));
            if count(giver) > count(taker) && !self.inner[taker].heard.contains(&news) {
                self.inner[taker].heard.push(news);
                for mark in self.inner[giver].integral.marks() {
                    self.inner_mut(taker).look_at(&mark);
                }
                self.activate(taker);
            }
        }
    }

    /// Has the active integrals plan, and adopts those that are done.
    fn plan_inner(&mut self, tolerances: &[f64]) -> Result<()> {
        let (totals, mut finished) = (self.line.totals.clone(), Vec::new());
        let epsilon = self.line.samples.epsilon;
        for point in std::mem::take(&mut self.active) {
            let (samples, share) = (&self.line.samples, self.inner_share);
            let span = samples.spans[point] * self.line.axis.weight(samples.xs[point]);
            // Each may err by its part of the line's length, or by its part of the mass.
            let allowed = |own: &[Sum]| {
                let each = tolerances.iter().zip(&totals).zip(own);
                let part = |total: &Sum, own: &Sum| (own.size / total.size).min(f64::MAX);
                let allowed = |((tolerance, total), own): ((&f64, _), &Sum)| {
                    share
                        * (tolerance / span)
                            .max((tolerance * part(total, own)).min(0.01 * own.size))
                };
                each.map(allowed).collect()
            };
            match self.inner_mut(point).plan(&allowed, epsilon)? {
                true => self.active.push(point),
                false => finished.push(point),
            }
        }
        finished.iter().for_each(|&point| self.adopt(point, true));
        if self.inner_features > 0 {
            finished.into_iter().for_each(|point| self.compare_with_neighbours(point));
        }
        Ok(())
    }

    /// Decides which points it needs next, and says whether there are any.
    pub fn plan(
        &mut self,
        tolerances_for: &dyn Fn(&[Sum]) -> Vec<f64>,
        epsilon: f64,
    ) -> Result<bool> {
        self.line.set_epsilon(epsilon);
        if self.is_waiting() {
            return Ok(true);
        } else if self.later_axes.is_empty() {
            return Ok(self.line.plan(tolerances_for));
        }
        loop {
            check_interrupt()?;
            let tolerances = tolerances_for(&self.line.totals);
            if !self.active.is_empty() {
                self.plan_inner(&tolerances)?;
                if self.is_waiting() {
                    return Ok(true);
                }
            } else if self.line.plan(tolerances_for) {
                return Ok(true);
            } else {
                let tolerances = tolerances_for(&self.line.totals);
                let failure = self
                    .line
                    .failure(&tolerances)
                    .filter(|_| self.divergence(&tolerances).is_none());
                if let Some(point) =
                    failure.filter(|&point| self.inner[point].integral.line.samples.has_failed(0))
                {
                    self.insist(point);
                    return Ok(true);
                }
                let is_short = |(total, tolerance): (&Sum, &f64)| {
                    total.whole_error() > *tolerance && total.carried > 0.25 * total.whole_error()
                };
                if self.inner_share < TIGHTEST_SHARE
                    || !self.line.totals.iter().zip(&tolerances).any(is_short)
                {
                    return Ok(false);
                }
                self.inner_share *= TIGHTENING;
                self.active = (0..self.inner.len()).collect();
            }
        }
    }

    /// Whether it has asked for points that have no values yet.
    pub fn is_waiting(&self) -> bool {
        let waits = |&point: &usize| self.inner[point].integral.is_waiting();
        !self.line.samples.wanted.is_empty()
            || (!self.active.is_empty() && self.active.iter().all(waits))
    }

    /// Where the integral diverges: the coordinate, and the place on it.
    pub fn divergence(&self, tolerances: &[f64]) -> Option<(usize, f64)> {
        let inner = || {
            let failed = self.line.failure(tolerances).or(self.line.has_no_value().then_some(0));
            let inner = &self.inner.get(failed?)?.integral;
            inner.divergence(&vec![0.0; tolerances.len()]).map(|(j, place)| (j + 1, place))
        };
        self.line.divergence().map(|place| (0, place)).or_else(inner)
    }

    /// Whether a normal axis has mass where it ends.
    pub fn is_cut_short(&self, tolerances: &[f64]) -> bool {
        let Line { samples, axis, .. } = &self.line;
        let is_heavy = |point: usize| {
            tolerances.iter().enumerate().any(|(k, most)| samples.value(point, k).abs() > *most)
        };
        let is_inner_short = |(inner, &x): (&Inner, _)| {
            inner.integral.is_cut_short(
                &tolerances.iter().map(|most| most / axis.weight(x)).collect::<Vec<_>>(),
            )
        };
        (axis.is_normal
            && (0..samples.xs.len())
                .any(|point| samples.xs[point].abs() == axis.high && is_heavy(point)))
            || (self.later_axes.iter().any(|own| own.is_normal)
                && self.inner.iter().zip(&samples.xs).any(is_inner_short))
    }

    /// The points of its first round.
    pub fn first_size(axes: &[Arc<Axis>]) -> usize {
        axes.iter()
            .map(|axis| Line::new(axis.clone(), Random::new(0, 0)).samples.xs.len())
            .product()
    }

    pub fn count_lines(&self) -> usize {
        1 + self.inner.iter().map(|inner| inner.integral.count_lines()).sum::<usize>()
    }
}
