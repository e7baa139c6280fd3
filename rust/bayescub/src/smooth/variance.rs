//! A model's variance and its shares, with errors that include what the model has missed.
//!
//! Let f = m + e, where m is the model. The variance of any part of f differs from that of m's by
//! 2 E[m e], which n left-out residuals measure as they would a mean, and by a share of E[e²], which
//! may lie in any part.

use super::expansion::Expansion;
use super::model::{Answer, Surrogate, freedom_of, root_mean_square};
use super::sampling::sobol_scores;
use crate::error::{Result, ensure};
use crate::simd::dot;

/// How many terms are weighed, for each of the model's points and at the least.
const TERMS_A_POINT: usize = 16;
const FEWEST_TERMS: usize = 8192;
/// The points at which the terms are compared with the whole model.
const TEST_POINTS: usize = 512;
/// What is unexplained is a bound, and counts as this many deviations.
const BOUND: f64 = 2.0;

/// The analysis of a model's variance. Its numbers are in the model's unit.
pub struct Decomposition {
    model: Surrogate,
    expansion: Expansion,
    residuals: Vec<f64>,
    /// The model less its mean, at its own points.
    centred: Vec<f64>,
    explained: f64,
    unexplained: f64,
    /// From the root mean square of a residual times something, to the deviation of its mean.
    shrinkage: f64,
}

impl Surrogate {
    /// The largest terms. Those left out come to this share of what the model misses of the function.
    pub fn expansion(&self, share: f64) -> Result<Expansion> {
        let count = FEWEST_TERMS.max(TERMS_A_POINT * self.values.len());
        Expansion::new(self, count, share * root_mean_square(&self.residuals()))
    }
}

impl Decomposition {
    pub fn new(model: &Surrogate) -> Result<Self> {
        let (expansion, unit) = (model.expansion(0.1)?, model.unit);
        let residuals: Vec<f64> = model.residuals().iter().map(|r| r / unit).collect();
        let all = expansion.part(|_| true);
        let centred = expansion.combine(&all, model.points())?;
        let test = sobol_scores(model.kernel().dimension(), 0, 0, TEST_POINTS)?;
        let (whole, kept) = (model.predict_with_deviations(&test)?, expansion.predict(&test)?);
        let dropped: Vec<f64> = whole.iter().zip(kept).map(|(own, kept)| own.0 - kept).collect();
        let doubts: Vec<f64> = whole.iter().map(|own| own.1).collect();
        // The residuals speak for where the points are, and the posterior for where they are not.
        let size = root_mean_square(&residuals);
        let missed = model.optimism() * size.max(root_mean_square(&doubts) / unit);
        Ok(Self {
            unexplained: missed * missed + (root_mean_square(&dropped) / unit).powi(2),
            explained: dot(&all, &all),
            shrinkage: model.mean().deviation / unit / size.max(f64::MIN_POSITIVE),
            model: model.clone(),
            expansion,
            residuals,
            centred,
        })
    }

    /// The share of the variance that the model does not account for.
    pub fn unexplained_share(&self) -> f64 {
        self.unexplained / (self.explained + self.unexplained).max(f64::MIN_POSITIVE)
    }

    /// An estimate that errs by the mean of `influence` times the residual, and by up to `bound`.
    fn answer(&self, estimate: f64, influence: impl Iterator<Item = f64>, bound: f64) -> Answer {
        let influence: Vec<f64> = influence.collect();
        let terms: Vec<f64> = influence.iter().zip(&self.residuals).map(|(a, r)| a * r).collect();
        let apart = root_mean_square(&influence) * root_mean_square(&self.residuals);
        let deviation = self.shrinkage * root_mean_square(&terms).max(apart) + bound / BOUND;
        Answer { estimate, deviation, freedom: freedom_of(&terms) }
    }

    fn unit_variance(&self) -> Answer {
        let seen = root_mean_square(&self.residuals).powi(2).min(self.unexplained);
        let influence = self.centred.iter().map(|m| 2.0 * m);
        self.answer(self.explained + seen, influence, self.unexplained)
    }

    pub fn variance(&self) -> Answer {
        let (own, square) = (self.unit_variance(), self.model.unit.powi(2));
        Answer { estimate: own.estimate * square, deviation: own.deviation * square, ..own }
    }

    pub fn standard_deviation(&self) -> Answer {
        let (own, unit) = (self.unit_variance(), self.model.unit);
        let root = own.estimate.sqrt();
        // The root is steeper below the estimate than above it.
        let low = (own.estimate - 3.0 * own.deviation).max(0.0).sqrt();
        let deviation = own.deviation / (root + low).max(f64::MIN_POSITIVE);
        Answer { estimate: unit * root, deviation: unit * deviation, ..own }
    }

    /// The first-order index of a group of inputs, and its total index. NaN if f is constant.
    pub fn indices(&self, group: &[usize]) -> Result<[Answer; 2]> {
        let within = self.expansion.part(|inputs| inputs.iter().all(|j| group.contains(j)));
        let touching = self.expansion.part(|inputs| inputs.iter().any(|j| group.contains(j)));
        Ok([self.share(&within)?, self.share(&touching)?])
    }

    fn share(&self, part: &[f64]) -> Result<Answer> {
        let whole = self.unit_variance().estimate;
        let share = dot(part, part) / whole;
        let values = self.expansion.combine(part, self.model.points())?;
        let influence =
            values.iter().zip(&self.centred).map(|(own, all)| 2.0 * (own - share * all) / whole);
        Ok(self.answer(share, influence, self.unexplained / whole))
    }

    /// The mean of the model given one input, less its overall mean, at these scores of that input.
    pub fn main_effect(&self, input: usize, scores: &[f64]) -> Result<Vec<f64>> {
        ensure!(input < self.model.kernel().dimension(), "there is no input {input}");
        self.expansion.main_effect(input, scores)
    }
}
