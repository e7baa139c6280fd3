//! Comparing models on points that they were not fitted to.

use super::faces::Faces;
use super::flow::Flow;
use super::map::{Map, Unchanged};
use super::mixture::Model;
use super::pool::{Pool, effective_size};
use super::space::Space;
use super::train::{Data, Training, train};
use crate::error::{Error, Result, ensure};

/// A later model must have at most this share of the best one's loss, since it is less simple.
const MARGIN: f64 = 0.75;
/// A fit need not be better than this variance of the log ratio, which its heavier tails add anyway,
const GOOD_ENOUGH: f64 = 1e-4;
/// unless that is more than this share of the variance without a map.
const GOOD_SHARE: f64 = 1e-3;
/// Where there are zeros, it is no better than this over the effective number of points.
const EDGE_ERROR: f64 = 2.0;
/// However loose the tolerance, a worse fit than this may have tails that are too light. The second is for
/// an integrand with an edge, where the loss is mostly of points that fall outside.
const MOST_ENOUGH: (f64, f64) = (0.05, 0.5);
/// A funnel's neck is unseen until it is looked for, so one is looked along if its loss is within this factor.
pub(super) const FUNNEL_LEEWAY: f64 = 4.0;
const FUNNEL_FAVOUR: f64 = 2.5;
/// A model needs this many points for each parameter.
const POINTS_PER_PARAMETER: f64 = 1.3;

#[derive(Clone)]
pub struct Scored {
    pub model: Model,
    pub loss: f64,
}

/// What the searches have found, for fits to start from.
pub struct Clues<'a> {
    pub modes: Option<Model>,
    pub faces: Option<&'a Faces>,
    /// Narrow peaks on a background.
    pub peaks: Vec<Flow>,
}

/// How hard to think about the next map.
#[derive(Clone, Copy)]
pub struct MapEffort {
    /// The points that a new map gets at first.
    pub round: usize,
    /// Whether the slow kinds are left out and fits are cut short, since the run will soon be over anyway.
    pub is_cheap: bool,
    /// Whether the run has met its tolerance, so that its map is only to be checked.
    pub is_review: bool,
    /// With this loss the run would end before a better fit had repaid its time.
    pub enough: f64,
}

pub struct Selection<'a> {
    pub clues: Clues<'a>,
    pub space: &'a Space,
    pool: &'a Pool,
    most_points: usize,
    /// For each chart, the points to fit on and those held out.
    charts: Vec<[Data; 2]>,
    pub kind: &'static str,
    good_enough: f64,
    /// As in [`MapEffort`].
    enough: f64,
    pub is_cheap: bool,
    /// The loss without a map.
    pub unchanged: f64,
    /// The logarithm of the integral, roughly.
    pub log_mass: f64,
    pub models: Vec<Scored>,
    best: usize,
}

impl<'a> Selection<'a> {
    pub fn new(
        pool: &'a Pool,
        power: f64,
        most_points: usize,
        clues: Clues<'a>,
        effort: MapEffort,
    ) -> Result<Self> {
        let (space, split) =
            (&pool.space, |is_straight| Data::split(pool, is_straight, power, most_points));
        let charts: Vec<_> = [Some(split(false)), space.has_intervals().then(|| split(true))]
            .into_iter()
            .flatten()
            .collect();
        ensure!(charts[0].iter().all(|data| data.len() > 1), "too few points to fit a map");
        let logs = Unchanged.log_density(space, &charts[0][0].points)?;
        let shift = charts[0][0].best_constant(&logs);
        let unchanged =
            charts[0][0].loss(&logs.iter().map(|log| log + shift).collect::<Vec<_>>()).0;
        let good_enough = GOOD_ENOUGH.min(GOOD_SHARE * unchanged).max(1e-20);
        Ok(Self {
            space,
            pool,
            most_points,
            charts,
            kind: "",
            good_enough,
            clues,
            enough: effort.enough.min(if pool.has_edge { MOST_ENOUGH.1 } else { MOST_ENOUGH.0 }),
            is_cheap: effort.is_cheap,
            unchanged,
            log_mass: pool.log_mass(),
            models: Vec::new(),
            best: 0,
        })
    }

    /// Whether each chart is the straight one.
    pub fn charts(&self) -> impl Iterator<Item = bool> + use<> {
        [false, true].into_iter().take(self.charts.len())
    }

    pub fn data(&self, is_straight: bool) -> &Data {
        &self.charts[usize::from(is_straight)][0]
    }

    pub fn best(&self) -> Option<&Scored> {
        self.models.get(self.best)
    }

    /// Makes fits go on to this loss, if they would stop sooner.
    pub fn aim_at(&mut self, loss: f64) {
        (self.good_enough, self.enough) = (self.good_enough.min(loss), self.enough.min(loss));
    }

    /// The loss below which a fit is not improved.
    fn goal(&self) -> f64 {
        // The points leave an edge's place unsure. A sheer one might cut off mass that no later point sees.
        let data = self.data(false);
        let unsure = if data.has_edge { EDGE_ERROR / effective_size(&data.weights) } else { 0.0 };
        self.good_enough.max(unsure)
    }

    pub fn is_settled(&self) -> bool {
        self.best().is_some_and(|best| best.loss < self.goal().max(self.enough))
    }

    fn normal(&self) -> Option<&Scored> {
        let is_normal = |e: &&Scored| matches!(&e.model.parts[..], [(_, f)] if f.is_linear() && f.rank == f.dimension());
        self.models.iter().filter(is_normal).min_by(|a, b| a.loss.total_cmp(&b.loss))
    }

    /// The best single normal distribution so far, and whether it is in the straight chart.
    pub fn best_normal(&self) -> Option<(bool, Flow)> {
        self.normal().map(|best| (best.model.is_straight, best.model.parts[0].1.clone()))
    }

    /// The best funnel, if it is about as good as any model.
    pub fn funnel(&self) -> Option<&Flow> {
        let is_funnel =
            |own: &&Scored| matches!(&own.model.parts[..], [(_, flow)] if flow.is_funnel());
        let own = self.models.iter().filter(is_funnel).min_by(|a, b| a.loss.total_cmp(&b.loss))?;
        (own.loss < FUNNEL_LEEWAY * self.best()?.loss.max(MOST_ENOUGH.0))
            .then(|| &own.model.parts[0].1)
    }

    /// The points to fit on, with weights of at most this power.
    pub fn data_with_power(&self, power: f64) -> Data {
        let [fitted, _] =
            Data::split(self.pool, false, power.min(self.data(false).power), self.most_points);
        fitted
    }

    pub fn normal_loss(&self) -> Option<f64> {
        self.normal().map(|best| best.loss)
    }

    pub fn can_afford(&self, parameters: usize) -> bool {
        self.data(false).known() as f64 >= POINTS_PER_PARAMETER * parameters as f64
    }

    fn judged(&self, model: Model) -> Result<Scored> {
        crate::threads::check_interrupt()?;
        let [fitted, held] = &self.charts[usize::from(model.is_straight)];
        let (model, own) = fitted.scaled(model)?;
        let unseen = held.loss(&held.log_model(&model)?).0.min(f64::INFINITY);
        // The points held out are few, and may be lucky.
        Ok(Scored { model, loss: unseen.max(0.5 * (own + unseen)) })
    }

    /// Enters a model as it is, and gives its loss.
    pub fn enter(&mut self, mut model: Model) -> Result<f64> {
        if model.kind.is_empty() {
            model.kind = self.kind.into();
        }
        let scored = match self.judged(model) {
            Err(Error::Invalid(_)) => return Ok(f64::INFINITY),
            other => other?,
        };
        // No loss shows the mass down a neck, which only a funnel reaches.
        let handicap =
            |own: &Scored| if own.model.parts[0].1.is_funnel() { 1.0 } else { FUNNEL_FAVOUR };
        let is_rival = |best: &Scored| {
            best.model.kind != scored.model.kind
                || best.model.parts.len() != scored.model.parts.len()
        };
        if self.best().is_some_and(|best| {
            handicap(&scored) * scored.loss
                < handicap(best) * best.loss * if is_rival(best) { MARGIN } else { 1.0 }
        }) {
            self.best = self.models.len();
        }
        self.models.push(scored);
        Ok(self.models[self.models.len() - 1].loss)
    }

    /// Trains a model and enters it, if there are points enough. It gives the trained model.
    ///
    /// The search is given up unless it is on course for `leeway` times the best loss so far.
    pub fn train(&mut self, model: Model, leeway: f64) -> Result<Option<Scored>> {
        let keeps_axes = model.parts.iter().all(|(_, flow)| flow.keeps_axes());
        let free = |flow: &Flow| {
            flow.parameters().count()
                - if keeps_axes || flow.is_funnel() {
                    flow.matrix.len() + flow.curves.len()
                } else {
                    0
                }
        };
        let parameters: usize = model.parts.iter().map(|(_, flow)| free(flow)).sum();
        if self.is_settled() || !self.can_afford(parameters) {
            return Ok(None);
        }
        let bar = self.best().map_or(f64::INFINITY, |best| leeway * best.loss);
        let training = Training {
            good_enough: self.goal(),
            enough: self.enough,
            bar,
            keeps_axes,
            is_cheap: self.is_cheap,
        };
        let trained = train(self.data(model.is_straight), model, training)
            .and_then(|model| self.judged(model));
        let trained = match trained {
            Err(Error::Invalid(_)) => return Ok(None),
            other => other?,
        };
        self.enter(trained.model.clone())?;
        Ok(Some(trained))
    }
}
