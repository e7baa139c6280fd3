//! Elementary functions of whole slices. Each value gets the same bits wherever it stands.

use fearless_simd::prelude::*;

use super::elementary;
use crate::simd::{LANES, dot, load, store, vectorized};

macro_rules! each {
    ($values:expr, |$x:ident| $body:expr) => {
        vectorized!(simd => for lanes in $values.chunks_mut(LANES) {
            let $x = load(simd, lanes, 1.0);
            store($body, lanes);
        })
    };
}

pub fn exp(values: &mut [f64]) {
    each!(values, |x| elementary::exp(x));
}

/// eˣ − 1, for x up to 700.
pub fn exp_m1(values: &mut [f64]) {
    each!(values, |x| elementary::exp_m1(x));
}

/// A value that is not positive counts as the smallest float.
pub fn ln(values: &mut [f64]) {
    each!(values, |x| elementary::ln(x.max(f64::MIN_POSITIVE)));
}

/// To an absolute error of about 1e-16, for |x| up to 1e150.
pub fn asinh(values: &mut [f64]) {
    each!(values, |x| elementary::ln(x.abs() + x.mul_add(x, 1.0).sqrt()).copysign(x));
}

pub fn sinh(values: &mut [f64]) {
    each!(values, |x| {
        let less_one = elementary::exp_m1(x.abs().min(700.0));
        ((less_one + less_one / (less_one + 1.0)) * 0.5).copysign(x)
    });
}

pub fn add_multiple(target: &mut [f64], multiple: f64, source: &[f64]) {
    vectorized!(_ => target.iter_mut().zip(source).for_each(|(t, s)| *t += multiple * s));
}

/// Takes from a vector its part along a unit one.
pub fn remove_along(vector: &mut [f64], unit: &[f64]) {
    add_multiple(vector, -dot(vector, unit), unit);
}

/// Makes each row a row of shares, and gives the logarithm of each column's sum of exponentials.
pub fn log_sums(rows: &mut [Vec<f64>]) -> Vec<f64> {
    let mut largest = rows[0].clone();
    for row in &rows[1..] {
        largest.iter_mut().zip(row).for_each(|(most, log)| *most = most.max(*log));
    }
    let mut sums = vec![0.0; largest.len()];
    for row in rows.iter_mut() {
        add_multiple(row, -1.0, &largest);
        exp(row);
        add_multiple(&mut sums, 1.0, row);
    }
    for row in rows {
        row.iter_mut().zip(&sums).for_each(|(share, sum)| *share /= sum);
    }
    ln(&mut sums);
    add_multiple(&mut sums, 1.0, &largest);
    sums
}

/// A product whose partial products may be past the range of floats. If it is past that range itself,
/// the error is its logarithm to base 2.
pub fn wide_product(factors: impl IntoIterator<Item = f64>) -> Result<f64, f64> {
    let (fraction, twos) = factors.into_iter().fold((1.0, 0.0), |(product, twos), factor| {
        let (fraction, own) = libm::frexp(factor);
        let (product, shed) = libm::frexp(product * fraction);
        (product, twos + f64::from(own + shed))
    });
    let log2 = libm::log2(fraction) + twos;
    let is_in_range = fraction == 0.0 || (-1020.0 < log2 && log2 < 1023.0);
    is_in_range.then(|| libm::ldexp(fraction, twos as i32)).ok_or(log2)
}

/// The largest absolute value, or 0.
pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, own| own.abs().max(most))
}

/// The mean square of some squared moduli, over the square of their mean; 0 if they are all zero.
pub fn kurtosis_of_power(power: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (count, total) = (power.len() as f64, power.clone().sum::<f64>());
    if total > 0.0 {
        power.map(|own| (own * (1.0 / total)).powi(2)).sum::<f64>() * count
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_match_the_standard_library() {
        let points: Vec<f64> = (-99..99).map(|i| (f64::from(i) / 20.0).powi(3)).collect();
        type Pair = (fn(&mut [f64]), fn(f64) -> f64);
        let pairs: [Pair; 2] = [(asinh, f64::asinh), (sinh, f64::sinh)];
        for (fast, slow) in pairs {
            let mut values = points.clone();
            fast(&mut values);
            let is_close = |(&x, y): (&f64, f64)| (slow(x) - y).abs() < 1e-15 * (1.0 + y.abs());
            assert!(points.iter().zip(values).all(is_close));
        }
    }
}
