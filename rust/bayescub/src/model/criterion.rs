//! The ways to treat what the model does not know.

/// How the unknown mean, scale and kernel parameters are treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// Full Bayes: the mean and scale are integrated out, which gives Student's t.
    Full,
    /// Empirical Bayes: everything by maximum likelihood.
    Mle,
    /// Generalised cross-validation.
    Gcv,
}
