//! Integrates a closure to a tolerance: `cargo run --release --example integrate`.

use bayescub::{Options, Result, integrate};

fn main() -> Result<()> {
    let f = |x: &[f64]| x.iter().sum::<f64>().exp();
    let result = integrate(f, &[0.0; 3], &[1.0; 3], &Options::default().atol(1e-6))?;
    println!("{result:.7}; the integral is {:.7}", 1_f64.exp_m1().powi(3));
    Ok(())
}
