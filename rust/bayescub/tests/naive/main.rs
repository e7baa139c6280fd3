//! The fast paths against slow ones, which share no code with them: series, quadrature and inverses.

mod algebra;
mod dense;
mod kernels;
mod losses;
mod periodizations;
mod samples;
mod series;

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], relative: f64, absolute: f64) {
    assert_eq!(found.len(), expected.len());
    for (k, (found, expected)) in found.iter().zip(expected).enumerate() {
        let allowed = absolute.max(relative * expected.abs());
        assert!((found - expected).abs() <= allowed, "entry {k} is {found}, not {expected}");
    }
}
