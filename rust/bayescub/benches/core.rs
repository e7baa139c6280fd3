//! The crate's hot paths: `cargo bench -p bayescub`.
#![allow(missing_docs, reason = "the harness's macros make undocumented functions")]

use bayescub::nodes::{Lattice, Nodes, Scramble, Sobol};
use bayescub::{Criterion, Kernel, Model, Objective, Shape, Spectrum, normal, transform};
use criterion::{Criterion as Harness, criterion_group, criterion_main};

const DIMENSION: usize = 13;
const SIZE: usize = 1 << 14;

fn pairings() -> [(&'static str, Nodes, Kernel); 2] {
    let sobol = Sobol::new(DIMENSION, Scramble::Owen, 1).unwrap();
    let lattice = Lattice::new(DIMENSION, 1).unwrap();
    [("sobol", sobol.into(), Kernel::Walsh), ("lattice", lattice.into(), Kernel::Bernoulli)]
}

fn points(harness: &mut Harness) {
    let mut points = vec![0.0; DIMENSION * SIZE];
    for (name, nodes, _) in pairings() {
        harness
            .bench_function(&format!("points/{name}"), |b| b.iter(|| nodes.fill(0, &mut points)));
    }
    let mut quantiles = points.clone();
    harness.bench_function("normal quantiles", |b| {
        b.iter(|| {
            quantiles.copy_from_slice(&points);
            normal::quantile_in_place(&mut quantiles);
        });
    });
}

fn fwht(harness: &mut Harness) {
    for log2 in [10, 14, 20] {
        let mut values = vec![0.0; 1 << log2];
        harness
            .bench_function(&format!("fwht/{log2}"), |b| b.iter(|| transform::fwht(&mut values)));
    }
}

fn gradient(harness: &mut Harness) {
    for (name, nodes, kernel) in pairings() {
        let mut spectrum = Spectrum::new(&nodes, 1);
        spectrum.double(&nodes, SIZE, |x| x.iter().sum::<f64>().sin()).unwrap();
        let model = Model::new(nodes, kernel, Criterion::Full).unwrap();
        let loss = Objective::new(&model, &spectrum, 0, SIZE, None, Shape::PerDimension).unwrap();
        let start = loss.start(None).unwrap();
        harness.bench_function(&format!("gradient/{name}"), |b| {
            b.iter(|| loss.loss_and_gradient(&start))
        });
    }
}

criterion_group!(benches, points, fwht, gradient);
criterion_main!(benches);
