//! The samples behind quantiles, and which of them grows next.
//!
//! At each step a level is picked for each quantile, and a run assesses the chances of passing them.
//! Its errors are inverted into the quantiles' intervals, and its next request, or next map, is taken.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::events::{Event, Samples};
use super::inversion::{Inverted, counted, quantiles, shortfalls};
use super::search::{are_missed, cover, regions};
use super::shift::{POINTS_PER_DIMENSION, shift};
use super::wish::{Group, TailWish};
use crate::adapt::Mixture;
use crate::error::{Error, Result, ensure};
use crate::estimator::{Estimator, Frame, History, Listing, MapFit, PointSet};
use crate::math::sorting::SortByValue;
use crate::problem::{Adapt, Design, Goal, MethodSettings, Request, Rule, Setting, Sizes, Source};
use crate::sample::Values;
use crate::statistic::interface::{Job, Notes, Number, Outcome, Statistic, worst};
use crate::statistic::layer::Layer;
use crate::statistic::regions::{Wanted, round_of};
use crate::verdict::Status;

/// Past this many groups, those that wait their turn have only what counting says.
const FEW_GROUPS: usize = 8;
/// A map does little for more targets than this, unless it follows a weight.
const MOST_MAPPED_TARGETS: usize = 64;
/// In more dimensions than this, a tail's first maps are shifts: two, or up to four until it is reached.
const MANY_DIMENSIONS: usize = 40;
const SHIFTS: (usize, usize) = (2, 4);
const SHIFT: &str = "shift towards the tail";
/// With those, or in the middle, the slow kinds of map wait until a sample is this large.
const LARGE_SAMPLE: usize = 1 << 16;
/// The first rule about some design points has this many points for each.
const POINTS_PER_REGION: usize = 256;

#[derive(Clone)]
struct Sample {
    design: Arc<Design>,
    values: Values,
}

#[derive(Clone)]
struct Search {
    group: usize,
    level: f64,
    has_ended: bool,
    listing: Listing,
}

/// It keeps f's own values, with the Jacobians beside them as a weight.
#[derive(Clone)]
struct Tails {
    setting: Arc<Setting>,
    method: MethodSettings,
    wish: Arc<TailWish>,
    first_size: usize,
    /// Each with the group that it was for, unless it was for all.
    map_fits: Vec<(Option<usize>, MapFit)>,
    /// Under the identity, which all groups share, and then under each of the fitted maps.
    samples: Vec<Sample>,
    searches: Vec<Search>,
    is_of_format_2: bool,
    /// Each group's latest inversion, with its map fits, evaluations and goals then.
    inverted: BTreeMap<usize, ([usize; 3], Arc<Inverted>)>,
}

/// Quantiles or shortfalls. The values must have a log weight, which takes the Jacobians.
pub fn tails(
    setting: Setting,
    method: MethodSettings,
    (goal, sizes): (Goal, Sizes),
    wish: TailWish,
    first_map: Option<Arc<Mixture>>,
) -> Result<Layer> {
    goal.check()?;
    wish.check()?;
    let design = Arc::new(Design::new(method.points.clone(), setting.dimension, setting.seed)?);
    let first_size = sizes.first(goal.n_max, design.nodes.capacity())?;
    let mut tails = Tails {
        setting: Arc::new(Setting { is_plain: true, ..setting }),
        method,
        wish: Arc::new(wish),
        first_size,
        map_fits: Vec::new(),
        samples: vec![Sample { design, values: Values::new(first_size) }],
        searches: Vec::new(),
        is_of_format_2: false,
        inverted: BTreeMap::new(),
    };
    if first_map.is_some() {
        tails.add_map_fit(None, MapFit { entries: 0, map: first_map })?;
    }
    Ok(Layer::new(tails.setting.clone(), Box::new(tails), goal))
}

impl Tails {
    /// A group's map fits; and the number of each of its samples, from the identity's on.
    fn maps_of(&self, group: Option<usize>) -> (Vec<MapFit>, Vec<usize>) {
        let (mut map_fits, mut numbers, mut count) = (Vec::new(), vec![0], 0);
        for (owner, map_fit) in &self.map_fits {
            count += usize::from(map_fit.map.is_some());
            if owner.is_none() || *owner == group {
                map_fits.push(map_fit.clone());
                numbers.extend(map_fit.map.is_some().then_some(count));
            }
        }
        (map_fits, numbers)
    }

    /// A map's points are those that it has among its own group's maps.
    fn add_map_fit(&mut self, owner: Option<usize>, map_fit: MapFit) -> Result<()> {
        if map_fit.map.is_some() {
            let seed = self.setting.seed_of(self.maps_of(owner).1.len());
            let design = Design::new(self.method.points.clone(), self.setting.dimension, seed)?;
            let design = Arc::new(design.mapped(map_fit.map.clone(), &self.setting.space)?);
            self.samples.push(Sample { design, values: Values::new(self.first_size) });
        }
        self.map_fits.push((owner, map_fit));
        Ok(())
    }

    fn sample(&self, source: Source) -> Result<&Sample> {
        let found = if let Source::Rule(number) = source { self.samples.get(number) } else { None };
        found.ok_or_else(|| Error::Invalid(format!("there is no method {}", source.number())))
    }

    fn list(&self, source: Source) -> Option<usize> {
        (0..self.searches.len()).find(|&list| source == Source::Listed(list))
    }

    fn samples_of<'a>(&'a self, number: usize, group: &Group, job: &'a Job) -> Samples<'a> {
        let (map_fits, numbers) = self.maps_of(Some(number));
        let mut setting = self.setting.clone();
        let is_small = numbers.iter().all(|&own| self.samples[own].values.count() < LARGE_SAMPLE);
        let is_served = self.shifts(number) > 0 || (!group.is_in_tail && map_fits.is_empty());
        let is_slow = setting.dimension > MANY_DIMENSIONS && is_small && is_served;
        let is_crowded = group.targets.len() > MOST_MAPPED_TARGETS && map_fits.is_empty();
        if !self.wish.is_ratio && (is_slow || is_crowded) {
            Arc::make_mut(&mut setting).adapt = Adapt::Never;
        }
        Samples {
            setting,
            method: &self.method,
            goal: job.goal,
            first_size: self.first_size,
            is_ratio: self.wish.is_ratio,
            map_fits,
            values: numbers.iter().map(|&own| &self.samples[own].values).collect(),
        }
    }

    fn invert(
        &self,
        number: usize,
        group: &Group,
        job: &Job,
    ) -> Result<([usize; 3], Arc<Inverted>)> {
        let samples = self.samples_of(number, group, job);
        let key =
            [samples.map_fits.len(), samples.values.iter().map(|own| own.count()).sum(), job.goals];
        if let Some(kept) = self.inverted.get(&number).filter(|(own, _)| *own == key) {
            return Ok(kept.clone());
        }
        let invert = if self.wish.is_shortfall { shortfalls } else { quantiles };
        Ok((key, Arc::new(invert(&samples, &group.targets)?)))
    }

    /// A map leads away from every cause of a tail but those that it was learned from.
    fn awaits_search(&self, number: usize, group: &Group, inverted: &Inverted) -> bool {
        let has_ended = self.searches.iter().any(|own| own.group == number && own.has_ended);
        group.is_in_tail && !self.wish.is_ratio && inverted.report.answer.map > 0 && !has_ended
    }

    /// The next round of a group's search; or once that has ended, a sample of what its map has missed.
    fn search(&mut self, group: usize, inverted: &Inverted, job: &Job) -> Result<Option<Request>> {
        let ((event, chance), setting) = (inverted.furthest, self.setting.clone());
        let list = self.searches.iter().position(|own| own.group == group).unwrap_or_else(|| {
            let listing = Listing::new(Frame::Axes, setting.dimension);
            self.searches.push(Search { group, level: event.level, has_ended: false, listing });
            self.searches.len() - 1
        });
        let Search { level, listing, .. } = &mut self.searches[list];
        let request = |size| Some(Request { source: Source::Listed(list), size });
        if listing.values.count() < listing.points.count() {
            return Ok(request(listing.points.count()));
        }
        let found = match regions(&setting, listing, Event { level: *level, ..event }, chance)? {
            Ok(found) => found,
            Err(Wanted(points)) => {
                listing.push(round_of(&setting.space, &points, |_| true))?;
                return Ok(request(listing.points.count()));
            }
        };
        let (best, numbers) = (&inverted.report.answer, self.maps_of(Some(group)).1);
        let map = self.samples[numbers[best.map]].design.map.as_ref();
        let is_missed = |(map, space): &(Arc<Mixture>, _)| {
            are_missed(&found, &**map, best.size, space, event.atol)
        };
        if !map.map_or(Ok(false), is_missed)? {
            self.searches[list].has_ended = true;
            return Ok(None);
        }
        let size = (POINTS_PER_REGION * found.len()).next_power_of_two().max(self.first_size);
        if job.spent + size > job.goal.n_max {
            return Ok(None);
        }
        let map_fit = MapFit {
            entries: inverted.run.spent(),
            map: Some(Arc::new(cover(&found, "shift to each cause of the tail")?)),
        };
        self.add_map_fit(Some(group), map_fit)?;
        self.searches[list].has_ended = true;
        Ok(Some(Rule { candidate: self.samples.len() - 1, size }.into()))
    }

    fn shifts(&self, group: usize) -> usize {
        let own = self.map_fits.iter().filter(|(owner, _)| *owner == Some(group));
        own.filter(|(_, map_fit)| map_fit.map.as_ref().is_some_and(|map| map.encode().0 == SHIFT))
            .count()
    }

    /// A sample under a new shift, or one to learn that from, unless shifts do not suit this tail.
    fn shift(&mut self, group: usize, inverted: &Inverted, job: &Job) -> Result<Option<Request>> {
        let Setting { dimension, adapt, ref space, .. } = *self.setting;
        let (map_fits, numbers) = self.maps_of(Some(group));
        let is_reached = inverted.numbers.iter().all(|own| own.error.is_finite());
        let is_due = map_fits.len() == self.shifts(group)
            && map_fits.len() < if is_reached { SHIFTS.0 } else { SHIFTS.1 };
        let (last, size) =
            (numbers[numbers.len() - 1], (POINTS_PER_DIMENSION * dimension).next_power_of_two());
        let rule = |candidate| Request::from(Rule { candidate, size: size.max(self.first_size) });
        let suits = dimension > MANY_DIMENSIONS && adapt != Adapt::Never && !self.wish.is_ratio;
        if !(suits && is_due) || job.spent + 2 * rule(last).size > job.goal.n_max {
            return Ok(None);
        }
        let (Sample { design, values }, (event, chance)) = (&self.samples[last], inverted.furthest);
        if values.complete_size() < size {
            return Ok(Some(rule(last)).filter(|&own| job.can_afford(self.missing(own))));
        }
        let Some(center) = shift((design, values), space, event, chance)? else { return Ok(None) };
        let (request, map) = (rule(self.samples.len()), Some(Arc::new(cover(&[center], SHIFT)?)));
        self.add_map_fit(Some(group), MapFit { entries: inverted.run.spent(), map })?;
        Ok(Some(request))
    }

    /// What a group's own run would do next.
    fn grow(&mut self, group: usize, inverted: &Inverted, job: &Job) -> Result<Option<Request>> {
        let (mut run, best) = (inverted.run.clone(), &inverted.report.answer);
        run.fit()?;
        for map_fit in run.history().map_fits.into_iter().skip(self.maps_of(Some(group)).0.len()) {
            self.add_map_fit(Some(group), MapFit { entries: run.spent(), ..map_fit })?;
        }
        // The chances may be as close as was aimed at, and the quantiles not yet.
        let (doubled, numbers) =
            (Rule { candidate: best.map, size: 2 * best.size }, self.maps_of(Some(group)).1);
        let rules = run.ask().and_then(Request::as_rule).into_iter().chain([doubled]);
        let mut requests =
            rules.map(|own| Rule { candidate: numbers[own.candidate], ..own }.into());
        Ok(requests.find(|&request| job.can_afford(self.missing(request))))
    }
}

impl Statistic for Tails {
    fn first_request(&self) -> Request {
        Rule { candidate: self.maps_of(None).1.len() - 1, size: self.first_size }.into()
    }

    fn first_size(&self) -> usize {
        self.first_size
    }

    fn capacity(&self) -> u64 {
        self.samples[0].design.nodes.capacity()
    }

    fn extents(&self) -> [Vec<usize>; 2] {
        [self.wish.extents.clone(), self.wish.extents.clone()]
    }

    fn missing(&self, Request { source, size }: Request) -> Result<Vec<Range<usize>>> {
        if let Some(list) = self.list(source) {
            return self.searches[list].listing.missing(size);
        }
        let (values, width) = (&self.sample(source)?.values, self.samples[0].values.width());
        let fits = size as u64 <= self.capacity() && size <= self.setting.most_values / width;
        ensure!(
            size.is_power_of_two() && size >= self.first_size && fits,
            "no rule has {size} points"
        );
        Ok(values.missing(size))
    }

    fn points(&self, source: Source) -> Result<PointSet> {
        match self.list(source) {
            Some(list) => Ok(PointSet::Listed(self.searches[list].listing.points.clone())),
            None => Ok(PointSet::Nodes(self.sample(source)?.design.clone())),
        }
    }

    fn tell(&mut self, source: Source, start: usize, width: usize, values: &[f64]) -> Result<()> {
        if let Some(list) = self.list(source) {
            return self.searches[list].listing.tell(start, width, values);
        }
        let end = start.saturating_add(values.len() / width);
        ensure!(
            end <= self.setting.most_values / width,
            "point {start} is past the limit on memory"
        );
        self.sample(source)?.design.nodes.check_range(start as u64, (end - start) as u64)?;
        self.samples[source.number()].values.store(start, width, values)
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        let rules = (0..).map(Source::Rule).zip(self.samples.iter().map(|own| &own.values));
        let lists =
            (0..).map(Source::Listed).zip(self.searches.iter().map(|own| &own.listing.values));
        let batches = rules.chain(lists).flat_map(|(source, values)| {
            values.batches().map(move |(start, batch)| (source, start, batch))
        });
        batches.collect()
    }

    fn assess(&mut self, job: &Job) -> Result<Outcome> {
        let groups = self.wish.groups(job, !self.is_of_format_2);
        let (mut numbers, mut all) =
            (vec![Number::default(); job.tolerances.len()], BTreeMap::new());
        let (mut hardest, mut is_searched) = ((0, 0.0), true);
        for (k, group) in groups.iter().enumerate() {
            let has_maps = self.map_fits.iter().any(|(owner, _)| *owner == Some(k));
            let found = if groups.len() <= FEW_GROUPS || has_maps || hardest.1 == 0.0 {
                let (_, own) = all.entry(k).or_insert(self.invert(k, group, job)?);
                let excess = own.numbers[worst(&own.numbers)].excess();
                hardest = if excess > hardest.1 { (k, excess) } else { hardest };
                is_searched &= !self.awaits_search(k, group, own);
                own.numbers.clone()
            } else {
                counted(&self.samples_of(k, group, job), &group.targets, self.wish.is_shortfall)?
            };
            group.targets.iter().zip(found).for_each(|(own, number)| numbers[own.place] = number);
        }
        self.inverted = all;
        let mut behind = self.inverted[&hardest.0].1.report.clone();
        behind.answer.map = self.maps_of(Some(hardest.0)).1[behind.answer.map];
        behind.answer.source = Source::Rule(behind.answer.map);
        let (status, message) = match worst(&numbers) {
            place if numbers[place].excess() > 0.0 => {
                (None, self.wish.gap(job, place, numbers[place]))
            }
            _ if is_searched => (Some(Status::Converged), Status::Converged.advice().into()),
            _ => (
                None,
                "The error is within the tolerance, but the tail may have another cause.".into(),
            ),
        };
        Ok(Outcome { behind, numbers, status, message })
    }

    /// The smallest sample grows first, so that a hopeless group cannot starve the rest.
    fn decide(&mut self, job: &Job) -> Result<Option<Request>> {
        let groups = self.wish.groups(job, !self.is_of_format_2);
        let mut all: Vec<_> = self.inverted.iter().map(|(&k, (_, own))| (k, own.clone())).collect();
        all.sort_by_value(|(_, own)| own.report.answer.size as f64);
        for (k, own) in all {
            let number = own.numbers[worst(&own.numbers)];
            if number.excess() > 0.0
                && groups[k].is_in_tail
                && let Some(request) = self.shift(k, &own, job)?
            {
                return Ok(Some(request));
            }
            // The search waits until the level is about known.
            if number.error.is_finite() && self.awaits_search(k, &groups[k], &own) {
                match self.search(k, &own, job)? {
                    Some(request) if job.can_afford(self.missing(request)) => {
                        return Ok(Some(request));
                    }
                    _ => {}
                }
            }
            if number.excess() > 0.0
                && let Some(request) = self.grow(k, &own, job)?
            {
                return Ok(Some(request));
            }
        }
        Ok(None)
    }

    fn save(&self, history: &mut History, notes: &mut Notes) {
        (notes.owners, history.map_fits) = self.map_fits.iter().cloned().unzip();
        history.lists =
            self.searches.iter().map(|own| own.listing.points.clone()).enumerate().collect();
        notes.searches =
            self.searches.iter().map(|own| (own.group, own.level, own.has_ended)).collect();
        notes.is_of_format_2 = self.is_of_format_2;
    }

    fn restore(&mut self, history: &History, notes: &Notes) -> Result<()> {
        ensure!(
            notes.owners.len() == history.map_fits.len()
                && notes.searches.len() == history.lists.len(),
            "each map and each list needs its group"
        );
        for (owner, map_fit) in notes.owners.iter().zip(&history.map_fits).skip(self.map_fits.len())
        {
            self.add_map_fit(*owner, map_fit.clone())?;
        }
        for (&(group, level, has_ended), (_, points)) in notes.searches.iter().zip(&history.lists) {
            let mut listing = Listing::new(Frame::Axes, self.setting.dimension);
            listing.restore(points)?;
            self.searches.push(Search { group, level, has_ended, listing });
        }
        self.is_of_format_2 = notes.is_of_format_2;
        Ok(())
    }

    fn copy(&self) -> Box<dyn Statistic> {
        Box::new(self.clone())
    }
}
