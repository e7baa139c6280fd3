//! Integrates a function that another program computes.
//!
//!     cargo run --example piped -- a=0,0 b=1,inf rtol=1e-3 seed=1
//!
//! It writes each point on a line, and reads the value from a line. Its last line starts with `=`.

use std::error::Error;
use std::io::stdin;
use std::num::ParseFloatError;

use bayescub::nodes::Periodization;
use bayescub::{Method, Options, integrate};

fn numbers(text: &str) -> Result<Vec<f64>, ParseFloatError> {
    text.split(',').map(str::parse).collect()
}

fn ask(x: &[f64]) -> f64 {
    println!("{x:?}");
    let line = stdin().lines().next().and_then(Result::ok);
    line.and_then(|line| line.trim().parse().ok()).unwrap_or(f64::NAN)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut a, mut b, mut options) = (Vec::new(), Vec::new(), Options::default());
    for argument in std::env::args().skip(1) {
        match argument.split_once('=').ok_or("each argument must be name=value")? {
            ("a", text) => a = numbers(text)?,
            ("b", text) => b = numbers(text)?,
            ("near", text) => options = options.near(&numbers(text)?),
            ("atol", text) => options = options.atol(text.parse()?),
            ("rtol", text) => options = options.rtol(text.parse()?),
            ("confidence", text) => options = options.confidence(text.parse()?),
            ("n_init", text) => options = options.n_init(text.parse()?),
            ("n_max", text) => options = options.n_max(text.parse()?),
            ("seed", text) => options = options.seed(text.parse()?),
            ("log", text) => options = options.log(text.parse()?),
            ("method", "auto") => options = options.method(Method::Auto),
            ("method", "sobol") => options = options.method(Method::Sobol),
            ("method", "dense") => options = options.method(Method::Dense),
            ("method", "baker") => options = options.method(Method::Lattice(Periodization::Baker)),
            ("method", "c1") => options = options.method(Method::Lattice(Periodization::C1)),
            _ => return Err(format!("{argument} is not an option").into()),
        }
    }
    let found = integrate(ask, &a, &b, &options)?;
    let (estimate, error, status) = (found.estimate, found.error, found.status.name());
    println!("= {estimate:?} {error:?} {} {status} {}", found.n, found.message);
    Ok(())
}
