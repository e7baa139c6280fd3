use std::f64::consts::TAU;

use super::layers::Flow;
use crate::adapt::matrix::{identity, inverse};
use crate::simd::dot;
use crate::testing::{noise, slope};

fn flows() -> Vec<Flow> {
    let plain = |rank: usize| Flow::linear(identity(3)[..3 * rank].to_vec(), &[0.0; 3]);
    let mut flows = vec![plain(3), plain(3).curved().warped(), plain(3).radial(0.2, 0.4)];
    flows.extend([plain(1).warped(), plain(2).curved().warped()]);
    flows.push(Flow { reach: super::FUNNEL_REACH, ..plain(3).curved() });
    for flow in &mut flows {
        flow.parameters_mut().zip(noise(99, 1)).for_each(|(p, change)| *p += 0.2 * change);
    }
    flows
}

#[test]
fn the_density_is_that_of_the_pushed_points() {
    for (flow, seed) in flows().iter().flat_map(|flow| (0..20).map(move |seed| (flow, seed))) {
        let normal: Vec<f64> = noise(3, seed).iter().map(|x| 3.0 * x).collect();
        let (log_constant, basis) = flow.completed().unwrap();
        let entry = |k: usize| slope(|at| flow.push(&basis, at.into())[k / 3], &normal, k % 3);
        let (_, log_jacobian) = inverse(&(0..9).map(entry).collect::<Vec<_>>(), 3).unwrap();
        let expected = -0.5 * dot(&normal, &normal) - 1.5 * TAU.ln() - log_jacobian;
        let pass = flow.forward(&flow.push(&basis, normal)).unwrap();
        assert!((pass.log_densities[0] + log_constant - expected).abs() < 1e-4, "{flow:?}");
    }
}

#[test]
fn gradients_match_finite_differences() {
    let mut points: Vec<f64> = noise(60, 2).iter().map(|x| 2.0 * x).collect();
    // One is past the last knot.
    (points[0], points[1]) = (12.0, -12.0);
    let weights = noise(20, 3);
    for flow in flows() {
        let value = |parameters: &[f64]| {
            let mut moved = flow.clone();
            moved.parameters_mut().zip(parameters).for_each(|(p, new)| *p = *new);
            dot(&moved.forward(&points).unwrap().log_densities, &weights)
        };
        let gradient = flow.backward(&points, &flow.forward(&points).unwrap(), &weights);
        let parameters: Vec<f64> = flow.parameters().collect();
        for (index, fast) in gradient.parameters().enumerate() {
            let slow = slope(value, &parameters, index);
            assert!((fast - slow).abs() < 1e-3 * (1.0 + slow.abs()), "{index}: {fast} {slow}");
        }
    }
}

#[test]
fn a_softened_flow_reaches_across_a_wall() {
    let mut walled = Flow::linear(vec![1.0], &[0.0]).warped();
    // The slopes from asinh x = −1 downwards.
    walled.knots[1..6].fill(4.0);
    let softened = walled.softened().unwrap();
    let at = |flow: &Flow, normal: f64| flow.push(&[1.0], vec![normal])[0];
    assert!(at(&walled, -6.0) > -1.0);
    assert!(at(&softened, -1.0) < -1.0 && at(&softened, 1.0) > at(&walled, 1.0));
    assert_eq!(Flow::linear(vec![1.0], &[0.0]).softened(), None);
}
