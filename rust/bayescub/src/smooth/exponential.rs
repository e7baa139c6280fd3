//! The mean of a function of one sign, from a model of its logarithm.
//!
//! A product, a power law or a likelihood is far simpler in its logarithm. The mean then has no closed
//! form, but the model is cheap, so the fast kernels integrate it.

use std::sync::Arc;

use super::expansion::Expansion;
use super::feed::scores;
use super::model::{Answer, Surrogate, freedom_of, root_mean_square};
use super::sampling::sobol_scores;
use crate::adapt::{Axis, Space};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::problem::{Goal, Layout, Setting, Sizes, UNIT_MARGINS};
use crate::run::Run;
use crate::schedule::automatic_methods;
use crate::verdict::Status;

/// The share of the error that integrating the model may add.
const CUBATURE_SHARE: f64 = 0.2;
/// The points from which those of the model's mass are picked, and how many are.
const PICKED_FROM: usize = 8192;
const PICKED: usize = 128;

/// Each value, less the exponential of its logarithm's prediction from the others.
pub(super) fn residuals(logs: &Surrogate) -> Vec<f64> {
    let own = |(log, residual): (&f64, f64)| -libm::exp(*log) * libm::expm1(-residual);
    logs.values().iter().zip(logs.residuals()).map(own).collect()
}

/// The exponential of a model, which stays level beyond some score.
struct Exponential {
    terms: Expansion,
    dimension: usize,
    limit: f64,
    /// The coefficients of the main effects alone, whose exponential is a product, and its mean.
    main: Vec<f64>,
    main_mean: f64,
    /// What the last step of the limit added to that.
    beyond: f64,
}

impl Exponential {
    /// A polynomial's exponential explodes far out. The limit is where the mean has most nearly settled.
    fn new(logs: &Surrogate) -> Result<Self> {
        let (terms, dimension) = (logs.expansion(0.01)?, logs.kernel().dimension());
        let mut means = [terms.mean(); 6];
        let limits: [f64; 6] = std::array::from_fn(|k| 3.0 + k as f64);
        for j in 0..dimension {
            let rule = logs.kernel().basis.inputs[j].rule();
            for (mean, limit) in means.iter_mut().zip(limits) {
                let held: Vec<f64> = rule.scores.iter().map(|z| z.clamp(-limit, limit)).collect();
                let effects = terms.main_effect(j, &held)?.into_iter().zip(&rule.roots);
                *mean += libm::log(effects.map(|(own, root)| root * root * libm::exp(own)).sum());
            }
        }
        let means = means.map(libm::exp);
        let step = |k: usize| (means[k] - means[k - 1]).abs().min(f64::INFINITY);
        let best = (1..means.len()).min_by(|&a, &b| step(a).total_cmp(&step(b))).unwrap_or(1);
        let main = terms.part(|inputs| inputs.len() == 1);
        Ok(Self {
            terms,
            dimension,
            limit: limits[best],
            main,
            main_mean: means[best],
            beyond: step(best),
        })
    }

    /// The values, and those of the main effects alone.
    fn at(&self, mut points: Vec<f64>) -> Result<impl Iterator<Item = (f64, f64)>> {
        points.iter_mut().for_each(|z| *z = z.clamp(-self.limit, self.limit));
        let (whole, main) =
            (self.terms.predict(&points)?, self.terms.predict_part(&self.main, &points)?);
        Ok(whole
            .into_iter()
            .zip(main)
            .map(|(a, b)| (libm::exp(a.min(300.0)), libm::exp(b.min(300.0)))))
    }

    /// Its mean and that mean's half-width, unless the fast kernels find their interval void.
    fn mean(
        &self,
        atol: f64,
        confidence: f64,
        n_max: usize,
        seed: u64,
    ) -> Result<Option<(f64, f64)>> {
        let space = Space(vec![Axis::Interval(UNIT_MARGINS); self.dimension]);
        let setting =
            Setting { is_automatic: true, ..Setting::new(space.clone(), 1.0, UNIT_MARGINS, seed) };
        let goal = Goal { atol: atol.into(), rtol: 0.0.into(), confidence, n_max };
        let mut run =
            Run::new(Arc::new(setting), automatic_methods(self.dimension), goal, Sizes::default())?;
        run.set_layout(Layout::SCALAR)?;
        let mut largest: f64 = 0.0;
        while let Some(request) = run.ask() {
            let set = run.points(request.source)?;
            for range in run.missing(request)? {
                for start in range.clone().step_by(PICKED_FROM) {
                    let points = scores(&set, &space, start..range.end.min(start + PICKED_FROM))?;
                    let rest: Vec<f64> =
                        self.at(points)?.map(|(whole, main)| whole - main).collect();
                    largest = rest.iter().fold(largest, |most, own| most.max(own.abs()));
                    run.tell(request.source, start, &rest)?;
                }
            }
            // A product leaves nothing, or only rounding, which no kernel can judge.
            if largest <= atol {
                return Ok(Some((self.main_mean, largest)));
            }
            run.fit()?;
        }
        let report = run.report(Status::NMax)?.filter(|own| own.diagnostics.finding.is_none());
        Ok(report.map(|own| (self.main_mean + own.answer.estimates[0], own.answer.errors[0])))
    }
}

/// The mean of the exponential, if the model can give one. `allowed` is the half-width that would do
/// for a mean, and `n_max` the evaluations that may be made of the model.
pub(super) fn mean(
    logs: &Surrogate,
    allowed: impl Fn(f64) -> f64,
    confidence: f64,
    n_max: usize,
    seed: u64,
) -> Result<Option<Answer>> {
    let (own, n) = (Exponential::new(logs)?, logs.values().len() as f64);
    let points = sobol_scores(own.dimension, seed, 0, PICKED_FROM)?;
    let values: Vec<f64> = own.at(points.clone())?.map(|pair| pair.0).collect();
    let rough = values.iter().sum::<f64>() / PICKED_FROM as f64;
    if !(rough.is_normal() && own.beyond.is_finite()) {
        return Ok(None);
    }
    // The model's doubt counts where its mass is, which may be where the sample is not.
    let (mut picked, mut due) = (Vec::new(), 0.5);
    for (point, value) in points.chunks(own.dimension).zip(&values) {
        due += value / rough * PICKED as f64 / PICKED_FROM as f64;
        while due >= 1.0 {
            picked.extend(point);
            due -= 1.0;
        }
    }
    let doubts: Vec<f64> = logs.predict_with_deviations(&picked)?.iter().map(|own| own.1).collect();
    let (doubt, residuals) = (root_mean_square(&doubts), residuals(logs));
    let bearers = (n * (rough / root_mean_square(&values)).powi(2)).max(1.0);
    let spread = (root_mean_square(&residuals) / n.sqrt()).max(rough * doubt / bearers.sqrt());
    // The exponential of a prediction is a median, and falls short of the mean.
    let deviation = logs.optimism() * spread + 0.25 * rough * doubt * doubt;
    let answer = Answer { estimate: rough, deviation, freedom: freedom_of(&residuals) };
    let width = answer.half_width(confidence);
    let atol = (CUBATURE_SHARE * width.max(allowed(rough))).max(1e-14 * rough);
    if !atol.is_normal() {
        return Ok(None);
    }
    Ok(own.mean(atol, confidence, n_max, seed)?.map(|(estimate, error)| {
        let whole = libm::hypot(width, error) + own.beyond;
        let unit = Answer { deviation: 1.0, ..answer }.half_width(confidence);
        Answer { estimate, deviation: whole / unit, ..answer }
    }))
}
