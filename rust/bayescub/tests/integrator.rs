//! Batches, measures, and asking and telling.

use bayescub::{Estimates, Integrator, Measure, Method, Options, Result, Status, expect};

fn options() -> Options {
    Options::default().atol(0.02).method(Method::Sobol).seed(1)
}

fn two_outputs(points: &[f64], values: &mut [f64]) {
    for (x, y) in points.chunks(2).zip(values.chunks_mut(2)) {
        y.copy_from_slice(&[x[0] + 2.0 * x[1], x[0] * x[1]]);
    }
}

fn by_hand(mut integrator: Integrator) -> Estimates {
    assert!(integrator.result().unwrap().is_none());
    while let Some(points) = integrator.ask().unwrap() {
        let mut values = vec![f64::NAN; points.len()];
        assert!(integrator.tell(&values).is_err() && integrator.tell(&values[1..]).is_err());
        assert_eq!(integrator.ask().unwrap().as_ref(), Some(&points));
        two_outputs(&points, &mut values);
        integrator.tell(&values).unwrap();
    }
    assert!(integrator.tell(&[]).is_err());
    integrator.result().unwrap().unwrap()
}

#[test]
fn asking_and_telling_gives_the_bits_of_a_run() {
    let square = Measure::lebesgue(&[0.0; 2], &[1.0; 2]).unwrap();
    type Start<'a> = &'a dyn Fn() -> Result<Integrator>;
    let kinds: [(Start, &[f64]); 3] = [
        (&|| Integrator::new(&square, 2, &options()), &[1.5, 0.25]),
        (&|| Integrator::quantiles(&square, 2, &[0.5], &options().atol(0.1)), &[1.5, 0.186_682]),
        (
            &|| Integrator::sobol_indices(&square, 2, &[vec![0]], &options()),
            &[0.2, 3.0 / 7.0, 0.2, 4.0 / 7.0, 1.5, 0.25, 5.0 / 12.0, 7.0 / 144.0],
        ),
    ];
    for (new, exact) in kinds {
        let found = new().unwrap().run(two_outputs).unwrap();
        assert!(found.converged && found.estimates.len() == exact.len());
        for (k, exact) in exact.iter().enumerate() {
            assert!((found.estimates[k] - exact).abs() <= found.errors[k] + 1e-9, "{k}: {found:?}");
        }
        assert_eq!(by_hand(new().unwrap()), found);
    }
}

#[test]
fn a_tighter_tolerance_keeps_the_values() {
    let (normal, mut count) = (Measure::standard_normal(2).unwrap(), 0);
    let mut integrator = Integrator::new(&normal, 2, &options().atol(0.3)).unwrap();
    let mut counted = |points: &[f64], values: &mut [f64]| {
        count += points.len() / 2;
        two_outputs(points, values);
    };
    let coarse = integrator.run(&mut counted).unwrap();
    assert!(integrator.retarget(0.0, 0.0, 1).is_err());
    integrator.retarget(1e-9, 0.0, 1024).unwrap();
    let fine = integrator.run(&mut counted).unwrap();
    assert!(coarse.converged && coarse.n < fine.n);
    assert_eq!((fine.status, fine.n), (Status::NMax, count));
}

#[test]
fn each_measure_has_its_moments() {
    let pi = std::f64::consts::PI;
    let cases = [
        (Measure::gaussian(&[1.0, 2.0], &[1.0, 0.5, 0.5, 0.25]), 2.5),
        (Measure::gaussian(&[1.0, 2.0], &[0.3, 0.0, 0.0, 0.1]), 2.0),
        (Measure::brownian_motion(&[0.25, 0.5]), 0.25),
        (Measure::independent(2, |j, p| p + j as f64), 0.75),
        (
            Measure::gaussian_copula(&[1.0, 0.5, 0.5, 1.0], |_, p| p),
            0.25 + 0.25_f64.asin() / 2.0 / pi,
        ),
        (Measure::ball(&[1.0, 1.0], 0.5), pi / 4.0),
        (Measure::sphere(&[1.0, 1.0], 0.5), pi),
        (Measure::simplex(&[0.0, 0.0, 2.0, 0.0, 0.0, 3.0], 2), 1.5),
    ];
    for (k, (measure, exact)) in cases.into_iter().enumerate() {
        let found = expect(|x| x[0] * x[1], &measure.unwrap(), &options().atol(0.05)).unwrap();
        assert!(found.converged && (found.estimate - exact).abs() <= found.error, "{k}: {found}");
    }
}

#[test]
fn a_hint_is_looked_at_under_a_distribution() {
    let hint = [0.75, 2.5];
    for measure in [
        Measure::gaussian(&[1.0, 2.0], &[1.0, 0.5, 0.5, 2.0]),
        Measure::independent(2, |j, p| -(1.0 - p).ln() * (1 + j) as f64),
        Measure::gaussian_copula(&[1.0, 0.5, 0.5, 1.0], |_, p| 3.0 * p),
        Measure::lebesgue(&[0.0, 2.0], &[1.0, 7.0]),
    ] {
        let mut integrator =
            Integrator::probability(&measure.unwrap(), &options().near(&hint)).unwrap();
        let is_hint = |x: &[f64]| (x[0] - hint[0]).hypot(x[1] - hint[1]) < 1e-9;
        assert!(integrator.ask().unwrap().unwrap().chunks(2).any(is_hint));
    }
}

#[test]
fn bad_input_is_an_error_that_names_the_cause() {
    let (line, unit) = (
        Measure::lebesgue(&[0.0], &[f64::INFINITY]).unwrap(),
        Measure::standard_normal(1).unwrap(),
    );
    let (ball, plain) = (Measure::ball(&[0.0; 2], 1.0).unwrap(), options());
    let cases = [
        (Measure::gaussian(&[0.0; 2], &[1.0, 2.0, 2.0, 1.0]).err(), "semidefinite"),
        (Measure::gaussian(&[0.0; 2], &[1.0, 0.5, 0.0, 1.0]).err(), "symmetric"),
        (Measure::gaussian(&[0.0; 2], &[1.0]).err(), "d and d²"),
        (Measure::gaussian_copula(&[2.0], |_, p| p).err(), "ones on its diagonal"),
        (Measure::brownian_motion(&[2.0, 1.0]).err(), "increase"),
        (Measure::standard_normal(0).err(), "one dimension"),
        (Integrator::new(&unit, 0, &plain).err(), "one output"),
        (Integrator::new(&unit, 1, &options().near(&[0.0; 2])).err(), "near needs 1"),
        (Integrator::quantiles(&unit, 1, &[1.0], &plain).err(), "between 0 and 1"),
        (Integrator::quantiles(&line, 1, &[0.5], &plain).err(), "must be finite"),
        (
            Integrator::quantiles(&unit, 1, &[0.5], &options().method(Method::Dense)).err(),
            "equal weight",
        ),
        (Integrator::sobol_indices(&ball, 1, &[vec![0]], &plain).err(), "independent"),
        (Integrator::sobol_indices(&unit, 1, &[vec![1]], &plain).err(), "from 0 to 0"),
        (Integrator::probability(&unit, &options().log(true)).err(), "option log"),
    ];
    for (error, cause) in cases {
        assert!(
            error.as_ref().is_some_and(|own| own.to_string().contains(cause)),
            "{cause}: {error:?}"
        );
    }
}
