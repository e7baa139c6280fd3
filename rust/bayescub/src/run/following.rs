//! Following the most surprising value of a sample without a map, before that sample is believed.

use std::sync::Arc;

use super::candidate::Candidate;
use super::searches::{Column, Following, Lead, Purpose};
use super::state::Run;
use crate::adapt::{Outlier, Peak};
use crate::distributions::normal::cdf;
use crate::error::Result;
use crate::math::slices::largest;
use crate::problem::{Adapt, Request};
use crate::sample::column;

/// In more dimensions no point comes near enough to a narrow peak to show its skirt.
const MOST_DIMENSIONS: usize = 9;
/// The values that are looked through.
const FEWEST_SCANNED: usize = 64;
const MOST_SCANNED: usize = 4096;
/// A residual within this many times the values' rounding means nothing.
const ROUNDING_MARGIN: f64 = 1e3;
/// Another value is followed only once there are this many times as many.
const GROWTH: usize = 3;
/// A long skirt holds this many times the mass that the curvature at its top suggests.
const SKIRT: f64 = 3.0;
/// A sample has met a peak if it has a value that is this share of the way up.
const REACHED_SHARE: f64 = 0.25;
/// A peak calls for a map if it may move the estimate by this share of the tolerance.
const TOLERANCE_SHARE: f64 = 0.3;

/// The points of the climb to a peak and their values, a point after another.
pub struct WayToPeak {
    pub ranks: Vec<f64>,
    pub rows: Vec<f64>,
    /// The column that was followed, and how far its top is from the rest.
    pub column: usize,
    pub rise: f64,
}

impl Run {
    /// The samples without a map, each with how many of its values are looked through.
    fn scanned(&self) -> Vec<(&Candidate, usize)> {
        let sample = |index: usize| {
            let (own, entry) =
                self.candidates[index].as_ref().zip(self.log.of(index).next_back())?;
            Some((own, entry.size().min(MOST_SCANNED)))
        };
        (0..self.methods.len()).filter_map(sample).collect()
    }

    fn scanned_count(&self) -> usize {
        self.scanned().iter().map(|(_, size)| size).sum()
    }

    /// The user's points, once they have values, unless an infinite side gives those another unit.
    pub(super) fn followed_hints(&self) -> Vec<Vec<f64>> {
        let (hints, list) = (self.hints(), self.searches.list(Purpose::Hints));
        let is_known = list.read == hints.len() && self.setting.space.is_normal();
        if is_known { hints } else { Vec::new() }
    }

    fn new_outlier(&self) -> Result<Option<Lead>> {
        let (layout, dimension) = (self.known_layout()?, self.setting.dimension);
        let Some(sample) = self.plain_sample() else { return Ok(None) };
        let (mut all, mut rows, width) = (Vec::new(), vec![Vec::new(); dimension], layout.width());
        for (own, size) in self.scanned() {
            all.extend_from_slice(&own.values.rule(size));
            let mut unit = vec![0.0; size * dimension];
            own.design.fill(0, &mut unit)?;
            rows.iter_mut()
                .zip(unit.chunks(size))
                .for_each(|(row, own)| row.extend_from_slice(own));
        }
        let (size, hints) = (all.len() / width, self.followed_hints());
        for (j, row) in rows.iter_mut().enumerate() {
            row.extend(hints.iter().map(|latent| cdf(latent[j])));
        }
        if !hints.is_empty() {
            all.extend_from_slice(
                &self.searches.list(Purpose::Hints).listing.values.of(0..hints.len()),
            );
        }
        let place = if layout.has_log_weight {
            width - 1
        } else {
            sample.intervals.worst().0 * layout.parts()
        };
        let is_log = self.setting.is_log || layout.has_log_weight;
        let log_unit =
            is_log.then(|| column(&all, width, place).take(size).fold(f64::MIN, f64::max));
        let mut followed = Column { place, log_unit, size: 0.0 };
        let values = followed.of(&all, width);
        let largest = largest(&values[..size]);
        let squares = values[..size].iter().map(|value| (value / largest).powi(2));
        followed.size = largest * (squares.sum::<f64>() / size as f64).sqrt();
        let noise = (ROUNDING_MARGIN * layout.epsilon).min(1e-2) * largest;
        Ok(Outlier::among(&self.setting.space, &rows.concat(), &values, size, noise)
            .map(|outlier| (Arc::new(outlier), followed)))
    }

    fn offered_outlier(&mut self) -> Result<Option<Lead>> {
        let entries = self.log.0.len();
        let kept = self.searches.following.offered.take().filter(|own| own.0 == entries);
        let lead = kept.map_or_else(|| self.new_outlier(), |own| Ok(own.1))?;
        self.searches.following.offered = Some((entries, lead.clone()));
        Ok(lead)
    }

    /// What following needs next, within this `budget`.
    pub(super) fn following_request(&mut self, budget: usize) -> Result<Option<Request>> {
        let Following { under_way, scanned, peak, .. } = &self.searches.following;
        let is_offered = (self.setting.is_automatic || self.setting.adapt != Adapt::Never)
            && self.setting.dimension <= MOST_DIMENSIONS
            && !self.is_plain
            && peak.is_none();
        let is_due = self.scanned_count() >= FEWEST_SCANNED.max(GROWTH * scanned);
        let outlier = match under_way {
            None if is_offered && is_due => self.offered_outlier()?,
            own => own.clone(),
        };
        let Some((outlier, _)) = outlier else { return Ok(None) };
        self.searches.list_mut(Purpose::Outlier).request(outlier.ask().concat(), budget)
    }

    pub(super) fn is_following(&self) -> bool {
        self.searches.following.under_way.is_some()
    }

    pub(super) fn read_following(&mut self, size: usize) -> Result<()> {
        let mut following = self.searches.following.clone();
        if following.under_way.is_none() {
            following.scanned = self.scanned_count();
            following.under_way = self.offered_outlier()?;
        }
        if let Some((mut outlier, followed)) = following.under_way.take()
            && let Some(values) =
                self.searches.list(Purpose::Outlier).unread(size, &outlier.ask().concat())?
        {
            Arc::make_mut(&mut outlier).tell(&followed.of(&values, self.known_layout()?.width()));
            following.peak = outlier.peak().map(|peak| (Arc::new(peak), followed));
            following.under_way = (!outlier.ask().is_empty()).then_some((outlier, followed));
        }
        self.searches.following = following;
        Ok(())
    }

    /// The share of the integrand that the peak may hold, unless this rule without a map has met it.
    pub(super) fn peak_share(&self, candidate: usize, size: usize) -> f64 {
        let found = self.searches.following.peak.as_ref().zip(self.candidates[candidate].as_ref());
        let Some(((peak, followed), own)) = found.filter(|_| candidate < self.methods.len()) else {
            return 0.0;
        };
        let values = followed.of(&own.values.rule(size), own.values.width());
        let has_met =
            values.iter().any(|value| value.abs() > followed.size + REACHED_SHARE * peak.rise);
        if has_met { 0.0 } else { (SKIRT * peak.mass / followed.size).min(1e100) }
    }

    /// The peak, if it matters, and the least that it adds to the estimate.
    pub(super) fn weighty_peak(&self) -> Option<(&Peak, f64)> {
        let ((peak, followed), sample) =
            self.searches.following.peak.as_ref().zip(self.plain_sample())?;
        let intervals = &sample.intervals;
        let output =
            (followed.place / intervals.target.layout.parts()).min(intervals.outputs().len() - 1);
        let unit = if followed.log_unit.is_some() {
            1.0 / followed.size
        } else {
            self.setting.volume.abs()
        };
        let matters = SKIRT * peak.mass * unit > TOLERANCE_SHARE * intervals.tolerance(output);
        matters.then_some((peak, peak.mass * unit))
    }

    /// `None` unless following has found a peak.
    pub fn way_to_peak(&self) -> Option<WayToPeak> {
        let ((peak, followed), list) =
            (self.searches.following.peak.as_ref()?, self.searches.list(Purpose::Outlier));
        let points = list.listing.points.of(0..list.read).ok()?.flat_map(|(point, _)| point);
        let rows = list.listing.values.of(0..list.read).into_owned();
        let (column, rise) = (followed.place, peak.rise);
        Some(WayToPeak { ranks: points.copied().collect(), rows, column, rise })
    }

    /// The peak, if it matters and no map has looked at it.
    pub(super) fn unvisited_peak(&self) -> Option<&Peak> {
        let is_visited =
            self.fits.iter().any(|own| own.map.as_ref().is_some_and(|map| map.is_around_peak()));
        let is_wanted = !is_visited && self.setting.adapt != Adapt::Never;
        self.weighty_peak().filter(|_| is_wanted).map(|(peak, _)| peak)
    }
}
