//! What a failure probability's run has learned so far.

use std::sync::Arc;

use super::allocation::Check;
use super::model::{Kind, Model};
use super::pool::Experience;
use super::tally::Tally;
use crate::math::random::Random;
use crate::problem::Setting;
use crate::statistic::regions::{Point, Trial};

/// What the points that are out are for.
#[derive(Clone)]
pub enum Purpose {
    FirstLook,
    Search,
    /// The checks come first, and then points that only look for surprises.
    Checks {
        forecast: Tally,
        checks: Arc<[Check]>,
        models: Arc<[Arc<Model>]>,
    },
}

/// Failures that the model did not foresee, and that model.
#[derive(Clone)]
pub struct Leads {
    pub trial: Arc<Trial>,
    pub model: Option<Arc<Model>>,
    /// The rounds of the search from them.
    pub rounds: Vec<Trial>,
}

#[derive(Clone)]
pub struct Failure {
    pub setting: Arc<Setting>,
    pub first_size: Option<usize>,
    pub asked: Option<(Purpose, Arc<Vec<Point>>)>,
    /// What the models learn from: the first look, the mistakes, and then the later rounds.
    pub trials: Vec<Arc<Trial>>,
    /// The points of the climbs. They are clustered, so they come last.
    pub climbed: Vec<Arc<Trial>>,
    /// The margin at the origin, and a usual size of the margins.
    pub safety: f64,
    pub scale: f64,
    pub regions: Vec<Point>,
    /// The same, each with its tangent plane's margin at the origin.
    pub planes: Vec<(Point, f64)>,
    /// The kind of model that has made the fewest mistakes.
    pub favourite: Kind,
    pub pockets: Vec<(Point, f64)>,
    pub experience: Experience,
    pub leads: Option<Leads>,
    pub false_alarms: usize,
    /// Whether failures outside the zone have mattered.
    pub is_model_poor: bool,
    pub tallies: Vec<Tally>,
    /// The rounds, the evaluations, those that were at most 0, and those that were needed but NaN.
    pub rounds: usize,
    pub spent: usize,
    pub failures: usize,
    pub broken: usize,
    pub to_go: usize,
}

impl Failure {
    pub fn seed(&self, job: usize) -> u64 {
        Random::new(self.setting.seed, 8 * self.rounds + job).bits()
    }
}
