//! A smooth increasing function of one variable: w = sinh(s(asinh x)), where the slope of s is
//! piecewise linear. With every parameter zero it changes nothing. It can skew a normal variable,
//! give it a wall, or give it tails as heavy as Cauchy's over any range that a sample can show.

use std::array::from_fn;

use fearless_simd::prelude::*;

use crate::math::elementary::{ROUNDER, exp_m1};
use crate::math::slices;
use crate::simd::{LANES, Lanes, load, splat, store, vectorized};

const KNOTS: usize = 13;
const SPACING: f64 = 0.5;
const MIDDLE: usize = KNOTS / 2;
/// Past this value of s, the density is zero for every purpose.
const REACH: f64 = 25.0;
/// A softened warp is this much wider, and twice that on the side of a wall.
const SOFTENING: f64 = 1.5;
/// s(0), and then the logarithm of the slope of s at each knot.
pub const PARAMETERS: usize = KNOTS + 1;

/// A value for each knot, padded so that any four bits are a place in it.
type ByKnot = [f64; 16];

pub struct Warp {
    slopes: ByKnot,
    /// s at each knot.
    values: ByKnot,
}

/// What a pass forwards leaves for the pass backwards.
pub struct Warped {
    /// asinh x in units of the spacing, from the first knot; and the slope of asinh.
    places: Vec<f64>,
    stretches: Vec<f64>,
    /// The slope of s, and cosh s.
    slopes: Vec<f64>,
    cosines: Vec<f64>,
    pub outputs: Vec<f64>,
    pub log_slopes: Vec<f64>,
}

/// The knot before each place, how far it is towards the next, and how far past the end of the knots.
#[inline(always)]
fn locate<S: Simd>(place: Lanes<S>) -> ([usize; LANES], Lanes<S>, Lanes<S>) {
    let inside = place.max(0.0).min(KNOTS as f64 - 1.0);
    let knot = inside.floor().min(KNOTS as f64 - 2.0);
    let bits = (knot + ROUNDER).to_array();
    (from_fn(|i| bits[i].to_bits() as usize % 16), inside - knot, (place - inside) * SPACING)
}

#[inline(always)]
fn gather<S: Simd>(simd: S, table: &ByKnot, knots: &[usize; LANES], step: usize) -> Lanes<S> {
    Lanes::from_fn(simd, |i| table[(knots[i] + step) % 16])
}

impl Warp {
    pub fn new(parameters: &[f64]) -> Self {
        let mut slopes: ByKnot = from_fn(|k| parameters[k.min(KNOTS - 1) + 1]);
        slices::exp(&mut slopes);
        let mut values = [0.0; _];
        for k in 1..KNOTS {
            values[k] = values[k - 1] + 0.5 * SPACING * (slopes[k - 1] + slopes[k]);
        }
        Self { slopes, values: values.map(|value| value - values[MIDDLE] + parameters[0]) }
    }

    /// It goes over the points several times, since short chains of instructions overlap better.
    pub fn forward(&self, inputs: &[f64]) -> Warped {
        let [mut places, mut stretches, mut slopes, mut cosines, mut outputs, mut log_slopes] =
            from_fn(|_| vec![0.0; inputs.len()]);
        let octets = || (0..inputs.len()).step_by(LANES);
        vectorized!(simd => for i in octets() {
            let x = load(simd, &inputs[i..], 0.0);
            let root = x.mul_add(x, 1.0).sqrt();
            store(x.abs() + root, &mut places[i..]);
            store(splat(simd, 1.0) / root, &mut stretches[i..]);
        });
        slices::ln(&mut places);
        vectorized!(simd => {
            for i in octets() {
                let t = load(simd, &places[i..], 0.0).copysign(load(simd, &inputs[i..], 0.0));
                let place = t.mul_add(1.0 / SPACING, MIDDLE as f64);
                let (knots, share, beyond) = locate(place);
                let first = gather(simd, &self.slopes, &knots, 0);
                let slope = first + (gather(simd, &self.slopes, &knots, 1) - first) * share;
                let gain = share * (first + slope) * (0.5 * SPACING) + beyond * slope;
                store(gather(simd, &self.values, &knots, 0) + gain, &mut outputs[i..]);
                store(slope, &mut slopes[i..]);
                store(place, &mut places[i..]);
            }
            for i in octets() {
                let s = load(simd, &outputs[i..], 0.0);
                let less_one = exp_m1(s.abs().min(REACH));
                let inverse = splat(simd, 1.0) / (less_one + 1.0);
                let sine = less_one.mul_add(inverse, less_one) * 0.5;
                store(sine.copysign(s), &mut outputs[i..]);
                store(sine + inverse, &mut cosines[i..]);
            }
            for (log, ((slope, cosh), stretch)) in log_slopes.iter_mut().zip(slopes.iter().zip(&cosines).zip(&stretches)) {
                *log = slope * cosh * stretch;
            }
        });
        slices::ln(&mut log_slopes);
        Warped { places, stretches, slopes, cosines, outputs, log_slopes }
    }

    /// Turns a loss's slopes in the outputs into those in the inputs, given also its slopes in the
    /// log slopes. It adds those in the parameters to `gradient`.
    pub fn backward(
        &self,
        inputs: &[f64],
        warped: &Warped,
        slopes: &mut [f64],
        by_log_slopes: &[f64],
        gradient: &mut [f64],
    ) {
        // For each span: the slopes in its first knot's value, and in the slopes at its two ends.
        let mut by_spans = [[0.0; 4]; 16];
        vectorized!(simd => for i in (0..inputs.len()).step_by(LANES) {
            let (knots, share, beyond) = locate(load(simd, &warped.places[i..], 0.0));
            let (slope, cosh) = (load(simd, &warped.slopes[i..], 1.0), load(simd, &warped.cosines[i..], 1.0));
            let (weight, stretch) = (load(simd, &by_log_slopes[i..], 0.0), load(simd, &warped.stretches[i..], 0.0));
            let (shared, zero) = (weight / (cosh * slope), splat(simd, 0.0));
            let by_value = load(simd, &slopes[i..], 0.0) * cosh + shared * slope * load(simd, &warped.outputs[i..], 0.0);
            let (by_value, direct) = (cosh.simd_lt(3e10).select(by_value, zero), shared * cosh);
            let half = share * (0.5 * SPACING);
            let by_slope = direct + by_value * (half + beyond);
            let by_end = by_slope * share;
            let terms = [by_value.to_array(), (by_value * half + by_slope - by_end).to_array(), by_end.to_array()];
            for (lane, &knot) in knots.iter().enumerate() {
                (0..3).for_each(|part| by_spans[knot][part] += terms[part][lane]);
            }
            let rise = gather(simd, &self.slopes, &knots, 1) - gather(simd, &self.slopes, &knots, 0);
            let by_t = by_value * slope + beyond.simd_eq(0.0).select(direct * rise * (1.0 / SPACING), zero);
            store((by_t - weight * load(simd, &inputs[i..], 0.0) * stretch) * stretch, &mut slopes[i..]);
        });
        let mut by_values = by_spans.map(|span| span[0]);
        let mut by_slopes = by_spans.map(|span| span[1]);
        (1..KNOTS).for_each(|k| by_slopes[k] += by_spans[k - 1][2]);
        let (total, mut later) = (by_values.iter().sum::<f64>(), 0.0);
        by_values[MIDDLE] -= total;
        for k in (1..KNOTS).rev() {
            later += by_values[k];
            by_slopes[k] += 0.5 * SPACING * later;
            by_slopes[k - 1] += 0.5 * SPACING * later;
        }
        gradient[0] += total;
        (0..KNOTS).for_each(|k| gradient[k + 1] += by_slopes[k] * self.slopes[k]);
    }

    /// From outputs to inputs, in place.
    pub fn invert(&self, values: &mut [f64]) {
        slices::asinh(values);
        for value in values.iter_mut() {
            let knot = self.values[1..KNOTS - 1].partition_point(|known| known < value);
            let inside = value.clamp(self.values[0], self.values[KNOTS - 1]);
            let (first, rise) = (self.slopes[knot], self.slopes[knot + 1] - self.slopes[knot]);
            let gain = inside - self.values[knot];
            let slope = (first * first + 2.0 * rise * gain / SPACING).max(0.0).sqrt();
            let t = (knot as f64 - MIDDLE as f64) * SPACING + 2.0 * gain / (first + slope);
            *value = (t + (*value - inside) / slope).clamp(-100.0, 100.0);
        }
        slices::sinh(values);
    }

    /// The parameters of a wider warp with one slope throughout, and so without walls.
    pub fn softened(&self) -> [f64; PARAMETERS] {
        let mut places = [-3.0, -1.0, 0.0, 1.0, 3.0];
        self.invert(&mut places);
        let [lowest, low, median, high, highest] = places;
        let widened = |near: f64, far: f64| {
            // 0 for a normal tail or a heavier one, and 1 for a sheer wall.
            let steepness = (1.0 - 0.5 * (far - near) / (near - median)).max(0.0);
            libm::asinh(median + (near - median) * SOFTENING * (1.0 + steepness))
        };
        let (low, high) = (widened(low, lowest), widened(high, highest));
        let slope = 2.0 * libm::asinh(1.0) / (high - low);
        from_fn(|k| if k == 0 { -0.5 * slope * (low + high) } else { libm::log(slope) })
    }

    /// Half the sum of the squared changes in the log slope. `weight` times its gradient is added.
    pub fn roughness(parameters: &[f64], weight: f64, gradient: &mut [f64]) -> f64 {
        let change = |k: usize| {
            let change = parameters[k + 1] - parameters[k];
            gradient[k + 1] += weight * change;
            gradient[k] -= weight * change;
            0.5 * change * change
        };
        (1..KNOTS).map(change).sum()
    }
}
