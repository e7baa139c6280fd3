//! A run's next request: from its log, and from what can be learned.

use std::cell::OnceCell;
use std::sync::{Arc, PoisonError};

use super::candidate::Candidate;
use super::log::Entry;
use super::pooled::Pooled;
use super::state::Run;
use crate::adapt::{MapEffort, learn};
use crate::error::Result;
use crate::estimator::{Estimator, MapFit};
use crate::fit::Assessment;
use crate::problem::{Adapt, Request, Rule, Source};
use crate::sample::Sizing;
use crate::schedule::{Learning, MapForecast, MethodForecast, choose, choose_map, is_for_periodic};
use crate::tuning::TUNING;
use crate::verdict::{Judged, Status};

/// How evenly the values are spread is judged from at most this many, to save time.
const JUDGED_VALUES: usize = 4096;

impl Run {
    fn method_forecast(&self, index: usize, budget: usize) -> MethodForecast<'_> {
        let forecast = self.log.forecast(index);
        let next_size = forecast.as_ref().map_or(self.first_size, |forecast| 2 * forecast.size());
        let candidate = self.candidates[index].as_ref();
        let largest = candidate.map_or(budget, |c| c.largest_size().min(budget + c.values.count()));
        let is_spent = forecast.as_ref().is_some_and(|forecast| {
            forecast.finding.is_none() && forecast.latest.intervals.is_at_round_off()
        });
        let (map, method) = (index / self.methods.len(), index % self.methods.len());
        let is_offered = match (map, method) {
            (_, 0) => true,
            _ if is_for_periodic(&self.methods[method]) => {
                map == 0 && self.plain_sample().is_some_and(|own| self.probes.is_periodic(own))
            }
            _ => map == 0 || self.setting.dimension <= TUNING.few_dimensions,
        };
        let largest_size = if largest < next_size || is_spent || !is_offered { 0 } else { largest };
        MethodForecast { method: &self.methods[method], forecast, next_size, largest_size }
    }

    fn round(&self) -> usize {
        let capacity = self.candidates[0].as_ref().map_or(0, Candidate::largest_size);
        (TUNING.round_per_dimension * self.setting.dimension)
            .next_power_of_two()
            .min(capacity)
            .max(self.first_size)
    }

    /// The pool that a fit of a map at this length of the log sees.
    pub(super) fn pooled(&self, entries: usize) -> Result<Arc<Pooled>> {
        let kept = || self.pooled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, pooled)) = kept().clone().filter(|(own, _)| *own == entries) {
            return Ok(pooled);
        }
        let rule = |(index, candidate)| {
            let last = self.log.0[..entries].iter().rfind(|entry| entry.candidate == index)?;
            // The pilots of rival methods would add more time than knowledge.
            let counts = index % self.methods.len() == 0
                || last.size() > self.first_size
                || last.judged.finding.is_some();
            counts.then_some((candidate, last.size()))
        };
        let rules: Vec<_> = self.started().filter_map(rule).collect();
        let earlier = kept().clone().map(|(_, pooled)| pooled);
        let pooled = Pooled::new(
            &self.setting.space,
            self.known_layout()?,
            self.setting.is_log,
            &rules,
            earlier.as_deref(),
        )?;
        Ok(kept().insert((entries, Arc::new(pooled))).1.clone())
    }

    /// The share of as many equal values that the identity's are worth, and the share that are not zero.
    pub(super) fn evenness(&self) -> (f64, f64) {
        let (Some(Candidate { values, .. }), Some(layout)) = (&self.candidates[0], &self.layout)
        else {
            return (1.0, 1.0);
        };
        let size = self.plain_sample().map_or(0, |own| own.size.min(JUDGED_VALUES));
        let values = values.rule(size);
        let sizing = Sizing::new(layout, self.setting.is_log, [values.clone()].into_iter());
        let (_, mean, square) = sizing.moments(&values);
        let nonzero = sizing.log_sizes(&values).iter().filter(|log| log.is_finite()).count();
        (if square > 0.0 { mean * mean / square } else { 0.0 }, nonzero as f64 / size.max(1) as f64)
    }

    /// The loss of a map under which the run would end sooner than a better one could be fitted.
    fn enough(&self) -> f64 {
        let tolerances = self.layout.as_ref().and_then(|own| self.goal().tolerances(own).ok());
        let share = |(atol, rtol): (f64, f64)| if self.setting.is_log { atol } else { rtol };
        let tolerance = tolerances.into_iter().flatten().map(share).fold(1.0, f64::min);
        let cheap = TUNING.rounds_to_save * self.round() as f64;
        let points = self.setting.cost.map_or(cheap, |cost| cheap.min(TUNING.fit_seconds / cost));
        TUNING.points_worth * tolerance * tolerance * points
    }

    /// Tries to fit a map, and gives its first rule if there is one.
    fn fit_map(
        &mut self,
        is_cheap: bool,
        is_review: bool,
        budget: usize,
    ) -> Result<Option<Request>> {
        let (entries, round) = (self.log.0.len(), self.round());
        let earlier: Vec<_> = self.fits.iter().filter_map(|own| own.map.as_deref()).collect();
        let effort = MapEffort { round, is_cheap, is_review, enough: self.enough() };
        let mut map = self.map_of_finds(&earlier)?;
        if map.is_none() {
            map =
                learn(&self.pooled(entries)?.pool, &earlier, effort, self.searches.has_climbed())?;
        }
        if let Some(fitted) = map.as_ref().filter(|map| !map.is_exploring) {
            map = self.map_of_hints(fitted, &earlier)?.or(map);
        }
        let capacity = self.candidates[0].as_ref().map_or(0, Candidate::largest_size);
        let wanted = map
            .as_ref()
            .map_or(0, |map| map.first_size(round))
            .next_power_of_two()
            .min(capacity)
            .min(budget / 2)
            .max(round);
        let size = (1 << wanted.min(budget).max(1).ilog2()).max(self.first_size);
        let request = (map.is_some() && size <= budget)
            .then_some(Rule { candidate: self.candidates.len(), size });
        self.add_map_fit(MapFit { entries, map: map.map(Arc::new) })?;
        Ok(request.map(Into::into))
    }

    /// Whether it has a map; or is long, and on whole lines, far along which a sample has hardly a point.
    fn needs_review(&self) -> bool {
        let is_long =
            self.spent() as f64 >= TUNING.learning_cost && self.setting.adapt != Adapt::Never;
        self.map(1).is_some() || (is_long && self.has_few_lines())
    }

    /// What such a run must still do before it ends: search, and learn from what that shows.
    fn review(&mut self, budget: usize) -> Result<Option<Request>> {
        if let Some(request) = self.search_request(budget)? {
            return Ok(Some(request));
        }
        let Some(last) = self.fits.last().filter(|_| self.map(1).is_some()) else {
            // A sample without a map has met the mode that it rests on, but perhaps not a second.
            let has_several = self.searches.modes().is_some_and(|search| search.heavy() > 1);
            return if has_several && self.fits.len() < TUNING.most_fits {
                self.fit_map(false, true, budget)
            } else {
                Ok(None)
            };
        };
        if self.plain_sample().is_none() {
            return Ok(None);
        }
        // Another sample that comes out higher may have met mass that the best one lacks.
        let best = self.log.best().map(|best| (best.candidate, &best.judged.assessment.intervals));
        let is_higher = |entry: &Entry| {
            let own = &entry.judged.assessment.intervals;
            best.is_some_and(|(candidate, best)| {
                let is_above = |k: usize| match self.setting.is_log {
                    true => own.column_estimate(k) > best.column_estimate(k) + 2.0 * best.error(k),
                    false => own.magnitude(k) > best.magnitude(k) + 2.0 * best.error(k),
                };
                entry.candidate != candidate && best.outputs().any(is_above)
            })
        };
        let is_news =
            |entry: &Entry| matches!(entry.rule.source, Source::Listed(_)) || is_higher(entry);
        let has_news = last.entries == 0 || self.log.0[last.entries..].iter().any(is_news);
        let has_looked = last.map.as_ref().is_some_and(|map| map.is_exploring)
            && last.entries < self.log.0.len();
        if (has_news || has_looked) && self.fits.len() < TUNING.most_fits {
            return self.fit_map(false, true, budget);
        }
        Ok(None)
    }

    /// The first sample without a map, if there is one.
    pub(super) fn plain_sample(&self) -> Option<&Assessment> {
        self.log.of(0).next_back().map(|entry| &*entry.judged.assessment)
    }

    pub(super) fn decide(&mut self) -> Result<Option<Request>> {
        let (budget, count) = (self.goal().n_max.saturating_sub(self.spent()), self.methods.len());
        let has_converged = self.log.latest().any(|entry| entry.judged.has_converged());
        if self.is_plain {
            return if has_converged { Ok(None) } else { self.next_rule(budget) };
        }
        let is_rough = |entry: &Entry| {
            entry.candidate == 0 && entry.judged.finding == Some(Status::HeavyTails)
        };
        // On top of an even background, a hint is a value to follow like any other.
        let is_hinted = self.searches.following.scanned == 0 && !self.followed_hints().is_empty();
        let has_outlier = (is_hinted
            || (self.fits.is_empty() && self.log.0.last().is_some_and(is_rough)))
            && self.evenness().0 >= TUNING.concentrated_share;
        if (self.is_following() || has_outlier)
            && let Some(request) = self.following_request(budget)?
        {
            return Ok(Some(request));
        }
        if self.unvisited_peak().is_some() && budget >= 2 * self.round() {
            return self.fit_map(false, false, budget);
        }
        if !has_converged {
            if let Some(request) = self.extension_to_tolerance()? {
                return Ok(Some(request));
            }
            if let Some(request) = self.next_rule(budget)? {
                return Ok(self.early_probe(budget).or(Some(request)));
            }
        }
        if self.needs_review()
            && let Some(request) = self.review(budget)?
        {
            return Ok(Some(request));
        }
        let Some(best) = self.log.best() else { return Ok(None) };
        let sample = &*best.judged.assessment;
        let is_believed = best.candidate < count && best.judged.finding.is_none();
        match is_believed
            .then(|| self.probes.wanted([sample, self.plain_sample().unwrap_or(sample)], budget))
            .flatten()
        {
            None if !has_converged => self.extension_to_budget(),
            None if is_believed => self.following_request(budget),
            probe => Ok(probe),
        }
    }

    /// The faces tell whether to try a lattice without a periodization. They wait for the other lattices'
    /// pilots, so that they never cost a lone sample its last doubling.
    fn early_probe(&self, budget: usize) -> Option<Request> {
        let Judged { assessment, finding } = &self.log.of(0).next_back()?.judged;
        let has_rival = self.log.rules().any(|entry| entry.candidate > 0);
        if !has_rival || self.spent() < TUNING.pilots_spent || self.map(1).is_some() {
            return None;
        }
        match finding {
            None => self.probes.of_faces([assessment, assessment], 0, budget),
            // Beside a void sample, a far peak would look like a pole.
            Some(Status::HeavyTails) => self.probes.near_faces(0, budget),
            Some(_) => None,
        }
    }

    /// The next whole rule, or a search that must come before the next map; `None` if no sample can double.
    fn next_rule(&mut self, budget: usize) -> Result<Option<Request>> {
        let count = self.methods.len();
        let candidates: Vec<_> =
            (0..self.candidates.len()).map(|k| self.method_forecast(k, budget)).collect();
        // Values that have been paid for are used first, and each map gets a first rule.
        for (method, candidate) in candidates.iter().enumerate().filter(|(_, c)| c.largest_size > 0)
        {
            let is_begun = self.candidates[method]
                .as_ref()
                .is_some_and(|c| c.values.count() > c.values.complete_size());
            if is_begun || (method % count == 0 && candidate.forecast.is_none()) {
                return Ok(Some(Rule { candidate: method, size: candidate.next_size }.into()));
            }
        }
        let forecasts: Vec<_> = candidates.chunks(count).map(MapForecast::new).collect();
        let is_exploring = |map: usize| self.map(map).is_some_and(|map| map.is_exploring);
        let (chosen, newest) = (choose_map(&forecasts, is_exploring), forecasts.len() - 1);
        // Once the best method can go no further, more points for the others would be wasted.
        let can_go_on = self.log.best().is_some_and(|best| {
            candidates[best.candidate].largest_size > 0
                || (newest > 0 && best.judged.finding.is_some())
        });
        let request =
            can_go_on.then(|| choose(&candidates[chosen * count..][..count], budget)).flatten();
        let mut request =
            request.map(|own| Rule { candidate: chosen * count + own.candidate, ..own });

        let (last, share) = (self.fits.last(), OnceCell::new());
        let spent_at = |fit: &MapFit| fit.entries.checked_sub(1).map_or(0, |k| self.log.0[k].spent);
        // A likelihood passes over its data at each point, and its map is wanted for draws too.
        let is_likelihood = self.setting.is_log || self.known_layout()?.has_log_weight;
        let learning = Learning {
            adapt: self.setting.adapt,
            round: self.round(),
            spent: self.spent(),
            budget,
            last: last.map(|fit| (spent_at(fit), fit.map.is_some())),
            is_searching: is_exploring(newest),
            is_normal: !self.setting.space.has_limits(),
            is_even_where_it_matters: !is_likelihood
                && self.plain_sample().is_some_and(|own| own.intervals.is_even_where_it_matters()),
            cost: self.setting.cost.or(is_likelihood.then_some(TUNING.cheap_seconds)),
            share: || *share.get_or_init(|| self.evenness().0),
        };
        let pays = forecasts[chosen].is_some_and(|best| learning.outbids(&best, chosen > 0));
        // A map would only lead away from what a probe has found.
        let awaits_event = self.plain_sample().is_some_and(|own| own.is_widened_by_probe);
        if !pays || awaits_event || self.fits.len() >= TUNING.most_fits {
            return Ok(request.map(Into::into));
        }
        let is_promising = newest > 0 || learning.is_urgent();
        if let Some(Rule { candidate, size }) = request.as_mut().filter(|_| is_promising) {
            *size = (*size).min(TUNING.longest_stride / 2 * candidates[*candidate].next_size);
        }
        let request = request.map(Into::into);
        if !learning.is_due() || last.is_some_and(|fit| fit.entries == self.log.0.len()) {
            return Ok(request);
        }
        let is_cheap = self.setting.cost.is_none_or(|cost| cost < TUNING.cheap_seconds)
            && forecasts[0].is_some_and(|plain| learning.is_cheap(&plain));
        if !self.is_plain {
            // Half of the budget is kept for the estimate. The search has what that leaves.
            let allowed = (self.goal().n_max / 2).saturating_sub(self.spent());
            if let Some(request) = self.search_request(allowed)? {
                return Ok(Some(request));
            }
            if self.fits.is_empty()
                && self.evenness().0 >= TUNING.concentrated_share
                && let Some(request) = self.following_request(allowed)?
            {
                return Ok(Some(request));
            }
        }
        Ok(self.fit_map(is_cheap, false, budget)?.or(request))
    }
}
