//! Each measurement on an integrand whose answer is known, and the model's properties.

use proptest::prelude::*;

use super::diagnostics::Diagnostics;
use super::measurements::{CLASSES, Measurements};
use super::{Singularity, allow_for_merged_points, deviation};
use crate::kernel::{Kernel, Parameters};
use crate::model::{Criterion, Eigenvalues, Model, Spectrum, Summary};
use crate::nodes::{Lattice, Nodes, Periodization, Scramble, Sobol};

const SIZE: usize = 1024;

fn net() -> Model {
    Model::new(
        Nodes::from(Sobol::new(2, Scramble::Owen, 1).unwrap()),
        Kernel::Walsh,
        Criterion::Full,
    )
    .unwrap()
}

fn lattice() -> Model {
    let nodes = Nodes::from(Lattice::from_vector(vec![1, 275], SIZE as u64, 1).unwrap());
    Model::new(nodes, Kernel::Bernoulli, Criterion::Full)
        .unwrap()
        .periodized_by(&[Periodization::None])
}

/// With the sources in the units of `f`.
fn measured(
    model: &Model,
    shape: [f64; 2],
    size: usize,
    f: impl Fn(&[f64]) -> f64,
) -> Measurements {
    let mut spectrum = Spectrum::new(model.nodes(), 1);
    spectrum.double(model.nodes(), size, f).unwrap();
    let kernel =
        Parameters { order: 1.4, shape: shape.into(), corners: vec![], symmetries: vec![] };
    let output = spectrum.output(0).unwrap();
    let sample = Diagnostics {
        model,
        kernel: &kernel,
        is_extended: false,
        eigenvalues: &Eigenvalues::strided(model, size, &kernel, 1).unwrap(),
        coefficients: &output.coefficients,
        summary: spectrum.summarize(output),
        unit: output.scale,
        textbook: 1e-6,
    };
    let mut found = Measurements::of(&sample, true);
    found.sources.iter_mut().for_each(|source| source.1 *= output.scale);
    found
}

fn named(measured: &Measurements, name: &str) -> f64 {
    measured.sources.iter().chain(&measured.traits).find(|own| own.0 == name).unwrap().1
}

#[test]
fn a_jump_is_measured_as_its_height_over_n() {
    // The fine coefficients of a net show nothing of a jump so near a dyadic edge.
    for model in [net(), lattice()] {
        let height = |f: fn(f64) -> f64| {
            named(&measured(&model, [1.0; 2], SIZE, |x| f(x[0])), "jump") * SIZE as f64
        };
        let step = height(|x| 3.0 * f64::from(x < 0.7501));
        assert!((0.8..=3.1).contains(&step), "{step}");
        assert!(height(|x| libm::exp(libm::sin(std::f64::consts::TAU * x))) < 0.01);
    }
}

#[test]
fn noise_is_measured_in_the_weakest_coefficients() {
    let noise = std::cell::RefCell::new(crate::testing::noise(SIZE, 1).into_iter());
    let f = |x: &[f64]| {
        libm::sin(std::f64::consts::TAU * x[0]) + 1e-6 * noise.borrow_mut().next().unwrap()
    };
    let expected = 1e-6 / (3.0 * SIZE as f64).sqrt();
    let ratio = named(&measured(&lattice(), [1.0; 2], SIZE, f), "weakest") / expected;
    assert!((0.7..1.4).contains(&ratio), "{ratio}");
}

#[test]
fn a_coordinate_that_the_kernel_drops_still_matters_if_it_has_a_main_effect() {
    for model in [net(), lattice()] {
        let stray = |j: usize| {
            let f = |x: &[f64]| libm::sin(std::f64::consts::TAU * x[j]);
            named(&measured(&model, [1.0, 1e-9], SIZE, f), "stray_effect")
        };
        assert!(stray(0) < 0.1 && stray(1) > 5.0, "{} and {}", stray(0), stray(1));
    }
}

#[test]
fn the_smallest_samples_give_finite_deviations() {
    for (model, size) in [net(), lattice()].iter().flat_map(|own| [2, 4, 8, 16].map(|n| (own, n))) {
        let found = deviation(&measured(model, [1.0; 2], size, |x| x[0] + x[1] * x[1]));
        assert!(found.is_finite() && found > 0.0, "{found} at {size}");
    }
}

#[test]
fn what_rounding_hides_of_a_pole_raises_the_floor() {
    let summary = Summary::of(&[0.0, 2.0]);
    let revised = |seen| allow_for_merged_points(&summary, seen, 1e-15);
    assert_eq!(revised(0.0), (1e-15, Singularity::None));
    // Under x^(−0.9), ten times the part seen is lost.
    assert!(revised(1e-6).0 >= 1e-5 && revised(1e-6).1 == Singularity::Flattened);
    assert_eq!(revised(0.1).1, Singularity::MayDiverge);
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn the_deviation_is_bounded_by_the_sources_and_grows_with_each(
        class in 0..CLASSES.len(),
        sizes in prop::array::uniform9(1e-3..1.0),
        traits in prop::collection::vec(-40.0..40.0, 64),
        grown in 0..9_usize,
    ) {
        let mut own = Measurements { class, ..measured(&net(), [1.0; 2], 8, |x| x[0]) };
        own.sources.iter_mut().zip(sizes).for_each(|(source, size)| source.1 = size);
        own.traits.iter_mut().zip(traits).for_each(|(named, value)| named.1 = value);
        let before = deviation(&own);
        prop_assert!(0.25 * own.kernel() < before && before < 25.0 * sizes.iter().sum::<f64>());
        own.sources[grown].1 *= 2.0;
        prop_assert!((before..=2.000001 * before).contains(&deviation(&own)));
    }
}
