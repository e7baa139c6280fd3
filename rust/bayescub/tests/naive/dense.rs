//! The dense model, against quadrature and explicit inverses.

use bayescub::dense::{Covariance, Gram, MOST_POINTS, Matern};
use bayescub::nodes::Scramble;
use bayescub::{Caution, Criterion, Result};

use crate::algebra::{CRITERIA, textbook};
use crate::assert_near;
use crate::samples::{f, net, points};

fn matern(distance: f64) -> f64 {
    (1.0 + distance) * (-distance).exp()
}

/// From 0 to `end`, by the double-exponential rule of Takahasi and Mori.
fn quadrature(function: impl Fn(f64) -> f64, end: f64) -> f64 {
    let term = |k: i32| {
        let t = f64::from(k) / 32.0;
        let [low, high] = [-3.0, 3.0].map(|scale: f64| 1.0 / (1.0 + (scale * t.sinh()).exp()));
        function(end * low) * low * high * 3.0 * t.cosh()
    };
    (-128..=128).map(term).sum::<f64>() * end / 32.0
}

fn integral(x: f64, theta: f64) -> f64 {
    [x, 1.0 - x].iter().map(|&end| quadrature(|r| matern(theta * r), end)).sum()
}

fn double_integral(theta: f64) -> f64 {
    quadrature(|r| 2.0 * (1.0 - r) * matern(theta * r), 1.0)
}

fn on_a_line(points: &[f64], theta: f64, least_jitter: f64) -> Result<Gram> {
    Gram::new(&Matern::new(points, &[theta])?, Criterion::Full, least_jitter)
}

#[test]
fn the_integrals_match_quadrature() {
    let x = [0.0, 1e-9, 0.3, 1.0];
    for theta in [1e-12, 1e-6, 0.01, 1.0, 1.999, 2.001, 30.0, 500.0] {
        let shape = [theta];
        let kernel = Matern::new(&x, &shape).unwrap();
        assert_near(&kernel.integrals(), &x.map(|x| integral(x, theta)), 1e-14, 0.0);
        assert_near(&[kernel.double_integral()], &[double_integral(theta)], 1e-14, 0.0);
    }
}

#[test]
fn the_posterior_and_its_loss_match_plain_algebra() {
    for (n, d) in [(5, 2), (128, 3), (301, 4), (40, 35)] {
        let x = points(&net(d, 1, Scramble::Owen), n);
        let shape: Vec<f64> = x[0].iter().map(|u| 10.0 * (1.0 + u) / d as f64).collect();
        let values: Vec<f64> = x.iter().map(|x| f(x)).collect();
        let entry = |i: usize, k: usize| {
            (0..d).map(|j| matern(shape[j] * (x[i][j] - x[k][j]).abs())).product()
        };
        let integrals: Vec<f64> =
            x.iter().map(|x| (0..d).map(|j| integral(x[j], shape[j])).product()).collect();
        let double = shape.iter().map(|&theta| double_integral(theta)).product();
        let [low, high] =
            [f64::min, f64::max].map(|end| values.iter().copied().reduce(end).unwrap());
        let coordinates: Vec<f64> = (0..d).flat_map(|j| x.iter().map(move |x| x[j])).collect();
        for criterion in CRITERIA {
            let gram =
                Gram::new(&Matern::new(&coordinates, &shape).unwrap(), criterion, 0.0).unwrap();
            let (estimate, found) = gram.posterior(&values, Caution::Textbook).unwrap();
            let naive = textbook(entry, (&integrals, double), &values, criterion);
            let expected =
                [naive.estimate, naive.deviation, naive.loss - 2.0 * ((high - low) / 2.0).ln()];
            assert_near(&[estimate, found.deviation, found.loss], &expected, 1e-6, 1e-12);
            assert_eq!(gram.jitter(), 0.0);
        }
    }
}

#[test]
fn the_jitter_is_the_smallest_that_works() {
    let points: Vec<f64> = (0..300).map(|i| f64::from(i) / 299.0).collect();
    let jitter = |theta, least| on_a_line(&points, theta, least).unwrap().jitter();
    let found = jitter(1e-3, 0.0);
    assert!(0.0 < found && found < 1e-12);
    assert_eq!([jitter(1e-3, found / 4.0), jitter(30.0, 0.0)], [found, 0.0]);
}

#[test]
fn too_many_points_are_refused() {
    let error = on_a_line(&vec![0.0; MOST_POINTS + 1], 1.0, 0.0).unwrap_err();
    assert!(error.to_string().contains("2**14"));
}
