//! A funnel: one coordinate t sets the scale of the others, as a hierarchical model's variance does.
//!
//! Down the neck the width shrinks exponentially, so a fit that is a little askew soon misses it, and no
//! weight shows that. So the neck's place and directions come from a regression of the logarithms,
//! log g = h(t) + Q₀(x) + exp(a t) Q₁(x) for quadratic Q₀ and Q₁, which is exact for normal levels.

use crate::adapt::clusters::moments;
use crate::adapt::flow::{FUNNEL_REACH, Flow};
use crate::adapt::kind::Kind;
use crate::adapt::matrix::{Eigen, identity, least_squares, product};
use crate::adapt::mixture::Model;
use crate::adapt::pool::effective_size;
use crate::adapt::selection::{FUNNEL_LEEWAY, Selection};
use crate::adapt::train::Data;
use crate::error::Result;
use crate::math::slices::add_multiple;
use crate::simd::dot;
use crate::threads::check_interrupt;

pub const KIND: Kind = Kind { name: "funnel", is_quick: true, propose };

/// The spread must change along an axis by this many standard errors, and by this factor of e for each
/// standard deviation.
const LEAST_EVIDENCE: f64 = 4.0;
const LEAST_SLOPE: f64 = 0.2;
const MOST_DIMENSIONS: usize = 24;
/// The regression's weights have this power, so that it heeds points far below the top.
const POWER: f64 = 0.05;
/// The range of a, for a standardised t, and the steps of the search in it.
const RATES: (f64, f64) = (0.4, 8.0);
const RATE_STEPS: usize = 12;
/// A direction narrows down the neck if Q₁ has this share of its curvature.
const NARROWING_SHARE: f64 = 0.1;

/// The axis with which the other coordinates' spread changes most, and the sign of the way to the neck.
fn neck(data: &Data, points: &[f64]) -> Option<(usize, f64)> {
    let (count, size) = (data.len(), points.len() / data.len());
    let mut squares = vec![0.0; count];
    for row in moments(points, &data.weights, 1.0)?.whiten(points).chunks(count) {
        squares.iter_mut().zip(row).for_each(|(sum, y)| *sum += y * y);
    }
    let total: f64 = data.weights.iter().sum();
    let slope = |row: &[f64]| {
        let term = |i: usize| {
            data.weights[i] * row[i] * libm::log((squares[i] - row[i] * row[i]).max(1e-3))
        };
        0.5 * (0..count).map(term).sum::<f64>() / total
    };
    let (axis, slope) = points
        .chunks(count)
        .map(slope)
        .enumerate()
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let error = 1.0 / (effective_size(&data.weights) * (size - 1) as f64).sqrt();
    (slope.abs() > LEAST_SLOPE.max(LEAST_EVIDENCE * error)).then_some((axis, -slope.signum()))
}

struct Regression {
    along: Vec<f64>,
    /// The terms of a quadratic, and then those of h. They and the values are times the roots of the weights.
    features: Vec<f64>,
    values: Vec<f64>,
    size: usize,
}

impl Regression {
    fn new(data: &Data, along: &[f64], others: &[f64]) -> Self {
        let (count, top) = (data.len(), data.log_targets.iter().copied().fold(f64::MIN, f64::max));
        let roots: Vec<f64> = data.weights.iter().map(|weight| weight.sqrt()).collect();
        let value = |(log, &root): (&f64, &f64)| if root > 0.0 { (log - top) * root } else { 0.0 };
        let values = data.log_targets.iter().zip(&roots).map(value).collect();
        let times =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
        let linear: Vec<Vec<f64>> = others.chunks(count).map(|row| times(row, &roots)).collect();
        let mut features = [roots.clone(), linear.concat()].concat();
        for (i, own) in linear.iter().enumerate() {
            others.chunks(count).take(i + 1).for_each(|row| features.extend(times(own, row)));
        }
        (0..3).fold(roots, |power, _| {
            let next = times(&power, along);
            features.extend(&next);
            next
        });
        Self { along: along.to_vec(), features, values, size: linear.len() }
    }

    fn terms(&self) -> usize {
        (self.size + 1) * (self.size + 2) / 2
    }

    /// The sum of the squared residuals, and the coefficients: Q₀'s, h's and Q₁'s.
    fn at(&self, rate: f64) -> Option<(f64, Vec<f64>)> {
        let factors: Vec<f64> =
            self.along.iter().map(|t| libm::exp((rate * t).min(60.0))).collect();
        let mut features = self.features.clone();
        for row in self.features.chunks(factors.len()).take(self.terms()) {
            features.extend(row.iter().zip(&factors).map(|(a, b)| a * b));
        }
        // Each is made a unit vector, since their sizes differ by many orders.
        let unit = |row: &mut [f64]| {
            let inverse = 1.0 / dot(row, row).sqrt();
            row.iter_mut().for_each(|entry| *entry *= inverse);
            inverse
        };
        let units: Vec<f64> = features.chunks_mut(factors.len()).map(unit).collect();
        let fit = least_squares(&features, &self.values)?;
        let mut residuals = product(&fit, 1, &features);
        add_multiple(&mut residuals, -1.0, &self.values);
        Some((dot(&residuals, &residuals), fit.iter().zip(units).map(|(a, b)| a * b).collect()))
    }

    /// The best rate of this sign, by golden sections.
    fn rate(&self, sign: f64) -> Result<f64> {
        let loss = |log: f64| self.at(sign * libm::exp(log)).map_or(f64::INFINITY, |own| own.0);
        let (mut near, mut far) = (libm::log(RATES.0), libm::log(RATES.1));
        let mut best = near + 0.382 * (far - near);
        let mut least = loss(best);
        for _ in 0..RATE_STEPS {
            check_interrupt()?;
            let trial = best + 0.382 * (far - best);
            match loss(trial) {
                own if own < least => (near, best, least) = (best, trial, own),
                _ => (near, far) = (trial, near),
            }
        }
        Ok(sign * libm::exp(best))
    }

    /// A quadratic's slope at the origin, and its downward curvature.
    fn quadratic<'a>(&self, coefficients: &'a [f64]) -> (&'a [f64], Vec<f64>) {
        let (size, mut matrix) = (self.size, vec![0.0; self.size * self.size]);
        let pairs = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        for ((i, j), coefficient) in pairs.zip(&coefficients[1 + size..]) {
            matrix[i * size + j] -= coefficient;
            matrix[j * size + i] -= coefficient;
        }
        (&coefficients[1..=size], matrix)
    }

    /// The flow whose first direction is the axis, and whose others are independent given that.
    fn flow(&self, rate: f64, axis: usize) -> Option<Flow> {
        let (size, fit) = (self.size, self.at(rate)?.1);
        let ((mouth_slope, mut whole), (neck_slope, neck)) =
            (self.quadratic(&fit), self.quadratic(&fit[self.terms() + 3..]));
        add_multiple(&mut whole, 1.0, &neck);
        let whole = Eigen::new(&whole).filter(|own| own.values[0] > 0.0)?;
        let (root, inverse) = (whole.with(f64::sqrt), whole.with(|value| 1.0 / value.sqrt()));
        let shares = Eigen::new(&product(&product(&inverse, size, &neck), size, &inverse))?;
        let (rows, duals) =
            (product(&shares.vectors, size, &root), product(&shares.vectors, size, &inverse));
        let mut flow = Flow::linear(identity(size + 1), &vec![0.0; size + 1]).curved().warped();
        (flow.reach, flow.matrix) =
            (FUNNEL_REACH, identity(size + 1)[axis * (size + 1)..][..=size].to_vec());
        for (j, ((row, dual), &share)) in
            rows.chunks(size).zip(duals.chunks(size)).zip(&shares.values).enumerate()
        {
            let (center, scale, slope) = match share > NARROWING_SHARE {
                true => (dot(dual, neck_slope) / share, share.sqrt(), 0.5 * rate),
                false => (dot(dual, neck_slope) + dot(dual, mouth_slope), 1.0, 0.0),
            };
            flow.matrix.extend(
                row[..axis].iter().chain(&[0.0]).chain(&row[axis..]).map(|own| own * scale),
            );
            (flow.offset[j + 1], flow.curves[j * (j + 1) + 1]) = (-center * scale, slope);
        }
        (shares.values[size - 1] > NARROWING_SHARE).then_some(flow)
    }
}

fn propose(selection: &mut Selection) -> Result<()> {
    let (data, size) = (selection.data(false), selection.space.dimension());
    if !(2..=MOST_DIMENSIONS).contains(&size)
        || data.has_edge
        || !selection.can_afford(size * (size + 1) + 3)
    {
        return Ok(());
    }
    let Some(frame) = moments(&data.points, &data.weights, f64::INFINITY) else { return Ok(()) };
    let Some((axis, sign)) = neck(data, &frame.whiten(&data.points)) else { return Ok(()) };
    let even = selection.data_with_power(POWER);
    let (points, count) = (frame.whiten(&even.points), even.len());
    let others = [&points[..axis * count], &points[(axis + 1) * count..]].concat();
    let regression = Regression::new(&even, &points[axis * count..][..count], &others);
    let Some(flow) = regression.flow(regression.rate(sign)?, axis) else { return Ok(()) };
    selection.train(Model::new(false, [flow.after(&frame)]), FUNNEL_LEEWAY).map(drop)
}
