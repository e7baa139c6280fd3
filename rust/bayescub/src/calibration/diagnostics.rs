//! One output's spectrum beside the kernel that was fitted to it.

use crate::kernel::Parameters;
use crate::math::slices::kurtosis_of_power;
use crate::model::{Eigenvalues, Mirrored, Model, Summary};
use crate::nodes::{Lattice, Nodes};
use crate::transform::Basis;
use crate::tuning::TUNING;

/// Coefficients and deviations are in units of `unit`.
pub struct SampleDiagnostics<'a> {
    pub model: &'a Model,
    pub kernel: &'a Parameters,
    /// Whether the eigenvalues were found in double-double.
    pub is_extended: bool,
    pub eigenvalues: &'a Eigenvalues,
    /// The transform of the values.
    pub coefficients: &'a [f64],
    pub summary: Summary,
    pub unit: f64,
    /// The deviation of the integral, if the kernel is right.
    pub textbook: f64,
}

/// What the frequencies next to the mean show. Each size is that of the error, if the mean is like them.
pub struct Tested {
    /// The kernel's deviation, with its scale taken from the few nearest,
    pub by_nearest: f64,
    /// or from those that it expects to be weakest.
    pub by_weakest: f64,
    /// The size of those weakest. Noise, rounding and a faint kink show only there.
    pub weakest: f64,
    /// The median size. The frequencies that alias onto the mean are the highest of all, so whatever the
    /// kernel, the error is seldom many times this.
    pub typical: f64,
    /// E|z|⁴/(E|z|²)² for the whitened coefficients z. An oblique kink's spectrum lies in a narrow cone,
    /// which raises it.
    pub kurtosis: f64,
}

/// It is 0 for no values.
pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

/// It is finite for zeros too.
pub fn log_ratio(one: f64, other: f64) -> f64 {
    libm::log(one.max(f64::MIN_POSITIVE)) - libm::log(other.max(f64::MIN_POSITIVE))
}

/// A symmetry may empty most of the coefficients, so the multiples of 4, of 16, … get a say too.
fn median_power(mut power: Vec<f64>) -> f64 {
    let mut typical = 0.0_f64;
    while !power.is_empty() {
        let multiples = power.iter().copied().skip(3).step_by(4).collect();
        let (rank, weight) = (power.len() / 2, power.len() as f64 / TUNING.few_frequencies as f64);
        let median = *power.select_nth_unstable_by(rank, f64::total_cmp).1;
        (typical, power) = (typical.max(weight.min(1.0) * median), multiples);
    }
    typical
}

impl SampleDiagnostics<'_> {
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
    pub fn by_even_frequencies(&self) -> f64 {
        if self.lattice().is_none() || self.size() < 4 {
            return self.textbook;
        }
        let all = self.coefficients.as_chunks::<2>().0.iter().zip(&self.eigenvalues.values);
        let even = all.step_by(2).skip(1);
        self.deviation_at(mean(even.map(|([re, im], lambda)| (re * re + im * im) / lambda)))
    }

    /// The kernel's own deviation, given that by the `even` frequencies.
    pub fn by_kernel(&self, even: f64) -> f64 {
        let is_paired = self.model.mirrored == Mirrored::All;
        even.max(self.textbook * if is_paired { TUNING.odd_share } else { 1.0 })
    }

    /// The power and the eigenvalue of up to `count` frequencies that measure how the halves, quarters, …
    /// of the sample disagree. They alias onto the mean in smaller rules, so they resemble the error more
    /// than the others do.
    fn next_to_the_mean(&self, count: usize) -> impl ExactSizeIterator<Item = (f64, f64)> {
        let (stride, eigenvalues) = ((self.size() / count).max(2), &self.eigenvalues.values);
        (stride..eigenvalues.len()).step_by(stride).map(|k| (self.power(k), eigenvalues[k]))
    }

    pub fn tested(&self) -> Tested {
        let (n, whitened) = (self.size() as f64, |(power, lambda): (f64, f64)| power / lambda);
        let mut pairs: Vec<_> = self.next_to_the_mean(TUNING.tested_frequencies).collect();
        let kurtosis = kurtosis_of_power(pairs.iter().copied().map(whitened));
        let typical = median_power(pairs.iter().map(|pair| pair.0).collect()).sqrt() / n;
        let count = (pairs.len() / TUNING.weakest_rarity).min(TUNING.few_frequencies);
        if count > 0 {
            pairs.select_nth_unstable_by(count, |a, b| a.1.total_cmp(&b.1));
            pairs.truncate(count);
        }
        let (power, expected) = (mean(pairs.iter().map(|p| p.0)), mean(pairs.iter().map(|p| p.1)));
        let nearest = self.next_to_the_mean(TUNING.few_frequencies).map(whitened);
        let weakest = power.sqrt() / n;
        // The parts of a rule that was made for one size are no rules, so they may disagree by far more.
        let has_sound_halves = self.model.nodes().is_sound(self.size().ilog2().saturating_sub(1));
        Tested {
            by_nearest: self.deviation_at(mean(nearest)),
            by_weakest: self.deviation_at(power / expected.max(f64::MIN_POSITIVE)),
            weakest,
            typical: if has_sound_halves { typical } else { typical.min(weakest) },
            kurtosis,
        }
    }

    /// The generators of a lattice's coordinates that matter, the heaviest first. In the plane both do.
    ///
    /// A fit can drop a coordinate, and explain all that it does as an alias of another. So one also matters
    /// if its first frequency carries a share of the variance.
    pub fn generators(&self) -> Vec<i64> {
        let Some(lattice) = self.lattice() else { return Vec::new() };
        let (shape, n) = (&self.kernel.shape, self.size());
        let heaviest = shape.iter().copied().fold(0.0, f64::max);
        let total = (n as f64 * self.summary.deviation / self.unit).powi(2);
        let weighed = lattice.vector().iter().zip(shape).filter_map(|(&z, eta)| {
            let place = z as usize % n;
            let effect = self.power(place.min(n - place)) / total;
            let stands_out = effect * (n as f64).sqrt() > TUNING.main_effect;
            let weight = (eta / heaviest).max(if stands_out { effect } else { 0.0 });
            (shape.len() == 2 || weight >= TUNING.negligible_weight)
                .then_some((weight, place as i64))
        });
        let mut found: Vec<_> = weighed.collect();
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found.into_iter().map(|(_, generator)| generator).collect()
    }

    /// The degrees of freedom of the interval, which allow for error in the deviation itself.
    pub fn freedom(&self) -> f64 {
        self.model.kernel.shift_invariant().map_or(TUNING.net_freedom, |kernel| kernel.freedom())
    }
}
