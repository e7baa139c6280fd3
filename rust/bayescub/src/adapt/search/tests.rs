//! Climbs and models against functions whose answers are known.

use proptest::prelude::*;

use super::climb::Climb;
use super::mode::Mode;
use super::outlier::Outlier;
use super::polynomial::Regression;
use crate::adapt::matrix::{identity, inverse, product};
use crate::adapt::space::{Axis, Space};
use crate::nodes::{Nodes, Scramble, Sobol};
use crate::simd::dot;
use crate::testing::noise;

fn summit(start: Vec<f64>, height: impl Fn(&[f64]) -> f64) -> Mode {
    let (space, widths) = (Space(vec![Axis::Line; start.len()]), vec![1.0; start.len()]);
    let mut climb = Climb::new(start.clone(), height(&start), &widths, f64::EPSILON);
    while climb.outcome().is_none() || climb.curvatures == 0 {
        if climb.outcome().is_some() {
            climb.confirm();
        }
        let mut points = Vec::new();
        climb.ask(&mut points);
        climb.tell(&space, &mut points.iter().map(|point| height(point)));
    }
    Mode::new(&climb).unwrap()
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn a_climb_finds_a_bell_and_its_mass_at_any_scale(size in 1..6_usize, seed in 0..1000_u64, decades in -4..4_i32) {
        let scale = |k: usize| 10_f64.powi(decades + (k % size) as i32 % 3);
        let entries = identity(size).into_iter().zip(noise(size * size, seed as _)).enumerate();
        let matrix: Vec<f64> = entries.map(|(k, (one, own))| (one + 0.15 * own.clamp(-1.0, 1.0)) / scale(k)).collect();
        let center: Vec<f64> = (0..size).map(|j| 30.0 * scale(j)).collect();
        let whitened = |z: &[f64]| product(&matrix, size, &z.iter().zip(&center).map(|(a, b)| a - b).collect::<Vec<_>>());
        let mode = summit(vec![0.0; size], |z| 7.0 - 0.5 * dot(&whitened(z), &whitened(z)));
        let exact = 7.0 + 0.5 * size as f64 * std::f64::consts::TAU.ln() - inverse(&matrix, size).unwrap().1;
        prop_assert!(mode.is_top && whitened(&mode.point).iter().all(|y| y.abs() < 1e-3));
        prop_assert!((mode.log_mass - exact).abs() < 1e-3, "{} against {exact}", mode.log_mass);
    }
}

#[test]
fn a_climb_goes_round_a_bend_and_stops_at_a_wall() {
    let bent = summit(vec![-1.2, 1.0], |z| {
        -100.0 * (z[1] - z[0] * z[0]).powi(2) - 20.0 * (1.0 - z[0]).powi(2)
    });
    assert!((bent.point[0] - 1.0).abs() < 0.05 && bent.height > -0.05, "{:?}", bent.point);
    let walled = summit(vec![5.0], |z| if z[0] > 1.0 { -3.0 * z[0] } else { f64::NEG_INFINITY });
    assert!((1.0..1.2).contains(&walled.point[0]), "{:?}", walled.point);
}

fn square(count: usize) -> Vec<f64> {
    let mut unit = vec![0.0; 2 * count];
    Nodes::from(Sobol::new(2, Scramble::Owen, 1).unwrap()).fill(0, &mut unit).unwrap();
    unit
}

#[test]
fn a_polynomial_is_fitted_exactly() {
    let f = |x: f64, y: f64| 1.0 - 2.0 * x * y.powi(2) + x.powi(5);
    let points: Vec<f64> = square(128).iter().map(|u| 2.0 * u - 1.0).collect();
    let values: Vec<f64> = (0..128).map(|i| f(points[i], points[128 + i])).collect();
    let (model, _) = Regression::new(&points, 128, 32).unwrap().fit(&values, None).unwrap();
    let found = model.values(&[0.3, -0.8], 1)[0];
    assert!((found - f(0.3, -0.8)).abs() < 1e-8);
}

#[test]
fn a_skirt_leads_to_its_peak_and_a_kink_to_none() {
    let followed = |f: &dyn Fn(f64, f64) -> f64| {
        let (space, unit) = (Space(vec![Axis::Interval((0.0, 0.0)); 2]), square(256));
        let values: Vec<f64> = (0..256).map(|i| f(unit[i], unit[256 + i])).collect();
        let mut outlier = Outlier::among(&space, &unit, &values, values.len(), 1e-13)?;
        while !outlier.ask().is_empty() {
            outlier.tell(&outlier.ask().iter().map(|u| f(u[0], u[1])).collect::<Vec<_>>());
        }
        outlier.peak()
    };
    let skirt =
        |x: f64, y: f64| 1e6 / (1.0 + 1e8 * ((x - 0.4).powi(2) + (y - 0.7).powi(2))).powi(2);
    let peak = followed(&|x, y| (x + y).exp() + skirt(x, y)).unwrap();
    assert!(
        (peak.rise / 1e6 - 1.0).abs() < 0.1 && (0.01..0.032).contains(&peak.mass),
        "{}",
        peak.mass
    );
    assert!(followed(&|x, y| (x + y).exp() + (x - y * y).abs()).is_none());
}
