//! Gauss–Legendre nodes, and a double-exponential rule that works on logarithms.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use super::interval::Interval;
use crate::math::elementary::exp;
use crate::math::slices;
use crate::simd::{LANES, load, splat, total, vectorized};

/// Nodes and weights on [0, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let order = count as f64;
    let node = |i: usize| {
        let (mut x, mut slope) = (libm::cos(PI * (i as f64 + 0.75) / (order + 0.5)), 0.0);
        for _ in 0..6 {
            let (previous, value) = (1..count)
                .map(|k| k as f64)
                .fold((1.0, x), |(a, b), k| (b, ((2.0 * k + 1.0) * x * b - k * a) / (k + 1.0)));
            slope = order * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..count).map(node).collect()
}

pub static GAUSS_LEGENDRE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss_legendre(24));

const LEVELS: usize = 8;
const FIRST_STEP: f64 = 0.125;

/// A node of the rule of Takahasi and Mori, at some distance from an end.
struct Node {
    distance: f64,
    log_weight: f64,
}

/// For each halving of the step, the nodes that it adds, with |t| at most `reach`.
fn levels(reach: f64, node: fn(f64) -> Node) -> Vec<Vec<Node>> {
    let level = |level: usize| {
        let step = FIRST_STEP / f64::from(1 << level);
        let last = (reach / step) as i32;
        let is_new = |k: &i32| level == 0 || k % 2 != 0;
        (-last..=last).filter(is_new).map(|k| node(f64::from(k) * step)).collect()
    };
    (0..LEVELS).map(level).collect()
}

/// On [0, 1]. A negative distance is measured from the upper end.
static BOUNDED: LazyLock<Vec<Vec<Node>>> = LazyLock::new(|| {
    levels(3.5, |t| {
        let distance = 1.0 / (1.0 + libm::exp(PI * libm::sinh(t.abs())));
        let weight = PI * libm::cosh(t) * distance * (1.0 - distance);
        Node { distance: distance.copysign(t), log_weight: libm::log(weight) }
    })
});

static HALF_LINE: LazyLock<Vec<Vec<Node>>> = LazyLock::new(|| {
    levels(4.25, |t| {
        let log = FRAC_PI_2 * libm::sinh(t);
        Node { distance: libm::exp(log), log_weight: log + libm::log(FRAC_PI_2 * libm::cosh(t)) }
    })
});

/// log Σ exp(term).
pub fn log_sum(terms: &[f64]) -> f64 {
    let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top == f64::NEG_INFINITY {
        return top;
    }
    let sum = vectorized!(simd => {
        let mut sum = splat(simd, 0.0);
        for terms in terms.chunks(LANES) {
            sum += exp(load(simd, terms, f64::NEG_INFINITY) - top);
        }
        total(sum)
    });
    top + libm::log(sum)
}

/// The logarithm of an integral over `pieces`, and a bound on that logarithm's error.
///
/// `log_integrand` replaces points by the logarithms of their values. The nodes crowd towards
/// the ends of each piece, so that is where the peaks and steps must be.
pub fn log_integral(pieces: &[Interval], log_integrand: impl Fn(&mut [f64])) -> (f64, f64) {
    let (mut estimate, mut change) = (f64::NEG_INFINITY, 0.0);
    let (mut values, mut log_weights) = (Vec::new(), Vec::new());
    for level in 0..LEVELS {
        for &Interval { lower, upper, width } in pieces {
            let (rule, scale) =
                if width.is_finite() { (&BOUNDED, width) } else { (&HALF_LINE, 1.0) };
            let log_scale = libm::log(scale * FIRST_STEP / f64::from(1 << level));
            values.extend(rule[level].iter().map(|node| match node.distance * scale {
                offset if lower.is_infinite() => upper - offset,
                offset if offset < 0.0 => upper + offset,
                offset => lower + offset,
            }));
            log_weights.extend(rule[level].iter().map(|node| node.log_weight + log_scale));
        }
        log_integrand(&mut values);
        values.iter_mut().zip(log_weights.drain(..)).for_each(|(value, weight)| *value += weight);
        values.push(estimate - std::f64::consts::LN_2);
        let refined = log_sum(&values);
        values.clear();
        change = if refined == estimate { 0.0 } else { (refined - estimate).abs() };
        estimate = refined;
        if level > 0 && change < 1e-12 + 1e-15 * estimate.abs() {
            break;
        }
    }
    (estimate, change)
}

/// A sum, and the sum of its terms' sizes.
#[derive(Clone, Copy, Default)]
pub struct Signed {
    pub sum: f64,
    pub size: f64,
}

impl Signed {
    pub fn add(&mut self, term: f64) {
        self.sum += term;
        self.size += term.abs();
    }
}

/// An integral over [0, 1] that will be added to `scale`, and a bound on its error.
///
/// `add_values` gets each node as t and 1 − t, and adds the integrand's terms there.
pub fn signed_integral(
    scale: f64,
    add_values: impl Fn(&[[f64; 2]], &mut [Signed]),
) -> (Signed, f64) {
    let (mut integral, mut change) = (Signed::default(), 0.0);
    for (level, rule) in BOUNDED.iter().enumerate() {
        let ends = |node: &Node| match node.distance {
            ..0.0 => [1.0 + node.distance, -node.distance],
            distance => [distance, 1.0 - distance],
        };
        let mut values = vec![Signed::default(); rule.len()];
        add_values(&rule.iter().map(ends).collect::<Vec<_>>(), &mut values);
        let mut weights: Vec<f64> = rule.iter().map(|node| node.log_weight).collect();
        slices::exp(&mut weights);
        let step = FIRST_STEP / f64::from(1 << level);
        let mut refined = Signed { sum: 0.5 * integral.sum, size: 0.5 * integral.size };
        for (value, weight) in values.iter().zip(weights) {
            refined.sum += step * weight * value.sum;
            refined.size += step * weight * value.size;
        }
        change = (refined.sum - integral.sum).abs();
        integral = refined;
        if level > 0 && change <= 1e-14 * (scale + integral.size) {
            break;
        }
    }
    (integral, change)
}
