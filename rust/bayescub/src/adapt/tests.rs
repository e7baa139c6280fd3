//! Maps against their definitions: a density is the inverse of the Jacobian of the push.

use super::flow::Flow;
use super::map::{Map, Unchanged};
use super::matrix::{identity, inverse};
use super::mixture::{Mixture, Model};
use super::space::{Axis, Space};
use crate::testing::noise;

const MARGINS: (f64, f64) = (1e-16, 1e-16);

fn spaces() -> [Space; 2] {
    let interval = Axis::Interval(MARGINS);
    [Space(vec![interval; 3]), Space(vec![Axis::Normal, Axis::HalfLine(1e-16), Axis::Line])]
}

fn mixture(is_straight: bool) -> Mixture {
    let plain = |rank: usize| Flow::linear(identity(3)[..3 * rank].to_vec(), &[0.0; 3]);
    let mut flows = [plain(3).curved().warped(), plain(3).radial(0.2, 0.4), plain(3)];
    for (flow, seed) in flows.iter_mut().zip(0..) {
        flow.parameters_mut().zip(noise(99, seed)).for_each(|(p, change)| *p += 0.2 * change);
        if is_straight {
            // That chart is about a unit wide.
            flow.matrix.iter_mut().for_each(|entry| *entry *= 30.0);
        }
    }
    Mixture::new(Model::new(is_straight, flows), vec![0.2, 0.5, 0.3], 3.0, false).unwrap()
}

fn alone(mixture: &Mixture, part: usize) -> Mixture {
    let model = Model { parts: vec![mixture.model.parts[part].clone()], ..mixture.model.clone() };
    Mixture::new(model, vec![1.0], mixture.tail_scale, false).unwrap()
}

fn pushed(map: &dyn Map, space: &Space, mut point: Vec<f64>) -> Vec<f64> {
    map.push(space, &mut point).unwrap();
    point
}

fn assert_density_is_of_the_push(map: &dyn Map, space: &Space) {
    const STEP: f64 = 1e-6;
    for seed in 0..20 {
        let point: Vec<f64> =
            noise(3, seed).iter().map(|x| 0.5 + 0.45 * x.clamp(-1.0, 1.0)).collect();
        let moved = |k: usize, step: f64| {
            let mut own = point.clone();
            own[k % 3] += step;
            pushed(map, space, own)[k / 3]
        };
        let slopes = (0..9).map(|k| (moved(k, STEP) - moved(k, -STEP)) / (2.0 * STEP));
        let (_, log_jacobian) = inverse(&slopes.collect::<Vec<_>>(), 3).unwrap();
        let found = map.log_density(space, &pushed(map, space, point)).unwrap()[0];
        assert!((found + log_jacobian).abs() < 1e-4, "{found} against {log_jacobian}");
    }
}

#[test]
fn each_density_is_that_of_the_pushed_points() {
    for space in spaces() {
        assert_density_is_of_the_push(&Unchanged, &space);
        for is_straight in [false, space.has_intervals()] {
            for part in 0..3 {
                assert_density_is_of_the_push(&alone(&mixture(is_straight), part), &space);
            }
        }
    }
}

#[test]
fn a_mixture_draws_from_each_part_by_its_share() {
    let (map, [_, space]) = (mixture(false), spaces());
    for (part, first) in [0.1, 0.45, 0.85].into_iter().enumerate() {
        let point = pushed(&map, &space, vec![first, 0.3, 0.8]);
        let expected = pushed(&alone(&map, part), &space, vec![0.5, 0.3, 0.8]);
        assert!(point.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9));
        let density = |map: &Mixture| map.log_density(&space, &point).unwrap()[0].exp();
        let sum: f64 = (0..3).map(|k| map.shares[k] * density(&alone(&map, k))).sum();
        assert!((density(&map) / sum - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_map_survives_encoding_and_a_cut_one_is_refused() {
    let map = mixture(true);
    let (kind, numbers) = map.encode();
    assert_eq!(Mixture::decode(kind.into(), &numbers).unwrap(), map);
    for length in 0..numbers.len() {
        assert!(Mixture::decode(kind.into(), &numbers[..length]).is_err(), "{length} numbers");
    }
}
