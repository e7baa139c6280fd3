//! Box probabilities in one and two dimensions, to about twelve digits however small they are.

use std::f64::consts::{FRAC_PI_2, PI};

use fearless_simd::prelude::*;

use super::interval::{FARTHEST, Interval, log_masses};
use super::quadrature::{GAUSS_LEGENDRE, log_integral};
use crate::distributions::Student;
use crate::distributions::normal::{PEAK_DENSITY, log_cdf as normal_log_cdf};
use crate::math::elementary::exp;
use crate::simd::{LANES, load, splat, total, vectorized};

/// The logarithm of a probability, and a bound on that logarithm's error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Known {
    pub log: f64,
    pub error: f64,
}

impl Known {
    pub const ZERO: Self = Self { log: f64::NEG_INFINITY, error: 0.0 };
    pub const ONE: Self = Self { log: 0.0, error: 0.0 };

    /// Adds the rounding error that a logarithm of this size carries.
    pub fn rounded(log: f64, error: f64) -> Self {
        if log == f64::NEG_INFINITY {
            return Self::ZERO;
        }
        Self { log: log.min(0.0), error: error + 16.0 * f64::EPSILON * log.abs() }
    }

    pub fn times(self, other: Self) -> Self {
        Self { log: self.log + other.log, error: self.error + other.error }
    }
}

impl std::iter::Product for Known {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::ONE, Self::times)
    }
}

/// Past this freedom the continued fraction for Student's distribution function loses digits.
const NEARLY_NORMAL: f64 = 1e5;

/// The logarithm of Student's distribution function, or of the normal one.
pub fn log_cdf(t: f64, freedom: f64) -> f64 {
    if !(NEARLY_NORMAL..f64::INFINITY).contains(&freedom) || t * t > 1e-3 * freedom {
        return Student(freedom).log_cdf(t);
    }
    // The first two terms of Hill's (1970) normalising transformation.
    let shifted = freedom - 0.5;
    let z = (shifted * libm::log1p(t * t / freedom)).sqrt().copysign(t);
    normal_log_cdf(z + z * (z * z + 3.0) / (48.0 * shifted * shifted))
}

/// The logarithm of the mass of an interval under Student's t, or under the normal.
pub fn log_mass(interval: Interval, freedom: f64) -> f64 {
    let student = Student(freedom);
    let Interval { lower, upper, width } =
        interval.times(if interval.lower < -interval.upper { -1.0 } else { 1.0 });
    if lower < -1.0 {
        let outside = libm::exp(log_cdf(lower, freedom)) + libm::exp(log_cdf(-upper, freedom));
        return libm::log1p(-outside);
    }
    if freedom.is_infinite() {
        return interval.log_mass();
    }
    let (near, far) = (log_cdf(-lower, freedom), log_cdf(-upper, freedom));
    if near == f64::NEG_INFINITY {
        return near;
    }
    if near - far > 0.05 || width > 0.5 * (lower.abs() + freedom.sqrt()) {
        return near + libm::log(-libm::expm1(far - near));
    }
    // The two tails would cancel, but the density barely changes.
    let first = student.log_pdf(lower);
    let term =
        |&(x, weight): &(f64, f64)| weight * libm::exp(student.log_pdf(lower + x * width) - first);
    first + libm::log(width * GAUSS_LEGENDRE.iter().map(term).sum::<f64>())
}

/// The relative error of Student's functions, which grows with the freedom.
fn student_error(freedom: f64) -> f64 {
    if freedom.is_finite() { 4e-12 + 4.0 * f64::EPSILON * freedom.min(NEARLY_NORMAL) } else { 0.0 }
}

pub fn univariate(interval: Interval, freedom: f64) -> Known {
    let log = log_mass(interval, freedom);
    let cancellation = if interval.width < 1.0 { 1e-13 } else { 0.0 };
    Known::rounded(log, (cancellation + 4e-15 + student_error(freedom)) * (-log).min(1.0))
}

/// Plackett's integral over the correlation, as in Drezner and Wesolowsky (1990), for one ρ.
///
/// The variable is the angle φ = acos |ρ|. Panels shrink with it, as the integrand steepens.
pub struct Plackett {
    correlation: f64,
    /// For each node: 1 / (2 sin² φ), 1 / (1 + cos φ) and the weight.
    columns: [Vec<f64>; 3],
}

impl Plackett {
    pub fn new(correlation: f64) -> Self {
        let mut columns: [Vec<f64>; 3] = Default::default();
        let (mut start, mut left) = (libm::acos(correlation.abs()), libm::asin(correlation.abs()));
        while left > 0.0 {
            let length = left.min(start.max(1e-9));
            for (x, weight) in GAUSS_LEGENDRE.iter().copied() {
                let (sine, cosine) = libm::sincos((start + x * length).min(FRAC_PI_2));
                columns[0].push(0.5 / (sine * sine));
                columns[1].push(1.0 / (1.0 + cosine));
                columns[2].push(weight * length / (2.0 * PI));
            }
            (start, left) = (start + length, left - length);
        }
        Self { correlation, columns }
    }

    /// How far the correlation moves the probability of the quadrant with corner (h, k).
    fn corner(&self, h: f64, k: f64) -> f64 {
        if h.abs().max(k.abs()) > 40.0 {
            return 0.0;
        }
        let sign = self.correlation.signum();
        let (gap, product) = ((h - sign * k) * (h - sign * k), sign * h * k);
        let [steep, gentle, weights] = &self.columns;
        sign * vectorized!(simd => {
            let mut sum = splat(simd, 0.0);
            for i in (0..weights.len()).step_by(LANES) {
                let gentle = load(simd, &gentle[i..], 0.0) * -product;
                let density = exp(load(simd, &steep[i..], 0.0).mul_add(-gap, gentle));
                sum = density.mul_add(load(simd, &weights[i..], 0.0), sum);
            }
            total(sum)
        })
    }

    /// The normal probability of a rectangle, unless its terms cancel or it is too far out.
    pub fn rectangle(&self, x: Interval, y: Interval) -> Option<Known> {
        let masses = log_masses(&[x.lower, y.lower], &[x.upper, y.upper], &[x.width, y.width]);
        let terms = [
            libm::exp(masses[0] + masses[1]),
            self.corner(x.upper, y.upper),
            self.corner(x.lower, y.lower),
            -self.corner(x.lower, y.upper),
            -self.corner(x.upper, y.lower),
        ];
        let probability: f64 = terms.iter().sum();
        let error = 2e-14 * terms.iter().map(|term| term.abs()).sum::<f64>() + 1e-24;
        (error < 1e-11 * probability)
            .then(|| Known::rounded(libm::log(probability), error / probability))
    }
}

/// Cuts `range` at those of the `cuts` that are inside it.
pub fn pieces(range: Interval, cuts: impl Iterator<Item = f64>) -> Vec<Interval> {
    let mut ends: Vec<f64> = cuts.filter(|&cut| range.lower < cut && cut < range.upper).collect();
    if ends.is_empty() {
        // It may know its width better than its ends do.
        return vec![range];
    }
    ends.extend([range.lower, range.upper]);
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    ends.windows(2).map(|pair| Interval::new(pair[0], pair[1])).collect()
}

/// The probability of a rectangle as ∫ density(x) P(Y in y | x) dx, in which nothing cancels.
pub fn bivariate(x: Interval, y: Interval, correlation: f64, freedom: f64) -> Known {
    let (x, y) = if y.width < x.width { (y, x) } else { (x, y) };
    let spread = ((1.0 - correlation) * (1.0 + correlation)).sqrt();
    // The integrand peaks or steps only where the box meets one of the two regression lines.
    let crossings = [y.lower, y.upper].map(|end| [end * correlation, end / correlation]);
    let cuts = crossings.into_iter().flatten().chain([0.0]);
    let (log, error) = if freedom.is_infinite() {
        let reach = 2.0 * (x.distance() + y.distance()) / spread + 40.0;
        // A limit beyond that reach changes nothing, but would stretch the nodes past the mass.
        let end = |end: f64| if end.abs() > reach { end * f64::INFINITY } else { end };
        let ends = (end(x.lower), end(x.upper));
        let x = if ends == (x.lower, x.upper) { x } else { Interval::new(ends.0, ends.1) };
        log_integral(&pieces(x, cuts.filter(|cut| cut.abs() < reach)), |points| {
            for points in points.chunks_mut(LANES) {
                let end = |end: f64| -> [f64; LANES] {
                    let at = |i: usize| points[i.min(points.len() - 1)];
                    std::array::from_fn(|i| (end - correlation * at(i)) * spread.recip())
                };
                let masses = log_masses(&end(y.lower), &end(y.upper), &[y.width / spread; LANES]);
                for (point, mass) in points.iter_mut().zip(masses) {
                    *point = mass - 0.5 * *point * *point + PEAK_DENSITY.ln();
                }
            }
        })
    } else {
        // These only mark the scale, and would cut a thin side into pieces of rounded widths.
        let scales = [y.lower, -y.lower, y.upper, -y.upper].into_iter().filter(|_| x.width > 1e-3);
        over_student(x, freedom, cuts.chain(scales), |at| {
            let scale = spread * libm::hypot(freedom.sqrt(), at) / (freedom + 1.0).sqrt();
            log_mass(y.minus(correlation * at).times(scale.recip()), freedom + 1.0)
        })
    };
    Known::rounded(log, error + 2e-13 + student_error(freedom))
}

/// The logarithm of ∫ density(x) exp(`log_given`(x)) dx for Student's t, and its error. The variable is
/// s = asinh x, on which the tails are exponential.
pub fn over_student(
    x: Interval,
    freedom: f64,
    cuts: impl Iterator<Item = f64>,
    log_given: impl Fn(f64) -> f64,
) -> (f64, f64) {
    let mut parts = pieces(x, cuts);
    for part in &mut parts {
        let mut mapped = Interval::new(libm::asinh(part.lower), libm::asinh(part.upper));
        if part.width < 1e-5 * libm::hypot(1.0, part.lower) {
            mapped.width = part.width / libm::hypot(1.0, part.lower + 0.5 * part.width);
        }
        *part = mapped;
    }
    let last = libm::asinh(FARTHEST * FARTHEST);
    log_integral(&parts, |points| {
        for point in points {
            // Past the range of floats, the integrand is a plain exponential in s.
            let s = point.clamp(-last, last);
            let at = libm::sinh(s);
            *point = Student(freedom).log_pdf(at) + log_given(at) - freedom * (*point - s).abs()
                + libm::log(libm::cosh(s));
        }
    })
}
