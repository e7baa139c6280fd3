//! Testing a model at new points, before it is believed.
//!
//! The first round tries far corners, where a sample seldom goes, and the neighbours of failed points.
//! A compass search then follows the most surprising value for as long as the surprise grows, as it
//! does up the skirt of a hidden peak.

use super::model::{Surrogate, root_mean_square};
use super::outputs::Chosen;
use crate::distributions::normal::{cdf, quantile};
use crate::error::Result;
use crate::math::random::Random;

/// The inputs that one round of the search moves along.
const AXES_A_ROUND: usize = 4;
const MOST_POINTS: usize = 96;
/// Unless the surprise grows by this factor, the step shrinks.
const GAIN: f64 = 1.5;
/// The search ends once it has not done so in this many rounds, and this many points.
const PATIENCE: (usize, usize) = (2, 6);
/// While it is beyond chance, the search goes on this many times as long, since its steps may be
/// leaping a peak.
const ALARMED_PATIENCE: usize = 2;
/// A value contradicts a model if it is this many times further off than the model allowed, and than
/// any value of the sample was.
const CONTRADICTION: f64 = 30.0;
/// How many points try whether failures come again nearby, and how near, in rank.
const NEIGHBOURS: (usize, f64) = (6, 0.004);

/// How far each value is from the models, as the worst of its columns.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Surprise {
    /// Over what the model expected.
    pub size: f64,
    /// Over the half-width that would do.
    pub harm: f64,
}

impl Surprise {
    /// Whether it is beyond chance, and would break the tolerance as one of `n` values.
    pub fn contradicts(self, n: usize) -> bool {
        self.size > CONTRADICTION && self.harm > n as f64
    }
}

/// `rows` has a value for each model at each point, and NaN where there is none.
pub(super) fn surprises(
    models: &[Chosen],
    allowed: &[f64],
    points: &[f64],
    rows: &[f64],
) -> Result<Vec<Surprise>> {
    let mut all = vec![Surprise::default(); rows.len() / models.len()];
    for (k, (chosen, allowed)) in models.iter().zip(allowed).enumerate() {
        let (model, residuals) = (&chosen.model, chosen.model.residuals());
        // The second largest, since the largest may be what is being followed.
        let mut sizes: Vec<f64> = residuals.iter().map(|r| r.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        let usual = sizes[sizes.len() - 2].max(1e-12 * root_mean_square(model.values()));
        for (i, (mean, deviation)) in model.predict_with_deviations(points)?.into_iter().enumerate()
        {
            let value = rows[i * models.len() + k];
            let size = (chosen.modelled(value) - mean).abs() / deviation.max(usual);
            let own = Surprise { size, harm: (value - chosen.value_of(mean)).abs() / allowed };
            // A column that is far within its tolerance gives way to one that is not.
            let key = |own: Surprise| (own.harm > 1.0, own.size);
            if !own.size.is_nan() && key(own) > key(all[i]) {
                all[i] = own;
            }
        }
    }
    Ok(all)
}

#[derive(Clone)]
pub(super) struct Trial {
    /// The models, with the value that is followed left out.
    pub models: Vec<Chosen>,
    /// The ranks of the most surprising point so far.
    pub best: Vec<f64>,
    pub surprise: Surprise,
    pub step: f64,
    /// The ranks of the points that are wanted, a point after another; none at the end.
    pub wanted: Vec<f64>,
    /// How many of the first round's last points are neighbours of failed ones.
    pub neighbours: usize,
    /// How many of the present round's first points are the compass's.
    compass: usize,
    next_axis: usize,
    spent: usize,
    /// The surprise when it last gained, and the rounds and the points since.
    stale: (f64, usize, usize),
}

fn inside(rank: f64) -> f64 {
    rank.clamp(1e-9, 1.0 - 1e-9)
}

impl Trial {
    /// `is_bounded` says which inputs have ends, and `failed` has the scores of failed points.
    pub fn new(
        models: &[Chosen],
        allowed: &[f64],
        is_bounded: &[bool],
        failed: &[f64],
    ) -> Result<Self> {
        let (d, n) = (is_bounded.len(), models[0].model.values().len());
        let harm = |k: usize| root_mean_square(&models[k].residuals()) / allowed[k];
        let worst =
            (0..models.len()).max_by(|&a, &b| harm(a).max(0.0).total_cmp(&harm(b).max(0.0)));
        let (k, mut models) = (worst.unwrap_or(0), models.to_vec());
        let model = models[k].model.clone();
        let sizes = model.surprises();
        let i = (0..n).max_by(|&a, &b| sizes[a].abs().total_cmp(&sizes[b].abs())).unwrap_or(0);
        let point = model.points()[i * d..][..d].to_vec();
        let row: Vec<f64> = models.iter().map(|own| own.value_of(own.model.values()[i])).collect();
        let mut values = model.values().to_vec();
        values[i] -= model.residuals()[i];
        models[k].model = model.with_values(&values)?;
        let surprise = surprises(&models, allowed, &point, &row)?[0];
        let mut trial = Self {
            best: point.iter().map(|&z| cdf(z)).collect(),
            step: 0.4 * libm::pow(n as f64, -1.0 / d as f64).min(0.5),
            stale: (surprise.size, 0, 0),
            wanted: Vec::new(),
            neighbours: if failed.is_empty() { 0 } else { NEIGHBOURS.0 },
            compass: 0,
            next_axis: 0,
            spent: 0,
            surprise,
            models,
        };
        trial.add_compass();
        trial.wanted.extend(corners(&model, is_bounded));
        let mut random = Random::new(n as u64, 1);
        for own in failed.chunks(d).cycle().take(trial.neighbours) {
            let mut sign = || if random.bits() & 1 == 0 { 1.0 } else { -1.0 };
            let moved = |u: f64| u + sign() * NEIGHBOURS.1.min(0.5 * u.min(1.0 - u));
            trial.wanted.extend(own.iter().map(|&z| cdf(z)).map(moved).map(inside));
        }
        Ok(trial)
    }

    fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        let (first, d) = (self.next_axis, self.best.len());
        (first..first + AXES_A_ROUND.min(d)).map(move |j| j % d)
    }

    fn add_compass(&mut self) {
        for j in self.axes() {
            for sign in [-1.0, 1.0] {
                // It goes at most three quarters of the way to a face.
                let (mut point, u) = (self.best.clone(), self.best[j]);
                point[j] = inside((u + sign * self.step).clamp(0.25 * u, 0.75 + 0.25 * u));
                self.wanted.extend(point);
            }
        }
        self.compass = self.wanted.len() / self.best.len();
    }

    /// Takes the surprise at each point of a round, and decides on the next.
    pub fn tell(&mut self, points: &[f64], found: &[Surprise]) {
        let (d, start, before) = (self.best.len(), self.best.clone(), self.surprise.size);
        let tried = points.chunks(d).zip(found).take(self.compass);
        // Every move that gained, made at once.
        let mut joint = start.clone();
        for (point, own) in tried.clone().filter(|(_, own)| own.size > before) {
            let share = (libm::log(own.size / before)).min(1.0);
            (0..d).for_each(|j| joint[j] = inside(joint[j] + share * (point[j] - start[j])));
        }
        for (point, own) in tried {
            if own.size > self.surprise.size {
                (self.best, self.surprise) = (point.to_vec(), *own);
            }
        }
        self.spent += found.len();
        self.stale = match self.surprise.size > GAIN * self.stale.0 {
            true => (self.surprise.size, 0, 0),
            false => (self.stale.0, self.stale.1 + 1, self.stale.2 + self.compass),
        };
        self.next_axis = (self.next_axis + AXES_A_ROUND.min(d)) % d;
        if self.surprise.size < GAIN * before {
            self.step *= libm::exp2(-(AXES_A_ROUND as f64 / d as f64).min(1.0));
        }
        self.wanted.clear();
        let times = if self.surprise.size > CONTRADICTION { ALARMED_PATIENCE } else { 1 };
        let is_stale = self.stale.1 >= times * PATIENCE.0 && self.stale.2 >= times * PATIENCE.1;
        if !is_stale && self.spent < MOST_POINTS {
            if (0..d).filter(|&j| joint[j] != start[j]).count() > 1 {
                self.wanted.extend(joint);
            }
            self.add_compass();
        }
    }
}

/// The ranks of four far corners: where the model's trend is highest and lowest, and two between.
fn corners(model: &Surrogate, is_bounded: &[bool]) -> Vec<f64> {
    let (d, n) = (is_bounded.len(), model.values().len());
    let far = -quantile(1.0 / (16.0 * n as f64));
    // Many normal inputs are never far out all at once.
    let free = is_bounded.iter().filter(|&&own| !own).count() as f64;
    let reach = |j: usize| if is_bounded[j] { far } else { far.min(0.7 + far / free.sqrt()) };
    let trends: Vec<f64> = (0..d)
        .map(|j| {
            let products = model.points().chunks(d).zip(model.values());
            products.map(|(z, y)| z[j] * (y - model.mean)).sum::<f64>().signum()
        })
        .collect();
    let mut ranks = Vec::new();
    for [even, odd] in [[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]].into_iter().take(2 * d)
    {
        ranks.extend((0..d).map(|j| cdf([even, odd][j % 2] * trends[j] * reach(j))));
    }
    ranks
}
