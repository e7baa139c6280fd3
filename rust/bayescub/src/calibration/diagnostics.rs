//! One output's spectrum beside the kernel that was fitted to it.

use super::tuning::TUNING;
use crate::kernel::Parameters;
use crate::math::slices::kurtosis_of_power;
use crate::model::{Eigenvalues, Mirrored, Model, Summary};
use crate::nodes::{Lattice, Nodes};
use crate::transform::Basis;

/// Coefficients and deviations are in units of `unit`.
pub struct Diagnostics<'a> {
    pub model: &'a Model,
    pub kernel: &'a Parameters,
    /// Whether the eigenvalues were found in double-double.
    pub is_extended: bool,
    pub eigenvalues: &'a Eigenvalues,
    /// The transform of the values.
    pub coefficients: &'a [f64],
    pub summary: Summary,
    pub unit: f64,
    /// The textbook deviation of the integral.
    pub textbook: f64,
}

/// What the tested frequencies show. A size is what one coefficient would add to the integral.
pub struct Tested {
    /// The deviation of the integral if the scale came from them all,
    pub deviation: f64,
    /// or from those nearest to the mean.
    pub nearest: f64,
    /// E|z|⁴/(E|z|²)² for the whitened coefficients z.
    pub kurtosis: f64,
    /// The size of those that the kernel expects to be weakest. Noise, rounding or a faint kink show
    /// only there, and may be as strong at the mean.
    pub weakest: f64,
    /// The deviation of the integral if the scale came from those.
    pub by_weakest: f64,
    /// The median size, which owes nothing to the kernel.
    pub typical: f64,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    libm::exp(mean(values.map(|value| libm::log(value + f64::MIN_POSITIVE))))
}

/// It is finite, even if either is zero. A ratio past the precision of floats says no more.
pub fn log_ratio(one: f64, other: f64) -> f64 {
    let ratio = (one + f64::MIN_POSITIVE) / (other + f64::MIN_POSITIVE);
    libm::log(ratio.clamp(f64::EPSILON, 1.0 / f64::EPSILON))
}

/// A symmetry may empty most of the coefficients, so the multiples of 4, of 16, … get a say too.
fn typical(mut power: Vec<f64>) -> f64 {
    let mut typical = 0.0_f64;
    while !power.is_empty() {
        let multiples = power.iter().copied().skip(3).step_by(4).collect();
        let (rank, weight) =
            (power.len() / 2, power.len() as f64 / TUNING.enough_frequencies as f64);
        let median = *power.select_nth_unstable_by(rank, f64::total_cmp).1;
        (typical, power) = (typical.max(weight.min(1.0) * median), multiples);
    }
    typical
}

impl Diagnostics<'_> {
    pub fn size(&self) -> usize {
        self.eigenvalues.n
    }

    pub fn lattice(&self) -> Option<&Lattice> {
        if let Nodes::Lattice(lattice) = self.model.nodes() { Some(lattice) } else { None }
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

    /// The deviation of the integral, if a coefficient's power over its eigenvalue has this mean.
    pub fn deviation_at(&self, whitened_power: f64) -> f64 {
        (whitened_power * self.eigenvalues.values[0]).sqrt() / self.size() as f64
    }

    /// The deviation by the even frequencies. A lattice's odd ones belong to the part of the integrand
    /// that antithetic pairs cancel, which may be far larger or smaller than the rest.
    pub fn even_deviation(&self) -> f64 {
        if self.lattice().is_none() || self.size() < 4 {
            return self.textbook;
        }
        let all = self.coefficients.as_chunks::<2>().0.iter().zip(&self.eigenvalues.values);
        let even = all.step_by(2).skip(1);
        self.deviation_at(mean(even.map(|([re, im], lambda)| (re * re + im * im) / lambda)))
    }

    /// The kernel's own deviation, given that by the `even` frequencies.
    pub fn kernel_deviation(&self, even: f64) -> f64 {
        let is_paired = self.model.mirrored == Mirrored::All;
        even.max(self.textbook * if is_paired { TUNING.odd_share } else { 1.0 })
    }

    /// The frequencies that measure how the halves, quarters, … of the sample disagree. They alias
    /// onto the mean in smaller rules, so they resemble the error more than the others do.
    fn next_to_the_mean(&self, count: usize) -> impl ExactSizeIterator<Item = usize> + use<> {
        let stride = (self.size() / count).max(2);
        (stride..self.eigenvalues.values.len()).step_by(stride)
    }

    pub fn tested(&self) -> Tested {
        let (eigenvalues, n) = (&self.eigenvalues.values, self.size() as f64);
        let pair = |k: usize| (self.power(k), eigenvalues[k]);
        let mut pairs: Vec<_> =
            self.next_to_the_mean(TUNING.tested_frequencies).map(pair).collect();
        let whitened: Vec<f64> = pairs.iter().map(|(power, lambda)| power / lambda).collect();
        let nearest = self.next_to_the_mean(TUNING.nearest_frequencies).map(pair);
        let typical = typical(pairs.iter().map(|(power, _)| *power).collect());
        let count = (pairs.len() / 8).min(TUNING.enough_frequencies);
        if count > 0 {
            pairs.select_nth_unstable_by(count, |a, b| a.1.total_cmp(&b.1));
            pairs.truncate(count);
        }
        let (power, expected) = (mean(pairs.iter().map(|p| p.0)), mean(pairs.iter().map(|p| p.1)));
        Tested {
            deviation: self.deviation_at(mean(whitened.iter().copied())),
            nearest: self.deviation_at(mean(nearest.map(|(power, lambda)| power / lambda))),
            kurtosis: kurtosis_of_power(whitened.iter().copied()),
            weakest: power.sqrt() / n,
            by_weakest: self.deviation_at(power / expected.max(f64::MIN_POSITIVE)),
            typical: typical.sqrt() / n,
        }
    }

    /// The share of the variance at each coordinate's first frequency.
    fn main_effects(&self) -> impl Iterator<Item = f64> {
        let n = self.size();
        let total = (n as f64 * self.summary.deviation / self.unit).powi(2) + f64::MIN_POSITIVE;
        let place = move |j: usize| match self.model.nodes() {
            Nodes::Sobol(net) => net.row(j, 0) % n,
            Nodes::Lattice(lattice) => {
                let z = lattice.vector()[j] as usize % n;
                z.min(n - z)
            }
        };
        let share = move |k: usize| if k == 0 { 0.0 } else { self.power(k) / total };
        (0..self.kernel.shape.len()).map(place).map(share)
    }

    /// The coordinates that matter, the heaviest first; and the most by which one's main effect passes
    /// its share of the weights.
    ///
    /// A fit can drop a coordinate, and explain all that it does as an alias of another. And an output
    /// may have another's fit. So a coordinate also matters if its main effect stands out.
    pub fn coordinates(&self) -> (Vec<usize>, f64) {
        let (shape, n) = (&self.kernel.shape, self.size() as f64);
        let (heaviest, total) =
            (shape.iter().copied().fold(0.0, f64::max), shape.iter().sum::<f64>());
        let (mut found, mut stray) = (Vec::new(), 1.0_f64);
        for (j, effect) in self.main_effects().enumerate() {
            let standing_out = if effect * effect * n > 1.0 / 16.0 { effect } else { 0.0 };
            let weight = (shape[j] / heaviest).max(standing_out);
            if weight >= TUNING.negligible_weight || shape.len() == 2 {
                found.push((j, weight));
            }
            stray = stray.max(effect / (shape[j] / total + 1.0 / n));
        }
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        (found.into_iter().map(|(j, _)| j).collect(), stray)
    }
}
