//! A model's chances and quantiles.
//!
//! The interval runs from what the lower edge of the model's band gives to what its upper edge gives,
//! as if every prediction erred the same way. Few values lie in a tail, so their errors do not cancel.

use super::model::Surrogate;
use super::sampling::sobol_scores;
use crate::distributions::Student;
use crate::error::Result;
use crate::math::sorting::SortByValue;

/// Independent scrambles, whose spread is the error of sampling the model.
const REPLICATES: usize = 8;
/// The points of each while the tail is looked for.
const SEARCH_POINTS: usize = 256;
/// Each step of that search aims at this share of the last one's points.
const ELITE_SHARE: f64 = 0.05;
const MOST_STEPS: usize = 10;

/// An upper tail of the model times a sign.
#[derive(Clone, Copy, Debug)]
pub(super) enum Edge {
    Level(f64),
    Chance(f64),
}

/// An equal mixture of the inputs' law, a shifted copy for one region, and a wider copy for several.
struct Proposal {
    shifts: Vec<f64>,
    scales: Vec<f64>,
}

impl Proposal {
    /// Moves the `i`th point of a replicate, and gives its weight. Each part takes an aligned block.
    fn push(&self, i: usize, count: usize, point: &mut [f64]) -> f64 {
        let (mut shifted, mut widened) = (0.0, 0.0);
        for ((z, shift), scale) in point.iter_mut().zip(&self.shifts).zip(&self.scales) {
            *z = [*z, *z * scale, *z + shift, *z + shift][4 * i / count];
            shifted += shift * (*z - 0.5 * shift);
            widened += 0.5 * *z * *z * (1.0 - scale.powi(-2)) - libm::log(*scale);
        }
        4.0 / (1.0 + libm::exp(widened) + 2.0 * libm::exp(shifted))
    }

    /// The one that suits these weighted points. What their number cannot tell from chance is left out.
    fn around(elite: &[(&[f64], f64)]) -> Self {
        let total: f64 = elite.iter().map(|own| own.1).sum();
        let noise = 2.5 * elite.iter().map(|own| (own.1 / total).powi(2)).sum::<f64>().sqrt();
        let moment = |j: usize, k| elite.iter().map(|(z, w)| w * z[j].powi(k)).sum::<f64>() / total;
        let beyond = |value: f64, least: f64| if value.abs() > least { value } else { 0.0 };
        let inputs = 0..elite[0].0.len();
        Self {
            shifts: inputs.clone().map(|j| beyond(moment(j, 1), noise)).collect(),
            scales: inputs
                .map(|j| (1.0 + beyond((moment(j, 2) - 1.0).max(0.0), 1.5 * noise)).sqrt())
                .collect(),
        }
    }
}

/// Weighted points that crowd a tail, with the model's signed prediction at each.
pub(super) struct Cloud {
    pub points: Vec<f64>,
    /// They sum to about 1.
    pub weights: Vec<f64>,
    pub predictions: Vec<(f64, f64)>,
    /// A standard normal number for each point.
    noises: Vec<f64>,
}

impl Cloud {
    fn draw(
        model: &Surrogate,
        sign: f64,
        proposal: &Proposal,
        count: usize,
        seed: u64,
    ) -> Result<Self> {
        let d = model.kernel().dimension();
        let (mut points, mut weights, mut noises) = (Vec::new(), Vec::new(), Vec::new());
        for replicate in 0..REPLICATES as u64 {
            let mut scores = sobol_scores(d + 1, seed.wrapping_add(replicate), 0, count)?;
            for (i, own) in scores.chunks_mut(d + 1).enumerate() {
                weights.push(proposal.push(i, count, &mut own[..d]) / (count * REPLICATES) as f64);
                points.extend(&own[..d]);
                noises.push(own[d]);
            }
        }
        let mut predictions = model.predict_with_deviations(&points)?;
        predictions.iter_mut().for_each(|own| own.0 *= sign);
        Ok(Self { points, weights, predictions, noises })
    }

    /// It climbs by the cross-entropy method, on the edge of the band that is `reach` deviations up.
    pub fn new(model: &Surrogate, sign: f64, edge: Edge, reach: f64, seed: u64) -> Result<Self> {
        let (d, n) = (model.kernel().dimension(), model.values().len());
        let mut proposal = Proposal { shifts: vec![0.0; d], scales: vec![1.0; d] };
        for _ in 0..MOST_STEPS {
            let cloud = Self::draw(model, sign, &proposal, SEARCH_POINTS, !seed)?;
            let heights = cloud.band(reach);
            let order = descending(&heights);
            let goal = match edge {
                Edge::Level(level) => level,
                Edge::Chance(chance) => cloud.level(&heights, chance),
            };
            let fewest = (ELITE_SHARE * order.len() as f64) as usize;
            let beyond = order.iter().take_while(|&&i| heights[i] > goal).count();
            let weighted = |&i: &usize| (&cloud.points[i * d..][..d], cloud.weights[i]);
            let elite: Vec<_> = order[..beyond.max(fewest)].iter().map(weighted).collect();
            if !elite.iter().any(|own| own.1 > 0.0) {
                break;
            }
            proposal = Proposal::around(&elite);
            if beyond >= fewest {
                break;
            }
        }
        let count = ((1 << 29) / (n * n)).clamp(512, 2048).next_power_of_two();
        Self::draw(model, sign, &proposal, count, seed)
    }

    fn band(&self, reach: f64) -> Vec<f64> {
        self.predictions.iter().map(|(mean, deviation)| mean + reach * deviation).collect()
    }

    /// A draw of the function's value at each point.
    fn likely(&self) -> Vec<f64> {
        self.predictions.iter().zip(&self.noises).map(|(own, z)| own.0 + z * own.1).collect()
    }

    /// The chance of a height above the level, and the half-width for having sampled it.
    fn chance(&self, heights: &[f64], level: f64, confidence: f64) -> (f64, f64) {
        let (size, count) = (heights.len() / REPLICATES, REPLICATES as f64);
        let part = |(heights, weights): (&[f64], &[f64])| {
            count * heights.iter().zip(weights).map(|(&h, w)| w * f64::from(h > level)).sum::<f64>()
        };
        let parts: Vec<f64> =
            heights.chunks(size).zip(self.weights.chunks(size)).map(part).collect();
        let mean = parts.iter().sum::<f64>() / count;
        let variance = parts.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let factor = Student(count - 1.0).quantile(0.5 + 0.5 * confidence);
        // The points nearest to the level stand for what lies between them.
        let order = descending(heights);
        let place = order.partition_point(|&i| heights[i] > level);
        let next = &order[place.saturating_sub(4)..order.len().min(place + 4)];
        let grain: f64 = next.iter().map(|&i| self.weights[i]).sum();
        (mean, factor * (variance / count).sqrt() + grain)
    }

    /// The height that is passed with this chance.
    fn level(&self, heights: &[f64], mut chance: f64) -> f64 {
        let order = descending(heights);
        let is_reached = |&&i: &&usize| {
            chance -= self.weights[i];
            chance < 0.0
        };
        heights[*order.iter().find(is_reached).unwrap_or(&order[order.len() - 1])]
    }
}

fn descending(heights: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..heights.len()).collect();
    order.sort_by_value(|&i| -heights[i]);
    order
}

impl Surrogate {
    /// 1 if the level is in the upper half of the values, and else −1.
    pub(super) fn side_of(&self, level: f64) -> f64 {
        let above = self.values.iter().filter(|&&value| value > level).count();
        if 2 * above > self.values.len() { -1.0 } else { 1.0 }
    }

    /// The chance that `sign` times the function exceeds `sign` times the level, and its half-width.
    pub fn chance_beyond(
        &self,
        sign: f64,
        level: f64,
        confidence: f64,
        seed: u64,
    ) -> Result<[f64; 2]> {
        let (side, reach) = (self.side_of(level), self.reach(confidence));
        let cloud = Cloud::new(self, side, Edge::Level(side * level), reach, seed)?;
        // The other side's chance is of reaching the level, and not of passing it.
        let edge = if side == sign { side * level } else { (side * level).next_down() };
        let at = |heights: Vec<f64>| cloud.chance(&heights, edge, confidence);
        let (low, middle, high) =
            (at(cloud.band(-reach)), at(cloud.likely()), at(cloud.band(reach)));
        let error = (high.0 + high.1 - middle.0).max(middle.0 - low.0 + low.1);
        let chance = middle.0.min(1.0);
        Ok([if side == sign { chance } else { 1.0 - chance }, error.min(1.0)])
    }

    /// The value that the function is below with probability `p`, and its half-width.
    pub fn quantile(&self, p: f64, confidence: f64, seed: u64) -> Result<[f64; 2]> {
        let (side, chance) = if p < 0.5 { (-1.0, p) } else { (1.0, 1.0 - p) };
        let reach = self.reach(confidence);
        let cloud = Cloud::new(self, side, Edge::Chance(chance), reach, seed)?;
        let end = |direction: f64| {
            let heights = cloud.band(direction * reach);
            let doubt = cloud.chance(&heights, cloud.level(&heights, chance), confidence).1;
            cloud.level(&heights, chance - direction * doubt)
        };
        let middle = cloud.level(&cloud.likely(), chance);
        Ok([side * middle, (end(1.0) - middle).max(middle - end(-1.0))])
    }
}
