//! Following a sample's most surprising value, which may lie on the skirt of a narrow peak.
//!
//! A polynomial stands for the rest of the integrand, and a climb goes up the logarithm of what that
//! leaves. On a skirt this soon grows by orders of magnitude. At a kink or a face it does not.

use super::climb::Climb;
use super::mode::Mode;
use super::polynomial::Polynomial;
use crate::adapt::explore::around_peak;
use crate::adapt::map::{Map, Unchanged};
use crate::adapt::mixture::Mixture;
use crate::adapt::pool::select;
use crate::adapt::space::{Axis, Space};
use crate::distributions::normal::{cdf_in_place, quantile_in_place};
use crate::error::Result;

/// The polynomial is fitted to this many points.
const FITTED: usize = 256;
/// A residual is surprising if it is this many times what only one in so many passes.
const SURPRISE: f64 = 3.0;
const USUAL_PLACE: usize = 32;
/// The largest residuals are weighed against the polynomial's own error there.
const WEIGHED: usize = 16;
/// Each step must raise the residual by this many factors of e on average, until it has risen by the
/// second in all. Only then is it a peak.
const LEAST_GAIN: f64 = 0.7;
const PEAK_GAIN: f64 = 2.5;
const MOST_STEPS: usize = 14;
/// Further out than this, a climb is going to a face or a tail, which the probes see to.
const FARTHEST: f64 = 3.5;

/// A peak that stands out of the rest of the integrand.
#[derive(Clone)]
pub struct Peak {
    mode: Mode,
    /// How far its top is from the rest.
    pub rise: f64,
    /// The least that it adds to the mean of the values.
    pub mass: f64,
}

impl Peak {
    pub fn map(&self) -> Result<Mixture> {
        around_peak(&self.mode.flow, self.mode.widths.iter().copied().fold(f64::MAX, f64::min))
    }
}

#[derive(Clone)]
pub struct Outlier {
    space: Space,
    model: Polynomial,
    climb: Climb,
    first_height: f64,
}

/// The polynomial's variables at some points of the unit cube.
fn variables(space: &Space, mut unit: Vec<f64>) -> Vec<f64> {
    for (axis, row) in space.rows_mut(&mut unit) {
        if axis == Axis::Normal {
            quantile_in_place(row);
            row.iter_mut().for_each(|z| *z /= 3.0);
        } else {
            row.iter_mut().for_each(|u| *u = 2.0 * *u - 1.0);
        }
    }
    unit
}

/// Climbs are in the normal scores of the unit cube's coordinates, whatever the axes.
fn scores(space: &Space) -> Space {
    Space(vec![Axis::Normal; space.dimension()])
}

impl Outlier {
    /// From points of the unit cube, a coordinate after another. `None` if no value is surprising, or
    /// further from the model than this `noise`. The points after the `sampled` ones were chosen as hints.
    pub fn among(
        space: &Space,
        unit: &[f64],
        values: &[f64],
        sampled: usize,
        noise: f64,
    ) -> Option<Self> {
        let (count, points) = (values.len(), variables(space, unit.to_vec()));
        let fit = |left_out: usize| {
            let places: Vec<usize> = (0..sampled.min(FITTED)).filter(|&i| i != left_out).collect();
            Polynomial::new(&select(&points, count, &places), &select(values, count, &places))
        };
        let model = fit(count)?;
        let residual = |(i, (own, value)): (usize, (f64, &f64))| ((value - own).abs(), i);
        let mut residuals: Vec<_> = model
            .values(&points, count)
            .into_iter()
            .zip(values)
            .enumerate()
            .map(residual)
            .filter(|own| own.0.is_finite())
            .collect();
        let order = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        let usual_place = residuals.len().checked_sub(1)?.min(count / USUAL_PLACE);
        let (largest, usual, _) = residuals.select_nth_unstable_by(usual_place, order);
        let least = SURPRISE * usual.0.max(noise);
        largest.sort_by(order);
        let weighed =
            largest.iter().take(WEIGHED).filter(|own| own.0 > least).map(|&(residual, i)| {
                // The model is least sure near the corners, where smooth integrands leave the most.
                let leverage = model.leverage(&select(&points, count, &[i]));
                (residual / leverage.max(1.0).sqrt(), i)
            });
        let (_, place) = weighed.min_by(order).filter(|own| own.0 > least)?;
        let model = if place < sampled.min(FITTED) { fit(place)? } else { model };
        let height = libm::log(
            (values[place] - model.values(&select(&points, count, &[place]), 1)[0]).abs(),
        );
        let mut start = select(unit, count, &[place]);
        quantile_in_place(&mut start);
        let spacing = libm::pow(count as f64, -1.0 / start.len() as f64);
        let climb =
            Climb::new(start, height, &vec![0.5 * spacing; space.dimension()], f64::EPSILON);
        height.is_finite().then(|| Self {
            space: space.clone(),
            model,
            climb,
            // A hint may be at the top already.
            first_height: if place < sampled { height } else { libm::log(least) },
        })
    }

    fn gain(&self) -> f64 {
        self.climb.height - self.first_height
    }

    fn is_inside(&self) -> bool {
        self.climb.point.iter().all(|z| z.abs() < FARTHEST)
    }

    /// The points of the unit cube whose values it needs. There are none once it is over.
    pub fn ask(&self) -> Vec<Vec<f64>> {
        let (mut points, steps) = (Vec::new(), self.climb.steps);
        let is_gaining = self.gain() >= PEAK_GAIN.min(LEAST_GAIN * self.climb.moves as f64);
        if is_gaining && self.is_inside() && steps < MOST_STEPS && self.climb.moves + 3 > steps {
            self.climb.ask(&mut points);
        }
        for point in &mut points {
            point.iter_mut().for_each(|z| *z = z.clamp(-1.5 * FARTHEST, 1.5 * FARTHEST));
            cdf_in_place(point);
        }
        points
    }

    pub fn tell(&mut self, values: &[f64]) {
        let height = |(unit, value): (Vec<f64>, &f64)| {
            let residual = value - self.model.values(&variables(&self.space, unit), 1)[0];
            if residual.is_finite() { libm::log(residual.abs()) } else { f64::NEG_INFINITY }
        };
        let heights: Vec<f64> = self.ask().into_iter().zip(values).map(height).collect();
        self.climb.tell(&scores(&self.space), &mut heights.into_iter());
    }

    /// What it has led to, once it is over.
    pub fn peak(&self) -> Option<Peak> {
        (self.gain() >= PEAK_GAIN && self.is_inside() && self.ask().is_empty()).then_some(())?;
        let (mut climb, size) = (self.climb.clone(), self.space.dimension());
        cdf_in_place(&mut climb.point);
        Unchanged.push(&self.space, &mut climb.point).ok()?;
        let density =
            |axis: Axis, z: f64| Some(Unchanged.log_density(&Space(vec![axis]), &[z]).ok()?[0]);
        let mut log_density = 0.0;
        for (j, &axis) in self.space.0.iter().enumerate() {
            let own = density(axis, climb.point[j])?;
            let stretch = libm::exp(density(Axis::Normal, self.climb.point[j])? - own);
            climb.directions[j..].iter_mut().step_by(size).for_each(|entry| *entry *= stretch);
            log_density += own;
        }
        let mode = Mode::new(&climb)?;
        Some(Peak {
            rise: libm::exp(mode.height),
            mass: libm::exp(mode.log_mass + log_density),
            mode,
        })
    }
}
