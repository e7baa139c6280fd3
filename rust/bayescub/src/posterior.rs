//! The posterior of the integral, once the hyperparameters are chosen.

use std::sync::OnceLock;

use crate::calibration::{jumps, kinks, rival, tests_of_fit};
use crate::distributions::Student;
use crate::error::{Result, ensure};
use crate::kernel::Hyperparameters;
use crate::model::{Criterion, Eigenvalues, Mirrored, Model, Output, Spectrum, Terms};
use crate::nodes::{Lattice, Nodes};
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
    kernel: Hyperparameters,
    is_extended: bool,
    eigenvalues: Eigenvalues,
    complexity: f64,
    contrast: OnceLock<Vec<f64>>,
}

impl Gram {
    /// The Gram matrix of the first `n` nodes.
    pub fn new(model: &Model, n: usize, kernel: &Hyperparameters) -> Result<Self> {
        model.check_all(n, kernel)?;
        Self::from_eigenvalues(model, kernel, Eigenvalues::strided(model, n, kernel, 1)?)
    }

    /// The Gram matrix of the first `n` nodes, with the same kernel. On a net it reuses this one's
    /// work, and so agrees with [`Self::new`] only to round-off.
    pub fn grown(&self, n: usize) -> Result<Self> {
        let Self { model, kernel, eigenvalues, .. } = self;
        if eigenvalues.basis != Basis::Walsh || !(LANES..n).contains(&eigenvalues.n) {
            return Self::new(model, n, kernel);
        }
        model.check_size(n)?;
        Self::from_eigenvalues(model, kernel, eigenvalues.grown(model, n, kernel)?)
    }

    /// The same in double-double arithmetic, for lattices. It costs some ten times as much; use
    /// it when [`Self::floor_share`] is large.
    ///
    /// With a `knee`, the variance at frequency k is (k² + knee²)^(−α) and not k^(−2α). Very smooth
    /// integrands need that: their spectra are level before they fall.
    pub fn extended(model: &Model, n: usize, kernel: &Hyperparameters, knee: f64) -> Result<Self> {
        let eigenvalues = Eigenvalues::extended(model, n, kernel, knee)?;
        Ok(Self { is_extended: true, ..Self::from_eigenvalues(model, kernel, eigenvalues)? })
    }

    fn from_eigenvalues(
        model: &Model,
        kernel: &Hyperparameters,
        eigenvalues: Eigenvalues,
    ) -> Result<Self> {
        let complexity = model.criterion.complexity(&eigenvalues)?;
        let (model, kernel) = (model.clone(), kernel.clone());
        Ok(Self {
            model,
            kernel,
            is_extended: false,
            eigenvalues,
            complexity,
            contrast: OnceLock::new(),
        })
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

    fn contrast(&self) -> Result<&[f64]> {
        if let Some(contrast) = self.contrast.get() {
            return Ok(contrast);
        }
        let contrast =
            rival::contrast(&self.model, &self.kernel, self.is_extended, &self.eigenvalues)?;
        Ok(self.contrast.get_or_init(|| contrast))
    }

    /// The largest deviation due to something that a lattice's fit can miss.
    fn hidden_from(&self, lattice: &Lattice, coefficients: &[f64], variance: f64) -> f64 {
        let (eigenvalues, order) = (&self.eigenvalues, self.kernel.order);
        let faint =
            tests_of_fit::faint_roughness(&self.model, self.is_extended, eigenvalues, coefficients);
        let kink = kinks::between_planes(
            lattice,
            order,
            self.is_extended,
            eigenvalues,
            coefficients,
            variance,
        );
        // Under the tent map alone, the fit sees a jump.
        if self.model.mirrored == Mirrored::All {
            return faint.max(kink);
        }
        faint.max(kink).max(jumps::on_lattice(lattice, coefficients, eigenvalues.n))
    }

    /// A deviation, raised for each way in which the model fails its slower tests.
    fn tested_deviation(
        &self,
        spectrum: &Spectrum,
        output: &Output,
        provisional: &Posterior,
        power: &[f64],
    ) -> Result<f64> {
        let (eigenvalues, coefficients) = (&self.eigenvalues, &output.coefficients);
        let Eigenvalues { basis, n, ref values, .. } = *eigenvalues;
        let at_the_mean = rival::power_at_the_mean(power, self.contrast()?, basis);
        let whitened = tests_of_fit::whiten(eigenvalues, coefficients);
        let mut deviation = (provisional.deviation / output.scale)
            .max((at_the_mean * values[0]).sqrt() / n as f64)
            * provisional.widening
            * tests_of_fit::for_local_roughness(basis, whitened)?;
        deviation = match self.model.nodes() {
            Nodes::Sobol(net) => jumps::allow_on_net(net, coefficients, deviation),
            Nodes::Lattice(lattice) => {
                let variance = n as f64 * (provisional.process_scale / output.scale).powi(2);
                deviation.max(self.hidden_from(lattice, coefficients, variance))
            }
        };
        deviation *= output.scale;
        Ok(deviation.max(tests_of_fit::unseen_tail(&spectrum.summarize(output), n, deviation)))
    }

    /// The posterior of one output's integral.
    pub fn posterior(
        &self,
        spectrum: &Spectrum,
        output: usize,
        caution: Caution,
    ) -> Result<Posterior> {
        let output = self.output(spectrum, output)?;
        let mut posterior = self.textbook(output)?;
        if caution == Caution::Textbook {
            return Ok(posterior);
        }
        let (model, order, eigenvalues) = (&self.model, self.kernel.order, &self.eigenvalues);
        if eigenvalues.basis == Basis::Fourier && eigenvalues.n >= 4 {
            let (coefficients, textbook) =
                (&output.coefficients, posterior.deviation / output.scale);
            posterior.deviation = output.scale
                * tests_of_fit::from_even_frequencies(
                    model,
                    order,
                    eigenvalues,
                    coefficients,
                    textbook,
                );
        }
        let power = tests_of_fit::tested_power(eigenvalues, &output.coefficients);
        posterior.freedom =
            posterior.freedom.min(tests_of_fit::freedom(model.kernel, eigenvalues.n));
        posterior.widening = tests_of_fit::for_scatter(model, order, &power)
            * tests_of_fit::for_hidden_kinks(model, order, eigenvalues);
        if eigenvalues.basis == Basis::Fourier && posterior.widening > 1.0 {
            let ceiling = tests_of_fit::ceiling(model, order, eigenvalues, &output.coefficients)
                * output.scale;
            posterior.widening = posterior.widening.min(ceiling / posterior.deviation).max(1.0);
        }
        if caution == Caution::Calibrated {
            posterior.deviation = self.tested_deviation(spectrum, output, &posterior, &power)?;
            posterior.widening = 1.0;
        }
        Ok(posterior)
    }

    /// The posteriors of many outputs, on threads.
    pub fn posteriors(
        &self,
        spectrum: &Spectrum,
        outputs: &[usize],
        caution: Caution,
    ) -> Result<Vec<Posterior>> {
        if caution == Caution::Calibrated {
            self.contrast()?;
        }
        let cost = if outputs.len() > 1 { outputs.len() * self.eigenvalues.n } else { 0 };
        threads::map(outputs.iter(), cost, |&k| self.posterior(spectrum, k, caution))?
            .into_iter()
            .collect()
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
