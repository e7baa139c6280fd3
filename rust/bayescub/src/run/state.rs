//! What a run holds.
//!
//! It is a pure function of the seed, the values, the maps, the log and the latest request. So a saved
//! run needs nothing else, and replaying its log restores it to the bit.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use super::candidate::Candidate;
use super::log::Log;
use super::pooled::Pooled;
use super::probes::Probes;
use super::searches::{Purpose, Searches};
use crate::adapt::Mixture;
use crate::error::{Error, Result, ensure};
use crate::estimator::MapFit;
use crate::problem::{Design, Goal, Layout, MethodSettings, Request, Setting, Sizes, Source};
use crate::sample::Values;

/// The latest pool, with the length of the log then. It only saves work, so copies share it.
type KeptPool = Arc<Mutex<Option<(usize, Arc<Pooled>)>>>;

/// A *candidate* is one method under one map. They are numbered through the methods without a map,
/// then through the methods under the first map, and so on.
///
/// A copy is cheap, since it shares the values and the assessments.
#[derive(Clone)]
pub struct Run {
    pub(super) setting: Arc<Setting>,
    pub(super) methods: Vec<Arc<MethodSettings>>,
    /// Each from when it is first needed.
    pub(super) candidates: Vec<Option<Candidate>>,
    pub(super) probes: Probes,
    pub(super) is_plain: bool,
    pub(super) first_size: usize,
    pub(super) layout: Option<Layout>,
    /// Every goal that the run has had. The last is the present one.
    pub(super) goals: Vec<Goal>,
    pub(super) log: Log,
    /// Every attempt to fit a map.
    pub(super) fits: Vec<MapFit>,
    pub(super) searches: Searches,
    pub(super) pooled: KeptPool,
    /// The latest request, and the length of the log when it was decided.
    pub(super) decision: Option<(Option<Request>, usize)>,
    pub(super) spent_elsewhere: usize,
}

impl Run {
    /// With several `methods` it chooses among them, and the first must be Sobol's.
    pub fn new(
        setting: Arc<Setting>,
        methods: Vec<MethodSettings>,
        goal: Goal,
        sizes: Sizes,
    ) -> Result<Self> {
        goal.check()?;
        setting.check()?;
        ensure!(!methods.is_empty() && goal.n_max > 0, "a run needs a method and a budget");
        let methods: Vec<_> = methods.into_iter().map(Arc::new).collect();
        let design = Design::new(methods[0].points.clone(), setting.dimension, setting.seed)?;
        let first_size = sizes.first(goal.n_max, design.nodes.capacity())?;
        let probes = Probes::new(&setting, &design);
        let mut candidates =
            vec![Some(Candidate::new(setting.clone(), methods[0].clone(), design, first_size)?)];
        candidates.resize(methods.len(), None);
        Ok(Self {
            is_plain: setting.is_plain,
            searches: Searches::new(setting.dimension),
            setting,
            methods,
            candidates,
            probes,
            first_size,
            layout: None,
            goals: vec![goal],
            log: Log::default(),
            fits: Vec::new(),
            pooled: Arc::default(),
            decision: None,
            spent_elsewhere: 0,
        })
    }

    /// Takes the outcome of an attempt to fit a map. One at an empty log gives the map that the run
    /// starts with.
    pub fn add_map_fit(&mut self, map_fit: MapFit) -> Result<()> {
        let (own, dimension) =
            (map_fit.map.as_ref().map(|map| map.dimension()), self.setting.dimension);
        if let Some(own) = own {
            ensure!(
                own == dimension,
                "the map has {own} dimensions, but this integral has {dimension}"
            );
            self.candidates.resize(self.candidates.len() + self.methods.len(), None);
        }
        self.fits.push(map_fit);
        Ok(())
    }

    /// Those that had been made when the log had its present length. While it is replayed, others are to come.
    pub(super) fn fits_so_far(&self) -> impl DoubleEndedIterator<Item = &MapFit> {
        self.fits.iter().filter(|own| own.entries <= self.log.0.len())
    }

    /// The map of this number. The first is the identity.
    pub fn map(&self, number: usize) -> Option<&Arc<Mixture>> {
        self.fits.iter().filter_map(|map_fit| map_fit.map.as_ref()).nth(number.checked_sub(1)?)
    }

    pub(super) fn candidate(&mut self, index: usize) -> Result<&mut Candidate> {
        ensure!(index < self.candidates.len(), "there is no method {index}");
        let (map, method) = (index / self.methods.len(), &self.methods[index % self.methods.len()]);
        let candidate = match self.candidates[index].take() {
            Some(candidate) => candidate,
            None => {
                let Setting { dimension, ref space, .. } = *self.setting;
                let design =
                    Design::new(method.points.clone(), dimension, self.setting.seed_of(map))?;
                let design = design.mapped(self.map(map).cloned(), space)?;
                Candidate::new(self.setting.clone(), method.clone(), design, self.first_size)?
            }
        };
        Ok(self.candidates[index].insert(candidate))
    }

    /// The request that followed the last entry, if it has been made.
    pub fn pending(&self) -> Option<Request> {
        self.decision.filter(|&(_, entries)| entries == self.log.0.len())?.0
    }

    pub(super) fn started(&self) -> impl Iterator<Item = (usize, &Candidate)> {
        self.candidates
            .iter()
            .enumerate()
            .filter_map(|(k, candidate)| Some((k, candidate.as_ref()?)))
    }

    pub(super) fn known_layout(&self) -> Result<&Layout> {
        self.layout.as_ref().ok_or_else(|| Error::Invalid("the values have no layout yet".into()))
    }

    pub(super) fn all_values(&self) -> impl Iterator<Item = (Source, &Values)> {
        let lists = Purpose::ALL.map(|own| (own.source(), &self.searches.list(own).listing.values));
        let rules = self.started().map(|(k, own)| (Source::Rule(k), &own.values));
        rules.chain(self.probes.values()).chain(lists)
    }

    /// The values of a candidate's largest complete rule, a point after another.
    pub fn complete_rule(&self, candidate: usize) -> Option<Cow<'_, [f64]>> {
        let values = &self.candidates.get(candidate)?.as_ref()?.values;
        Some(values.rule(values.complete_size()))
    }
}
