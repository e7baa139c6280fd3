//! The textbook posterior, against dense algebra.

use super::{Caution, Gram};
use crate::kernel::Kernel;
use crate::model::Criterion;
use crate::testing::reference::{Example, SIZE, assert_close, examples};

fn assert_matches_dense_algebra(example: &Example, gram: &Gram) {
    let (expected, name) = (example.reference(SIZE, &example.kernel), example.name());
    let found = gram.posterior(&example.spectrum, 0, Caution::Textbook).unwrap();
    let freedom = SIZE as f64 - 1.0;
    assert_close(example.spectrum.summaries().unwrap()[0].mean, expected.mean, 1e-9, &name);
    assert_close(found.deviation / expected.deviation, 1.0, 1e-6, &name);
    assert_close(found.loss, expected.loss, 1e-7, &name);
    assert_close(found.process_scale.powi(2) * freedom / expected.misfit, 1.0, 1e-7, &name);
    // The 99.5% points of Student's t with 31 degrees of freedom, and of the normal distribution.
    let quantile = if example.model.criterion == Criterion::Full { 2.744_042 } else { 2.575_829 };
    assert_close(found.half_width(0.99) / found.deviation, quantile, 1e-6, &name);
}

#[test]
fn the_textbook_posterior_matches_dense_algebra() {
    for example in examples() {
        let gram = Gram::new(&example.model, SIZE, &example.kernel).unwrap();
        assert_matches_dense_algebra(&example, &gram);
    }
}

#[test]
fn a_grown_gram_matrix_matches_dense_algebra() {
    for example in examples() {
        let smaller = Gram::new(&example.model, SIZE / 4, &example.kernel).unwrap();
        assert_matches_dense_algebra(&example, &smaller.grown(SIZE).unwrap());
    }
}

#[test]
fn a_gram_matrix_in_double_double_matches_dense_algebra() {
    for example in examples().filter(|example| example.model.kernel != Kernel::Walsh) {
        let gram = Gram::extended(&example.model, SIZE, &example.kernel, 0.0).unwrap();
        assert_matches_dense_algebra(&example, &gram);
    }
}
