//! The periodizations and their Jacobians, against their formulas.

use std::f64::consts::{PI, TAU};

use bayescub::internals::{Design, Points};
use bayescub::nodes::Periodization::{self, Baker, C0, C1, C4, Sidi1, Sidi2};

use crate::assert_near;

const ALL: [Periodization; 6] = [Baker, C0, C1, C4, Sidi1, Sidi2];

/// The distribution function and the density of the symmetric beta law, as binomial sums.
fn beta(a: i32, x: f64) -> (f64, f64) {
    let n = 2 * a - 1;
    let ways = |k: i32| (0..k).map(|i| f64::from(n - i) / f64::from(i + 1)).product::<f64>();
    let chance = (a..=n).map(|k| ways(k) * x.powi(k) * (1.0 - x).powi(n - k)).sum();
    (chance, f64::from(a) * ways(a) * (x * (1.0 - x)).powi(a - 1))
}

/// The image and the weight.
fn formula(map: Periodization, x: f64) -> (f64, f64) {
    match map {
        Baker => (1.0 - (2.0 * x - 1.0).abs(), 1.0),
        C0 => beta(2, x),
        C1 => beta(3, x),
        C4 => beta(6, x),
        Sidi1 => (x - (TAU * x).sin() / TAU, 1.0 - (TAU * x).cos()),
        _ => (
            (8.0 - 9.0 * (PI * x).cos() + (3.0 * PI * x).cos()) / 16.0,
            3.0 * PI * (3.0 * (PI * x).sin() - (3.0 * PI * x).sin()) / 16.0,
        ),
    }
}

#[test]
fn they_match_their_formulas_and_stay_inside() {
    let x: Vec<f64> = (1..100).map(|i| f64::from(i) / 100.0).chain([1e-17, 1.0 - 1e-16]).collect();
    for map in ALL {
        let (mut found, expected): (Vec<_>, Vec<_>) =
            x.iter().map(|&x| (x, formula(map, x).0)).unzip();
        map.apply(&mut found);
        assert_near(&found, &expected, 0.0, 2e-15);
        assert!(found.iter().all(|&u| 0.0 < u && u < 1.0));
    }
}

#[test]
fn each_coordinate_gets_its_own_map_and_weight() {
    const N: usize = 2500;
    for maps in ALL.chunks(1).chain([&[C4, Baker, C0][..]]) {
        let design = Design::new(Points::lattice(maps), 4, 5).unwrap();
        let (mut nodes, mut found) = (vec![0.0; 4 * N], vec![0.0; 4 * N]);
        design.nodes.fill(3, &mut nodes).unwrap();
        design.fill(3, &mut found).unwrap();
        let map_at = |place: usize| maps[(place / N).min(maps.len() - 1)];
        let (images, slopes): (Vec<_>, Vec<_>) =
            nodes.iter().enumerate().map(|(place, &x)| formula(map_at(place), x)).unzip();
        assert_near(&found, &images, 0.0, 2e-15);

        let (weights, merged) = design.jacobians(3..3 + N, (1e-3, 1e-2)).unwrap();
        let places = |i: usize| (i..4 * N).step_by(N);
        let products: Vec<f64> = (0..N).map(|i| places(i).map(|k| slopes[k]).product()).collect();
        assert_near(&weights, &products, 1e-13, 2e-14);
        let is_marginal = |k: usize| map_at(k) != Baker && (images[k] <= 1e-3 || images[k] >= 0.99);
        assert_eq!(merged, (0..N).filter(|&i| places(i).any(is_marginal)).collect::<Vec<_>>());
    }
}
