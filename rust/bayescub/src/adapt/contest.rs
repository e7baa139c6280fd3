//! Comparing models on points that they were not fitted to.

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
const EDGE_DOUBT: f64 = 2.0;
/// A model needs this many points for each parameter.
const POINTS_PER_PARAMETER: f64 = 1.3;

#[derive(Clone)]
pub struct Entrant {
    pub model: Model,
    pub loss: f64,
}

pub struct Contest<'a> {
    pub space: &'a Space,
    /// For each chart, the points to fit on and those held out.
    charts: Vec<[Data; 2]>,
    pub kind: &'static str,
    good_enough: f64,
    /// Whether fits are cut short, since the run will soon be over anyway.
    is_hurried: bool,
    /// The loss without a map.
    pub unchanged: f64,
    /// The logarithm of the integral, roughly.
    pub log_mass: f64,
    pub entrants: Vec<Entrant>,
    best: usize,
}

impl<'a> Contest<'a> {
    pub fn new(pool: &'a Pool, power: f64, most_points: usize, is_hurried: bool) -> Result<Self> {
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
            charts,
            kind: "",
            good_enough,
            is_hurried,
            unchanged,
            log_mass: pool.log_mass(),
            entrants: Vec::new(),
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

    pub fn best(&self) -> Option<&Entrant> {
        self.entrants.get(self.best)
    }

    /// Makes fits go on to this loss, if they would stop sooner.
    pub fn aim_at(&mut self, loss: f64) {
        self.good_enough = self.good_enough.min(loss);
    }

    /// The loss below which a fit is not improved.
    fn goal(&self) -> f64 {
        // The points leave an edge's place in doubt. A sheer one might cut off mass that no later point sees.
        let data = self.data(false);
        let doubt = if data.has_edge { EDGE_DOUBT / effective_size(&data.weights) } else { 0.0 };
        self.good_enough.max(doubt)
    }

    pub fn is_settled(&self) -> bool {
        self.best().is_some_and(|best| best.loss < self.goal())
    }

    fn normal(&self) -> Option<&Entrant> {
        let is_normal = |e: &&Entrant| matches!(&e.model.parts[..], [(_, f)] if f.is_linear() && f.rank == f.dimension());
        self.entrants.iter().filter(is_normal).min_by(|a, b| a.loss.total_cmp(&b.loss))
    }

    /// The best single normal distribution so far, and whether it is in the straight chart.
    pub fn best_normal(&self) -> Option<(bool, Flow)> {
        self.normal().map(|best| (best.model.is_straight, best.model.parts[0].1.clone()))
    }

    pub fn normal_loss(&self) -> Option<f64> {
        self.normal().map(|best| best.loss)
    }

    pub fn can_afford(&self, parameters: usize) -> bool {
        self.data(false).known() as f64 >= POINTS_PER_PARAMETER * parameters as f64
    }

    fn judged(&self, model: Model) -> Result<Entrant> {
        let [fitted, held] = &self.charts[usize::from(model.is_straight)];
        let (model, own) = fitted.scaled(model)?;
        let unseen = held.loss(&held.log_model(&model)?).0.min(f64::INFINITY);
        // The points held out are few, and may be lucky.
        Ok(Entrant { model, loss: unseen.max(0.5 * (own + unseen)) })
    }

    /// Enters a model as it is, and gives its loss.
    pub fn enter(&mut self, mut model: Model) -> Result<f64> {
        if model.kind.is_empty() {
            model.kind = self.kind.into();
        }
        let entrant = match self.judged(model) {
            Err(Error::Invalid(_)) => return Ok(f64::INFINITY),
            other => other?,
        };
        let is_rival = |best: &Entrant| {
            best.model.kind != entrant.model.kind
                || best.model.parts.len() != entrant.model.parts.len()
        };
        if self.best().is_some_and(|best| {
            entrant.loss < best.loss * if is_rival(best) { MARGIN } else { 1.0 }
        }) {
            self.best = self.entrants.len();
        }
        self.entrants.push(entrant);
        Ok(self.entrants[self.entrants.len() - 1].loss)
    }

    /// Trains a model and enters it, if there are points enough. It gives the entrant.
    ///
    /// The search is given up unless it is on course for `leeway` times the best loss so far.
    pub fn train(&mut self, model: Model, leeway: f64) -> Result<Option<Entrant>> {
        let keeps_axes = model.parts.iter().all(|(_, flow)| flow.keeps_axes());
        let free = |flow: &Flow| {
            flow.parameters().count() - if keeps_axes { flow.matrix.len() } else { 0 }
        };
        let parameters: usize = model.parts.iter().map(|(_, flow)| free(flow)).sum();
        if self.is_settled() || !self.can_afford(parameters) {
            return Ok(None);
        }
        let bar = self.best().map_or(f64::INFINITY, |best| leeway * best.loss);
        let training =
            Training { good_enough: self.goal(), bar, keeps_axes, is_hurried: self.is_hurried };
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
