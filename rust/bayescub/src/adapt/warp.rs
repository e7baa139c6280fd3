//! A smooth increasing function of one variable: w = sinh(s(asinh x)), where the slope of s is
//! piecewise linear. With every parameter zero it changes nothing. It can skew a normal variable,
//! give it a wall, or give it tails as heavy as Cauchy's over any range that a sample can show.

use crate::math::slices;
use crate::simd::vectorized;

const KNOTS: usize = 13;
const SPACING: f64 = 0.5;
const MIDDLE: usize = KNOTS / 2;
/// Past this value of s, the density is zero for every purpose.
const REACH: f64 = 25.0;
/// s(0), and then the logarithm of the slope of s at each knot.
pub const PARAMETERS: usize = KNOTS + 1;

pub struct Warp {
    slopes: [f64; KNOTS],
    /// s at each knot.
    values: [f64; KNOTS],
}

/// What a pass forwards leaves for the pass backwards.
pub struct Warped {
    /// asinh x.
    stretched: Vec<f64>,
    pub outputs: Vec<f64>,
    pub log_slopes: Vec<f64>,
}

/// The knot before `t`, how far `t` is towards the next, and how far past the end of the knots.
#[inline(always)]
fn locate(t: f64) -> (usize, f64, f64) {
    let place = t * (1.0 / SPACING) + MIDDLE as f64;
    let inside = if place > 0.0 { place.min(KNOTS as f64 - 1.0) } else { 0.0 };
    let knot = (inside as u32 as usize).min(KNOTS - 2);
    (knot, inside - knot as u32 as f64, (place - inside) * SPACING)
}

impl Warp {
    pub fn new(parameters: &[f64]) -> Self {
        let mut slopes: [f64; KNOTS] = std::array::from_fn(|k| parameters[k + 1]);
        slices::exp(&mut slopes);
        let mut values = [0.0; KNOTS];
        for k in 1..KNOTS {
            values[k] = values[k - 1] + 0.5 * SPACING * (slopes[k - 1] + slopes[k]);
        }
        Self { slopes, values: values.map(|value| value - values[MIDDLE] + parameters[0]) }
    }

    /// s and its slope.
    #[inline(always)]
    fn at(&self, t: f64) -> (f64, f64) {
        let (knot, share, beyond) = locate(t);
        let (first, rise) = (self.slopes[knot], self.slopes[knot + 1] - self.slopes[knot]);
        let slope = first + rise * share;
        (self.values[knot] + 0.5 * SPACING * share * (first + slope) + beyond * slope, slope)
    }

    pub fn forward(&self, inputs: &[f64]) -> Warped {
        let mut stretched = inputs.to_vec();
        slices::asinh(&mut stretched);
        let (mut outputs, mut log_slopes) = (vec![0.0; inputs.len()], vec![0.0; inputs.len()]);
        vectorized!(_ => for ((s, slope), &t) in outputs.iter_mut().zip(&mut log_slopes).zip(&stretched) {
            let (value, own) = self.at(t);
            (*s, *slope) = (value.clamp(-REACH, REACH), own);
        });
        slices::sinh(&mut outputs);
        vectorized!(_ => for ((slope, w), x) in log_slopes.iter_mut().zip(&outputs).zip(inputs) {
            *slope *= ((1.0 + w * w) / (1.0 + x * x)).sqrt();
        });
        slices::ln(&mut log_slopes);
        Warped { stretched, outputs, log_slopes }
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
        let (mut by_values, mut by_slopes) = ([0.0; KNOTS], [0.0; KNOTS]);
        vectorized!(_ => for (by_value, (w, weight)) in slopes.iter_mut().zip(warped.outputs.iter().zip(by_log_slopes)) {
            let cosh = (1.0 + w * w).sqrt();
            *by_value = if cosh < 3e10 { *by_value * cosh + weight * w / cosh } else { 0.0 };
        });
        for ((by_value, &t), weight) in slopes.iter_mut().zip(&warped.stretched).zip(by_log_slopes)
        {
            let (knot, share, beyond) = locate(t);
            let rise = self.slopes[knot + 1] - self.slopes[knot];
            let (slope, half) = (self.slopes[knot] + rise * share, 0.5 * SPACING * share);
            let direct = weight / slope;
            let by_slope = direct + *by_value * (half + beyond);
            by_values[knot] += *by_value;
            by_slopes[knot] += *by_value * half + by_slope * (1.0 - share);
            by_slopes[knot + 1] += by_slope * share;
            *by_value = *by_value * slope
                + if beyond == 0.0 { direct * rise * (1.0 / SPACING) } else { 0.0 };
        }
        vectorized!(_ => for (by_t, (x, weight)) in slopes.iter_mut().zip(inputs.iter().zip(by_log_slopes)) {
            let inverse = 1.0 / (1.0 + x * x);
            *by_t = *by_t * inverse.sqrt() - weight * x * inverse;
        });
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
