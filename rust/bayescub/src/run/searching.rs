//! What a run with a map must look for before it believes that map: other modes, and the user's points.

use std::sync::Arc;

use super::log::Entry;
use super::pooled::Pooled;
use super::searches::Purpose;
use super::state::Run;
use crate::adapt::{Axis, Cover, Mixture, ModeSearch, Space, around_points};
use crate::error::Result;
use crate::problem::{Adapt, Request, Rule};
use crate::sample::Sizing;
use crate::text::count;
use crate::tuning::TUNING;
use crate::verdict::Status;

/// On whole lines in this many dimensions or fewer, even an integrand that looks spread may have a far mode.
const FEW_DIMENSIONS: usize = 8;
/// Climbs find their way beside an edge if the values are this many times less even than their zeros alone
/// would make them.
const PEAKEDNESS: f64 = 10.0;
/// A hint is too low to matter at this many factors of e below the integral, on axes of unit scale.
const LOWEST_HINT: f64 = 12.0;
/// The most maps that look about hints.
const MOST_HINT_MAPS: usize = 8;
const HINTS_PER_MAP: usize = 8;
/// More hints than this are a sample of the mass, and not one for each region.
const MOST_REGIONS: usize = 32;

/// The positions of latent points, one after another; and the logarithms of the measure's density there.
fn placed(space: &Space, points: &[Vec<f64>]) -> (Vec<f64>, Vec<f64>) {
    let rows = (0..space.dimension()).flat_map(|j| points.iter().map(move |point| point[j]));
    let mut batch: Vec<f64> = rows.collect();
    let logs = space.place(&mut batch, vec![0.0; points.len()]);
    let positions =
        (0..points.len()).flat_map(|i| batch[i..].iter().step_by(points.len()).copied());
    (positions.collect(), logs)
}

fn heights(sizing: &Sizing, values: &[f64], log_densities: &[f64]) -> Vec<f64> {
    let rows = values.chunks(values.len() / log_densities.len());
    let height = |((size, log), row): ((f64, &f64), &[f64])| {
        if row.iter().any(|value| value.is_nan() || *value == f64::INFINITY) {
            f64::NEG_INFINITY
        } else {
            size + log
        }
    };
    sizing.log_sizes(values).into_iter().zip(log_densities).zip(rows).map(height).collect()
}

impl Run {
    /// The user's points, in the latent variables.
    pub(super) fn hints(&self) -> Vec<Vec<f64>> {
        let all = self.map(1).map_or(&[][..], |map| &map.hints);
        let count = all.len() / self.setting.dimension;
        (0..count).map(|i| all[i..].iter().step_by(count).copied().collect()).collect()
    }

    /// Each with its height, once that has been read.
    fn known_hints(&self, sizing: &Sizing) -> Vec<(Vec<f64>, f64)> {
        let (hints, list) = (self.hints(), self.searches.list(Purpose::Hints));
        if hints.is_empty() || list.read != hints.len() {
            return Vec::new();
        }
        let logs = placed(&self.setting.space, &hints).1;
        hints
            .into_iter()
            .zip(heights(sizing, &list.listing.values.rule(list.read), &logs))
            .collect()
    }

    fn new_search(&self, goal: usize) -> Result<(Arc<ModeSearch>, Arc<Sizing>)> {
        let pooled = self.pooled(self.log.0.len())?;
        let (hints, epsilon) = (self.known_hints(&pooled.sizing), self.known_layout()?.epsilon);
        let seed = self.setting.seed_of(usize::from(u16::MAX));
        let search = ModeSearch::new(&pooled.pool, hints, seed, epsilon, self.goals[goal].n_max)?;
        Ok((Arc::new(search), pooled.sizing.clone()))
    }

    /// The latest fitted map, as of the log's present length.
    fn cover(&self) -> Result<Option<Cover<'_>>> {
        let fits = || self.fits_so_far().filter(|own| own.entries > 0);
        let mut maps = self.fits_so_far().filter_map(|own| own.map.as_deref());
        let Some((map, last)) = maps.rfind(|map| !map.is_exploring).zip(fits().next_back()) else {
            return Ok(None);
        };
        let number =
            fits().filter(|own| own.map.as_ref().is_none_or(|map| !map.is_exploring)).count();
        Ok(Some(Cover { map, log_mass: self.pooled(last.entries)?.pool.log_mass(), number }))
    }

    pub(super) fn has_few_lines(&self) -> bool {
        self.setting.dimension <= FEW_DIMENSIONS && self.setting.space.0.contains(&Axis::Line)
    }

    /// Whether climbs are the way to look, given the samples at this length of the log.
    fn calls_for_climbs(&self, entries: usize) -> Result<bool> {
        let (evenness, nonzero) = self.evenness();
        let has_lines = self.has_few_lines();
        if self.setting.adapt == Adapt::Never
            || (evenness >= TUNING.concentrated_share && !has_lines && self.hints().is_empty())
        {
            return Ok(false);
        }
        let pooled = self.pooled(entries)?;
        let is_peaked = evenness > 0.0 && nonzero > PEAKEDNESS * evenness;
        // A hint may be all that there is to go by.
        let is_hinted = pooled.pool.nonzero() == 0
            && self.known_hints(&pooled.sizing).iter().any(|own| own.1.is_finite());
        Ok(is_hinted || ((!pooled.pool.has_edge || is_peaked) && !pooled.pool.is_sparse()))
    }

    /// What the searches need next, within this `budget`.
    pub(super) fn search_request(&mut self, budget: usize) -> Result<Option<Request>> {
        if self.plain_sample().is_none() {
            let known = self.candidate(0)?.values.count();
            return Ok((self.first_size <= budget + known)
                .then_some(Rule { candidate: 0, size: self.first_size }.into()));
        }
        let (space, hints) = (self.setting.space.clone(), self.hints());
        if self.searches.list(Purpose::Hints).read < hints.len() {
            return self
                .searches
                .list_mut(Purpose::Hints)
                .request(placed(&space, &hints).0, budget);
        }
        let points = match self.searches.modes() {
            Some(search) if search.awaits_map(self.cover()?) => return Ok(None),
            Some(search) => search.ask(),
            None if self.calls_for_climbs(self.log.0.len())? => {
                self.new_search(self.goals.len() - 1)?.0.ask()
            }
            None => return Ok(None),
        };
        self.searches.list_mut(Purpose::Climbs).request(placed(&space, &points).0, budget)
    }

    /// Reads a list's values up to `size`, under this goal.
    pub(super) fn read_list(&mut self, purpose: Purpose, size: usize, goal: usize) -> Result<()> {
        match purpose {
            Purpose::Hints => {}
            Purpose::Outlier => self.read_following(size)?,
            Purpose::Climbs => {
                let begun = self.searches.modes.clone();
                let (mut search, sizing) = begun.map_or_else(|| self.new_search(goal), Ok)?;
                let (positions, logs) = placed(&self.setting.space, &search.ask());
                self.searches.modes = match self.searches.list(purpose).unread(size, &positions)? {
                    Some(values) => {
                        Arc::make_mut(&mut search)
                            .tell(&heights(&sizing, &values, &logs), self.cover()?)?;
                        Some((search, sizing))
                    }
                    None => None,
                };
            }
        }
        self.searches.list_mut(purpose).read = size;
        Ok(())
    }

    /// The hints whose values neither a mode nor this map accounts for.
    fn unexplained_hints(&self, cover: Cover, pooled: &Pooled) -> Vec<Vec<f64>> {
        let space = &self.setting.space;
        let lowest = if space.0.contains(&Axis::Line) {
            f64::NEG_INFINITY
        } else {
            cover.log_mass - LOWEST_HINT
        };
        let is_open = |(point, height): &(Vec<f64>, f64)| {
            *height > lowest
                && !self.searches.modes().is_some_and(|search| search.explains(point, *height))
                && !cover.reaches(space, point, *height - 0.5 * space.dimension() as f64)
        };
        let mut hints = self.known_hints(&pooled.sizing);
        // A hint may lie far down in its region, where any map's tails reach. So the region's top counts too.
        if pooled.pool.has_edge && hints.len() <= MOST_REGIONS {
            hints.extend(pooled.pool.summits(&hints));
        }
        hints.into_iter().filter(is_open).map(|(point, _)| point).collect()
    }

    /// A map that looks at modes or a peak which no map has looked at yet.
    pub(super) fn map_of_finds(&self, earlier: &[&Mixture]) -> Result<Option<Mixture>> {
        match (self.unvisited_peak(), self.searches.modes()) {
            (Some(peak), _) => peak.map().map(Some),
            (None, Some(search)) => search.new_map(self.cover()?, earlier),
            (None, None) => Ok(None),
        }
    }

    /// A map that looks about the hints that a new `fitted` one does not account for.
    pub(super) fn map_of_hints(
        &self,
        fitted: &Mixture,
        earlier: &[&Mixture],
    ) -> Result<Option<Mixture>> {
        let tries = earlier.iter().filter(|map| map.is_around_points()).count();
        if self.hints().is_empty() || tries >= MOST_HINT_MAPS {
            return Ok(None);
        }
        let pooled = self.pooled(self.log.0.len())?;
        let mut open = self.unexplained_hints(
            Cover { map: fitted, log_mass: pooled.pool.log_mass(), number: 0 },
            &pooled,
        );
        open.truncate(HINTS_PER_MAP);
        let rows = (0..self.setting.dimension).flat_map(|j| open.iter().map(move |point| point[j]));
        (!open.is_empty())
            .then(|| around_points(&self.setting.space, &rows.collect::<Vec<_>>()))
            .transpose()
    }

    /// Why the interval of a run with a map may lack some mass, if it may; and whether more points
    /// would not help.
    pub(super) fn unexplored(&self, best: &Entry) -> Result<Option<(String, bool)>> {
        let Some(last) = self.fits.last().filter(|_| self.map(1).is_some() && !self.is_plain)
        else {
            return Ok(None);
        };
        let unfinished = || Some((Status::Unexplored.advice().into(), false));
        if last.entries == 0 || self.searches.list(Purpose::Hints).read < self.hints().len() {
            return Ok(unfinished());
        }
        match self.searches.modes() {
            Some(search) if !search.is_over() => return Ok(unfinished()),
            Some(search) if search.has_given_up() => {
                let climbs = count(search.ended);
                return Ok(Some((
                    format!(
                        "After {climbs} climbs, new modes were still turning up. If they differ only in their \
                     labels, put the labels in order and multiply by their number."
                    ),
                    true,
                )));
            }
            None if self.searches.list(Purpose::Climbs).read == 0
                && self.calls_for_climbs(last.entries)? =>
            {
                return Ok(unfinished());
            }
            _ => {}
        }
        let Some(map) =
            self.map(best.candidate / self.methods.len()).filter(|_| !self.hints().is_empty())
        else {
            return Ok(None);
        };
        let pooled = self.pooled(last.entries)?;
        let open = self
            .unexplained_hints(Cover { map, log_mass: pooled.pool.log_mass(), number: 0 }, &pooled);
        Ok((!open.is_empty()).then(|| {
            let cause = format!(
                "The value at {} of the points in near is far above what the run found around it. \
                 Narrow the domain to such a point, and integrate that part by itself.",
                count(open.len())
            );
            (cause, true)
        }))
    }

    /// How hard the run has looked, in sentences.
    pub(super) fn search_remarks(&self) -> Vec<String> {
        let spent = |purpose: Purpose| count(self.searches.list(purpose).read);
        let of_modes = self.searches.modes().filter(|search| search.ended > 0).map(|search| {
            let found = match search.found().iter().filter(|mode| mode.is_top).count() {
                0 => "no mode that holds any mass, as in a funnel".into(),
                1 => "1 mode".into(),
                modes if search.has_ridge() => format!("{} modes, or points of a ridge", count(modes)),
                modes => format!("{} modes", count(modes)),
            };
            let (climbs, screened) = (count(search.ended), count(search.screened));
            format!(
                "The search found {found}. It screened {screened} points and made {climbs} climbs, on {} evaluations.",
                spent(Purpose::Climbs)
            )
        });
        let of_outlier = (self.searches.list(Purpose::Outlier).read > 0).then(|| {
            let found =
                if self.searches.following.peak.is_some() { "a narrow peak" } else { "no peak" };
            format!(
                "The most surprising value was followed for {} evaluations, and led to {found}.",
                spent(Purpose::Outlier)
            )
        });
        of_modes.into_iter().chain(of_outlier).collect()
    }
}
