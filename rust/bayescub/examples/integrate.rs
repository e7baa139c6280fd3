//! Integrates a closure to a tolerance: `cargo run --release --example integrate`.

use bayescub::nodes::{Lattice, Nodes, Periodization};
use bayescub::{Caution, Criterion, Gram, Kernel, Model, Objective, Result, Shape, Spectrum};

/// The integral over the unit cube of a function taken through the tent map, its 99%
/// half-width, and the number of points.
fn integrate(f: impl Fn(&[f64]) -> f64, nodes: Nodes, tolerance: f64) -> Result<(f64, f64, usize)> {
    let model = Model::new(nodes, Kernel::Bernoulli, Criterion::Full)?
        .periodized_by(&[Periodization::Baker]);
    let (mut spectrum, mut fit) = (Spectrum::new(model.nodes(), 1), None);
    loop {
        spectrum.double(model.nodes(), 256, &f)?;
        let n = spectrum.size();
        let loss = Objective::new(&model, &spectrum, 0, n.min(4096), None, Shape::PerDimension)?;
        let kernel = loss.decode(&loss.minimize(loss.start(fit.as_ref())?, 1e-3)?)?;
        let gram = Gram::new(&model, n, &kernel)?;
        let error = gram.posterior(&spectrum, 0, Caution::Calibrated)?.half_width(0.99);
        if error <= tolerance {
            return Ok((spectrum.summaries()?[0].mean, error, n));
        }
        fit = Some(kernel);
    }
}

fn main() -> Result<()> {
    // The tent map makes the integrand periodic, as a lattice needs, and keeps its integral.
    let tent = |x: &f64| 1.0 - (2.0 * x - 1.0).abs();
    let f = |x: &[f64]| x.iter().map(tent).sum::<f64>().exp();
    let (estimate, error, n) = integrate(f, Lattice::new(3, 1)?.into(), 1e-5)?;
    let exact = (1_f64.exp() - 1.0).powi(3);
    println!("{estimate:.7} ± {error:.1e} from {n} points; the integral is {exact:.7}");
    Ok(())
}
