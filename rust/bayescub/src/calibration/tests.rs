//! Each measurement on an integrand whose answer is known, and the model's properties.

use proptest::prelude::*;

use super::diagnostics::SampleDiagnostics;
use super::measurements::{CLASSES, Measurements};
use super::{Singularity, allow_for_merged_points, deviation};
use crate::kernel::{Kernel, Parameters};
use crate::model::{Criterion, Eigenvalues, Model, Spectrum, Summary};
use crate::nodes::{Lattice, Nodes, Periodization, Scramble, Sobol};

const SIZE: usize = 1024;
/// The weights of a kernel in which two coordinates matter.
const PLANE: [f64; 3] = [1.0, 1.0, 1e-9];

fn net() -> Model {
    Model::new(
        Nodes::from(Sobol::new(3, Scramble::Owen, 1).unwrap()),
        Kernel::Walsh,
        Criterion::Full,
    )
    .unwrap()
}

fn lattice() -> Model {
    let nodes = Nodes::from(Lattice::from_vector(vec![1, 275, 179], SIZE as u64, 1).unwrap());
    Model::new(nodes, Kernel::Bernoulli, Criterion::Full)
        .unwrap()
        .periodized_by(&[Periodization::None])
}

/// With the sources in the units of `f`.
fn measured(
    model: &Model,
    shape: [f64; 3],
    size: usize,
    f: impl Fn(&[f64]) -> f64,
) -> Measurements {
    let mut spectrum = Spectrum::new(model.nodes(), 1);
    spectrum.double(model.nodes(), size, f).unwrap();
    let kernel =
        Parameters { order: 1.4, shape: shape.into(), corners: vec![], symmetries: vec![] };
    let output = spectrum.output(0).unwrap();
    let sample = SampleDiagnostics {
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
    let height = |f: fn(f64) -> f64| {
        named(&measured(&net(), PLANE, SIZE, |x| f(x[0])), "jump") * SIZE as f64
    };
    let step = height(|x| 3.0 * f64::from(x < 0.7501));
    assert!((1.4..=3.1).contains(&step), "{step}");
    assert!(height(|x| libm::exp(libm::sin(std::f64::consts::TAU * x))) < 0.01);
}

#[test]
fn a_pole_is_told_from_a_jump_inside() {
    let line = Sobol::new(1, Scramble::Owen, 1).unwrap();
    let nodes = Nodes::from(line.clone());
    let mut spectrum = Spectrum::new(&nodes, 1);
    spectrum.double(&nodes, SIZE, |x| x[0].sqrt().recip()).unwrap();
    let output = spectrum.output(0).unwrap();
    let [inside, at_an_end] = super::slabs::jumps(&line, &output.coefficients, 0.0);
    assert!(inside == 0.0 && at_an_end * output.scale * SIZE as f64 > 5.0);
}

#[test]
fn a_wave_halfway_to_a_short_dual_vector_is_seen() {
    let short = crate::nodes::dual::short_vectors(&[1, 275], SIZE, 1).remove(0);
    let size = |scale: f64| {
        let f = |x: &[f64]| {
            let phase = scale * (short[0] as f64 * x[0] + short[1] as f64 * x[1]);
            libm::cos(std::f64::consts::TAU * phase)
        };
        named(&measured(&lattice(), PLANE, SIZE, f), "halfway")
    };
    assert!(size(0.5) > 20.0 * size(0.13), "{} and {}", size(0.5), size(0.13));
}

#[test]
fn noise_is_measured_in_the_weakest_coefficients() {
    let noise = std::cell::RefCell::new(crate::testing::noise(SIZE, 1).into_iter());
    let f = |x: &[f64]| {
        libm::sin(std::f64::consts::TAU * x[0]) + 1e-6 * noise.borrow_mut().next().unwrap()
    };
    let expected = 1e-6 / (3.0 * SIZE as f64).sqrt();
    let ratio = named(&measured(&lattice(), PLANE, SIZE, f), "weakest") / expected;
    assert!((0.7..1.4).contains(&ratio), "{ratio}");
}

#[test]
fn a_coordinate_that_the_kernel_drops_still_matters_if_it_has_a_main_effect() {
    let wave = |x: f64| libm::sin(std::f64::consts::TAU * x);
    let count = |second: f64| {
        let f = |x: &[f64]| wave(x[0]) + second * wave(x[1]);
        libm::exp(named(&measured(&lattice(), [1.0, 1e-9, 1e-9], SIZE, f), "coordinates")).round()
    };
    assert_eq!([count(0.0), count(1.0)], [1.0, 2.0]);
}

#[test]
fn the_smallest_samples_give_finite_deviations() {
    for (model, size) in [net(), lattice()].iter().flat_map(|own| [2, 4, 8, 16].map(|n| (own, n))) {
        let found = deviation(&measured(model, PLANE, size, |x| x[0] + x[1] * x[1]));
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
        sizes in prop::array::uniform10(1e-3..1.0),
        traits in prop::collection::vec(-40.0..40.0, 64),
        grown in 0..10_usize,
    ) {
        let mut own = Measurements { class, ..measured(&net(), PLANE, 8, |x| x[0]) };
        own.sources.iter_mut().zip(sizes).for_each(|(source, size)| source.1 = size);
        own.traits.iter_mut().zip(traits).for_each(|(named, value)| named.1 = value);
        let before = deviation(&own);
        prop_assert!(0.5 * own.kernel() < before && before < 40.0 * sizes.iter().sum::<f64>());
        own.sources[grown].1 *= 2.0;
        prop_assert!((before..=2.000001 * before).contains(&deviation(&own)));
    }
}
