//! Planning a round of checks: the models, their pool, and which of its points are evaluated.

use std::sync::Arc;

use super::allocation::{Allocation, Rates};
use super::kriging::FEW_DIMENSIONS;
use super::model::{Model, capacity};
use super::pool::{Experience, Pool, fitted};
use super::proposal::{Part, Proposal};
use super::state::{Failure, Purpose};
use super::tally::{Confidence, Tally};
use crate::distributions::normal::quantile;
use crate::error::Result;
use crate::estimator::Aim;
use crate::math::sorting::SortByValue;
use crate::simd::dot;
use crate::statistic::regions::{Point, wide_points};

/// A round aims at this share of the tolerance, and its pool at the second.
const AIMS: (f64, f64) = (0.95, 0.35);
const POOL_SIZES: (usize, usize) = (1 << 12, 1 << 18);
const MOST_POOL_NUMBERS: usize = 1 << 25;
/// The shares of the checks that go anywhere, while the model has been right and once it has not.
const ROAMING: (f64, f64) = (0.06, 0.6);

impl Failure {
    /// The model to use, and then its rivals.
    pub fn models(&self) -> Result<Vec<Arc<Model>>> {
        let (first, later) = self.trials.split_at(self.trials.len().min(2));
        let pairs = first
            .iter()
            .chain(later.iter().rev())
            .chain(self.climbed.iter().rev())
            .flat_map(|own| own.points.iter().zip(&own.margins));
        let data: Vec<_> = pairs.filter(|(_, y)| !y.is_nan()).map(|(z, y)| (&z[..], *y)).collect();
        let (whole, split) =
            (Model::whole(&data, self.scale)?, Model::split(&data, self.scale, &self.planes)?);
        let mut models: Vec<_> = [whole, split, Model::planes(&self.regions)]
            .into_iter()
            .flatten()
            .map(Arc::new)
            .collect();
        models.sort_by_value(|model| f64::from(model.kind != self.favourite));
        Ok(models)
    }

    /// It starts from the design points, the polynomials' tilts, and the likeliest failures.
    fn proposal(&self, model: &Model, experience: Experience) -> Result<Proposal> {
        let (d, mut centers) = (self.setting.dimension, self.regions.clone());
        let pairs = self
            .trials
            .iter()
            .chain(&self.climbed)
            .flat_map(|own| own.points.iter().zip(&own.margins));
        let mut failed: Vec<_> =
            pairs.filter(|(_, y)| **y <= 0.0 && d <= FEW_DIMENSIONS).map(|own| own.0).collect();
        failed.sort_by_value(|own| dot(own, own));
        for point in
            failed.iter().take_while(|own| dot(own, own) < dot(failed[0], failed[0]) + 20.0)
        {
            let is_far = |own: &Point| {
                dot(own, own) + dot(point, point) - 2.0 * dot(own, point) > (2 + 2 * d) as f64
            };
            if centers.len() < 12 && centers.iter().all(is_far) {
                centers.push(point.to_vec());
            }
        }
        let mut parts: Vec<Part> = centers.into_iter().map(Part::about).collect();
        parts.extend(model.parts.iter().filter(|own| own.is_polynomial()).map(Part::tilted_by));
        parts.extend(parts.is_empty().then(|| Part::about(vec![0.0; d])));
        fitted(Proposal::new(d, &self.pockets, parts), model, experience, self.seed(1))
    }

    /// The pool and the rates of the next round. It trains the model while that may save more than it costs.
    fn plan(&mut self, model: &Model, aim: &Aim) -> Result<(Allocation, Rates)> {
        let (d, level) = (self.setting.dimension, Confidence::new(aim.confidence));
        let so_far = Tally::best(&self.tallies, level);
        let known = so_far.map_or(0.0, |own| (own.estimate - own.half_width(level) / 2.0).max(0.0));
        self.experience.known = known;
        let experience = self.experience;
        let (proposal, roaming) = (
            self.proposal(model, experience)?,
            if self.is_model_poor { ROAMING.1 } else { ROAMING.0 },
        );
        let seeds = [self.seed(2), self.seed(3)];
        let allocate = |size, job: usize| {
            Ok(Allocation::new(
                Pool::new(&proposal, model, size, experience, seeds[job])?,
                known,
                roaming,
            ))
        };
        let pilot = allocate(POOL_SIZES.0, 0)?;
        let chance =
            so_far.filter(|own| own.half_width(level) < 0.3 * own.estimate).map(|own| own.estimate);
        let wanted = AIMS.0 * aim.allowed(&[chance.unwrap_or(pilot.expected())])[0];
        let (spent, budget) = (self.spent as f64, 0.9 * aim.budget as f64);
        let training = (spent / 5.0).max((8 + d) as f64).min(budget);
        if self.failures == 0 || pilot.pool.chance.max(known) == 0.0 {
            let rates = pilot.rates(training, training);
            return Ok((pilot, rates));
        }

        // A pool that cannot be large enough leaves the rest to later rounds.
        let reachable = |own: &Allocation, shrink: f64| {
            wanted.max((2.0 * level.student * own.pool.variance * shrink).sqrt())
        };
        let coarse =
            reachable(&pilot, 1.0).max(pilot.fewest(1.0, level) * 10.0 / POOL_SIZES.0 as f64);
        let excess = pilot.count(pilot.cheapest(coarse, level)) / pilot.fewest(coarse, level);
        let fewest = pilot.fewest(wanted, level).min(budget);
        let may_learn =
            self.spent < 3 * capacity(d) * self.regions.len().max(1) && 2.0 * spent < budget;
        self.to_go = (excess * fewest) as usize;
        if may_learn && (excess - 1.25) * fewest > 0.5 * spent.max(fewest) {
            let rates = pilot.rates(training / 4.0, training);
            return Ok((pilot, rates));
        }
        let most = (2.0 * fewest.min(4.0 * spent + 500.0)).max(spent).min(budget);
        let growth = level.student * pilot.pool.variance / (AIMS.1 * wanted).powi(2);
        let largest = POOL_SIZES.1.min(MOST_POOL_NUMBERS / d).min(256 * most as usize);
        let size = (POOL_SIZES.0 as f64 * growth).max(6.0 * most).min(largest as f64) as usize;
        let full = allocate(size.next_power_of_two().max(POOL_SIZES.0), 1)?;
        let rates = full.cheapest(reachable(&full, 1.0).max(1e-150), level);
        let is_enough = |share: &f64| {
            let next = full.forecast(rates.times(*share));
            so_far.is_some_and(|own| Tally::joined(&[own, next]).half_width(level) <= wanted)
        };
        let share = [0.15, 0.25, 0.4, 0.6, 0.8].into_iter().find(is_enough).unwrap_or(1.0);
        let rates = rates.times(share.min(most / full.count(rates)));
        Ok((full, rates))
    }

    pub fn checks(&mut self, aim: &Aim) -> Result<(Purpose, Vec<Point>)> {
        let models = self.models()?;
        let Some(model) = models.first() else {
            // Equal values fit no model, and only more points can show another.
            let count = self.spent.max(16).min(aim.budget);
            return Ok((
                Purpose::Search,
                wide_points(self.setting.dimension, count, 2.0, &[], self.seed(0))?,
            ));
        };
        let (allocation, mut rates) = self.plan(model, aim)?;
        while allocation.count(rates) > aim.budget as f64 - 1.0 {
            rates = rates.times(0.9);
        }
        let checks = allocation.draw(rates, (self.seed(4) >> 11) as f64 / (1_u64 << 53) as f64);
        let mut points = checks
            .iter()
            .map(|own| allocation.pool.point(own.index))
            .collect::<Result<Vec<_>>>()?;
        let count = (checks.len() / 8).clamp(2, 64).min(aim.budget - checks.len());
        let width = -quantile(allocation.expected().clamp(1e-12, 0.03)) / 1.1;
        points.extend(wide_points(
            self.setting.dimension,
            count,
            width,
            &self.regions,
            self.seed(5),
        )?);
        let (forecast, checks, models) = (allocation.forecast(rates), checks.into(), models.into());
        Ok((Purpose::Checks { forecast, checks, models }, points))
    }
}
