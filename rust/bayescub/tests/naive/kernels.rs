//! The eigenvalues of Gram matrices, against the kernels' series.

use bayescub::nodes::{Nodes, Scramble, Sobol};
use bayescub::{Gram, Spectrum};

use crate::algebra::hadamard;
use crate::assert_near;
use crate::samples::*;
use crate::series::{digits, folded_powers, interlaced_walsh, walsh};

/// The Gram matrix's first column less 1, without the cancellation.
fn naive_column(nodes: &Nodes, n: usize, order: f64, shape: &[f64]) -> Vec<f64> {
    let points = points(nodes, n);
    let entry = |x: &Vec<f64>| {
        let terms = (0..shape.len()).map(|j| shape[j] * walsh(x[j], points[0][j], order));
        terms.fold(0.0, |sum, term| sum + term * (1.0 + sum))
    };
    points.iter().map(entry).collect()
}

/// The same of 16 points on a line, from the eigenvalues.
fn fast_column(nodes: Nodes, order: f64) -> Vec<f64> {
    let gram = gram(&model(nodes), 16, order, &[1.0]);
    hadamard(gram.eigenvalues()).iter().map(|entry| entry / 16.0).collect()
}

fn differences(nodes: &Nodes) -> Vec<u64> {
    let points = points(nodes, 16);
    points.iter().map(|x| digits(x[0]) ^ digits(points[0][0])).collect()
}

#[test]
fn the_walsh_kernel_holds_on_matrices_that_make_no_net() {
    let arbitrary = points(&net(3, 1, Scramble::Owen), 9);
    let bits = |j: usize| arbitrary.iter().map(|x| digits(x[j]) as u32).collect::<Vec<_>>();
    let mut matrices = [0, 1, 2].map(bits);
    matrices[0][0] = 1;
    let nodes: Nodes = Sobol::from_matrices(&matrices, 1, Scramble::Owen, 1).unwrap().into();
    let expected = hadamard(&naive_column(&nodes, 512, 0.9, &SHAPE));
    assert_near(gram(&model(nodes), 512, 0.9, &SHAPE).eigenvalues(), &expected, 0.0, 1e-7);
}

/// At order 1, a weight of 2 makes a factor zero, and a larger one makes it negative.
#[test]
fn walsh_products_keep_their_digits_and_signs() {
    for model in SCRAMBLES.map(|scramble| model(net(6, 1, scramble))) {
        for first in [1e-12, 0.5, 2.0, 2.01, 3.0, 5000.0] {
            let shape = [1.0, 0.3, 1.7, 0.1, 1.2, 1e-9].map(|share| first * share);
            let expected = hadamard(&naive_column(model.nodes(), 1 << 14, 1.0, &shape));
            let largest = expected.iter().fold(0.0, |most, own| own.abs().max(most));
            let found = gram(&model, 1 << 14, 1.0, &shape);
            assert_near(found.eigenvalues(), &expected, 0.0, 1e-13 * largest);
        }
    }
}

#[test]
fn walsh_kernels_match_their_series() {
    for interlacing in 1..=3 {
        let nodes = net(1, interlacing, Scramble::Matousek);
        let series = |&difference: &u64| interlaced_walsh(difference, interlacing, 1.5);
        let expected: Vec<f64> = differences(&nodes).iter().map(series).collect();
        assert_near(&fast_column(nodes, 1.5), &expected, 0.0, 2e-7);
    }
}

#[test]
fn the_second_order_kernel_has_the_published_closed_form() {
    let nodes = net(1, 2, Scramble::Matousek);
    let closed = |&difference: &u64| {
        let x = difference as f64 / 2_f64.powi(52);
        let beta = -x.log2().floor();
        if x == 0.0 { 1.0 } else { (-beta * x + 2.5 * (1.0 - (-beta).exp2()) - 1.0) / 1.5 }
    };
    let expected: Vec<f64> = differences(&nodes).iter().map(closed).collect();
    assert_near(&fast_column(nodes, 0.5), &expected, 0.0, 1e-12);
}

#[test]
fn the_interlaced_kernel_under_owen_is_the_mean_over_scrambles() {
    let column =
        |scramble, seed| fast_column(Sobol::interlaced(1, 2, scramble, seed).unwrap().into(), 0.6);
    let mut mean = [0.0; 16];
    for own in (0..2000).map(|seed| column(Scramble::Matousek, seed)) {
        mean.iter_mut().zip(own).for_each(|(sum, entry)| *sum += entry / 2000.0);
    }
    assert_near(&column(Scramble::Owen, 0), &mean, 0.0, 0.01);
}

#[test]
fn eigenvalues_in_double_double_match_the_zeta_function() {
    for order in [1.0, 2.0, 3.0, 4.5, 6.0] {
        let found = Gram::extended(&model(lattice(1)), 128, &kernel(order, &[1.0]), 0.0).unwrap();
        let expected: Vec<f64> = folded_powers(128, order).iter().map(|own| 128.0 * own).collect();
        assert_near(found.eigenvalues(), &expected[..65], 1e-12, 1e-29);
    }
}

/// A smooth kernel's small eigenvalues are noise, of either sign.
#[test]
fn round_off_leaves_a_floor_and_not_a_zero_width() {
    let model = model(lattice(2));
    let plain = gram(&model, 1 << 13, 3.0, &[1.0; 2]);
    let precise = Gram::extended(&model, 1 << 13, &kernel(3.0, &[1.0; 2]), 0.0).unwrap();
    assert!(plain.floor_share() > 0.4 && precise.floor_share() < 1e-6);
    assert!(plain.eigenvalues().iter().zip(precise.eigenvalues()).all(|(a, b)| *a > 0.3 * b));
    assert_near(plain.eigenvalues(), precise.eigenvalues(), 1e-12, 1e-12);
}

#[test]
fn a_grown_gram_matrix_is_the_one_made_afresh() {
    for model in [1, 2].map(|interlacing| model(net(3, interlacing, Scramble::Owen))) {
        for (small, large) in [(4, 32), (8, 16), (256, 1 << 16)] {
            let grown = gram(&model, small, 0.8, &SHAPE).grown(large).unwrap();
            let fresh = gram(&model, large, 0.8, &SHAPE);
            assert_near(grown.eigenvalues(), fresh.eigenvalues(), 1e-12, 1e-12);
            assert_near(&[grown.floor_share()], &[fresh.floor_share()], 1e-6, 1e-12);
        }
    }
}

#[test]
fn many_doublings_at_once_give_the_same_spectrum() {
    for model in both_models(3) {
        let (values, mut at_once) = (values(model.nodes(), 1024), Spectrum::new(model.nodes(), 1));
        at_once.extend(&values[..256]).unwrap();
        at_once.extend(&values[256..]).unwrap();
        let whitened = |own| gram(&model, 1024, 1.0, &SHAPE).whitened(own, 0, 1024).unwrap();
        let stepwise = spectrum(model.nodes(), 1024);
        assert_eq!(whitened(&at_once), whitened(&stepwise));
    }
}
