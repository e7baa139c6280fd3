//! Nodes, and an integrand's values on them.

use bayescub::nodes::{Lattice, Nodes, Scramble, Sobol};
use bayescub::{Criterion, Gram, Hyperparameters, Kernel, Model, Spectrum};

pub const SHAPE: [f64; 3] = [0.7, 1.6, 0.25];
pub const SCRAMBLES: [Scramble; 2] = [Scramble::Owen, Scramble::Matousek];

pub fn f(x: &[f64]) -> f64 {
    (x[0] - x[1 % x.len()] * x[x.len() - 1]).exp() - 1.1
}

pub fn net(dimension: usize, interlacing: usize, scramble: Scramble) -> Nodes {
    Sobol::interlaced(dimension, interlacing, scramble, 5).unwrap().into()
}

pub fn lattice(dimension: usize) -> Nodes {
    Lattice::new(dimension, 5).unwrap().into()
}

/// With the usual kernel for its nodes.
pub fn model(nodes: Nodes) -> Model {
    let kernel = if matches!(nodes, Nodes::Sobol(_)) { Kernel::Walsh } else { Kernel::Bernoulli };
    Model::new(nodes, kernel, Criterion::Full).unwrap()
}

pub fn both_models(dimension: usize) -> [Model; 2] {
    [net(dimension, 1, Scramble::Owen), lattice(dimension)].map(model)
}

pub fn points(nodes: &Nodes, n: usize) -> Vec<Vec<f64>> {
    let mut all = vec![0.0; n * nodes.dimension()];
    nodes.fill(0, &mut all).unwrap();
    (0..n).map(|i| all.iter().skip(i).step_by(n).copied().collect()).collect()
}

pub fn values(nodes: &Nodes, n: usize) -> Vec<f64> {
    points(nodes, n).iter().map(|x| f(x)).collect()
}

/// That of `f`, grown in three steps.
pub fn spectrum(nodes: &Nodes, n: usize) -> Spectrum {
    let (values, mut spectrum) = (values(nodes, n), Spectrum::new(nodes, 1));
    for part in [0..n / 4, n / 4..n / 2, n / 2..n] {
        spectrum.extend(&values[part]).unwrap();
    }
    spectrum
}

pub fn kernel(order: f64, shape: &[f64]) -> Hyperparameters {
    Hyperparameters { order, shape: shape.to_vec() }
}

pub fn gram(model: &Model, n: usize, order: f64, shape: &[f64]) -> Gram {
    Gram::new(model, n, &kernel(order, shape)).unwrap()
}
