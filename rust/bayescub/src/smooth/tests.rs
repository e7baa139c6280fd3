//! The model against dense algebra, finite differences and exact polynomials.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use proptest::prelude::*;

use super::input::Input;
use super::kernel::SmoothKernel;
use super::model::Surrogate;
use super::polynomials::RULE;
use super::prior::NOISE;
use super::sampling::sobol_scores;
use super::search::{Effort, loss};
use super::variance::Decomposition;
use crate::distributions::normal::cdf;

const QUICK: Effort = Effort { points: 40, steps: 25, restarts: false };

fn lognormal() -> Input {
    let quantiles: Vec<f64> = Input::table_scores().iter().map(|z| (0.25 * z).exp()).collect();
    Input::from_quantiles(&quantiles).unwrap()
}

fn mixed() -> SmoothKernel {
    SmoothKernel::new(&[Input::Uniform, Input::Normal, lognormal()])
}

fn sample(n: usize, f: impl Fn(&[f64]) -> f64) -> (Vec<f64>, Vec<f64>) {
    let points = sobol_scores(3, 7, 0, n).unwrap();
    let values = points.chunks(3).map(f).collect();
    (points, values)
}

fn wavy(z: &[f64]) -> f64 {
    (z[0] + 0.5 * z[1]).sin() + 0.3 * z[2] * z[0]
}

/// The kernel's definition, one entry at a time.
fn entry(kernel: &SmoothKernel, x: &[f64], t: &[f64]) -> f64 {
    let factor = |j: usize| {
        let features = kernel.features_of_input(j, &[x[j], t[j]]);
        1.0 + (0..features.ncols()).map(|k| features[(0, k)] * features[(1, k)]).sum::<f64>()
    };
    (0..x.len()).map(factor).product::<f64>() - 1.0
}

#[test]
fn tables_are_recognised() {
    let table = |f: fn(f64) -> f64| Input::table_scores().into_iter().map(f).collect::<Vec<_>>();
    assert_eq!(Input::from_quantiles(&table(|z| 3.0 + 2.0 * cdf(z))), Ok(Input::Uniform));
    assert_eq!(Input::from_quantiles(&table(|z| 3.0 + 2.0 * z)), Ok(Input::Normal));
    assert!(matches!(lognormal(), Input::Tabulated(_)));
    assert!(Input::from_quantiles(&[1.0]).is_err());
}

#[test]
fn the_polynomials_are_legendre_and_hermite() {
    let third = |input: Input, z: f64| {
        let (family, mut value) = (&input.families(3)[0], 0.0);
        family.polynomials.evaluate(&family.variable.at(&[z]), 3, |_, values| value = values[0]);
        value
    };
    let (z, t) = (0.7, 2.0 * cdf(0.7) - 1.0);
    assert!((third(Input::Normal, z) - (z * z * z - 3.0 * z) / 6_f64.sqrt()).abs() < 1e-12);
    assert!((third(Input::Uniform, z) - 7_f64.sqrt() * (2.5 * t * t * t - 1.5 * t)).abs() < 1e-12);
}

#[test]
fn every_polynomial_has_mean_zero_on_a_finer_rule() {
    let scores: Vec<f64> = (-1800..=1800).map(|i| f64::from(i) / 200.0).collect();
    for family in lognormal().families(2) {
        let degree = family.polynomials.degree();
        family.polynomials.evaluate(&family.variable.at(&scores), degree, |k, values| {
            let terms = values.iter().zip(&scores).map(|(p, z)| p * (-0.5 * z * z).exp() / 500.0);
            assert!(terms.sum::<f64>().abs() < 1e-9, "degree {k}");
        });
    }
    assert!((RULE.roots.iter().map(|root| root * root).sum::<f64>() - 1.0).abs() < 1e-14);
}

#[test]
fn it_matches_the_inverse_of_the_bordered_matrix() {
    let (kernel, n) = (mixed(), 70);
    let (points, values) = sample(n + 1, wavy);
    let point = |i: usize| &points[3 * i..3 * i + 3];
    let model = Surrogate::with_kernel(&kernel, &points[..3 * n], &values[..n]).unwrap();
    let inverse = Mat::from_fn(n + 1, n + 1, |i, l| match (i == n, l == n) {
        (false, false) => entry(&kernel, point(i), point(l)) + f64::from(i == l) * kernel.noise(),
        (a, b) => f64::from(a != b),
    })
    .partial_piv_lu()
    .inverse();
    let solution = &inverse * Mat::from_fn(n + 1, 1, |i, _| if i < n { values[i] } else { 0.0 });
    let cross =
        Mat::from_fn(n + 1, 1, |i, _| if i < n { entry(&kernel, point(i), point(n)) } else { 1.0 });
    let variance = entry(&kernel, point(n), point(n)) + kernel.noise()
        - (cross.transpose() * &inverse * &cross)[(0, 0)];
    let (mean, deviation) = model.predict_with_deviations(point(n)).unwrap()[0];
    assert!((model.mean().estimate - solution[(n, 0)]).abs() < 1e-8);
    assert!((mean - (cross.transpose() * &solution)[(0, 0)]).abs() < 1e-8);
    let ratio = (deviation / model.posterior_deviation()).powi(2);
    assert!((ratio * -inverse[(n, n)] / variance - 1.0).abs() < 1e-6);
}

#[test]
fn a_left_out_residual_is_that_of_a_fit_without_the_point() {
    let (points, values) = sample(30, wavy);
    let all = Surrogate::with_kernel(&mixed(), &points, &values).unwrap();
    let others = Surrogate::with_kernel(&mixed(), &points[3..], &values[1..]).unwrap();
    let residual = values[0] - others.predict(&points[..3]).unwrap()[0];
    assert!((all.residuals()[0] - residual).abs() < 1e-9);
}

#[test]
fn the_gradient_matches_finite_differences() {
    let (kernel, (points, values)) = (mixed(), sample(70, wavy));
    let at = |i: usize, step: f64| {
        let mut parameters = kernel.parameters.clone();
        parameters[i] += step;
        loss(SmoothKernel::of(kernel.basis.clone(), parameters), &points, &values).unwrap()
    };
    for (i, slope) in at(NOISE, 0.0).1.into_iter().enumerate() {
        let difference = (at(i, 1e-4).0 - at(i, -1e-4).0) / 2e-4;
        assert!(
            (slope - difference).abs() < 1e-4 * (1.0 + slope.abs()),
            "{i}: {slope} {difference}"
        );
    }
}

#[test]
fn a_polynomial_has_its_exact_mean_variance_and_indices() {
    let (points, values) = sample(40, |z| cdf(z[0]) * z[1] + (0.25 * z[2]).exp());
    let model = Surrogate::fit(&mixed(), &points, &values, QUICK).unwrap();
    let parts = Decomposition::new(&model).unwrap();
    let of_third = 0.0625_f64.exp() * 0.0625_f64.exp_m1();
    let whole = 1.0 / 3.0 + of_third;
    let [first, total] = parts.indices(&[1]).unwrap();
    for (answer, exact) in [
        (model.mean(), 0.03125_f64.exp()),
        (parts.variance(), whole),
        (parts.standard_deviation(), whole.sqrt()),
        (first, 0.25 / whole),
        (total, 1.0 / 3.0 / whole),
        (parts.indices(&[0, 2]).unwrap()[0], of_third / whole),
    ] {
        let error = answer.half_width(0.99);
        assert!((answer.estimate - exact).abs() <= error && error < 1e-3, "{answer:?} {exact}");
    }
}

#[test]
fn the_expansion_predicts_as_the_model_does() {
    let (points, values) = sample(70, wavy);
    let model = Surrogate::with_kernel(&mixed(), &points[..180], &values[..60]).unwrap();
    let terms = super::expansion::Expansion::new(&model, 4000, 0.0).unwrap();
    let (fast, slow) = (terms.predict(&points).unwrap(), model.predict(&points).unwrap());
    assert!(fast.iter().zip(slow).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn bad_input_is_refused() {
    let (points, values) = sample(4, wavy);
    assert!(Surrogate::with_kernel(&mixed(), &points[..9], &values).is_err());
    assert!(Surrogate::with_kernel(&mixed(), &points[..3], &values[..1]).is_err());
    assert!(Surrogate::with_kernel(&mixed(), &points, &[1.0, 2.0, f64::NAN, 3.0]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(8))]
    #[test]
    fn the_mean_follows_a_change_of_units(power in -250..250, shift in -5.0..5.0_f64) {
        let ((points, values), scale) = (sample(20, wavy), 10_f64.powi(power));
        let plain = Surrogate::with_kernel(&mixed(), &points, &values).unwrap();
        let moved: Vec<f64> = values.iter().map(|y| (y + shift) * scale).collect();
        let (before, after) = (plain.mean(), plain.with_values(&moved).unwrap().mean());
        prop_assert!((after.estimate / scale - shift - before.estimate).abs() < 1e-9);
        prop_assert!((after.deviation / scale / before.deviation - 1.0).abs() < 1e-7);
    }
}
