//! Many weighted points, with what a model makes of each. Only their seeds are kept.

use super::model::Model;
use super::proposal::Proposal;
use crate::distributions::normal::cdf_in_place;
use crate::error::Result;
use crate::memory::room_for;
use crate::problem::{Design, Points};
use crate::statistic::regions::Point;
use crate::threads;

/// A pool is this many independent scrambles, whose scatter gives its error.
pub const SCRAMBLES: usize = 8;
/// A proposal is fitted this many times, each on so many points.
const PILOTS: usize = 3;
const PILOT_SIZE: usize = 2048;
/// Where fewer of a pilot's points fail, its lowest scores stand in for them.
const FEWEST_FAILING: usize = 100;
const BATCH: usize = 256;

/// What the checks so far have shown.
#[derive(Clone, Copy)]
pub struct Experience {
    /// The chance of failure is at least about this.
    pub known: f64,
    /// The factor on the model's deviations that has suited its mistakes.
    pub vagueness: f64,
    /// The most that the checks of its safe side should scatter, for one check, over the chance.
    pub scatter: f64,
}

/// For each score, the chance that its sign is wrong, if the deviations are `vagueness` times theirs.
fn doubts(scores: &[f64], vagueness: f64) -> Vec<f64> {
    let mut doubts: Vec<f64> =
        scores.iter().map(|score| -(score.abs() / vagueness).min(40.0)).collect();
    cdf_in_place(&mut doubts);
    doubts
}

/// The same, with deviations that are narrowed until experience bears them out. A model that is merely
/// vague about the likely points would otherwise draw every check there.
fn believable_doubts(weights: &[f64], scores: &[f64], experience: Experience) -> Vec<f64> {
    let side = |is_safe: bool| -> Vec<f64> {
        weights
            .iter()
            .zip(scores)
            .map(|(w, score)| if (*score > 0.0) == is_safe { *w } else { 0.0 })
            .collect()
    };
    let (safe, most) =
        (side(true), experience.scatter * experience.known.max(side(false).iter().sum()));
    let scatter =
        |doubts: &[f64]| doubts.iter().zip(&safe).map(|(doubt, w)| w * doubt.sqrt()).sum::<f64>();
    let mut tried =
        (0..30).map(|k| doubts(scores, experience.vagueness * libm::pow(0.85, f64::from(k))));
    tried.find(|own| most == 0.0 || scatter(own) <= most).unwrap_or_else(|| doubts(scores, 0.01))
}

/// Fits a proposal to where the model fails, or may.
pub fn fitted(
    mut proposal: Proposal,
    model: &Model,
    experience: Experience,
    seed: u64,
) -> Result<Proposal> {
    room_for(4 * PILOT_SIZE * (proposal.dimension() + 400))?;
    for pilot in 0..PILOTS {
        threads::check_interrupt()?;
        let nodes = Design::new(Points::SOBOL, proposal.dimension() + 1, seed ^ pilot as u64)?;
        let batch = proposal.draw(&nodes, 0, PILOT_SIZE)?;
        let (mut scores, weights) = (model.scores(&batch), proposal.weigh(&batch).0);
        let level =
            scores.clone().select_nth_unstable_by(FEWEST_FAILING, f64::total_cmp).1.max(0.0);
        scores.iter_mut().for_each(|score| *score -= level);
        let known = experience.known * PILOT_SIZE as f64;
        let doubts = believable_doubts(&weights, &scores, Experience { known, ..experience });
        let chance = |(score, doubt): (&f64, f64)| if *score > 0.0 { doubt } else { 1.0 - doubt };
        proposal.refit(&batch, &scores.iter().zip(doubts).map(chance).collect::<Vec<_>>());
    }
    Ok(proposal)
}

pub struct Pool {
    proposal: Proposal,
    nodes: Vec<Design>,
    /// Their sum over any event estimates its chance.
    pub weights: Vec<f64>,
    /// The model says that a point fails if its score is at most 0, and has some doubt of that.
    pub scores: Vec<f64>,
    pub doubts: Vec<f64>,
    /// The chance that the model fails, and the variance of that estimate.
    pub chance: f64,
    pub variance: f64,
}

impl Pool {
    /// `size` is a power of two.
    pub fn new(
        proposal: &Proposal,
        model: &Model,
        size: usize,
        experience: Experience,
        seed: u64,
    ) -> Result<Self> {
        let (dimension, each) = (proposal.dimension(), size / SCRAMBLES);
        room_for(12 * size + 8 * BATCH * (dimension + 400))?;
        let design = |k| Design::new(Points::SOBOL, dimension + 1, seed ^ (k as u64) << 8);
        let nodes = (1..=SCRAMBLES).map(design).collect::<Result<Vec<_>>>()?;
        let batches = threads::map((0..size).step_by(BATCH), 100 * size * dimension, |start| {
            let batch = proposal.draw(&nodes[start / each], start % each, BATCH)?;
            Ok((proposal.weigh(&batch).0, (model.scores(&batch), proposal.least_doubts(&batch))))
        })?;
        let (weights, (scores, least)): (Vec<_>, (Vec<_>, Vec<_>)) =
            batches.into_iter().collect::<Result<_>>()?;
        let weights: Vec<f64> = weights.concat().iter().map(|w| w / size as f64).collect();
        let scores = scores.concat();
        let failing = |k: usize| {
            (k * each..(k + 1) * each).filter(|&i| scores[i] <= 0.0).map(|i| weights[i]).sum()
        };
        let parts: Vec<f64> = (0..SCRAMBLES).map(failing).collect();
        let (chance, count) = (parts.iter().sum::<f64>(), SCRAMBLES as f64);
        let squares: f64 = parts.iter().map(|own| (own - chance / count).powi(2)).sum();
        let mut doubts = believable_doubts(&weights, &scores, experience);
        doubts.iter_mut().zip(least.concat()).for_each(|(own, least)| *own = own.max(least));
        Ok(Self {
            proposal: proposal.clone(),
            nodes,
            weights,
            scores,
            doubts,
            chance,
            variance: squares * count / (count - 1.0),
        })
    }

    pub fn point(&self, index: usize) -> Result<Point> {
        let each = self.weights.len() / SCRAMBLES;
        self.proposal.draw(&self.nodes[index / each], index % each, 1)
    }
}
