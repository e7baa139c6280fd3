//! The integrand in single precision, several times as fast, for tolerances that allow it.
//!
//! Only the product of the masses stays in double precision: rounding a mass to 1 would be a bias.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use fearless_simd::{f32x16, prelude::*};

use super::block::{BLOCK, Block};
use super::ordering::Step;
use crate::distributions::coefficients::{
    CENTRAL_LIMIT, SINGLE_CENTRAL_QUANTILE, SINGLE_FAR_QUANTILE, SINGLE_PIVOT, SINGLE_POWER,
    SINGLE_REACH, SINGLE_SCALED_TAIL,
};
use crate::math::elementary::exp;
use crate::simd::{LANES, dot, load, splat, vectorized};

const WIDTH: usize = 2 * LANES;
const VECTORS: usize = BLOCK / WIDTH;
/// Adding this leaves the nearest integer in the low bits of the sum.
const ROUNDER: f32 = (3 << 22) as f32;
/// Narrower intervals, or heavier weights, would lose too many of the seven digits.
const NARROWEST: f64 = 0.5;
const HEAVIEST: f64 = 30.0;
/// Past this logarithm of the probability, or this sum of squared means, masses too small for
/// single precision start to count.
const DEEPEST: f64 = -20.0;
const MOST_TILTED: f64 = 16.0;

type Singles<S> = f32x16<S>;
pub type SingleBlock = [[f32; WIDTH]; VECTORS];

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Singles<S>, coefficients: &[f32; N]) -> Singles<S> {
    let square = x * x;
    let mut even = Singles::splat(x.simd, coefficients[N - 2]);
    let mut odd = Singles::splat(x.simd, coefficients[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, coefficients[2 * k]);
        odd = odd.mul_add(square, coefficients[2 * k + 1]);
    }
    odd.mul_add(x, even)
}

/// Φ(−|z|), or its value at the reach if that is larger.
#[inline(always)]
fn tail<S: Simd>(z: Singles<S>) -> Singles<S> {
    let z = z.abs().min(SINGLE_REACH);
    let inverse = Singles::splat(z.simd, 1.0) / (z + SINGLE_PIVOT);
    let scaled = polynomial(z.mul_add(1.5, -SINGLE_PIVOT) * inverse, &SINGLE_SCALED_TAIL);
    let log2 = z * z * (-0.5 * LOG2_E);
    let twos = log2 + (ROUNDER + 127.0);
    let rest = log2 - (twos - (ROUNDER + 127.0));
    let power = polynomial(rest + rest, &SINGLE_POWER).mul_add(rest, 1.0);
    scaled * inverse * (power * Singles::from_bits(twos.to_bits() << 23))
}

/// Φ⁻¹(p), given both p and 1 − p.
#[inline(always)]
fn quantile<S: Simd>(below: Singles<S>, above: Singles<S>) -> Singles<S> {
    const ROOT_HALF: u32 = FRAC_1_SQRT_2.to_bits();
    const LIMIT: f32 = CENTRAL_LIMIT as f32;
    let shifted = (below * above * 4.0).max(1e-36).to_bits() + (1.0_f32.to_bits() - ROOT_HALF);
    let twos = Singles::from_bits((shifted >> 23) | ROUNDER.to_bits()) - (ROUNDER + 127.0);
    let factor = Singles::from_bits((shifted & ((1 << 23) - 1)) + ROOT_HALF);
    let s = (factor - 1.0) / (factor + 1.0);
    let w = twos.mul_add(-LN_2, s * polynomial(s * s, &[-2.0, -2.0 / 3.0, -0.4, -2.0 / 7.0]));
    let central = polynomial(w.mul_add(2.0 / LIMIT, -1.0), &SINGLE_CENTRAL_QUANTILE);
    let is_far = w.simd_gt(LIMIT);
    if is_far.all_false() {
        return central * (below - above);
    }
    let root = w.max(LIMIT).sqrt();
    let t = (Singles::splat(w.simd, 11.0) / root - 2.5) / 1.4;
    let far = polynomial(t, &SINGLE_FAR_QUANTILE) * root;
    is_far.select(far.copysign(below - above), central * (below - above))
}

/// One step, reflected if need be so that its upper limit is finite.
#[derive(Clone, Debug)]
struct Link {
    lower: f32,
    upper: f32,
    mean: f32,
    weights: Vec<(u32, f32)>,
    is_drawn: bool,
    is_reflected: bool,
}

#[derive(Clone, Debug)]
pub struct SingleChain {
    links: Vec<Link>,
    /// A bound on the relative bias of the integral.
    pub bias: f64,
}

impl SingleChain {
    /// The same integrand as the double chain's, unless single precision would not do.
    pub fn new(steps: &[Step], means: &[f64], is_drawn: &[bool], log_peak: f64) -> Option<Self> {
        let sign = |k: usize| if steps[k][0].limits.upper.is_finite() { 1.0 } else { -1.0 };
        let link = |(k, step): (usize, &Step)| {
            let [constraint] = &step[..] else { return None };
            let (limits, mean) = (constraint.limits.times(sign(k)), (means[k] * sign(k)) as f32);
            let reflect =
                |&(j, weight): &(usize, f64)| (j as u32, (weight * sign(j) * sign(k)) as f32);
            (limits.width >= NARROWEST && constraint.slope() <= HEAVIEST).then(|| Link {
                lower: (limits.lower - f64::from(mean)) as f32,
                upper: (limits.upper - f64::from(mean)) as f32,
                mean,
                weights: constraint
                    .weights
                    .iter()
                    .map(reflect)
                    .filter(|w| w.1.abs() > 1e-11)
                    .collect(),
                is_drawn: is_drawn[k],
                is_reflected: sign(k) < 0.0,
            })
        };
        let links = steps.iter().enumerate().map(link).collect::<Option<_>>()?;
        // Each tail is good to a few parts in 10⁷, and the tails add up to about −log p.
        let tilt = dot(means, means);
        let bias = 1e-6 * (0.5 + log_peak.abs() + 0.25 * tilt);
        (log_peak > DEEPEST && tilt < MOST_TILTED).then_some(Self { links, bias })
    }

    /// Adds exp(`log_factor`) times the integrand to `sums`. `uniforms` has a block a coordinate.
    pub fn add(
        &self,
        uniforms: &[Block],
        log_factor: f64,
        z: &mut Vec<SingleBlock>,
        sums: &mut Block,
    ) {
        z.resize(z.len().max(self.links.len()), SingleBlock::default());
        let mut uniforms = uniforms.iter();
        let squares: f64 = self.links.iter().map(|link| f64::from(link.mean).powi(2)).sum();
        vectorized!(simd => {
            let (zero, one) = (Singles::splat(simd, 0.0), Singles::splat(simd, 1.0));
            let mut products = [splat(simd, 1.0); 2 * VECTORS];
            let mut exponents = [zero; VECTORS];
            let (mut below, mut above, mut mass) = (exponents, exponents, exponents);
            for (k, link) in self.links.iter().enumerate() {
                let mut centers = [zero; VECTORS];
                for &(earlier, weight) in &link.weights {
                    for (center, z) in centers.iter_mut().zip(&z[earlier as usize]) {
                        *center = Singles::load_array_ref(simd, z).mul_add(weight, *center);
                    }
                }
                for v in 0..VECTORS {
                    let high = -centers[v] + link.upper;
                    let (upper_tail, is_high) = (tail(high), high.simd_gt(0.0));
                    above[v] = is_high.select(upper_tail, one - upper_tail);
                    // The mass is 1 − `lost` if that is positive, and −`lost` otherwise.
                    let mut lost = is_high.select(upper_tail, -upper_tail);
                    below[v] = zero;
                    if link.lower.is_finite() {
                        let low = -centers[v] + link.lower;
                        let (lower_tail, is_low) = (tail(low), low.simd_lt(0.0));
                        below[v] = is_low.select(lower_tail, one - lower_tail);
                        lost += is_low.select(lower_tail, -lower_tail);
                    }
                    let whole = lost.simd_gt(0.0).select(one, zero);
                    mass[v] = whole - lost;
                    let (whole, lost) = (simd.widen_f32x16(whole), simd.widen_f32x16(lost));
                    products[2 * v] *= whole.0 - lost.0;
                    products[2 * v + 1] *= whole.1 - lost.1;
                }
                let Some(uniform) = link.is_drawn.then(|| uniforms.next()).flatten() else { continue };
                for v in 0..VECTORS {
                    let (a, b) = (load(simd, &uniform[2 * v], 0.5), load(simd, &uniform[2 * v + 1], 0.5));
                    let shares = (simd.narrow_f64x8(a, b), simd.narrow_f64x8(-a + 1.0, -b + 1.0));
                    let (under, over) = if link.is_reflected { (shares.1, shares.0) } else { shares };
                    let offset = quantile(under.mul_add(mass[v], below[v]), over.mul_add(mass[v], above[v]));
                    exponents[v] = offset.mul_add(-link.mean, exponents[v]);
                    z[k][v] = (offset + link.mean).to_array();
                }
            }
            for v in 0..VECTORS {
                let (first, second) = simd.widen_f32x16(exponents[v]);
                for (i, exponent) in [(2 * v, first), (2 * v + 1, second)] {
                    let weight = exp(exponent + (log_factor - 0.5 * squares));
                    sums[i] = weight.mul_add(products[i], load(simd, &sums[i], 0.0)).to_array();
                }
            }
        });
    }
}
