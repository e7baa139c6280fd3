//! The posterior of the integral, once the hyperparameters are chosen.

use crate::calibration::{self, Measurements, SampleDiagnostics};
use crate::distributions::Student;
use crate::error::{Result, ensure};
use crate::kernel::{Hyperparameters, Parameters};
use crate::model::{Criterion, Eigenvalues, Model, Output, Spectrum, Terms};
use crate::simd::{LANES, vectorized};
use crate::threads;
use crate::transform::Basis;

/// How far the fitted model is trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Caution {
    /// Wholly. The interval holds if the integrand is a typical draw from the process.
    Textbook,
    /// A quick lower bound on the calibrated interval: enough to see that a run must go on.
    Provisional,
    /// After testing it. The interval keeps its coverage where the kernel fits only roughly.
    Calibrated,
}

/// The posterior of one output's integral: the sample mean, plus `deviation` times Student's t.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Posterior {
    /// The scale of the distribution.
    pub deviation: f64,
    /// Its degrees of freedom; infinite for a normal distribution.
    pub freedom: f64,
    /// The loss of these hyperparameters on this output, for comparing them with others.
    pub loss: f64,
    /// The estimate of the process's own scale, s, where its covariance is s² C.
    pub process_scale: f64,
    /// A factor that calibration will add to a provisional deviation, and otherwise 1. It is large
    /// if the kernel fits poorly, which a new search may or may not mend.
    pub widening: f64,
}

impl Posterior {
    /// The half-width of the central interval of probability `confidence`.
    pub fn half_width(&self, confidence: f64) -> f64 {
        -self.deviation * Student(self.freedom).quantile(0.5 * (1.0 - confidence))
    }
}

/// A diagonalised Gram matrix. It can serve any number of outputs.
#[derive(Clone, Debug)]
pub struct Gram {
    model: Model,
    kernel: Parameters,
    is_extended: bool,
    eigenvalues: Eigenvalues,
    complexity: f64,
}

impl Gram {
    /// The Gram matrix of the first `n` nodes.
    pub fn new(model: &Model, n: usize, kernel: &Hyperparameters) -> Result<Self> {
        Self::of(model, n, &kernel.into(), false)
    }

    pub(crate) fn of(
        model: &Model,
        n: usize,
        kernel: &Parameters,
        is_extended: bool,
    ) -> Result<Self> {
        model.check_all(n, kernel)?;
        let eigenvalues = match is_extended {
            true => Eigenvalues::extended(model, n, kernel)?,
            false => Eigenvalues::strided(model, n, kernel, 1)?,
        };
        Ok(Self { is_extended, ..Self::from_eigenvalues(model, kernel, eigenvalues)? })
    }

    /// The Gram matrix of the first `n` nodes, with the same kernel. On a net it reuses this one's
    /// work, and so agrees with [`Self::new`] only to round-off.
    pub fn grown(&self, n: usize) -> Result<Self> {
        let Self { model, kernel, eigenvalues, .. } = self;
        if eigenvalues.basis != Basis::Walsh || !(LANES..n).contains(&eigenvalues.n) {
            return Self::of(model, n, kernel, false);
        }
        model.check_size(n)?;
        Self::from_eigenvalues(model, kernel, eigenvalues.grown(model, n, kernel)?)
    }

    /// The same in double-double arithmetic, for lattices. It costs some ten times as much; use
    /// it when [`Self::floor_share`] is large.
    ///
    /// With a `corner`, the variance at frequency k is (k² + corner²)^(−α) and not k^(−2α). Very smooth
    /// integrands need that: their spectra are level before they fall.
    pub fn extended(
        model: &Model,
        n: usize,
        kernel: &Hyperparameters,
        corner: f64,
    ) -> Result<Self> {
        Self::of(model, n, &Parameters::with_corner(kernel, corner)?, true)
    }

    pub(crate) fn from_eigenvalues(
        model: &Model,
        kernel: &Parameters,
        eigenvalues: Eigenvalues,
    ) -> Result<Self> {
        let complexity = model.criterion.complexity(&eigenvalues)?;
        let (model, kernel) = (model.clone(), kernel.clone());
        Ok(Self { model, kernel, is_extended: false, eigenvalues, complexity })
    }

    /// λ̊₁/n. Unless it is small, the `Mle` and `Gcv` intervals are far too narrow.
    pub fn aliasing(&self) -> f64 {
        self.eigenvalues.values[0] / self.eigenvalues.n as f64
    }

    /// How much of the posterior variance is only the round-off floor, from 0 to 1.
    pub fn floor_share(&self) -> f64 {
        self.eigenvalues.floor_share()
    }

    /// The distinct eigenvalues of C − 1, in the order of the coefficients.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.eigenvalues.values
    }

    fn output<'a>(&self, spectrum: &'a Spectrum, index: usize) -> Result<&'a Output> {
        let Eigenvalues { basis, n, .. } = self.eigenvalues;
        ensure!(spectrum.basis == basis && spectrum.size() == n, "the spectrum is of other nodes");
        spectrum.output(index)
    }

    fn textbook(&self, output: &Output) -> Result<Posterior> {
        const RUN: usize = 512;
        let criterion = self.model.criterion;
        let Eigenvalues { basis, n, ref values, .. } = self.eigenvalues;
        let [misfit] = self.eigenvalues.sum(|range| {
            let mut power = [0.0; RUN];
            let coefficients = &output.coefficients[range.start * basis.multiplicity()..];
            let runs =
                values[range].chunks(RUN).zip(coefficients.chunks(RUN * basis.multiplicity()));
            let misfits = runs.map(|(eigenvalues, coefficients)| {
                vectorized!(_ => basis.power(coefficients, &mut power));
                criterion.misfit(&power[..eigenvalues.len()], eigenvalues)
            });
            [misfits.sum()]
        })?;
        let terms = Terms { misfit, complexity: self.complexity };
        Ok(Posterior {
            deviation: criterion.deviation(terms, &self.eigenvalues) * output.scale,
            freedom: if criterion == Criterion::Full { n as f64 - 1.0 } else { f64::INFINITY },
            loss: criterion.loss(terms, n),
            process_scale: (misfit / (n as f64 * (n as f64 - 1.0))).sqrt() * output.scale,
            widening: 1.0,
        })
    }

    /// The posterior of one output's integral.
    pub fn posterior(
        &self,
        spectrum: &Spectrum,
        output: usize,
        caution: Caution,
    ) -> Result<Posterior> {
        let output = self.output(spectrum, output)?;
        let textbook = self.textbook(output)?;
        if caution == Caution::Textbook {
            return Ok(textbook);
        }
        let (sample, is_thorough) =
            (self.diagnostics(spectrum, output, &textbook), caution == Caution::Calibrated);
        let measured = Measurements::of(&sample, is_thorough);
        let modelled = calibration::deviation(&measured);
        // A new search may mend a poor fit, so a provisional deviation is not widened for one.
        let deviation = if is_thorough { modelled } else { modelled.min(measured.kernel()) };
        Ok(Posterior {
            deviation: deviation * output.scale,
            freedom: textbook.freedom.min(sample.freedom()),
            widening: (modelled / deviation).max(1.0),
            ..textbook
        })
    }

    /// The posteriors of many outputs, on threads.
    pub fn posteriors(
        &self,
        spectrum: &Spectrum,
        outputs: &[usize],
        caution: Caution,
    ) -> Result<Vec<Posterior>> {
        let posterior = |&output: &usize| self.posterior(spectrum, output, caution);
        // A lone output keeps the threads for its own sums.
        let work = outputs.len().saturating_sub(1) * self.eigenvalues.n;
        threads::map(outputs.iter(), work, posterior)?.into_iter().collect()
    }

    fn diagnostics<'a>(
        &'a self,
        spectrum: &Spectrum,
        output: &'a Output,
        textbook: &Posterior,
    ) -> SampleDiagnostics<'a> {
        SampleDiagnostics {
            model: &self.model,
            kernel: &self.kernel,
            is_extended: self.is_extended,
            eigenvalues: &self.eigenvalues,
            coefficients: &output.coefficients,
            summary: spectrum.summarize(output),
            unit: output.scale,
            textbook: textbook.deviation / output.scale,
        }
    }

    /// What the model of the error sees of an output, with the sources in the units of the values.
    pub(crate) fn measurements(&self, spectrum: &Spectrum, output: usize) -> Result<Measurements> {
        let output = self.output(spectrum, output)?;
        let sample = self.diagnostics(spectrum, output, &self.textbook(output)?);
        let mut measured = Measurements::of(&sample, true);
        measured.sources.iter_mut().for_each(|source| source.1 *= output.scale);
        Ok(measured)
    }

    /// At least `count` of the coefficients over √λ, evenly spread, or else all of them, in the
    /// units of the values. Under the model they are independent and normal, with one variance.
    pub fn whitened(&self, spectrum: &Spectrum, output: usize, count: usize) -> Result<Vec<f64>> {
        let Output { coefficients, scale, .. } = self.output(spectrum, output)?;
        let Eigenvalues { basis, n, ref values, .. } = self.eigenvalues;
        let stride = ((n / count.max(1)).max(1) - 1) | 1;
        let whiten = |i: usize| coefficients[i] / values[i / basis.multiplicity()].sqrt() * scale;
        Ok((basis.multiplicity()..n).step_by(stride).map(whiten).collect())
    }
}

#[cfg(test)]
mod tests;
