//! The search for an equicoordinate quantile: the limit c at which a box has a given probability.
//!
//! It works on the score Φ⁻¹(P), which is nearly linear in c, and for the normal distribution concave
//! (Ehrhard 1983). Two rough probabilities flank the answer. The chords from them to a precise one between
//! bound the slope there, and so turn its error into one in c.

use super::units::Target;
use crate::distributions::Student;
use crate::distributions::normal::{PEAK_DENSITY, cdf, log_cdf, quantile};
use crate::error::{Result, ensure};
use crate::text::rough;
use crate::verdict::{Status, limits};

/// A flank's score is aimed this far from the goal, and must be between these distances from it.
const FLANK: f64 = 0.15;
const FLANK_LIMITS: (f64, f64) = (0.04, 0.3);
/// The error that is asked of a flank's score. With one above the second, the search gives up.
const ROUGH: f64 = 0.003;
const USELESS: f64 = 0.05;
/// Student's score may bend both ways between the flanks, so the bounds on the slope are this much wider.
const BEND: f64 = 0.02;
/// A step leaves about this share of itself as error, by the uncertainty of the slope.
const LEFT_BY_STEP: f64 = 0.1;
/// The last probability's own error gets this share of the tolerance.
const SHARE: f64 = 0.8;
const MOST_TRIALS: usize = 200;

/// Which event an equicoordinate quantile c is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tail {
    /// Every coordinate is at most c.
    Lower,
    /// Every coordinate is at least c.
    Upper,
    /// Every coordinate is between −c and c.
    Both,
}

#[derive(Clone, Copy, Debug)]
struct Trial {
    limit: f64,
    score: f64,
    error: f64,
}

pub struct QuantileSearch {
    tail: Tail,
    /// Each coordinate's centre and deviation. The upper tail is searched as the lower one of −X.
    margins: Vec<(f64, f64)>,
    goal: f64,
    target: Target,
    /// The quantile is between these, by the marginal distributions alone.
    bracket: [f64; 2],
    /// Constant coordinates keep it from being less than this.
    least: f64,
    rough: Vec<Trial>,
    precise: Vec<Trial>,
    is_over: bool,
}

/// Φ⁻¹ of a probability, from its logarithm.
fn score_of(log: f64) -> f64 {
    if log > -1.0 { -quantile(-libm::expm1(log.min(0.0))) } else { quantile(libm::exp(log)) }
}

impl QuantileSearch {
    pub fn new(
        (p, tail): (f64, Tail),
        (mean, deviations, freedom): (&[f64], &[f64], f64),
        [atol, rtol]: [f64; 2],
    ) -> Result<Self> {
        ensure!(0.0 < p && p < 1.0, "p must be between 0 and 1, and neither, but is {p}");
        ensure!(p >= 1e-290, "p must be at least 1e-290, but is {p:e}");
        let sign = if tail == Tail::Upper { -1.0 } else { 1.0 };
        let margins: Vec<_> = mean.iter().zip(deviations).map(|(m, s)| (sign * m, *s)).collect();
        let largest = |is_constant: bool, limit: &dyn Fn(f64, f64) -> f64| {
            let own = margins.iter().filter(|(_, deviation)| (*deviation == 0.0) == is_constant);
            let limits = own.map(|&(m, s)| limit(if tail == Tail::Both { m.abs() } else { m }, s));
            limits.fold(f64::NEG_INFINITY, f64::max)
        };
        let (goal, sides) = (quantile(p), if tail == Tail::Both { 2.0 } else { 1.0 });
        let (low, student) = (goal - FLANK, Student(freedom));
        // No box is likelier than one side, nor less likely than Bonferroni's bound.
        let alone = student.quantile(cdf(-low.abs())).abs().copysign(low);
        let centred = -student.quantile(0.5 * cdf(-low));
        let shared = -student.quantile(cdf(-goal - FLANK).min(0.5) / (sides * mean.len() as f64));
        let bracket = [
            largest(false, &|m, s| {
                (m + s * alone).max(if tail == Tail::Both { s * centred } else { f64::MIN })
            }),
            largest(false, &|m, s| m + s * shared),
        ];
        let (least, is_over) = (largest(true, &|m, _| m), deviations.iter().all(|own| *own == 0.0));
        ensure!(
            is_over || bracket.iter().all(|end| end.abs() < 1e300),
            "with so few degrees of freedom, the quantile is past the range of floats"
        );
        let (target, rough, precise) = (Target { atol, rtol, log: false }, Vec::new(), Vec::new());
        Ok(Self { tail, margins, goal, target, bracket, least, rough, precise, is_over })
    }

    /// The lower and upper limits of the box at a trial `limit`, for a centre of zero.
    pub fn limits(&self, limit: f64) -> [Vec<f64>; 2] {
        let own = |&(mean, deviation): &(f64, f64)| match self.tail {
            _ if deviation == 0.0 => (f64::NEG_INFINITY, f64::INFINITY),
            Tail::Both => (-limit - mean, limit - mean),
            _ => (f64::NEG_INFINITY, limit - mean),
        };
        self.margins.iter().map(own).unzip::<_, _, Vec<f64>, Vec<f64>>().into()
    }

    /// The nearest rough trial that is clearly below the goal (−1) or above it (1).
    fn flank(&self, side: f64) -> Option<Trial> {
        let is_clear = |own: &&Trial| side * (own.score - self.goal) - own.error > FLANK_LIMITS.0;
        self.rough
            .iter()
            .filter(is_clear)
            .min_by(|a, b| (side * a.limit).total_cmp(&(side * b.limit)))
            .copied()
    }

    /// Where the score is about `aim`, between the rough trials next to it.
    fn interpolated(&self, aim: f64) -> Option<f64> {
        let by_limit = |a: &&Trial, b: &&Trial| a.limit.total_cmp(&b.limit);
        let below = self.rough.iter().filter(|own| own.score < aim).max_by(by_limit)?;
        let above = self.rough.iter().filter(|own| own.score >= aim).min_by(by_limit)?;
        let rise = above.score - below.score;
        // A chord far from the curve would creep up on the aim from one side.
        let margin = if rise > 4.0 * FLANK { 0.15 } else { 0.0 };
        let share = if rise.is_finite() { (aim - below.score) / rise } else { 0.5 };
        Some(below.limit + share.clamp(margin, 1.0 - margin) * (above.limit - below.limit))
    }

    /// The root and its error by the last precise trial, and a lower bound on the slope there.
    fn root(&self) -> Option<(f64, f64, f64)> {
        let (trial, flanks) = (self.precise.last()?, [self.flank(-1.0)?, self.flank(1.0)?]);
        let runs = flanks.map(|flank| (flank.limit - trial.limit).abs());
        let chords =
            [0, 1].map(|k| (flanks[k].score - trial.score) / (flanks[k].limit - trial.limit));
        let noises = [0, 1].map(|k| (flanks[k].error + trial.error) / runs[k]);
        let least = (1.0 - BEND) * (chords[0] - noises[0]).min(chords[1] - noises[1]);
        let most = (1.0 + BEND) * (chords[0] + noises[0]).max(chords[1] + noises[1]);
        let (gap, slope) = (
            self.goal - trial.score,
            (chords[0] * runs[1] + chords[1] * runs[0]) / (runs[0] + runs[1]),
        );
        let ends = [least, most].map(|own| [(gap - trial.error) / own, (gap + trial.error) / own]);
        let error =
            ends.as_flattened().iter().map(|end| (end - gap / slope).abs()).fold(0.0, f64::max);
        let rounding = 4.0 * f64::EPSILON * (trial.limit.abs() + (1.0 + self.goal.abs()) / least);
        (least > 0.0).then_some((trial.limit + gap / slope, error + rounding, least))
    }

    /// The next limit, the error that its score may have, and whether that is a precise trial.
    fn plan(&self) -> Option<(f64, f64, bool)> {
        if self.is_over || self.rough.len() + self.precise.len() >= MOST_TRIALS {
            return None;
        }
        if let Some(&end) = self.bracket.get(self.rough.len()) {
            return Some((end, ROUGH, false));
        }
        let flanks = [self.flank(-1.0)?, self.flank(1.0)?];
        for (flank, side) in flanks.iter().zip([-1.0, 1.0]) {
            if side * (flank.score - self.goal) > FLANK_LIMITS.1 {
                return Some((self.interpolated(self.goal + side * FLANK)?, ROUGH, false));
            }
        }
        let chord = (flanks[1].score - flanks[0].score) / (flanks[1].limit - flanks[0].limit);
        let (limit, error, slope) = match self.precise[..] {
            [] => (self.interpolated(self.goal)?, 2.0 * ROUGH / chord, 0.9 * chord),
            _ if !self.target.is_missed(self.bounded()) => return None,
            _ => self.root()?,
        };
        let (allowed, left) = (self.target.tolerance((limit, error)), LEFT_BY_STEP * error);
        // The costliest trial waits until the step from it will be short.
        let wanted =
            if left <= (1.0 - SHARE) * allowed { SHARE * allowed } else { left.max(2.0 * allowed) };
        Some((limit, (wanted * slope).min(ROUGH), true))
    }

    /// The next limit to try, and the `rtol` for the logarithm of its probability. None at the end.
    pub fn next_trial(&self) -> Option<(f64, f64)> {
        let (limit, error, _) = self.plan()?;
        let log = log_cdf(self.goal);
        Some((limit, error * PEAK_DENSITY * libm::exp(-0.5 * self.goal * self.goal - log) / -log))
    }

    /// Takes that logarithm, its error, and whether it met its tolerance.
    pub fn tell(&mut self, (log, error): (f64, f64), converged: bool) {
        let Some((limit, _, is_precise)) = self.plan() else { return };
        let score = score_of(log);
        let reach = (score_of(log + error) - score).max(score - score_of(log - error));
        let trial = Trial { limit, score, error: if score.is_finite() { reach } else { 0.0 } };
        let distance = (score - self.goal).abs();
        if is_precise {
            self.precise.push(trial);
            // With no better probability to be had, another step gains nothing once this one is short.
            let is_stuck =
                !converged || self.precise.iter().rev().skip(1).any(|own| own.limit == limit);
            self.is_over = is_stuck && LEFT_BY_STEP * distance <= trial.error.max(f64::EPSILON);
        } else {
            self.rough.push(trial);
            self.is_over = trial.error > USELESS.max(0.5 * distance);
        }
    }

    fn bounded(&self) -> (f64, f64) {
        let (limit, error) = match self.root() {
            Some((limit, error, _)) => (limit, error),
            None if self.is_over && self.rough.is_empty() => (f64::NEG_INFINITY, 0.0),
            None => {
                let low = self.flank(-1.0).map_or(self.bracket[0], |own| own.limit);
                let high = self.flank(1.0).map_or(self.bracket[1], |own| own.limit);
                (0.5 * (low + high), 0.5 * (high - low).abs())
            }
        };
        (limit.max(self.least), if limit + error <= self.least { 0.0 } else { error })
    }

    /// The quantile, its error and its tolerance, as they stand.
    pub fn answer(&self) -> [f64; 3] {
        let found = self.bounded();
        [
            if self.tail == Tail::Upper { -found.0 } else { found.0 },
            found.1,
            self.target.tolerance(found),
        ]
    }

    /// By how much it misses its tolerance, in words, if it does.
    fn shortfall(&self) -> Option<String> {
        let [_, error, tolerance] = self.answer().map(rough);
        let words = format!("The quantile's error is {error}, but the tolerance is {tolerance}.");
        self.target.is_missed(self.bounded()).then_some(words)
    }

    /// Restates how the last probability ended. It gives a status's name and a message, unless the quantile
    /// has converged.
    pub fn verdict<'a>(
        &self,
        converged: bool,
        status: &'a str,
        message: &str,
    ) -> Option<(&'a str, String)> {
        let limit = limits().into_iter().find(|(name, _)| *name == status);
        if !converged && limit.is_none() && status != Status::Roundoff.name() {
            return Some((status, message.into()));
        }
        let advice =
            "The tolerance is below the round-off in the quantile: loosen it, or give atol.";
        let (status, advice) = limit.unwrap_or((Status::Roundoff.name(), advice));
        Some((status, format!("{} {advice}", self.shortfall()?)))
    }
}
