//! The crate's hot paths: `cargo bench -p bayescub`.

use std::hint::black_box;
use std::time::Instant;

use bayescub::nodes::{Lattice, Nodes, Scramble, Sobol};
use bayescub::{Criterion, Kernel, Model, Objective, Shape, Spectrum, normal, transform};

const DIMENSION: usize = 13;
const SIZE: usize = 1 << 14;

fn pairings() -> [(&'static str, Nodes, Kernel); 2] {
    let sobol = Sobol::new(DIMENSION, Scramble::Owen, 1).unwrap();
    let lattice = Lattice::new(DIMENSION, 1).unwrap();
    [("sobol", sobol.into(), Kernel::Walsh), ("lattice", lattice.into(), Kernel::Bernoulli)]
}

/// Prints the quickest of a second's calls.
fn time<T>(name: &str, mut call: impl FnMut() -> T) {
    let (start, mut least) = (Instant::now(), f64::INFINITY);
    while start.elapsed().as_secs() == 0 {
        let began = Instant::now();
        black_box(call());
        least = least.min(began.elapsed().as_secs_f64());
    }
    println!("{name:20}{:10.2} µs", 1e6 * least);
}

fn main() {
    let mut points = vec![0.0; DIMENSION * SIZE];
    for (name, nodes, kernel) in pairings() {
        time(&format!("points/{name}"), || nodes.fill(0, &mut points));
        let mut spectrum = Spectrum::new(&nodes, 1);
        spectrum.double(&nodes, SIZE, |x| x.iter().sum::<f64>().sin()).unwrap();
        let model = Model::new(nodes, kernel, Criterion::Full).unwrap();
        let loss = Objective::new(&model, &spectrum, 0, SIZE, None, Shape::PerDimension).unwrap();
        // A loss remembers its latest point.
        let mut point = loss.start(None).unwrap();
        time(&format!("gradient/{name}"), || {
            point[0] = point[0].next_down();
            loss.loss_and_gradient(&point)
        });
    }
    let mut quantiles = points.clone();
    time("normal quantiles", || {
        quantiles.copy_from_slice(&points);
        normal::quantile_in_place(&mut quantiles);
    });
    for log2 in [10, 14, 20] {
        let mut values = vec![0.0; 1 << log2];
        time(&format!("fwht/{log2}"), || transform::fwht(&mut values));
    }
}
