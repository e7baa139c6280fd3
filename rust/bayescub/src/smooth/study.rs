//! One set of runs, in any design, and every question that they answer.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::failures::{Gathering, gathering};
use super::gaps::most_telling;
use super::input::Input;
use super::kernel::SmoothKernel;
use super::model::{MOST_MODEL_POINTS, Surrogate};
use super::sampling::sobol_scores;
use super::search::Effort;
use super::tail::{Cloud, Edge};
use super::variance::Decomposition;
use crate::distributions::normal::cdf;
use crate::error::{Error, Result, ensure};
use crate::math::random::Random;
use crate::math::sorting::SortByValue;
use crate::verdict::Status;

/// Fewer values cannot test a model, however few the inputs.
pub(super) const FEWEST_POINTS: usize = 24;
/// The most inputs. A step of the search for the kernel costs their number times n².
pub const MOST_SMOOTH_INPUTS: usize = 256;
/// Points are chosen this many at a time.
const PICKS: usize = 256;
/// The candidates for each gap. With many more, the picks would all be far out, and their residuals would
/// say little of the measure's bulk.
const CANDIDATES_A_PICK: usize = 4;
const CANDIDATES_NEAR_A_LEVEL: usize = 1024;

/// The fewest values from which a model of this many inputs is believed.
pub(super) fn fewest_points(dimension: usize) -> usize {
    FEWEST_POINTS.max(2 * dimension + 8)
}

/// It does not change: more runs make another.
pub struct Study {
    kernel: SmoothKernel,
    seed: u64,
    /// Normal scores, a point after another, in an order that depends on the runs alone.
    points: Vec<f64>,
    values: Vec<f64>,
    failed: Vec<f64>,
    model: OnceLock<Surrogate>,
    parts: OnceLock<Decomposition>,
}

fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

impl Study {
    /// A NaN marks a failed run. A run that is given twice counts once.
    pub fn new(inputs: &[Input], points: &[f64], values: &[f64], seed: u64) -> Result<Self> {
        let d = inputs.len();
        ensure!(
            (1..=MOST_SMOOTH_INPUTS).contains(&d),
            "a study takes from 1 to {MOST_SMOOTH_INPUTS} inputs, not {d}"
        );
        ensure!(points.len() == values.len() * d, "each value needs a point of {d} inputs");
        // A table may be sorted, but the kernel is learned from the first rows.
        let keyed = |(point, value): (&[f64], &f64)| {
            let bits: Vec<u64> = point.iter().chain([value]).map(|x| x.to_bits()).collect();
            (bits[..d].iter().fold(0, |key, own| Random::new(key ^ own, 0).bits()), bits)
        };
        let rows: BTreeSet<_> = points.chunks(d).zip(values).map(keyed).collect();
        ensure!(
            rows.len() <= MOST_MODEL_POINTS,
            "a study holds at most {MOST_MODEL_POINTS} runs, not {}; give it a random subset",
            rows.len()
        );
        let (mut points, mut values, mut failed) = (Vec::new(), Vec::new(), Vec::new());
        for (_, row) in rows {
            let (point, value) =
                (row[..d].iter().map(|&x| f64::from_bits(x)), f64::from_bits(row[d]));
            if value.is_nan() { &mut failed } else { &mut points }.extend(point);
            values.extend((!value.is_nan()).then_some(value));
        }
        let (model, parts) = Default::default();
        Ok(Self { kernel: SmoothKernel::new(inputs), seed, points, values, failed, model, parts })
    }

    pub fn model(&self) -> Result<&Surrogate> {
        let n = self.values.len();
        ensure!(n >= 2, "the study has {n} runs with a value; add or run some more first");
        cached(&self.model, || {
            Surrogate::fit(&self.kernel, &self.points, &self.values, Effort::THOROUGH)
        })
    }

    pub fn decomposition(&self) -> Result<&Decomposition> {
        cached(&self.parts, || Decomposition::new(self.model()?))
    }

    pub fn gathering(&self) -> Option<Gathering> {
        gathering(self.kernel.dimension(), &self.points, &self.failed)
    }

    /// What voids every interval, if anything does, and what to change.
    pub fn finding(&self, name: impl Fn(usize) -> String) -> Option<(Status, String)> {
        let (n, d) = (self.values.len(), self.kernel.dimension());
        // An atom stands for all its ranks.
        let is_narrow = |&j: &usize| {
            let scores = self.points.iter().skip(j).step_by(d).copied();
            let (low, mut high) =
                (scores.clone().fold(f64::MAX, f64::min), scores.fold(f64::MIN, f64::max));
            if let Input::Discrete(edges, _) = &self.kernel.basis.inputs[j] {
                high = edges.iter().copied().find(|&edge| edge > high).unwrap_or(f64::MAX);
            }
            cdf(high) - cdf(low) < 0.5
        };
        let distinct: BTreeSet<Vec<u64>> =
            self.points.chunks(d).map(|z| z.iter().map(|z| z.to_bits()).collect()).collect();
        if distinct.len() < fewest_points(d) {
            let (count, least) = (distinct.len(), fewest_points(d));
            let text =
                format!("{count} points cannot test a model of {d} inputs: it takes {least}.");
            Some((Status::TooFewPoints, text))
        } else if let Some(place) = self.gathering() {
            Some((Status::Failures, place.advice(name)))
        } else if self.values.iter().all(|&value| value == self.values[0]) {
            Some((
                Status::AllEqual,
                format!("All {n} values are equal, which cannot rule out a rare event."),
            ))
        } else {
            let j = (0..d).find(is_narrow)?;
            let text = format!(
                "The runs span less than half of the distribution of {}, so the answers are mostly \
                 extrapolation. Add the runs that `ask` suggests.",
                name(j)
            );
            Some((Status::Clustered, text))
        }
    }

    /// The next `count` points, and where the sequence of candidates then stands. They keep away from
    /// the `pending` points, whose values are still to come.
    pub fn ask(
        &self,
        count: usize,
        level: Option<f64>,
        pending: &[f64],
        mut drawn: usize,
    ) -> Result<(Vec<f64>, usize)> {
        let d = self.kernel.dimension();
        let mut known = [&self.points, &self.failed, pending].concat();
        let before = known.len();
        if before / d + count > MOST_MODEL_POINTS {
            return Err(Error::Invalid(format!(
                "a study holds at most {MOST_MODEL_POINTS} runs, and has {} made or asked for",
                before / d
            )));
        }
        if self.values.len() < fewest_points(d) {
            return Ok((sobol_scores(d, self.seed, drawn, count)?, drawn + count));
        }
        let model = self.model()?;
        for first in (0..count).step_by(PICKS) {
            let picks = PICKS.min(count - first);
            let candidates = match level {
                Some(level) => near_level(model, level, Random::new(self.seed, drawn).bits())?,
                None => sobol_scores(d, self.seed, drawn, CANDIDATES_A_PICK * picks)?,
            };
            drawn += candidates.len() / d;
            for i in most_telling(model.kernel(), &known, &candidates, picks, level.is_some())? {
                known.extend(&candidates[i * d..][..d]);
            }
        }
        Ok((known.split_off(before), drawn))
    }
}

/// Points from the measure, in proportion to the chance that the model has them on the wrong side.
fn near_level(model: &Surrogate, level: f64, seed: u64) -> Result<Vec<f64>> {
    let (side, d) = (model.side_of(level), model.kernel().dimension());
    let reach = model.reach(0.99);
    let cloud = Cloud::new(model, side, Edge::Level(side * level), reach, seed)?;
    let mut random = Random::new(seed, 0);
    let key = |(i, (&(mean, deviation), weight)): (usize, (&(f64, f64), &f64))| {
        let distance = 2.0 * (mean - side * level) / (reach * deviation).max(f64::MIN_POSITIVE);
        // Gumbel's noise makes the largest keys a weighted sample without replacement.
        let uniform = ((random.bits() >> 11) as f64 + 0.5) / (1_u64 << 53) as f64;
        (libm::log(*weight) - 0.5 * distance * distance - libm::log(-libm::log(uniform)), i)
    };
    let mut keys: Vec<_> =
        cloud.predictions.iter().zip(&cloud.weights).enumerate().map(key).collect();
    keys.sort_by_value(|own| -own.0);
    // Points far less likely than the best would only dilute them.
    let likely =
        keys.partition_point(|own| own.0 > keys[0].0 - 12.0).clamp(PICKS, CANDIDATES_NEAR_A_LEVEL);
    Ok(keys[..likely].iter().flat_map(|own| &cloud.points[own.1 * d..][..d]).copied().collect())
}
