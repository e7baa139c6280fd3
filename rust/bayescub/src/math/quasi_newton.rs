//! Limited-memory BFGS within a box, by projection.

use std::collections::VecDeque;

use super::slices::{add_multiple, largest};
use crate::error::Result;
use crate::simd::dot;

const MEMORY: usize = 16;
/// No variable moves further in one step. The losses have plateaus that a long step would land on.
const LONGEST_STEP: f64 = 2.0;
const BACKTRACKS: usize = 6;

pub struct Settings {
    /// Stop when the next step promises less than this.
    pub tolerance: f64,
    pub iterations: usize,
    /// A guess at each variable's inverse curvature.
    pub scales: Vec<f64>,
}

/// A step and the change in the gradient along it.
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
}

/// The inverse Hessian that the secants imply, times the gradient.
fn newton_step(gradient: &[f64], secants: &VecDeque<Secant>, scales: &[f64]) -> Vec<f64> {
    let mut step = gradient.to_vec();
    let mut multiples = Vec::with_capacity(MEMORY);
    for secant in secants.iter().rev() {
        let multiple = dot(&secant.step, &step) / dot(&secant.step, &secant.change);
        add_multiple(&mut step, -multiple, &secant.change);
        multiples.push(multiple);
    }
    let correction = secants.back().map_or(1.0, |last| {
        let scaled: f64 = last.change.iter().zip(scales).map(|(c, s)| c * c * s).sum();
        dot(&last.step, &last.change) / scaled
    });
    step.iter_mut().zip(scales).for_each(|(v, scale)| *v *= scale * correction);
    for (secant, multiple) in secants.iter().zip(multiples.iter().rev()) {
        let back = dot(&secant.change, &step) / dot(&secant.step, &secant.change);
        add_multiple(&mut step, multiple - back, &secant.step);
    }
    step
}

/// Minimises a function, given as its value and gradient. An infinite value means out of reach.
pub fn minimize(
    function: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
    point: Vec<f64>,
    bounds: &[(f64, f64)],
    settings: &Settings,
) -> Result<Vec<f64>> {
    minimize_while(function, point, bounds, settings, |_| true)
}

/// The same, for as long as `goes_on` allows. It is given the value before each step.
pub fn minimize_while(
    mut function: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
    mut point: Vec<f64>,
    bounds: &[(f64, f64)],
    settings: &Settings,
    mut goes_on: impl FnMut(f64) -> bool,
) -> Result<Vec<f64>> {
    let (mut value, mut gradient) = function(&point)?;
    let mut secants: VecDeque<Secant> = VecDeque::new();
    for _ in 0..settings.iterations {
        let is_free =
            |i: usize| point[i] != if gradient[i] > 0.0 { bounds[i].0 } else { bounds[i].1 };
        let freedom: Vec<f64> = (0..point.len()).map(|i| f64::from(is_free(i))).collect();
        let project = |v: Vec<f64>| v.iter().zip(&freedom).map(|(v, f)| v * f).collect::<Vec<_>>();
        let step = project(newton_step(&project(gradient.clone()), &secants, &settings.scales));
        let promise = dot(&step, &gradient);
        // Without a secant the promise rests on a guessed curvature, so it must be far smaller.
        let least = if secants.is_empty() { 0.01 } else { 1.0 } * settings.tolerance;
        if promise.is_nan() || promise <= least || !goes_on(value) {
            break;
        }
        let mut length = (LONGEST_STEP / largest(&step)).min(1.0);
        let mut accepted = None;
        for _ in 0..BACKTRACKS {
            let moved = point.iter().zip(&step).zip(bounds);
            let trial: Vec<f64> =
                moved.map(|((x, s), b)| (x - length * s).clamp(b.0, b.1)).collect();
            let (trial_value, trial_gradient) = function(&trial)?;
            if trial_value < value {
                accepted = Some((trial, trial_value, trial_gradient));
                break;
            }
            let parabola = 0.5 * promise * length / (trial_value - value + promise * length);
            length *= if parabola.is_nan() { 0.1 } else { parabola.clamp(0.1, 0.5) };
        }
        let Some((next, next_value, next_gradient)) = accepted else {
            if secants.is_empty() {
                break;
            }
            secants.clear();
            continue;
        };
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
        let secant = Secant {
            step: difference(&next, &point),
            change: project(difference(&next_gradient, &gradient)),
        };
        if dot(&secant.step, &secant.change) > 0.0 {
            secants.push_back(secant);
            secants.drain(..secants.len().saturating_sub(MEMORY));
        }
        (point, value, gradient) = (next, next_value, next_gradient);
    }
    Ok(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minimum_of_rosenbrock(bounds: [(f64, f64); 2]) -> Vec<f64> {
        let rosenbrock = |p: &[f64]| {
            let (a, b) = (1.0 - p[0], p[1] - p[0] * p[0]);
            Ok((a * a + 100.0 * b * b, vec![-2.0 * a - 400.0 * p[0] * b, 200.0 * b]))
        };
        let settings = Settings { tolerance: 1e-16, iterations: 2000, scales: vec![1.0; 2] };
        minimize(rosenbrock, vec![-1.2, 1.0], &bounds, &settings).unwrap()
    }

    #[test]
    fn finds_an_inner_minimum() {
        let point = minimum_of_rosenbrock([(-5.0, 5.0); 2]);
        assert!((point[0] - 1.0).abs() < 1e-6 && (point[1] - 1.0).abs() < 1e-6, "{point:?}");
    }

    #[test]
    fn finds_a_minimum_on_the_boundary() {
        let point = minimum_of_rosenbrock([(-5.0, 0.5), (-5.0, 5.0)]);
        assert!(point[0] == 0.5 && (point[1] - 0.25).abs() < 1e-6, "{point:?}");
    }
}
