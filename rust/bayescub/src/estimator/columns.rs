//! Between the integrand's values, which may be logarithms or have a weight, and plain columns to
//! integrate.

use std::borrow::Cow;

use crate::fit::{Interval, Intervals, Target};
use crate::model::Summary;
use crate::problem::Layout;

/// A unit changes only when a logarithm passes it by this much, so that squares stay within range.
const HEADROOM: f64 = 64.0;
/// For the sake of `log_evidence`, a weight is wanted to this share even where no output needs it.
const VAGUEST_WEIGHT: f64 = 0.01;

/// A logarithm becomes its exponential, in a unit that follows the largest. With a weight w, each output
/// f becomes (f − c) w, so that an offset adds nothing to the error of the ratio.
#[derive(Clone, Debug)]
pub struct Columns {
    is_log: bool,
    has_weight: bool,
    width: usize,
    /// The logarithm of each column's unit, or of the weight's; −∞ until it has been positive.
    units: Vec<f64>,
    centers: Vec<f64>,
    log_volume: f64,
}

impl Columns {
    pub fn new(layout: &Layout, is_log: bool, volume: f64) -> Self {
        let (width, has_weight) = (layout.width(), layout.has_log_weight);
        let units = vec![f64::NEG_INFINITY; if is_log { width } else { has_weight.into() }];
        let (centers, log_volume) = (Vec::new(), libm::log(volume.abs()));
        Self { is_log, has_weight, width, units, centers, log_volume }
    }

    /// The columns of new values; and if a unit has changed, what the earlier ones are multiplied by.
    pub fn convert<'a>(&mut self, values: &'a [f64]) -> (Cow<'a, [f64]>, Option<Vec<f64>>) {
        if self.units.is_empty() {
            return (values.into(), None);
        }
        let (width, first) = (self.width, self.width - self.units.len());
        let mut factors = vec![1.0; width];
        for (k, unit) in (first..).zip(&mut self.units) {
            let rows = values.chunks(width).filter(|row| row[k] > *unit + HEADROOM);
            let Some(top) = rows.max_by(|a, b| a[k].total_cmp(&b[k])) else { continue };
            if self.has_weight && self.centers.is_empty() {
                self.centers = top[..first].to_vec();
            }
            factors[if self.has_weight { 0..width } else { k..k + 1 }]
                .fill(libm::exp(*unit - top[k]));
            *unit = top[k];
        }
        let mut columns = values.to_vec();
        for row in columns.chunks_mut(width) {
            let (outputs, logs) = row.split_at_mut(first);
            for (log, unit) in logs.iter_mut().zip(&self.units) {
                *log = if *log == f64::NEG_INFINITY { 0.0 } else { libm::exp(*log - unit) };
            }
            for (k, output) in outputs.iter_mut().enumerate() {
                *output = (*output - self.centers.get(k).unwrap_or(&0.0)) * logs[0];
            }
        }
        (columns.into(), factors.iter().any(|&factor| factor != 1.0).then_some(factors))
    }

    /// From each column's mean, its half-width, and the part of its error that rounding causes.
    pub fn intervals(&self, target: &Target, columns: &[[f64; 3]]) -> Intervals {
        let interval = |[mean, half_width, rounding]: [f64; 3], log_scale: Option<f64>| {
            let log_scale = log_scale.map(|log| log.max(f64::MIN) + self.log_volume);
            let own_scale = log_scale.filter(|_| mean != 0.0);
            let plain = Interval::unfitted(Summary::of(&[mean]), target.layout.epsilon, own_scale);
            Interval { mean, half_width, rounding: rounding + plain.rounding, log_scale, ..plain }
        };
        let columns = match columns.split_last() {
            Some((&[weight, vagueness, rounding], outputs)) if self.has_weight => {
                let (vagueness, rounding) = (vagueness / weight.abs(), rounding / weight.abs());
                let ratio = |(k, own): (usize, &[f64; 3])| {
                    let [offset, error, noise] = own.map(|number| number / weight);
                    let mean = self.centers.get(k).unwrap_or(&0.0) + offset;
                    let errors =
                        [error + offset.abs() * vagueness, noise + offset.abs() * rounding];
                    match weight > 0.0 {
                        true => interval([mean, errors[0], errors[1]], None),
                        false => interval([0.0, f64::INFINITY, 0.0], None),
                    }
                };
                let unit = self.units[0] + libm::log(weight.max(0.0));
                let own =
                    interval([1.0, vagueness.min(f64::INFINITY), rounding.min(1.0)], Some(unit));
                outputs.iter().enumerate().map(ratio).chain([own]).collect()
            }
            _ => {
                let unit = |k: usize| self.is_log.then(|| self.units[k]);
                columns.iter().enumerate().map(|(k, own)| interval(*own, unit(k))).collect()
            }
        };
        Intervals { target: target.clone(), columns }
    }

    /// The half-width that would do for each column, if these are their means.
    pub fn allowed(&self, target: &Target, means: &[f64]) -> Vec<f64> {
        let exact: Vec<_> = means.iter().map(|&mean| [mean, 0.0, 0.0]).collect();
        let (intervals, parts) = (self.intervals(target, &exact), target.layout.parts());
        let tolerance = |k: usize| {
            let (atol, rtol) = target.tolerances[k / parts];
            let magnitude = intervals.magnitude(k / parts).min(f64::MAX);
            (atol + rtol * magnitude) / (1.0 + rtol) / (parts as f64).sqrt()
        };
        let outputs = 0..target.layout.output_columns();
        if self.has_weight {
            // Half of each tolerance is for the output's own column, and half for the weight's.
            let weight = means[self.width - 1].abs();
            let share = |k: usize| 0.49 * tolerance(k) * weight / means[k].abs();
            let share = outputs.clone().map(share).fold(VAGUEST_WEIGHT, f64::min);
            return outputs.map(|k| 0.49 * tolerance(k) * weight).chain([share * weight]).collect();
        }
        let own = |k: usize| match self.is_log {
            true => -means[k].abs() * libm::expm1(-tolerance(k)),
            false => tolerance(k) / target.volume.abs(),
        };
        outputs.map(own).collect()
    }
}
