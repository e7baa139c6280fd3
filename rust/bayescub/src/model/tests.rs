//! The losses, their gradients and the summaries, against slow versions.

use super::{Criterion, Model, Objective, Shape, Spectrum, Summary};
use crate::kernel::{Hyperparameters, Kernel};
use crate::nodes::{Lattice, Nodes, Periodization, Scramble, Sobol};
use crate::testing::reference::{Example, SIZE, assert_close, examples};
use crate::testing::{noise, slope};

fn objective(example: &Example, n: usize, order: Option<f64>, shape: Shape) -> Objective {
    Objective::new(&example.model, &example.spectrum, 0, n, order, shape).unwrap()
}

/// The example's parameters, when all are learned.
fn parameters(example: &Example) -> Vec<f64> {
    let Hyperparameters { order, ref shape } = example.kernel;
    let order = if example.model.kernel == Kernel::Exponential {
        1.0 / order - 1.0
    } else {
        2.0 * order - 1.0
    };
    shape.iter().chain([&order]).map(|value| value.ln()).collect()
}

#[test]
fn losses_match_dense_algebra_on_the_sample_and_on_a_prefix() {
    for example in examples() {
        for n in [SIZE, SIZE / 2] {
            let loss =
                objective(&example, n, None, Shape::PerDimension).loss(&parameters(&example));
            let expected = example.reference(n, &example.kernel).loss;
            assert_close(loss.unwrap(), expected, 1e-7, &example.name());
        }
    }
}

#[test]
fn losses_in_double_double_match_dense_algebra() {
    for example in examples().filter(|example| example.model.kernel != Kernel::Walsh) {
        let loss =
            objective(&example, SIZE, None, Shape::Shared).extended_loss(&example.kernel, 0.0);
        let expected = example.reference(SIZE, &example.kernel).loss;
        assert_close(loss.unwrap(), expected, 1e-7, &example.name());
    }
}

#[test]
fn gradients_match_differences_of_the_dense_loss() {
    for example in examples() {
        let (all, Hyperparameters { order, shape }) =
            (parameters(&example), example.kernel.clone());
        for (order, shape, point) in [
            (None, Shape::PerDimension, &all[..]),
            (Some(order), Shape::PerDimension, &all[..3]),
            (None, Shape::Shared, &all[2..]),
            (None, Shape::Fixed(shape), &all[3..]),
        ] {
            let objective = objective(&example, SIZE / 2, order, shape);
            let dense =
                |at: &[f64]| example.reference(SIZE / 2, &objective.decode(at).unwrap()).loss;
            let (loss, gradient) = objective.loss_and_gradient(point).unwrap();
            assert_close(loss, dense(point), 1e-7, &example.name());
            assert_eq!(gradient.len(), point.len());
            for (index, &found) in gradient.iter().enumerate() {
                assert_close(found, slope(dense, point, index), 1e-6, &example.name());
            }
        }
    }
}

/// The loss and its gradient are those of `dense`.
fn assert_matches(objective: &Objective, dense: impl Fn(&[f64]) -> f64, point: &[f64], name: &str) {
    let (loss, gradient) = objective.loss_and_gradient(point).unwrap();
    assert_close(loss, dense(point), 1e-6, name);
    for (index, &found) in gradient.iter().enumerate() {
        assert_close(found, slope(&dense, point, index), 1e-5, name);
    }
}

#[test]
fn losses_and_gradients_with_corners_match_dense_algebra() {
    for example in examples() {
        let heights: &[f64] = match example.model.kernel {
            Kernel::Walsh => &[0.6, 0.1, 0.4],
            Kernel::Bernoulli => &[0.5],
            _ => continue,
        };
        let mut point = parameters(&example);
        point.splice(3..3, heights.iter().copied());
        let objective = objective(&example, SIZE, None, Shape::PerDimension).with_corners();
        let dense = |at: &[f64]| {
            let prior: f64 = at[3..][..heights.len()].iter().map(|height| height * height).sum();
            let kernel = objective.kernel_at(at).unwrap();
            example.reference_with_corners(SIZE, &kernel).loss + prior / SIZE as f64
        };
        assert_matches(&objective, dense, &point, &example.name());
    }
}

/// The Bernoulli examples, learning all that they can under these periodizations, and a point for them.
fn with_symmetries(maps: &[Periodization]) -> impl Iterator<Item = (Example, Objective, Vec<f64>)> {
    examples().filter(|example| example.model.kernel == Kernel::Bernoulli).map(|mut example| {
        example.model = example.model.clone().periodized_by(maps);
        let mut point = parameters(&example);
        point.splice(3..3, [0.5, 2.0, -1.5, 0.3]);
        let objective = objective(&example, SIZE, None, Shape::PerDimension);
        (example, objective.with_corners().with_symmetries(), point)
    })
}

#[test]
fn losses_and_gradients_with_symmetries_match_dense_algebra() {
    for (example, objective, point) in with_symmetries(&[Periodization::C0, Periodization::Baker]) {
        let dense = |at: &[f64]| {
            let prior = at[3].powi(2) + at[4..7].iter().map(|log| log * log / 4.0).sum::<f64>();
            let kernel = objective.kernel_at(at).unwrap();
            example.reference_with_corners(SIZE, &kernel).loss + prior / SIZE as f64
        };
        assert_matches(&objective, dense, &point, &example.name());
    }
}

#[test]
fn gradients_with_a_scale_for_the_odd_frequencies_match_differences() {
    for (example, objective, point) in with_symmetries(&[Periodization::Baker]) {
        let (_, gradient) = objective.loss_and_gradient(&point).unwrap();
        for (index, &found) in gradient.iter().enumerate() {
            let expected = slope(|at| objective.loss(at).unwrap(), &point, index);
            assert_close(found, expected, 1e-6, &example.name());
        }
    }
}

#[test]
fn gradients_with_corners_match_differences_in_many_dimensions() {
    const DIMENSION: usize = 40;
    let nodes: Nodes = Sobol::new(DIMENSION, Scramble::Owen, 0).unwrap().into();
    let mut spectrum = Spectrum::new(&nodes, 1);
    spectrum.extend(&noise(512, 2)).unwrap();
    let model = Model::new(nodes, Kernel::Walsh, Criterion::Full).unwrap();
    let objective = Objective::new(&model, &spectrum, 0, 512, None, Shape::PerDimension);
    let objective = objective.unwrap().with_corners();
    // The heavier weights make a factor negative at a late digit, where logarithms cannot serve.
    for heaviest in [-1.0, 2.5] {
        let weights = noise(DIMENSION, 3).into_iter().map(|u| heaviest - 9.0 * u.abs());
        let heights = noise(DIMENSION, 4).into_iter().map(|u| 0.1 + 1.5 * u.abs());
        let point: Vec<f64> = weights.chain(heights).chain([0.5]).collect();
        let (_, gradient) = objective.loss_and_gradient(&point).unwrap();
        for (index, &found) in gradient.iter().enumerate() {
            let expected = slope(|at| objective.loss(at).unwrap(), &point, index);
            assert_close(found, expected, 1e-6, &format!("parameter {index}"));
        }
    }
}

#[test]
fn gradients_on_the_even_frequencies_match_differences() {
    for mut example in examples().filter(|example| example.model.kernel != Kernel::Walsh) {
        // A shift by ½ in every coordinate leaves it unchanged, which empties the odd frequencies.
        let nodes = example.model.nodes();
        let symmetric = |x: &[f64]| (x[0] % 0.5 - x[1] % 0.5 * (x[2] % 0.5)).exp();
        example.spectrum = Spectrum::new(nodes, 1);
        example.spectrum.double(nodes, SIZE, symmetric).unwrap();
        let (whole, point) =
            (objective(&example, SIZE, None, Shape::PerDimension), parameters(&example));
        let even = whole.clone().allowing_for_symmetry();
        let (loss, gradient) = even.loss_and_gradient(&point).unwrap();
        assert_ne!(loss, whole.loss(&point).unwrap());
        for (index, &found) in gradient.iter().enumerate() {
            let expected = slope(|at| even.loss(at).unwrap(), &point, index);
            assert_close(found, expected, 1e-6, &example.name());
        }
    }
}

#[test]
fn a_summary_of_values_agrees_with_that_of_their_spectrum() {
    let net: Nodes = Sobol::new(1, Scramble::Owen, 0).unwrap().into();
    let lattice: Nodes = Lattice::new(1, 0).unwrap().into();
    let shapes: [fn(f64) -> f64; 5] =
        [|u| u, |u| 1e3 + u, |u| -1e200 * u.exp(), |u| 1e-200 / (1.0 - u), |_| 0.3];
    for (nodes, n) in [(&net, 4), (&net, 2048), (&lattice, 4), (&lattice, 2048)] {
        for shape in shapes {
            let values: Vec<f64> = noise(n, 1).into_iter().map(shape).collect();
            let mut spectrum = Spectrum::new(nodes, 1);
            values.chunks(n / 2).for_each(|half| spectrum.extend(half).unwrap());
            let (found, expected) = (Summary::of(&values), spectrum.summaries().unwrap()[0]);
            let tolerance = 1e-10 * expected.deviation;
            assert_eq!((found.lowest, found.highest), (expected.lowest, expected.highest));
            assert_close(found.mean, expected.mean, tolerance, "mean");
            assert_close(found.deviation, expected.deviation, tolerance, "deviation");
            assert_close(found.concentration, expected.concentration, 1e-10, "concentration");
            assert_close(found.tail_index, expected.tail_index, 1e-10, "tail index");
        }
    }
}
