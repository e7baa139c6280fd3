//! What the dense model needs of a kernel.

/// A kernel C at a set of points, with its integrals over the unit cube.
pub trait Covariance: Sync {
    /// The number of points, n.
    fn size(&self) -> usize;
    /// The largest of the variances C(xᵢ, xᵢ), which must be positive.
    fn largest_variance(&self) -> f64;
    /// Writes the n − `index` entries of a column of the Gram matrix, from the diagonal down.
    fn column(&self, index: usize, entries: &mut [f64]);
    /// c: the n integrals of C(xᵢ, ·).
    fn integrals(&self) -> Vec<f64>;
    /// c₀: the integral over both arguments.
    fn double_integral(&self) -> f64;
}
