//! Many digits of a smooth integrand: a tensor train, and a sample of what it misses.
//!
//! The estimate is the train's exact mean plus the mean residual at scrambled Sobol' points, and the error
//! is that of a random sample of residuals. So it holds whatever the train gets wrong. If the residuals are
//! too large, a finer train is built, which looks at the worst of them.

use std::sync::Arc;

use super::model::{Answer, freedom_of, root_mean_square};
use super::sampling::sobol_scores;
use super::stage::bearers;
use super::train::{Line, NORMAL, Train, UNIFORM};
use super::witnesses::Witnesses;
use crate::adapt::Axis;
use crate::distributions::normal::cdf;
use crate::error::Result;
use crate::estimator::{Aim, Belief, Finding, Frame, Round, Scheme};
use crate::math::sorting::SortByValue;
use crate::problem::Setting;
use crate::text::count;
use crate::threads::check_interrupt;
use crate::verdict::Status;

/// The first points, which give the integrand's size, and the fewest whose residuals are believed.
const FIRST_POINTS: usize = 32;
const FEWEST_POINTS: usize = 128;
/// The first train neglects this share of the deviation. What needs more nodes for that is rough.
const FIRST_THRESHOLD: f64 = 1e-3;
const FIRST_NODES: usize = 16;
/// A train's cost grows as this power of its digits.
const COST_POWER: f64 = 3.0;
/// One that costs this many times what was expected has met noise or roughness.
const OVERRUN: f64 = 4.0;
/// A train usually misses by this many thresholds.
const USUAL_MISS: f64 = 10.0;
/// The sample should cost about this share of the last train.
const SAMPLE_SHARE: f64 = 0.1;
/// The worst points that each train hands on, and the most that are kept.
const HARD_POINTS: (usize, usize) = (3, 9);
const MOST_SETTINGS: usize = 256;
/// Residuals are skewed, and largest where points are few, so their deviation counts this many times.
const SKEW: f64 = 1.3;

#[derive(Clone)]
pub struct Cross {
    lines: Vec<&'static Line>,
    seed: u64,
    /// The sample's ranks and values, a point after another.
    points: Arc<Vec<f64>>,
    values: Arc<Vec<f64>>,
    /// The last whole train, and its residuals at the sample.
    best: Option<(Arc<Train>, Arc<Vec<f64>>)>,
    building: Option<Train>,
    /// The latest train's thresholds, as shares of each column's deviation.
    level: f64,
    trains: usize,
    /// What the latest train was expected to cost.
    expected: f64,
    hard: Vec<f64>,
    /// The half-width that would do for each column, as of the last assessment.
    allowed: Vec<f64>,
    /// The points that are out.
    asked: Vec<f64>,
    has_given_up: bool,
}

/// What comes next, and the evaluations from here to the end.
struct Forecast {
    /// The level of a new train, or else the size of the sample.
    next: std::result::Result<f64, usize>,
    to_go: f64,
}

impl Cross {
    pub fn new(setting: &Setting) -> Self {
        let line = |axis: &Axis| if *axis == Axis::Normal { &*NORMAL } else { &*UNIFORM };
        Self {
            lines: setting.space.0.iter().map(line).collect(),
            seed: !setting.seed,
            points: Arc::default(),
            values: Arc::default(),
            best: None,
            building: None,
            level: FIRST_THRESHOLD,
            trains: 0,
            expected: f64::INFINITY,
            hard: Vec::new(),
            allowed: Vec::new(),
            asked: Vec::new(),
            has_given_up: false,
        }
    }

    /// Whether the train accounts for values that its own sample may not have met the like of.
    pub fn explains(&self, witnesses: &Witnesses) -> bool {
        let ranks: Vec<f64> = witnesses.points.iter().map(|&z| cdf(z)).collect();
        self.best.as_ref().is_some_and(|(train, _)| {
            let pairs = train.predict(&ranks).into_iter().zip(&witnesses.values);
            let slacks = witnesses.slacks.iter().zip(self.allowed.iter().cycle());
            let slacks = slacks.map(|(slack, allowed)| slack.max(witnesses.size as f64 * allowed));
            pairs.zip(slacks).all(|((own, value), slack)| (own - value).abs() <= slack)
        })
    }

    fn size(&self) -> usize {
        self.points.len() / self.lines.len()
    }

    fn columns(&self, rows: &[f64]) -> Vec<Vec<f64>> {
        let width = rows.len() / self.size().max(1);
        (0..width).map(|k| rows.iter().skip(k).step_by(width).copied().collect()).collect()
    }

    /// Each column's deviation, or its size if that is as nothing.
    fn spreads(&self) -> Vec<f64> {
        let spread = |column: &Vec<f64>| {
            let mean = column.iter().sum::<f64>() / column.len() as f64;
            let about: Vec<f64> = column.iter().map(|y| y - mean).collect();
            root_mean_square(&about).max(1e-9 * mean.abs())
        };
        self.columns(&self.values).iter().map(spread).collect()
    }

    /// Each column's mean, half-width and rounding.
    fn means(&self, aim: &Aim) -> Vec<[f64; 3]> {
        let (n, values) = (self.size() as f64, self.columns(&self.values));
        let (known, residuals) = match &self.best {
            Some((train, residuals)) => (train.means(), self.columns(residuals)),
            None => (vec![0.0; values.len()], values.clone()),
        };
        let of_column = |k: usize| {
            let (own, mean) = (&residuals[k], residuals[k].iter().sum::<f64>() / n);
            let size = root_mean_square(own).max(f64::MIN_POSITIVE);
            let thinness = 1.0 + 2.0 / bearers(&own.iter().map(|r| r / size).collect::<Vec<_>>());
            let deviation = SKEW * thinness * size / n.sqrt();
            let answer = Answer { estimate: known[k] + mean, deviation, freedom: freedom_of(own) };
            [
                answer.estimate,
                answer.half_width(aim.confidence),
                aim.epsilon * root_mean_square(&values[k]),
            ]
        };
        (0..values.len()).map(of_column).collect()
    }

    /// The cost of a train at this level, if one at the latest level has this cost.
    fn cost_at(&self, level: f64, cost: f64) -> f64 {
        cost * libm::pow((libm::log(level) / libm::log(self.level)).max(1.0), COST_POWER)
    }

    fn forecast(&self, aim: &Aim) -> Forecast {
        let (means, n, spreads) = (self.means(aim), self.size() as f64, self.spreads());
        let allowed = aim.allowed(&means.iter().map(|own| own[0]).collect::<Vec<_>>());
        let worst = |of: &dyn Fn(usize) -> f64| {
            (0..means.len()).map(|k| of(k) / allowed[k]).fold(0.0, f64::max)
        };
        let finest = (0..means.len()).map(|k| 100.0 * means[k][2] / spreads[k]).fold(0.0, f64::max);
        if let Some(train) = &self.building {
            // The first inputs have the lowest ranks, and the last often matter least.
            let whole =
                train.spent as f64 * (self.lines.len() as f64 / (train.done() + 1) as f64).sqrt();
            let goal = (3.0 / USUAL_MISS / worst(&|k| spreads[k])).max(finest);
            let later =
                if self.trains == 1 { self.cost_at(goal, whole) } else { SAMPLE_SHARE * whole };
            return Forecast { next: Err(0), to_go: whole - train.spent as f64 + later };
        }
        let Some((train, _)) = &self.best else {
            return Forecast { next: Ok(FIRST_THRESHOLD.max(finest)), to_go: 0.0 };
        };
        let (needed, cost) = (n * worst(&|k| means[k][1]).powi(2), train.spent as f64);
        let sample = (SAMPLE_SHARE * self.cost_at(self.level * (1e3 / needed).sqrt(), cost))
            .max(FEWEST_POINTS as f64);
        let level = (0.5 * self.level * (sample / needed).sqrt().clamp(1e-4, 0.3)).max(finest);
        let finer = self.cost_at(level, cost) + sample;
        // The first train's sample need only say how far off it is.
        let is_known = n >= FEWEST_POINTS as f64 || (self.trains == 1 && n > FIRST_POINTS as f64);
        if is_known && needed - n > finer && level < 0.5 * self.level {
            return Forecast { next: Ok(level), to_go: finer };
        }
        let size =
            (1.1 * needed).clamp(1.25 * n, 2.0 * n).max(FEWEST_POINTS.min(2 * self.size()) as f64);
        Forecast {
            next: Err(size as usize),
            to_go: (needed - n).min(if is_known { f64::MAX } else { finer }),
        }
    }

    fn begin_train(&mut self, level: f64) -> Result<()> {
        let (d, spreads) = (self.lines.len(), self.spreads());
        if let Some((_, residuals)) = &self.best {
            let size = |row: &[f64]| {
                row.iter().zip(&spreads).map(|(r, own)| (r / own).abs()).fold(0.0, f64::max)
            };
            let mut sizes: Vec<_> =
                residuals.chunks(spreads.len()).map(size).zip(self.points.chunks(d)).collect();
            sizes.sort_by_value(|own| -own.0);
            self.hard.splice(..0, sizes.iter().take(HARD_POINTS.0).flat_map(|own| own.1).copied());
            self.hard.truncate(HARD_POINTS.1 * d);
        }
        self.trains += 1;
        let scores = sobol_scores(d, self.seed.wrapping_add(self.trains as u64), 0, MOST_SETTINGS)?;
        // Bounded inputs are drawn more towards their ends, where polynomials stray.
        let stretch = |j: usize| if std::ptr::eq(self.lines[j % d], &*UNIFORM) { 1.3 } else { 1.0 };
        let settings = scores.iter().enumerate().map(|(j, z)| cdf(z * stretch(j)).min(1.0 - 1e-12));
        let settings = self.hard.iter().copied().chain(settings).collect();
        let thresholds = spreads.iter().map(|own| level * own).collect();
        let nodes = if self.trains == 1 { FIRST_NODES } else { usize::MAX };
        self.building =
            Some(Train::new(self.lines.clone(), thresholds, nodes, settings, self.hard.len() / d));
        self.expected =
            self.best.as_ref().map_or(f64::INFINITY, |own| self.cost_at(level, own.0.spent as f64));
        self.level = level;
        Ok(())
    }

    fn sample_to(&self, size: usize) -> Result<Vec<f64>> {
        let scores = sobol_scores(self.lines.len(), self.seed, self.size(), size - self.size())?;
        Ok(scores.into_iter().map(cdf).collect())
    }
}

fn residuals(train: &Train, points: &[f64], values: &[f64], dimension: usize) -> Result<Vec<f64>> {
    let mut residuals = Vec::with_capacity(values.len());
    for part in points.chunks(256 * dimension) {
        check_interrupt()?;
        residuals.extend(train.predict(part));
    }
    residuals.iter_mut().zip(values).for_each(|(own, value)| *own = value - *own);
    Ok(residuals)
}

impl Scheme for Cross {
    const FRAME: Frame = Frame::Unit;

    fn ask(&mut self, aim: &Aim) -> Result<Round> {
        let (d, mut round) = (self.lines.len(), Round::default());
        if self.has_given_up {
            return Ok(round);
        }
        self.asked = if self.size() == 0 {
            self.sample_to(FIRST_POINTS)?
        } else {
            let Forecast { next, to_go } = self.forecast(aim);
            match next {
                _ if to_go > aim.budget as f64 => return Ok(round),
                Ok(level) => self.begin_train(level)?,
                Err(_) => {}
            }
            match &self.building {
                Some(train) => train.wanted(),
                None => self.sample_to(next.err().unwrap_or(0).max(self.size() + 1))?,
            }
        };
        if self.asked.len() <= aim.budget.saturating_mul(d) {
            // Its lines go further out than a sample does, where the integrand need not be defined.
            self.asked.chunks(d).for_each(|point| round.push(point, self.building.is_some()));
        }
        Ok(round)
    }

    fn tell(&mut self, round: &Round, columns: &[f64]) -> Result<()> {
        let d = self.lines.len();
        self.has_given_up |= round.points != self.asked || columns.iter().any(|y| !y.is_finite());
        if self.size() == 0 {
            (self.points, self.values) = (round.points.clone().into(), columns.to_vec().into());
            self.has_given_up |= !self.spreads().iter().all(|own| own.is_normal());
        } else if self.has_given_up {
            self.building = None;
        } else if let Some(mut train) = self.building.take() {
            self.has_given_up =
                train.tell(columns).is_none() || train.spent as f64 > OVERRUN * self.expected;
            if train.is_whole() {
                let own = residuals(&train, &self.points, &self.values, d)?;
                self.best = Some((train.into(), own.into()));
            } else if !self.has_given_up {
                self.building = Some(train);
            }
        } else if let Some((train, known)) = &mut self.best {
            Arc::make_mut(known).extend(residuals(train, &round.points, columns, d)?);
            Arc::make_mut(&mut self.points).extend(&round.points);
            Arc::make_mut(&mut self.values).extend(columns);
        }
        Ok(())
    }

    /// Values of such different sizes are a peak's, which other methods serve better.
    fn rescale(&mut self, _factors: &[f64]) {
        if self.size() > 0 {
            (self.has_given_up, self.best) = (true, None);
        }
    }

    fn assess(&mut self, aim: &Aim) -> Result<Belief> {
        const POOREST: f64 = 0.1;
        let (mut columns, spreads) = (self.means(aim), self.spreads());
        self.allowed = aim.allowed(&columns.iter().map(|own| own[0]).collect::<Vec<_>>());
        let is_good = self.best.as_ref().is_some_and(|(_, residuals)| {
            let sizes = self.columns(residuals).into_iter().map(|own| root_mean_square(&own));
            sizes.zip(&spreads).all(|(size, spread)| size < POOREST * spread)
        });
        // The first train may miss a corner that few points reach. The second has been shown it.
        self.has_given_up |= self.trains > 1 && self.building.is_none() && !is_good;
        let is_sound = is_good && self.size() >= FEWEST_POINTS;
        columns.iter_mut().filter(|_| !is_sound).for_each(|own| own[1] = f64::INFINITY);
        let status = Status::TooFewPoints;
        Ok(Belief {
            columns,
            finding: (!is_sound).then(|| Finding { status, message: status.advice().into() }),
            to_go: if self.has_given_up { usize::MAX } else { self.forecast(aim).to_go as usize },
            ..Belief::default()
        })
    }

    fn remarks(&self) -> Vec<String> {
        let remark = |(train, _): &(Arc<Train>, _)| {
            format!(
                "A tensor train of rank {} was built from {} values. The error comes from its \
                 residuals at {} other points.",
                train.largest_rank(),
                count(train.spent),
                count(self.size())
            )
        };
        self.best.iter().map(remark).collect()
    }
}
