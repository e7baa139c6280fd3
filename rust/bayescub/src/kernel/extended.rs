//! The Bernoulli kernel of whole order in double-double arithmetic.

use super::Hyperparameters;
use crate::Result;
use crate::error::ensure;
use crate::math::double_double::DoubleDouble;
use crate::nodes::Lattice;
use crate::simd::vectorized;

pub const HIGHEST_ORDER: usize = 6;

/// B₂α(x)/B₂α(0) as a polynomial in u = x(1 − x): a denominator, then numerators from u¹ up.
const POLYNOMIALS: [(f64, &[f64]); HIGHEST_ORDER] = [
    (1.0, &[-6.0]),
    (1.0, &[0.0, -30.0]),
    (1.0, &[0.0, -21.0, -42.0]),
    (1.0, &[0.0, -20.0, -40.0, -30.0]),
    (5.0, &[0.0, -99.0, -198.0, -165.0, -66.0]),
    (691.0, &[0.0, -13650.0, -27300.0, -23205.0, -10920.0, -2730.0]),
];

/// Entries 0 to n/2 of the first column of C − 1.
pub fn column(lattice: &Lattice, n: usize, kernel: &Hyperparameters) -> Result<Vec<DoubleDouble>> {
    let order = kernel.order as usize;
    ensure!(
        order as f64 == kernel.order && (1..=HIGHEST_ORDER).contains(&order),
        "extended precision needs a whole order from 1 to {HIGHEST_ORDER}"
    );
    let (denominator, numerators) = POLYNOMIALS[order - 1];
    let mut table = vec![DoubleDouble::default(); n / 2 + 1];
    let mut column = table.clone();
    let one = DoubleDouble::from(1.0);
    vectorized!(_ => {
        for &numerator in numerators.iter().rev() {
            let coefficient = DoubleDouble::from(numerator).divided_by(denominator);
            for (i, value) in table.iter_mut().enumerate() {
                let x = i as f64 / n as f64;
                *value = (*value + coefficient) * (DoubleDouble::from(x) * (1.0 - x).into());
            }
        }
        for (&generator, &eta) in lattice.vector().iter().zip(&kernel.shape) {
            let index = |i: usize| i.wrapping_mul(generator as usize) % n;
            let factors: Vec<_> = (0..=n / 2).map(index).map(|k| table[k.min(n - k)]).collect();
            for (c, omega_less_one) in column.iter_mut().zip(factors) {
                let t = (omega_less_one + one) * eta.into();
                *c = *c * (one + t) + t;
            }
        }
    });
    Ok(column)
}
