//! The fast transforms that diagonalise Gram matrices.
//!
//! # Normalisation
//! None: coefficient 0 is the sum of the values.
//!
//! # Order
//! Walsh coefficients are in Hadamard (natural) order. Fourier coefficients run from frequency 0
//! to n/2, as pairs of a real and an imaginary part; the rest are their conjugates.

pub(crate) mod extended;
pub(crate) mod fourier;
mod hadamard;

pub(crate) use hadamard::extend as extend_walsh;
pub use hadamard::fwht;

use crate::nodes::Nodes;
use crate::simd::vectorized;
use crate::threads;

/// A thread sums the aliases of this many coefficients at a time.
const RESTRICTED: usize = 2048;

/// The eigenvectors of a node set's Gram matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    Walsh,
    Fourier,
}

impl Basis {
    pub fn of(nodes: &Nodes) -> Self {
        match nodes {
            Nodes::Sobol(_) => Self::Walsh,
            Nodes::Lattice(_) => Self::Fourier,
        }
    }

    /// How many of the n eigenvalues, or entries of the first column, can differ.
    pub fn distinct(self, n: usize) -> usize {
        match self {
            Self::Walsh => n,
            Self::Fourier => n / 2 + 1,
        }
    }

    /// How many of the n each distinct one stands for, the first and the last excepted.
    pub fn multiplicity(self) -> usize {
        match self {
            Self::Walsh => 1,
            Self::Fourier => 2,
        }
    }

    /// Turns the distinct entries of a first column into the distinct eigenvalues, or back
    /// (times n).
    pub fn diagonalize(self, column: &mut [f64]) {
        match self {
            Self::Walsh => hadamard::transform(column),
            Self::Fourier => fourier::transform_even(column),
        }
    }

    /// From the distinct entries of a column, those of the column half as long whose eigenvalues
    /// are every second one.
    pub fn fold(self, column: &[f64]) -> Vec<f64> {
        match self {
            Self::Walsh => column.as_chunks().0.iter().map(|[a, b]| a + b).collect(),
            Self::Fourier => fourier::fold(column),
        }
    }

    /// Takes the coefficients of n values followed by the next n values, and leaves the
    /// coefficients of all 2n. With `known` = 0, transforms the first values.
    pub fn extend(self, coefficients: &mut Vec<f64>, known: usize) {
        match self {
            Self::Walsh => extend_walsh(coefficients, known),
            Self::Fourier => fourier::extend(coefficients, known),
        }
    }

    /// The coefficients of the first `size` values, from those of all n.
    pub fn restrict(self, coefficients: &[f64], size: usize) -> Vec<f64> {
        match self {
            Self::Walsh => {
                let (mut sums, share) = (vec![0.0; size], size as f64 / coefficients.len() as f64);
                let pieces = (0..).step_by(RESTRICTED).zip(sums.chunks_mut(RESTRICTED));
                threads::for_each(pieces, coefficients.len() / 2, |(first, sums)| {
                    vectorized!(_ => for alias in coefficients.chunks_exact(size) {
                        sums.iter_mut().zip(&alias[first..]).for_each(|(sum, c)| *sum += c * share);
                    });
                });
                sums
            }
            Self::Fourier => fourier::restrict(coefficients, size),
        }
    }

    /// The squared modulus of each distinct coefficient.
    #[inline(always)]
    pub fn power(self, coefficients: &[f64], power: &mut [f64]) {
        match self {
            Self::Walsh => power.iter_mut().zip(coefficients).for_each(|(p, c)| *p = c * c),
            Self::Fourier => {
                for (p, [re, im]) in power.iter_mut().zip(coefficients.as_chunks().0) {
                    *p = re * re + im * im;
                }
            }
        }
    }

    /// Turns coefficients into n times the values, in some order.
    pub fn synthesize(self, coefficients: &mut Vec<f64>) {
        match self {
            Self::Walsh => hadamard::transform(coefficients),
            Self::Fourier => fourier::synthesize(coefficients),
        }
    }
}
