//! What a check may look at.

use std::cell::OnceCell;
use std::sync::OnceLock;

use crate::kernel::Parameters;
use crate::math::slices::kurtosis_of_power;
use crate::model::{Eigenvalues, Mirrored, Model, Summary};
use crate::nodes::{Lattice, Nodes};
use crate::transform::Basis;

/// How many of the frequencies next to the mean test the model.
const TESTED_FREQUENCIES: usize = 2048;
/// A coordinate does not matter if it has less than this share of the heaviest weight.
const NEGLIGIBLE_WEIGHT: f64 = 1e-4;

/// One output, and the model fitted to it. Coefficients and deviations are in units of `unit`.
pub struct SampleDiagnostics<'a> {
    pub model: &'a Model,
    pub kernel: &'a Parameters,
    /// Whether the eigenvalues were found in double-double.
    pub is_extended: bool,
    pub eigenvalues: &'a Eigenvalues,
    /// The transform of the values.
    pub coefficients: &'a [f64],
    /// The model gives each coefficient this variance, times its eigenvalue.
    pub variance: f64,
    pub summary: Summary,
    pub unit: f64,
    /// The deviation after the provisional checks.
    pub provisional: f64,
    /// Keeps the rival's contrast, which is the same for every output.
    pub contrast: &'a OnceLock<Vec<f64>>,
    pub tested_power: OnceCell<Vec<f64>>,
}

impl SampleDiagnostics<'_> {
    pub fn size(&self) -> usize {
        self.eigenvalues.n
    }

    pub fn lattice(&self) -> Option<&Lattice> {
        if let Nodes::Lattice(lattice) = self.model.nodes() { Some(lattice) } else { None }
    }

    /// A lattice's coordinates that matter, and their generators. In the plane both count.
    pub fn generators(&self) -> Vec<(usize, u32)> {
        let shape = &self.kernel.shape;
        let least = NEGLIGIBLE_WEIGHT * shape.iter().copied().fold(0.0, f64::max);
        let all = self.lattice().map_or(&[][..], Lattice::vector).iter().copied().enumerate();
        all.filter(|&(j, z)| shape.len() == 2 || shape[j] >= least || self.has_main_effect(z))
            .collect()
    }

    /// Whether the first frequency of the coordinate with this generator stands out. A fit can drop such
    /// a coordinate, and explain all that it does as an alias of another.
    fn has_main_effect(&self, generator: u32) -> bool {
        let (n, place) = (self.size(), generator as usize % self.size());
        let total = (n as f64 * self.summary.deviation / self.unit).powi(2);
        self.power(place.min(n - place)) > total / (n as f64).sqrt() / 4.0
    }

    /// The squared modulus of a coefficient.
    #[inline]
    pub fn power(&self, frequency: usize) -> f64 {
        let square = |place: usize| self.coefficients[place].powi(2);
        match self.eigenvalues.basis {
            Basis::Walsh => square(frequency),
            Basis::Fourier => square(2 * frequency) + square(2 * frequency + 1),
        }
    }

    pub fn tested_stride(&self) -> usize {
        (self.size() / TESTED_FREQUENCIES).max(2)
    }

    /// The frequencies that measure how the halves, quarters, … of the sample disagree. They alias
    /// onto the mean in smaller rules, so they resemble the error more than the others do.
    pub fn tested(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        let stride = self.tested_stride();
        (stride..self.eigenvalues.values.len()).step_by(stride)
    }

    /// The power at the tested frequencies, over their eigenvalues.
    pub fn tested_power(&self) -> &[f64] {
        let whitened = |k| self.power(k) / self.eigenvalues.values[k];
        self.tested_power.get_or_init(|| self.tested().map(whitened).collect())
    }

    /// E|z|⁴/(E|z|²)² for the whitened coefficients z at the tested frequencies.
    pub fn kurtosis(&self) -> f64 {
        kurtosis_of_power(self.tested_power().iter().copied())
    }

    /// Whether a kink in the integrand would have lowered the order. The kinks of the baker's map keep it
    /// low anyway.
    pub fn shows_kinks(&self) -> bool {
        let Model { mirrored, kernel, is_constrained, .. } = *self.model;
        let can_show = kernel.shift_invariant().is_some_and(|kernel| kernel.shows_kinks());
        can_show && mirrored == Mirrored::None && !is_constrained
    }

    /// The degrees of freedom of the interval, which allow for error in the deviation itself.
    ///
    /// A scrambled net's error is a sum of small terms, the more of them the larger the net.
    pub fn freedom(&self) -> f64 {
        // At a jump, a corner frequency can stand in for part of the roughness, so the order is less sure.
        let most = if self.kernel.has_corner_frequency() && self.kernel.order < 1.48 {
            12.0
        } else {
            30.0
        };
        let on_net = ((self.size() as f64).sqrt() / 6.0).clamp(10.0, most);
        self.model.kernel.shift_invariant().map_or(on_net, |kernel| kernel.freedom())
    }
}
