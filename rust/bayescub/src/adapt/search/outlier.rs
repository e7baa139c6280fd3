//! Following a sample's most surprising value, which may lie on the skirt of a narrow peak.
//!
//! A polynomial stands for the rest of the integrand, and a climb goes up the logarithm of what that
//! leaves. On a skirt this soon grows by orders of magnitude. At a kink or a face it does not.

use super::climb::Climb;
use super::mode::Mode;
use super::polynomial::{Polynomial, Regression};
use crate::adapt::explore::around_peak;
use crate::adapt::map::{Map, Unchanged};
use crate::adapt::mixture::Mixture;
use crate::adapt::pool::select;
use crate::adapt::space::{Axis, Space};
use crate::distributions::normal::{cdf_in_place, quantile_in_place};
use crate::error::Result;

/// The most points and terms of a quick polynomial, and of the one that follows if that is rough:
const EFFORTS: [(usize, usize); 2] = [(256, 56), (512, 160)];
/// if it misses by this share of the values' size, which could hide the skirt of a peak that matters.
const ROUGH: f64 = 1e-4;
const POINTS_PER_TERM: usize = 2;
/// A root or a pole at a face would spoil the fit, and outweigh any skirt. So the points this near a face
/// are not fitted, and their residuals are judged beside each other's, and more strictly.
const RIM: f64 = 0.01;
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

/// A polynomial through the values at the first of these `places`, with no more terms than it needs.
fn background(
    points: &[f64],
    values: &[f64],
    places: &[usize],
) -> Option<(Regression, Polynomial)> {
    let fit = |(count, terms): (usize, usize)| {
        let count = count.min(places.len());
        let [points, own] = [points, values].map(|all| select(all, values.len(), &places[..count]));
        let regression = Regression::new(&points, count, terms.min(count / POINTS_PER_TERM))?;
        let (model, miss) = regression.fit(&own, None)?;
        let size = own.iter().map(|own| own.abs()).sum::<f64>() / count as f64;
        Some(((regression, model), miss > ROUGH * size))
    };
    let (quick, is_rough) = fit(EFFORTS[0])?;
    Some(is_rough.then(|| fit(EFFORTS[1])).flatten().map_or(quick, |(better, _)| better))
}

/// The largest of some residuals with their places, and the size of a usual one.
fn largest_and_usual(mut residuals: Vec<(f64, usize)>) -> (Vec<(f64, usize)>, f64) {
    let order = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
    let place = (residuals.len() / USUAL_PLACE).max(2);
    if place >= residuals.len() {
        return (residuals, 0.0);
    }
    let usual = residuals.select_nth_unstable_by(place, order).1.0;
    residuals.truncate(place);
    residuals.sort_by(order);
    residuals.truncate(WEIGHED);
    (residuals, usual)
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
        let is_inner =
            |i: usize| unit[i..].iter().step_by(count).all(|u| (RIM..=1.0 - RIM).contains(u));
        let fitted: Vec<usize> = (0..sampled).filter(|&i| is_inner(i)).take(EFFORTS[1].0).collect();
        let (regression, model) = background(&points, values, &fitted)?;
        let residuals = model.values(&points, count).into_iter().zip(values);
        let residuals = residuals.map(|(own, value)| (value - own).abs()).zip(0..);
        let (inner, outer) =
            residuals.filter(|own| own.0.is_finite()).partition(|own| is_inner(own.1));
        let (mut least, mut best) = (SURPRISE * noise, None);
        for (residuals, factor) in [(inner, SURPRISE), (outer, SURPRISE * SURPRISE)] {
            let (largest, usual) = largest_and_usual(residuals);
            least = least.max(factor * usual);
            for (residual, i) in largest.into_iter().filter(|own| own.0 > least) {
                // The model is least sure near the corners, where smooth integrands leave the most.
                let leverage = regression.leverage(&select(&points, count, &[i]));
                let surprise = residual / leverage.max(1.0).sqrt() / least;
                if surprise > best.map_or(1.0, |(most, _, _)| most) {
                    best = Some((surprise, i, least));
                }
            }
        }
        let ((_, place, least), fitted) = (best?, &fitted[..regression.count]);
        let model = match fitted.binary_search(&place) {
            Ok(own) => regression.fit(&select(values, count, fitted), Some(own))?.0,
            Err(_) => model,
        };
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
            climb: climb.on_skirt(),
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
