//! Whether a run learns a change of variables.

/// A map takes d² numbers, and a sample to learn it from takes several times d points.
pub const MOST_ADAPTED_DIMENSIONS: usize = 512;

/// Whether to learn a change of variables that puts the points where the integrand's mass is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adapt {
    /// Under the automatic method, when the first samples say that it will pay.
    #[default]
    Auto,
    /// With any method, unless the first sample meets the tolerance.
    Always,
    /// Never.
    Never,
}
