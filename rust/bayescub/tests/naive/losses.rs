//! The O(n log n) losses and their gradients.

use bayescub::nodes::{Nodes, Scramble};
use bayescub::{Caution, Criterion, Gram, Kernel, Model, Objective, Shape, Spectrum};

use crate::algebra::{CRITERIA, gradient, textbook};
use crate::assert_near;
use crate::samples::*;
use crate::series::{cosines, folded_powers, walsh};

/// The Gram matrix, from the logarithms of the weights and the order's parameter.
fn naive_gram(kernel: Kernel, points: &[Vec<f64>], at: &[f64]) -> impl Fn(usize, usize) -> f64 {
    let (n, (last, logs)) = (points.len(), at.split_last().unwrap());
    let shape: Vec<f64> = logs.iter().cycle().take(3).map(|log| log.exp()).collect();
    let (order, ratio) = ((1.0 + last.exp()) / 2.0, 1.0 / (1.0 + last.exp()));
    let from_one = |count, variance: &dyn Fn(f64) -> f64| -> Vec<f64> {
        (0..count).map(|k| if k == 0 { 0.0 } else { variance(k as f64) }).collect()
    };
    let variances = match kernel {
        Kernel::Bernoulli => folded_powers(n, order),
        Kernel::Exponential => from_one(400, &|k| ratio.powf(k)),
        _ => from_one(n, &|k| k.min(n as f64 - k).powf(-2.0 * order)),
    };
    let table = cosines(n, &variances);
    let omega = move |x: f64, t: f64| match kernel {
        Kernel::Walsh => walsh(x, t, order),
        _ => table[((x - t).abs() * n as f64).round() as usize],
    };
    move |i, k| (0..3).map(|j| 1.0 + shape[j] * omega(points[i][j], points[k][j])).product()
}

fn naive_loss(gram: impl Fn(usize, usize) -> f64, values: &[f64], criterion: Criterion) -> f64 {
    textbook(gram, (&vec![1.0; values.len()], 1.0), values, criterion).loss
        + (values.len() as f64).ln()
}

fn objective(model: &Model, n: usize, shape: Shape) -> Objective {
    Objective::new(model, &spectrum(model.nodes(), n), 0, n, None, shape).unwrap()
}

#[track_caller]
fn assert_gradient_holds(objective: &Objective, point: &[f64], tolerance: f64) {
    let expected = gradient(|at| objective.loss(at).unwrap(), point);
    assert_near(&objective.loss_and_gradient(point).unwrap().1, &expected, 0.0, tolerance);
}

#[test]
fn losses_and_gradients_match_dense_algebra() {
    let [owen, matousek] = SCRAMBLES.map(|scramble| net(3, 1, scramble));
    let mut pairings: Vec<(Nodes, Kernel, f64)> = vec![
        (owen.clone(), Kernel::Walsh, 1.0),
        (owen, Kernel::Walsh, 0.7),
        (matousek, Kernel::Walsh, 1.4),
        (lattice(3), Kernel::Truncated, 1.3),
        (lattice(3), Kernel::Exponential, 0.6),
    ];
    pairings.extend([1.0, 2.0, 3.0, 0.8].map(|order| (lattice(3), Kernel::Bernoulli, order)));
    for (nodes, kernel, order) in pairings {
        let (points, values) = (points(&nodes, 32), values(&nodes, 32));
        let unit = values.iter().fold(0.0, |most, y| y.abs().max(most)).log2().floor().exp2();
        let values: Vec<f64> = values.iter().map(|y| y / unit).collect();
        let last = if kernel == Kernel::Exponential { 1.0 / order } else { 2.0 * order } - 1.0;
        for criterion in CRITERIA {
            let model = Model::new(nodes.clone(), kernel, criterion).unwrap();
            let naive =
                |at: &[f64]| naive_loss(naive_gram(kernel, &points, at), &values, criterion);
            for (shape, count) in [(Shape::PerDimension, 3), (Shape::Shared, 1)] {
                let point: Vec<f64> =
                    SHAPE[..count].iter().chain([&last]).map(|x| x.ln()).collect();
                let objective = objective(&model, 32, shape);
                let (loss, slopes) = objective.loss_and_gradient(&point).unwrap();
                assert_near(&[loss], &[naive(&point)], 0.0, 1e-8);
                assert_near(&[loss], &[objective.loss(&point).unwrap()], 0.0, 1e-12);
                assert_near(&slopes, &gradient(naive, &point), 0.0, 1e-8);
            }
        }
    }
}

#[test]
fn gradients_hold_across_blocks_and_threads() {
    for model in both_models(20) {
        assert_gradient_holds(&objective(&model, 1 << 16, Shape::Shared), &[-2.0, 0.1], 1e-7);
    }
}

#[test]
fn a_prefix_has_the_loss_of_the_smaller_sample() {
    for model in both_models(3) {
        let [small, large] = [256, 2048].map(|n| {
            let spectrum = spectrum(model.nodes(), n);
            let objective = Objective::new(&model, &spectrum, 0, 256, None, Shape::Shared);
            objective.unwrap().loss_and_gradient(&[0.0; 2]).unwrap().1
        });
        assert_near(&small, &large, 0.0, 1e-10);
    }
}

#[test]
fn gradients_hold_where_a_factor_is_zero_or_negative() {
    for model in both_models(4) {
        let objective = objective(&model, 1 << 13, Shape::PerDimension);
        for first in [0.5, 2.0, 3.0] {
            assert_gradient_holds(&objective, &[first, 0.4, 2.5, first, 1.0].map(f64::ln), 1e-7);
        }
    }
}

#[test]
fn interlaced_gradients_match_differences() {
    for (scramble, interlacing) in SCRAMBLES.into_iter().flat_map(|own| [(own, 2), (own, 3)]) {
        let objective = objective(&model(net(3, interlacing, scramble)), 64, Shape::PerDimension);
        assert_gradient_holds(&objective, &[0.7, 1.6, 0.25, 1.0].map(f64::ln), 1e-8);
    }
}

/// With huge weights the kernel is white noise, and the gradient vanishes.
#[test]
fn a_start_on_the_plateau_is_left_behind() {
    let model = model(net(30, 1, Scramble::Owen));
    let (objective, spectrum) =
        (objective(&model, 2048, Shape::PerDimension), spectrum(model.nodes(), 2048));
    let deviation = |start| {
        let fit = objective.decode(&objective.minimize(start, 1e-3).unwrap()).unwrap();
        let gram = Gram::new(&model, 2048, &fit).unwrap();
        gram.posterior(&spectrum, 0, Caution::Textbook).unwrap().deviation
    };
    let afresh = deviation(objective.start(None).unwrap());
    assert!(deviation(vec![0.0; 31]) > 20.0 * afresh);
    assert!(deviation(objective.start(Some(&kernel(1.0, &[1.0; 30]))).unwrap()) < 1.2 * afresh);
}

#[test]
fn a_symmetric_integrand_is_fitted_on_its_even_frequencies() {
    let (nodes, points) = (lattice(3), points(&lattice(3), 64));
    let opposite = |x: &[f64]| x.iter().map(|u| (u + 0.5) % 1.0).collect::<Vec<_>>();
    let values: Vec<f64> = points.iter().map(|x| f(x) + f(&opposite(x))).collect();
    let (mut spectrum, halved) =
        (Spectrum::new(&nodes, 1), values.iter().step_by(2).copied().collect::<Vec<_>>());
    spectrum.extend(&values).unwrap();
    for criterion in CRITERIA {
        let model = Model::new(nodes.clone(), Kernel::Bernoulli, criterion).unwrap();
        let objective = Objective::new(&model, &spectrum, 0, 64, None, Shape::PerDimension);
        let objective = objective.unwrap().allowing_for_symmetry();
        let naive = |at: &[f64]| {
            let gram = naive_gram(Kernel::Bernoulli, &points, at);
            // Points 2i and 2i + 1 are half a period apart. The constant in the kernel counts once.
            naive_loss(|i, k| gram(2 * i, 2 * k) + gram(2 * i, 2 * k + 1) - 1.0, &halved, criterion)
        };
        let [point, other] = [[0.7, 1.6, 0.25, 1.0], [0.2, 0.3, 0.4, 1.0]].map(|x| x.map(f64::ln));
        let change = objective.loss(&point).unwrap() - objective.loss(&other).unwrap();
        assert_near(&[change], &[naive(&point) - naive(&other)], 0.0, 1e-8);
        assert_gradient_holds(&objective, &point, 1e-7);
    }
}
