//! The normal distribution within a box: weighted points for cubature, and exact draws (Botev 2017).

use super::block::{BLOCK, Block, gather};
use super::chain::Chain;
use super::interval::Interval;
use super::law::{Law, Side};
use super::ordering::Constraint;
use super::planner::{Planner, Style};
use super::proposal::Proposal;
use super::tilt::Tilt;
use crate::error::{Result, ensure};
use crate::math::random::Random;
use crate::text::rough;
use crate::threads;

/// Drawing is hopeless if fewer than this share of the proposals are accepted,
const LOW_ACCEPTANCE: f64 = 1e-3;
/// and the draws would take more than this many nanoseconds, roughly.
const LONGEST: f64 = 1e11;
/// The acceptance rate is judged after this many proposals.
const TRIAL: usize = 1 << 14;
/// A variable's interval is thin below this width, where its quantiles would have fewer digits than a
/// uniform distribution has in common with it.
const THIN: f64 = 1e-8;

/// A standardised normal vector, given that it is in a box.
pub struct Truncated {
    size: usize,
    /// For cubature, and the logarithm of its weights' unit.
    weighted: (Chain, f64),
    /// For rejection, and the logarithm of a bound on its weights.
    bounded: (Chain, f64),
    /// The coordinates that are given as shares of their widths: each with its step, and whether it runs
    /// against that.
    thin: Vec<(usize, usize, bool)>,
}

impl Truncated {
    /// The box must not be empty.
    pub fn new(correlation: &[f64], lower: &[f64], upper: &[f64]) -> Result<Self> {
        let law = Law::new(correlation, f64::INFINITY);
        ensure!(
            law.sides(lower, upper).is_some(),
            "the box has no probability, so it has no distribution"
        );
        let mut sides: Vec<Side> = (0..law.size).map(|i| (i, Interval::WHOLE)).collect();
        law.bounded(lower, upper).for_each(|side| sides[side.0] = side);
        ensure!(
            sides.iter().all(|side| side.1.distance() < 1e6),
            "the box is over a million standard deviations from the mean, where no digits are left"
        );
        // In few dimensions a common factor would only add one more.
        let Proposal { steps, tilt, .. } = match law.size {
            ..=3 => Proposal::plain(law, &sides)?,
            _ => Planner::new(law, Style::Quickest).proposal(&sides)?,
        };
        // A singular matrix's further constraints only lower the weights, so the bound can ignore them.
        let strict =
            Tilt::new(&steps.iter().map(|step| step[..1].to_vec()).collect::<Vec<_>>(), 1.0)?;
        let chain = |means| Chain::drawing(steps.clone(), means, None, steps.len(), true);
        let thin = steps.iter().enumerate().filter_map(|(k, step)| {
            let is_thin =
                |own: &&Constraint| own.limits.width * (1.0 + own.limits.distance()) < THIN;
            let [own] = step.iter().filter(is_thin).collect::<Vec<_>>()[..] else { return None };
            Some((own.coordinate?, k, own.loading < 0.0))
        });
        Ok(Self {
            size: law.size,
            thin: thin.collect(),
            weighted: (chain(tilt.means), tilt.log_peak),
            bounded: (chain(strict.means), strict.log_bound),
        })
    }

    /// How many uniform coordinates make a point.
    pub fn dimension(&self) -> usize {
        self.weighted.0.dimension()
    }

    /// Whether the weights vary, as they do once a limit depends on an earlier variable.
    pub fn is_weighted(&self) -> bool {
        let mut constraints = self.weighted.0.steps.iter().flatten();
        constraints.any(|own| own.limits != Interval::WHOLE && !own.weights.is_empty())
    }

    /// Whether a coordinate is given as a share of its width, and not in standard units.
    pub fn is_thin(&self, coordinate: usize) -> bool {
        self.thin.iter().any(|own| own.0 == coordinate)
    }

    /// The logarithm of the unit of the weights. Their mean times that unit is the box's probability.
    pub fn log_unit(&self) -> f64 {
        self.weighted.1
    }

    /// The weights of a block. `points` gets a block for each coordinate.
    fn block(
        &self,
        (chain, log_unit): &(Chain, f64),
        uniforms: &[Block],
        points: &mut [Block],
    ) -> Block {
        let (mut z, mut weights) = (Vec::new(), Block::default());
        chain.walk(uniforms, -log_unit, &mut z, &mut [], &mut weights);
        chain.coordinates(&z, points);
        for &(coordinate, step, is_reversed) in &self.thin {
            points[coordinate] =
                uniforms[step].map(|row| row.map(|u| if is_reversed { 1.0 - u } else { u }));
        }
        weights
    }

    /// Maps a batch of the unit cube to `points` and `weights`. Batches have a row for each coordinate.
    pub fn place(&self, unit: &[f64], points: &mut [f64], weights: &mut [f64]) -> Result<()> {
        let (count, size) = (weights.len(), self.size);
        ensure!(
            unit.len() == count * self.dimension() && points.len() == count * size,
            "the points and weights do not have matching sizes"
        );
        let (mut uniforms, mut own) =
            (vec![Block::default(); self.dimension()], vec![Block::default(); size]);
        for (start, weights) in (0..count).step_by(BLOCK).zip(weights.chunks_mut(BLOCK)) {
            threads::check_interrupt()?;
            let length = weights.len();
            gather(unit, count, start..start + length, &mut uniforms);
            let found = self.block(&self.weighted, &uniforms, &mut own);
            weights.copy_from_slice(&found.as_flattened()[..length]);
            for (row, own) in points.chunks_mut(count).zip(&own) {
                row[start..][..length].copy_from_slice(&own.as_flattened()[..length]);
            }
        }
        Ok(())
    }

    /// Fills `draws`, a row to a draw, with independent points that have exactly this distribution.
    pub fn sample(&self, seed: u64, draws: &mut [f64]) -> Result<()> {
        let (size, mut random) = (self.size, Random::new(seed, 0));
        let mut uniform = || ((random.bits() >> 12) as f64 + 0.5) * f64::EPSILON;
        let (mut uniforms, mut points) =
            (vec![Block::default(); self.dimension()], vec![Block::default(); size]);
        let (wanted, mut rows) = (draws.len() / size, draws.chunks_exact_mut(size));
        let (mut proposals, mut expected) = (0, 0.0);
        while rows.len() > 0 {
            threads::check_interrupt()?;
            uniforms.as_flattened_mut().as_flattened_mut().fill_with(&mut uniform);
            let chances = self.block(&self.bounded, &uniforms, &mut points);
            for (i, &chance) in chances.as_flattened().iter().enumerate() {
                expected += chance;
                if uniform() < chance
                    && let Some(row) = rows.next()
                {
                    row.iter_mut().zip(&points).for_each(|(x, own)| *x = own.as_flattened()[i]);
                }
            }
            proposals += BLOCK;
            let rate = expected / proposals as f64;
            let cost = (wanted * 3 * self.bounded.0.cost()) as f64 / rate;
            ensure!(
                proposals < TRIAL || rate >= LOW_ACCEPTANCE || cost <= LONGEST,
                "exact draws are hopeless here: the acceptance rate is about {}. Ask for fewer, or take \
                 expectations, which need no rejection",
                rough(rate)
            );
        }
        Ok(())
    }
}
