//! Concentrated integrands, through the public interface, against closed forms.

use std::f64::consts::{PI, TAU};

use bayescub::{Adapt, Integral, Options, integrate};

const LOW: [f64; 4] = [f64::NEG_INFINITY; 4];
const HIGH: [f64; 4] = [f64::INFINITY; 4];

fn options() -> Options {
    Options::default().rtol(1e-3).n_max(1 << 14).seed(1)
}

fn log_bell(x: &[f64], center: f64, width: f64) -> f64 {
    x.iter().map(|x| -0.5 * ((x - center) / width).powi(2) - (width * TAU.sqrt()).ln()).sum()
}

fn assert_found(result: &Integral, exact: f64) {
    assert!(result.converged && (result.estimate - exact).abs() <= result.error, "{result}");
}

#[test]
fn a_distant_peak_is_found_only_by_adapting() {
    let mut calls = 0;
    let peak = |x: &[f64]| log_bell(x, 30.0, 2.0).exp();
    let counted = |x: &[f64]| {
        calls += 1;
        peak(x)
    };
    let result = integrate(counted, &LOW, &HIGH, &options()).unwrap();
    assert_found(&result, 1.0);
    assert_eq!(result.n, calls);
    assert_eq!(result, integrate(peak, &LOW, &HIGH, &options()).unwrap());

    let plain = integrate(peak, &LOW, &HIGH, &options().adapt(Adapt::Never)).unwrap();
    assert!(!plain.converged && plain.map.is_none());

    let again = options().start_from(result.map.as_ref().unwrap());
    let again = integrate(peak, &LOW, &HIGH, &again).unwrap();
    assert_found(&again, 1.0);
    assert!(again.n < result.n);
}

#[test]
fn a_flat_integrand_learns_nothing() {
    let wave = |x: &[f64]| (PI * x[0]).sin() + x[1];
    let run = |options| integrate(wave, &[0.0; 2], &[1.0; 2], &options).unwrap();
    assert_found(&run(options()), 2.0 / PI + 0.5);
    assert_eq!(run(options()), run(options().adapt(Adapt::Never)));
}

#[test]
fn a_logarithm_may_be_far_out_of_range() {
    for level in [2700.0, -40_000.0] {
        let options = options().log(true).rtol(0.0).atol(1e-3);
        let result = integrate(|x| level + log_bell(x, 0.3, 0.01), &[0.0; 3], &[1.0; 3], &options);
        assert_found(&result.unwrap(), level);
    }
}

#[test]
fn hints_find_a_needle_beside_a_peak() {
    let both = |x: &[f64]| log_bell(x, 0.3, 0.05).exp() + log_bell(x, 0.8, 1e-3).exp();
    let options = options().n_max(1 << 16).near(&[0.3; 3]).near(&[0.8; 3]);
    assert_found(&integrate(both, &[0.0; 3], &[1.0; 3], &options).unwrap(), 2.0);
}

#[test]
fn a_hint_of_the_wrong_length_is_refused() {
    assert!(integrate(|_| 1.0, &LOW, &HIGH, &options().near(&[0.0; 3])).is_err());
}
