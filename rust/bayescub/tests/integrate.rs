//! The one call. The Python tests compare it with the package's loop.

use std::time::Duration;

use bayescub::{Error, Integral, Method, Options, Status, integrate, interruptible};

fn on_square(f: impl FnMut(&[f64]) -> f64, options: Options) -> Integral {
    integrate(f, &[0.0; 2], &[1.0; 2], &options.seed(1)).unwrap()
}

fn growth(x: &[f64]) -> f64 {
    (x[0] + x[1]).exp()
}

#[test]
fn zeros_give_no_error_bar() {
    let result = on_square(|_| 0.0, Options::default().n_max(1024));
    assert_eq!((result.status, result.error, result.n), (Status::AllZero, f64::INFINITY, 1024));
    assert_eq!(result.to_string(), "0 ± inf (1,024 points, not converged)");
}

#[test]
fn each_point_counts_once_and_the_interval_holds() {
    let mut calls = 0;
    let counted = |x: &[f64]| {
        calls += 1;
        growth(x)
    };
    let result = on_square(counted, Options::default().rtol(1e-6));
    assert!(result.converged && result.error <= 1e-6 * result.estimate && result.n == calls);
    assert!((result.estimate - 1_f64.exp_m1().powi(2)).abs() <= result.error);
}

#[test]
fn without_a_seed_runs_differ() {
    let run = || integrate(growth, &[0.0; 2], &[1.0; 2], &Options::default().atol(0.1)).unwrap();
    assert_ne!(run().estimate, run().estimate);
}

#[test]
fn the_first_sample_outlasts_the_time_limit() {
    let result = on_square(growth, Options::default().atol(1e-12).max_time(Duration::ZERO));
    assert_eq!((result.status, result.n), (Status::MaxTime, 256));
}

#[test]
fn bad_input_is_an_error_that_names_the_cause() {
    let (default, unit) = (Options::default, [0.0, 1.0]);
    let cases: [(&[f64], &[f64], Options, &str); _] = [
        (&[], &[], default(), "one number a dimension"),
        (&unit, &[1.0], default(), "lengths"),
        (&[f64::NAN], &[1.0], default(), "NaN"),
        (&[0.0], &[1.0], default().atol(-1.0), "atol must not be negative"),
        (&[0.0], &[1.0], default().rtol(f64::NAN), "rtol must be finite"),
        (&[0.0], &[1.0], default().atol(0.0), "both zero"),
        (&[0.0], &[1.0], default().confidence(99.0), "confidence"),
        (&[0.0], &[1.0], default().n_max(0), "n_max"),
        (&[0.0], &[1.0], default().n_init(u64::MAX), "more than n_max"),
        (&[0.0], &[1.0], default().method(Method::Dense).n_max(1 << 15), "2**14"),
        (&[-1.0], &[1.0], default(), "f returned NaN at x = [-0."),
    ];
    for (a, b, options, cause) in cases {
        let error = integrate(|x| x[0].sqrt(), a, b, &options).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn it_can_be_interrupted() {
    let run = || integrate(growth, &[0.0; 2], &[1.0; 2], &Options::default());
    assert_eq!(interruptible(|| true, run), Err(Error::Interrupted));
}
