//! Box probabilities in three dimensions, for the normal and for Student's t, singular or not.
//!
//! The quick way integrates Plackett's (1954) derivative along the path from the identity to the
//! correlation matrix, with the form that Genz (2004) gives it for t. Where its terms cancel, the slow
//! way integrates the conditional probability of two coordinates over the third.

use std::f64::consts::PI;

use super::exact::{self, Known, Plackett, pieces};
use super::interval::{Interval, log_masses};
use super::quadrature::{Signed, log_integral, signed_integral};
use super::radius::log_radial_density;
use crate::distributions::normal::PEAK_DENSITY;
use crate::math::slices;
use crate::simd::LANES;

/// The quick way must be this accurate, relatively. Student's slow way is far slower, so it waits longer.
const QUICK_ERROR: f64 = 1e-11;
const QUICK_STUDENT_ERROR: f64 = 1e-9;

/// Three coordinates. `opposite[k]` is the correlation of the two other than k.
#[derive(Clone, Copy)]
struct Triple {
    limits: [Interval; 3],
    opposite: [f64; 3],
    freedom: f64,
}

/// 1 − ρ².
fn unexplained(correlation: f64) -> f64 {
    ((1.0 - correlation) * (1.0 + correlation)).max(0.0)
}

/// Adds the logarithm of each interval's mass to `logs`.
fn add_log_masses(intervals: &[Interval], freedom: f64, logs: &mut [f64]) {
    for (intervals, logs) in intervals.chunks(LANES).zip(logs.chunks_mut(LANES)) {
        let all: [_; LANES] = std::array::from_fn(|i| intervals[i.min(intervals.len() - 1)]);
        if freedom.is_finite() {
            logs.iter_mut().zip(all).for_each(|(log, own)| *log += exact::log_mass(own, freedom));
        } else {
            let (lower, upper) = (all.map(|own| own.lower), all.map(|own| own.upper));
            let masses = log_masses(&lower, &upper, &all.map(|own| own.width));
            logs.iter_mut().zip(masses).for_each(|(log, mass)| *log += mass);
        }
    }
}

impl Triple {
    /// The same box, with coordinate `k` first.
    fn turned(mut self, k: usize) -> Self {
        self.limits.rotate_left(k);
        self.opposite.rotate_left(k);
        self
    }

    /// The covariance of the last two coordinates, given the first.
    fn partial(&self) -> f64 {
        libm::fma(-self.opposite[1], self.opposite[2], self.opposite[0])
    }

    fn determinant(&self) -> f64 {
        let [_, b, c] = self.opposite;
        (unexplained(b) * unexplained(c) - self.partial().powi(2)).max(0.0)
    }

    /// The probability if there were no correlation. Student's coordinates still share their radius.
    fn uncorrelated(&self) -> Known {
        if self.freedom.is_infinite() {
            return self
                .limits
                .map(|own| exact::univariate(own, self.freedom))
                .into_iter()
                .product();
        }
        // The variable is log R² in units of its spread. The integrand peaks near `peak`, and for a small
        // freedom it also steps wherever a limit times R is 1.
        let unit = (2.0 / self.freedom).sqrt().min(1.0);
        let distance = self.limits.iter().fold(0.0, |sum, own| libm::hypot(sum, own.distance()));
        let peak = -2.0 * libm::log(libm::hypot(1.0, distance / self.freedom.sqrt()));
        let ends = self.limits.iter().flat_map(Interval::finite_ends).filter(|_| unit == 1.0);
        let cuts = ends.map(|(_, end)| -2.0 * libm::log(end.abs())).filter(|&cut| cut < peak);
        let cuts = cuts.chain([peak]).map(|cut| cut / unit);
        let (log, error) = log_integral(&pieces(Interval::WHOLE, cuts), |points| {
            let squares: Vec<f64> = points.iter().map(|v| (v * unit).min(600.0)).collect();
            let mut radii: Vec<f64> = squares.iter().map(|y| (0.5 * y).max(-700.0)).collect();
            slices::exp(&mut radii);
            points.copy_from_slice(&squares);
            log_radial_density(self.freedom, points);
            for own in self.limits {
                let scaled: Vec<_> = radii.iter().map(|&radius| own.times(radius)).collect();
                add_log_masses(&scaled, f64::INFINITY, points);
            }
        });
        Known { log: log + libm::log(unit), error: error + 2e-14 }
    }

    /// Adds the derivative of the probability along the path that is due to the correlation of the last
    /// two coordinates. Each node is its share t of the way, and 1 − t.
    fn add_slopes(&self, nodes: &[[f64; 2]], determinant: f64, slopes: &mut [Signed]) {
        let ([own, first, second], [rho, with_second, with_first]) = (self.limits, self.opposite);
        let minors: f64 = self.opposite.map(unexplained).iter().sum();
        let partial = libm::fma(-rho, with_first, with_second);
        let variance = |[t, rest]: [f64; 2]| (rest + t * (1.0 - rho.abs())) * (1.0 + t * rho.abs());
        let corners = first.finite_ends().flat_map(|a| second.finite_ends().map(move |b| (a, b)));
        for ((a, h), (b, k)) in corners.filter(|_| rho != 0.0) {
            let at = |&[t, rest]: &[f64; 2]| {
                let (variance, residual) = (variance([t, rest]), k - rho * h + rest * rho * h);
                let square = h * h + residual * residual / variance;
                let center = t
                    * (with_first * h + (partial + rest * rho * with_first) * residual / variance);
                // The determinant on the path, as terms that cannot cancel.
                let left =
                    t * t * (t * determinant + rest * minors) + rest * rest * (3.0 * t + rest);
                let (log, widening) = match square / self.freedom {
                    _ if self.freedom.is_infinite() => (-0.5 * square, 1.0),
                    share => (-0.5 * self.freedom * libm::log1p(share), 1.0 + share),
                };
                (log, own.minus(center).times((variance / (left * widening)).sqrt()))
            };
            let (mut values, given): (Vec<f64>, Vec<Interval>) = nodes.iter().map(at).unzip();
            if own != Interval::WHOLE {
                add_log_masses(&given, self.freedom, &mut values);
            }
            slices::exp(&mut values);
            let factor = if a == b { rho } else { -rho } / (2.0 * PI);
            for ((slope, value), &node) in slopes.iter_mut().zip(values).zip(nodes) {
                slope.add(factor * value / variance(node).sqrt());
            }
        }
    }

    fn quick(&self) -> Option<Known> {
        let mut ends = self.limits.iter().flat_map(Interval::finite_ends);
        if ends.any(|(_, end)| end.abs() > 1e100) {
            return None;
        }
        let (base, determinant) = (self.uncorrelated(), self.determinant());
        let start = libm::exp(base.log);
        let (path, change) = signed_integral(start, |nodes, slopes| {
            (0..3).for_each(|k| self.turned(k).add_slopes(nodes, determinant, slopes));
        });
        let probability = start + path.sum;
        let (noise, allowed) = match self.freedom {
            f64::INFINITY => (0.0, QUICK_ERROR),
            freedom => (1e-13 + 4.0 * f64::EPSILON * freedom.min(1e5), QUICK_STUDENT_ERROR),
        };
        let rounding = 8.0 * f64::EPSILON * (2.0 - libm::log(start + path.size));
        let error = change + start * (base.error + rounding) + path.size * (noise + rounding);
        (probability > 1e-280 && error < allowed * probability)
            .then(|| Known::rounded(libm::log(probability), error / probability))
    }

    /// The integral over the first coordinate, in which nothing cancels.
    fn slow(&self) -> Known {
        let ([x, y, z], [_, with_z, with_y]) = (self.limits, self.opposite);
        let [spread_y, spread_z] = [with_y, with_z].map(|rho| unexplained(rho).sqrt());
        let is_singular =
            self.determinant() <= 48.0 * f64::EPSILON * spread_y.max(spread_z).powi(2);
        let rho = (self.partial() / (spread_y * spread_z)).clamp(-1.0, 1.0);
        let rule = (!is_singular && self.freedom.is_infinite()).then(|| Plackett::new(rho));
        let freedom = self.freedom + 1.0;
        let log_given = |at: f64, widening: f64| {
            let y = y.minus(with_y * at).times((spread_y * widening).recip());
            let z = z.minus(with_z * at).times((spread_z * widening).recip());
            if is_singular {
                let both = y.intersect(z.times(rho.signum()));
                return if both.is_empty() {
                    Known::ZERO.log
                } else {
                    exact::log_mass(both, freedom)
                };
            }
            let pair = || quick_pair(y, z, rho, freedom);
            let quick = rule.as_ref().map_or_else(pair, |rule| rule.rectangle(y, z));
            quick.unwrap_or_else(|| exact::bivariate(y, z, rho, freedom)).log
        };
        // The integrand peaks at the regression of x on a face or an edge. It steps where the regression
        // on x meets a face, and bends where the two conditional limits cross.
        let mut cuts = vec![0.0];
        for (limits, with) in [(y, with_y), (z, with_z)] {
            cuts.extend(limits.finite_ends().flat_map(|(_, end)| [end * with, end / with]));
        }
        for (h, k) in y.finite_ends().flat_map(|h| z.finite_ends().map(move |k| (h.1, k.1))) {
            let (between, ratio) = (self.opposite[0], rho.signum() * spread_y / spread_z);
            let residual = (k - between * h) / unexplained(between);
            cuts.push(with_y * h + (with_z - between * with_y) * residual);
            cuts.push((h - ratio * k) / (with_y - ratio * with_z));
        }
        let (log, error) = if self.freedom.is_finite() {
            let scale = (self.freedom + 1.0).sqrt();
            exact::over_student(x, self.freedom, cuts.into_iter(), |at| {
                log_given(at, libm::hypot(self.freedom.sqrt(), at) / scale)
            })
        } else {
            // A limit beyond this reach changes nothing, but would stretch the nodes past the mass.
            let reach = 1e3 * (40.0 + x.distance() + y.distance() + z.distance());
            let end = |end: f64| if end.abs() > reach { end * f64::INFINITY } else { end };
            let cuts = cuts.into_iter().filter(|cut| cut.abs() < reach);
            log_integral(&pieces(Interval::new(end(x.lower), end(x.upper)), cuts), |points| {
                for at in points {
                    *at = log_given(*at, 1.0) - 0.5 * *at * *at + PEAK_DENSITY.ln();
                }
            })
        };
        let inner = if self.freedom.is_finite() { QUICK_STUDENT_ERROR } else { QUICK_ERROR };
        Known::rounded(log, error + inner)
    }
}

/// The probability of a rectangle the quick way, unless its terms cancel.
pub fn quick_pair(x: Interval, y: Interval, correlation: f64, freedom: f64) -> Option<Known> {
    Triple { limits: [Interval::WHOLE, x, y], opposite: [correlation, 0.0, 0.0], freedom }.quick()
}

/// `opposite[k]` is the correlation of the two coordinates other than k. None may be ±1.
pub fn trivariate(limits: [Interval; 3], opposite: [f64; 3], freedom: f64) -> Known {
    let triple = Triple { limits, opposite, freedom };
    triple.quick().unwrap_or_else(|| {
        let masses = limits.map(|own| exact::log_mass(own, freedom));
        let tightest = (0..3).min_by(|&a, &b| masses[a].total_cmp(&masses[b])).unwrap_or(0);
        triple.turned(tightest).slow()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn the_two_ways_agree() {
        let (mut random, mut compared) = (Random::new(1, 0), 0);
        for turn in 0..9 {
            let mut draw = || 2.0 * random.uniform() - 1.0;
            // Every third matrix is singular.
            let rows = [(); 3].map(|()| [draw(), draw(), if turn % 3 == 0 { 0.0 } else { draw() }]);
            let dot = |i: usize, j: usize| (0..3).map(|k| rows[i][k] * rows[j][k]).sum::<f64>();
            let opposite =
                [(1, 2), (2, 0), (0, 1)].map(|(i, j)| dot(i, j) / (dot(i, i) * dot(j, j)).sqrt());
            let limits = [f64::INFINITY, 2.0, 3.0].map(|width| {
                let lower = draw() - 1.0;
                Interval::new(lower, lower + width)
            });
            let freedom = if turn == 0 { 3.5 } else { f64::INFINITY };
            let triple = Triple { limits, opposite, freedom };
            if let Some(quick) = triple.quick() {
                let slow = triple.slow();
                assert!((quick.log - slow.log).abs() < 1e-11, "{turn}: {quick:?}, {slow:?}");
                compared += 1;
            }
        }
        assert!(compared > 6);
    }
}
