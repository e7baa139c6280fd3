//! What a model makes of the first points of a run's Sobol' sample.

use std::sync::Arc;

use super::exponential::mean as exponential_mean;
use super::growth::forecast;
use super::hold_out::Trial;
use super::input::Input;
use super::kernel::SmoothKernel;
use super::model::{Surrogate, root_mean_square};
use super::outputs::{Chosen, Outputs, share_left};
use super::study::fewest_points;
use super::witnesses::Witnesses;
use crate::adapt::Axis;
use crate::error::Result;
use crate::estimator::{Columns, Finding, Standing};
use crate::fit::{Intervals, Target};
use crate::problem::Setting;
use crate::text::{count, rough};
use crate::verdict::{Status, Verdict, shortfall};

/// A model that leaves more than this share of the deviation is no better than an average.
const POOREST: f64 = 0.5;
/// So many residuals must share the variance, in effect, for their root mean square to be believed.
const FEWEST_BEARERS: f64 = 2.5;
/// The arithmetic's own error in a mean, over the size of the values.
const ROUNDING: f64 = 1e-13;

/// A model of logarithms is used if its residuals are this many times less. It is given up if they are
/// not by this many points, and is tried for at most this many columns.
const LOGARITHM_GAIN: f64 = 1.5;
const HOPEFUL_POINTS: usize = 128;
const MOST_LOGARITHMS: usize = 8;
/// The predictions that may be made for each second that the evaluations have taken.
const PREDICTIONS_A_SECOND: f64 = 4e3;

/// The model at one size, under one goal.
#[derive(Clone)]
pub(super) struct Reading {
    pub size: usize,
    pub intervals: Intervals,
    /// Why the interval is void, if it is.
    pub finding: Option<Finding>,
    /// The share of the deviation that the model leaves, for the hardest output.
    pub unexplained: f64,
    /// Whether the model is good enough to end a run that has other means.
    pub is_apt: bool,
    /// Whether a few of its residuals outweigh all the others.
    pub is_thin: bool,
    /// How many times wider the error would be without models of logarithms.
    pub plain_loss: f64,
}

impl Reading {
    /// Whether it has enough different values for a trial.
    pub fn is_varied(&self) -> bool {
        self.finding.as_ref().is_none_or(|own| own.status == Status::HeavyTails)
    }
}

#[derive(Clone)]
pub(super) struct Stage {
    pub setting: Arc<Setting>,
    /// It has no models until some values have come.
    pub outputs: Option<Outputs>,
    logs: Option<Outputs>,
    pub chosen: Vec<Chosen>,
    pub columns: Option<Columns>,
    /// The half-width that would do for each column.
    pub allowed: Vec<f64>,
    /// The scores of the points that failed.
    pub failed: Vec<f64>,
    pub readings: Vec<Arc<Reading>>,
    /// The latest trial, and the size at which it began.
    pub trial: Option<(Trial, usize)>,
    /// The scores and the values of every trial's points.
    pub tried: (Vec<f64>, Vec<f64>),
    /// How many neighbours of failed points were tried, and how many failed too.
    pub recurrences: (usize, usize),
    pub is_contradicted: bool,
    /// Every trial value that has contradicted a model.
    pub alarms: Witnesses,
}

/// Each input's law: from its table if there is one, and else from its axis.
pub fn inputs_of(setting: &Setting) -> Result<Vec<Input>> {
    let input = |(j, axis): (usize, &Axis)| match (setting.quantiles.get(j), axis) {
        (Some(table), _) => Input::from_table(table),
        (None, Axis::Normal) => Ok(Input::Normal),
        _ => Ok(Input::Uniform),
    };
    setting.space.0.iter().enumerate().map(input).collect()
}

/// The rows that have values, with their points; and the points of the others.
pub(super) fn split_failed(points: &[f64], rows: &[f64], width: usize) -> [Vec<f64>; 3] {
    let [mut good, mut values, mut failed] = [Vec::new(), Vec::new(), Vec::new()];
    let dimension = points.len() * width / rows.len().max(1);
    for (point, row) in points.chunks(dimension.max(1)).zip(rows.chunks(width)) {
        if row[0].is_nan() {
            failed.extend(point);
        } else {
            good.extend(point);
            values.extend(row);
        }
    }
    [good, values, failed]
}

impl Stage {
    pub fn new(setting: Arc<Setting>) -> Self {
        Self {
            setting,
            outputs: None,
            logs: None,
            chosen: Vec::new(),
            columns: None,
            allowed: Vec::new(),
            failed: Vec::new(),
            readings: Vec::new(),
            trial: None,
            tried: Default::default(),
            recurrences: (0, 0),
            is_contradicted: false,
            alarms: Witnesses::default(),
        }
    }

    pub fn last(&self) -> Option<&Reading> {
        self.readings.last().map(|own| &**own)
    }

    pub fn size(&self) -> usize {
        self.last().map_or(0, |last| last.size)
    }

    /// Fits the models of the columns, and of their logarithms while those have a chance.
    fn refit(&mut self, points: &[f64], values: &[f64], width: usize) -> Result<()> {
        let new = || Ok(Outputs::new(SmoothKernel::new(&inputs_of(&self.setting)?)));
        let plain =
            self.outputs.clone().map_or_else(new, Result::Ok)?.refit(points, values, width)?;
        self.chosen =
            plain.models.iter().map(|own| Chosen { model: own.clone(), unit: None }).collect();
        let largest = |own: &Surrogate| {
            own.values().iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()))
        };
        let signed = plain.models.iter().enumerate().filter_map(|(k, own)| {
            largest(own)
                .filter(|unit| {
                    own.values().iter().all(|y| (y / unit).is_normal() && y / unit > 0.0)
                })
                .map(|unit| (k, unit))
        });
        let signed: Vec<_> = signed.collect();
        let is_hopeful = self.size() < HOPEFUL_POINTS || self.logs.is_some();
        let last = self.logs.take().filter(|own| own.models.len() == signed.len());
        if is_hopeful && (1..=MOST_LOGARITHMS).contains(&signed.len()) {
            let of_row = |row: &[f64]| {
                signed.iter().map(|&(k, unit)| libm::log(row[k] / unit)).collect::<Vec<_>>()
            };
            let logs: Vec<f64> = values.chunks(width).flat_map(of_row).collect();
            let logs = last.map_or_else(new, Result::Ok)?.refit(points, &logs, signed.len())?;
            for (&(k, unit), model) in signed.iter().zip(&logs.models) {
                let own = Chosen { model: model.clone(), unit: Some(unit) };
                let [its, plain] =
                    [&own, &self.chosen[k]].map(|each| root_mean_square(&each.residuals()));
                if LOGARITHM_GAIN * its < plain {
                    self.chosen[k] = own;
                }
            }
            let is_used = self.chosen.iter().any(|own| own.unit.is_some());
            self.logs = (is_used || values.len() < HOPEFUL_POINTS * width).then_some(logs);
        }
        self.outputs = Some(plain);
        Ok(())
    }

    /// Each column's mean, half-width and rounding. A model of logarithms that does no better gives way.
    fn means(&mut self, columns: &Columns, target: &Target) -> Result<(Vec<[f64; 3]>, f64)> {
        let (noise, level) = (ROUNDING.max(target.layout.epsilon), target.confidence);
        let plain = self.outputs.as_ref().map_or(&[][..], |own| &own.models);
        let of_model = |own: &Surrogate| {
            [
                own.mean().estimate,
                own.mean().half_width(level),
                noise * root_mean_square(own.values()),
            ]
        };
        let (mut means, mut loss): (Vec<_>, f64) = (plain.iter().map(of_model).collect(), 1.0);
        for (k, chosen) in self.chosen.iter_mut().enumerate() {
            let Some(unit) = chosen.unit else { continue };
            let allowed = |mean: f64| {
                let all = (0..means.len()).map(|l| if l == k { unit * mean } else { means[l][0] });
                columns.allowed(target, &all.collect::<Vec<_>>())[k] / unit.abs()
            };
            let seconds = self.setting.cost.unwrap_or(1.0) * chosen.model.values().len() as f64;
            let n_max = ((PREDICTIONS_A_SECOND * seconds) as usize).clamp(1 << 12, 1 << 18);
            let own =
                exponential_mean(&chosen.model, allowed, level, n_max, self.setting.seed ^ 1)?;
            let own = own
                .map(|own| [unit * own.estimate, unit.abs() * own.half_width(level), means[k][2]]);
            match own.filter(|own| own[1] < means[k][1]) {
                Some(own) => (loss, means[k]) = (loss.max(means[k][1] / own[1].max(own[2])), own),
                None => *chosen = Chosen { model: plain[k].clone(), unit: None },
            }
        }
        Ok((means, loss))
    }

    /// Fits the models to these values, unless they have been, and judges them.
    pub fn read(&mut self, points: &[f64], rows: &[f64], target: &Target) -> Result<()> {
        let (width, d) = (target.layout.width(), self.setting.dimension);
        let (size, [good, values, failed]) =
            (rows.len() / width, split_failed(points, rows, width));
        let mut columns = Columns::new(&target.layout, self.setting.is_log, self.setting.volume);
        let (values, n) = (columns.convert(&values).0, good.len() / d);
        if size != self.size() && n >= 2 {
            self.refit(&good, &values, width)?;
        }
        let (mut means, plain_loss) = self.means(&columns, target)?;
        let only = |k: usize| [values.get(k).copied().unwrap_or(0.0), f64::INFINITY, 0.0];
        means.extend((means.len()..width).map(only));
        let intervals = columns.intervals(target, &means);
        self.allowed = columns.allowed(target, &means.iter().map(|own| own[0]).collect::<Vec<_>>());
        let models = self.outputs.as_ref().map_or(&[][..], |own| &own.models);
        let excess = |k: usize| (means[k][1] / self.allowed[k]).max(0.0);
        let hardest = (0..models.len()).max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
        let share =
            hardest.map_or(1.0, |k| share_left(&self.chosen[k].residuals(), models[k].values()));
        // A residual that few values bear may be the edge of something far larger.
        let is_thin = (0..models.len()).any(|k| {
            let residuals = self.chosen[k].model.surprises();
            excess(k) > 0.3 && bearers(&residuals) < FEWEST_BEARERS
        });
        let is_flat = |model: &Surrogate| model.values().iter().all(|&y| y == model.values()[0]);
        let status = if n < fewest_points(d) {
            Some(Status::TooFewPoints)
        } else if values.iter().all(|&value| value == 0.0) {
            Some(Status::AllZero)
        } else if models.iter().take(target.layout.output_columns()).all(is_flat) {
            Some(Status::AllEqual)
        } else {
            (share > POOREST && is_thin).then_some(Status::HeavyTails)
        };
        let message = |status: Status| match status {
            Status::TooFewPoints => format!(
                "{n} values cannot test a model of {d} inputs: it takes {}. Raise n_max.",
                fewest_points(d)
            ),
            _ => status.advice().into(),
        };
        let finding = status.map(|status| Finding { status, message: message(status) });
        // An output that has only been zero may be a rare event's indicator.
        let has_zero =
            !target.layout.is_complex && models.iter().any(|own| is_flat(own) && own.mean == 0.0);
        let is_apt = finding.is_none() && share <= POOREST && !has_zero;
        self.readings.push(Arc::new(Reading {
            size,
            intervals,
            finding,
            unexplained: share,
            is_apt,
            is_thin,
            plain_loss,
        }));
        (self.columns, self.failed) = (Some(columns), failed);
        self.compare()
    }

    /// The size at which the model should meet the tolerance.
    pub fn forecast(&self) -> f64 {
        let last = self.last().map(|last| &last.intervals.target);
        let excess = |own: &Arc<Reading>| {
            let target = last.unwrap_or(&own.intervals.target).clone();
            (own.size, Intervals { target, columns: own.intervals.columns.clone() }.worst().1)
        };
        forecast(&self.readings.iter().map(excess).collect::<Vec<_>>())
    }

    pub fn is_within(&self) -> bool {
        self.last().is_some_and(|last| last.intervals.worst().1 <= 1.0)
    }

    /// What voids the latest interval.
    pub fn finding(&self) -> Option<Finding> {
        let message = match self.peak() {
            Some(_) => {
                "Following the most surprising value led to a narrow peak, which the model \
                        cannot hold. Use method=\"auto\", with a larger n_max and with adapt on."
            }
            None => {
                "A trial point contradicts the smooth model, so the integrand has a feature that \
                     the sample has missed. Raise n_max."
            }
        };
        let own = Finding { status: Status::Unstable, message: message.into() };
        self.last()?
            .finding
            .clone()
            .or((self.is_contradicted || self.peak().is_some()).then_some(own))
    }

    /// `may_end` says whether nothing more is wanted of it than to be within the tolerance.
    pub fn standing(&self, may_end: bool) -> Standing {
        match self.last() {
            _ if self.finding().is_some() => Standing::Void,
            _ if self.is_within() && may_end => Standing::Converged,
            Some(last) if last.is_apt && last.intervals.is_at_round_off() => Standing::Settled,
            _ => Standing::Open,
        }
    }

    pub fn verdict(&self, last: &Reading, standing: Standing, limit: Status) -> Verdict {
        let gap = match self.is_within() {
            true => "The error is within the tolerance, but is still to be tested.".into(),
            false => shortfall(&last.intervals),
        };
        let explained = |status: Status| (status, format!("{gap} {}", status.advice()));
        let (status, message) = match (self.finding(), standing) {
            (Some(own), _) => (own.status, own.message),
            (_, Standing::Converged) => (Status::Converged, Status::Converged.advice().into()),
            (_, Standing::Settled) => explained(Status::Roundoff),
            _ => explained(limit),
        };
        Verdict { status, message }
    }

    pub fn remarks(&self) -> Vec<String> {
        let Some(last) = self.last() else { return Vec::new() };
        let fit = format!(
            "A smooth model of {} values predicts each from the others to {} of the integrand's \
             deviation. The error comes from those residuals.",
            count(last.size),
            rough(last.unexplained)
        );
        let tried = self.tried.0.len() / self.setting.dimension;
        let outcome = if self.finding().is_some() { "did not bear it out" } else { "bore it out" };
        let trial = format!(
            "{tried} more points, at far corners and about its most surprising value, {outcome}."
        );
        [fit].into_iter().chain((tried > 0).then_some(trial)).collect()
    }
}

/// How many of the terms bear the sum of their squares, in effect.
pub(super) fn bearers(terms: &[f64]) -> f64 {
    let sum = |power| terms.iter().map(|term| term.powi(power)).sum::<f64>();
    if sum(4) > 0.0 { sum(2).powi(2) / sum(4) } else { terms.len() as f64 }
}
