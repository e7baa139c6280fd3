//! The crate as a user without Python sees it.

use bayescub::nodes::{Lattice, Nodes, Scramble, Sobol};
use bayescub::{
    Caution, Criterion, Gram, Hyperparameters, Kernel, Model, Objective, Shape, Spectrum, Student,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn model(is_net: bool, seed: u64) -> Model {
    let (nodes, kernel): (Nodes, _) = match is_net {
        true => (Sobol::new(2, Scramble::Owen, seed).unwrap().into(), Kernel::Walsh),
        false => (Lattice::new(2, seed).unwrap().into(), Kernel::Bernoulli),
    };
    Model::new(nodes, kernel, Criterion::Full).unwrap()
}

fn estimate(model: &Model, sizes: &[usize], f: impl Fn(&[f64]) -> f64) -> (f64, f64) {
    let mut spectrum = Spectrum::new(model.nodes(), 1);
    for &size in sizes {
        spectrum.double(model.nodes(), size, &f).unwrap();
    }
    let kernel = Hyperparameters { order: 1.2, shape: vec![0.5, 2.0] };
    let gram = Gram::new(model, spectrum.size(), &kernel).unwrap();
    let posterior = gram.posterior(&spectrum, 0, Caution::Calibrated).unwrap();
    (spectrum.summaries().unwrap()[0].mean, posterior.half_width(0.99))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_posterior_follows_an_affine_change(is_net: bool, seed: u64, power in -250..250, shift in -9.0..9.0_f64) {
        let (model, scale) = (model(is_net, seed), -(10_f64.powi(power)));
        let (mean, error) = estimate(&model, &[128], |x| (x[0] * x[1]).exp());
        let changed = estimate(&model, &[128], |x| scale * ((x[0] * x[1]).exp() + shift));
        prop_assert!((changed.0 / scale - shift - mean).abs() < 1e-13);
        prop_assert!((changed.1 / -scale / error - 1.0).abs() < 1e-8);
    }

    #[test]
    fn doubling_equals_one_large_sample(is_net: bool, seed: u64, first in 0..9_usize) {
        let (model, f) = (model(is_net, seed), |x: &[f64]| (9.0 * x[0] * x[1]).exp());
        let (whole, doubled) = (estimate(&model, &[512], f), estimate(&model, &vec![1 << first; 10 - first], f));
        prop_assert!((whole.0 / doubled.0 - 1.0).abs() < 1e-12 && (whole.1 / doubled.1 - 1.0).abs() < 1e-9);
    }

    #[test]
    fn students_quantile_inverts_its_distribution(log_freedom in -0.5..16.0_f64, log_p in -30.0..-0.7_f64) {
        let student = Student(log_freedom.exp());
        prop_assert!((student.log_cdf(student.quantile(log_p.exp())) - log_p).abs() < 1e-8);
    }
}

#[test]
fn misuse_is_an_error_and_not_a_panic() {
    let (net, lattice) = (model(true, 0), model(false, 0));
    let mut spectrum = Spectrum::new(net.nodes(), 1);
    assert!(spectrum.summaries().is_err());
    assert!(spectrum.extend(&[1.0; 3]).is_err() && spectrum.extend(&[f64::NAN; 4]).is_err());
    spectrum.extend(&[1.0, 2.0, 4.0, 8.0]).unwrap();
    assert!(spectrum.extend(&[1.0; 8]).is_err());
    assert!(Objective::new(&lattice, &spectrum, 0, 4, None, Shape::Shared).is_err());
    assert!(Objective::new(&net, &spectrum, 1, 4, None, Shape::Shared).is_err());
    assert!(Objective::new(&net, &spectrum, 0, 8, None, Shape::Shared).is_err());
    let loss = Objective::new(&net, &spectrum, 0, 4, None, Shape::Shared).unwrap();
    assert!(loss.loss(&[0.0]).is_err() && loss.minimize(vec![f64::NAN; 2], 1e-3).is_err());
    assert!(Model::new(net.nodes().clone(), Kernel::Bernoulli, Criterion::Gcv).is_err());
    assert!(Sobol::new(0, Scramble::Owen, 0).is_err() && Lattice::new(1025, 0).is_err());
    assert!(net.nodes().fill(0, &mut [0.0; 3]).is_err());
}
