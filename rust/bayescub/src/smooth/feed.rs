//! Passing values on to the fast kernels: less the model if it is a control variate, and with a stand-in
//! for each that failed.

use std::ops::Range;
use std::sync::Arc;

use super::expansion::Expansion;
use super::sampling::{scores_of, transposed};
use crate::adapt::Space;
use crate::error::Result;
use crate::estimator::{Estimator, Frame, PointSet};
use crate::problem::{Layout, Setting, Source, UNIT_MARGINS};
use crate::sample::Values;

/// The normal scores of some points, a point after another. Under a map, an infinite side has its latent
/// variable instead.
pub(super) fn scores(set: &PointSet, space: &Space, points: Range<usize>) -> Result<Vec<f64>> {
    let mut places = vec![0.0; points.len() * space.dimension()];
    set.fill(points.start, &mut places)?;
    if set.frame() == Frame::Unit {
        places.iter_mut().for_each(|u| *u = u.clamp(UNIT_MARGINS.0, 1.0 - f64::EPSILON));
        return Ok(scores_of(places, space.dimension()));
    }
    Ok(transposed(&space.locate(places), space.dimension()))
}

/// What is done to the values.
#[derive(Clone, Default)]
pub(super) struct Help {
    /// One for each column, or none.
    pub models: Arc<Vec<Expansion>>,
    /// Whether they are taken from every value, and do not only stand in for failed ones.
    pub is_control: bool,
    /// The left-out residuals of the models' own points, a point after another, and NaN where there is
    /// none. Their plain residuals are zero, and would hide the models' error.
    pub left_out: Arc<Vec<f64>>,
}

/// How far one source has been passed on.
#[derive(Clone, Default)]
pub(super) struct Feed {
    pub count: usize,
    /// The weighted mean of each column's residuals so far, and their weight.
    means: Vec<f64>,
    weight: f64,
}

/// log(a eˣ + b eʸ).
fn log_mix(a: f64, x: f64, b: f64, y: f64) -> f64 {
    let most = x.max(y).max(f64::MIN);
    most + libm::log(a * libm::exp(x - most) + b * libm::exp(y - most))
}

impl Feed {
    /// Takes a row into the running means, in the sense in which its columns are averaged.
    fn average(&mut self, row: &[f64], weight: f64, layout: &Layout, is_log: bool) {
        if self.weight == 0.0 {
            (self.means, self.weight) = (row.to_vec(), weight);
            return;
        }
        self.weight += weight;
        let (mut share, rest) = (weight / self.weight, 1.0 - weight / self.weight);
        let plain = if is_log { 0 } else { row.len() - usize::from(layout.has_log_weight) };
        for k in plain..row.len() {
            self.means[k] = log_mix(rest, self.means[k], share, row[k]);
        }
        if layout.has_log_weight {
            share *= libm::exp(row[plain] - self.means[plain].max(f64::MIN));
        }
        self.means
            .iter_mut()
            .zip(row)
            .take(plain)
            .for_each(|(mean, own)| *mean += share * (own - *mean));
    }

    /// Tells a run a source's values, from where it left off up to the point `end`.
    pub fn pass_on(
        &mut self,
        known: &Values,
        end: usize,
        run: &mut dyn Estimator,
        source: Source,
        context: (&Help, &Setting, &Layout),
    ) -> Result<()> {
        const BATCH: usize = 1 << 14;
        let set = run.points(source)?;
        while self.count < end {
            let (start, mut next) = (self.count, self.clone());
            let mut values = known.of(start..end.min(start + BATCH)).into_owned();
            next.pass(&mut values, &set, source == Source::Rule(0), context)?;
            run.tell(source, start, &values)?;
            *self = next;
        }
        Ok(())
    }

    /// Changes the source's next values in place. A failed one becomes the model plus the mean of the
    /// earlier residuals, which adds no bias, and leaves noise that the fast kernels measure.
    fn pass(
        &mut self,
        values: &mut [f64],
        set: &PointSet,
        is_sample: bool,
        (help, setting, layout): (&Help, &Setting, &Layout),
    ) -> Result<()> {
        let (width, start) = (layout.width(), self.count);
        let points = start..start + values.len() / width;
        let is_mapped = set.design().is_some_and(|design| design.map.is_some());
        let is_mended = setting.max_failed > 0.0 && set.design().is_some();
        let mut predictions = vec![0.0; values.len()];
        let models =
            if is_mapped || !(help.is_control || is_mended) { &[][..] } else { &help.models[..] };
        if !models.is_empty() {
            let scores = scores(set, &setting.space, points.clone())?;
            for (k, model) in models.iter().enumerate() {
                let own = predictions[k..].iter_mut().step_by(width);
                own.zip(model.predict(&scores)?).for_each(|(own, value)| *own = value);
            }
        }
        let weights = match set.design().filter(|design| is_mended && design.probe.is_none()) {
            Some(design) => design.jacobians(points.clone(), setting.margins)?.0,
            None => vec![1.0; points.len()],
        };
        if self.means.is_empty() {
            // Until a value has come, the first that does stands for the mean.
            let first =
                values.chunks(width).find(|row| !row[0].is_nan()).filter(|_| models.is_empty());
            self.means = first.map_or_else(|| vec![0.0; width], <[f64]>::to_vec);
        }
        let rows = values.chunks_mut(width).zip(predictions.chunks_mut(width));
        for ((i, weight), (row, predicted)) in points.clone().zip(weights).zip(rows) {
            let left_out = help.left_out.get(i * width..(i + 1) * width);
            let left_out =
                left_out.filter(|own| is_sample && !models.is_empty() && !own[0].is_nan());
            if let Some(own) = left_out {
                (0..width).for_each(|k| predicted[k] = row[k] - own[k]);
            }
            let has_failed = is_mended && row[0].is_nan();
            let mut residuals: Vec<f64> = row.iter().zip(&*predicted).map(|(y, m)| y - m).collect();
            if has_failed {
                residuals.clone_from(&self.means);
            } else if is_mended && weight > 0.0 {
                self.average(&residuals, weight, layout, setting.is_log);
            }
            if help.is_control && !models.is_empty() {
                (0..width).for_each(|k| row[k] = models[k].mean() + residuals[k]);
            } else if has_failed {
                (0..width).for_each(|k| row[k] = predicted[k] + residuals[k]);
            }
        }
        self.count = points.end;
        Ok(())
    }
}
