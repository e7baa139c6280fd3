//! What a run's searches hold: the points that they have chosen, their values, and how far they have got.

use std::borrow::Cow;
use std::sync::Arc;

use crate::adapt::{ModeSearch, Outlier, Peak};
use crate::error::Result;
use crate::estimator::{Frame, Listing, Round};
use crate::problem::{Request, Source};
use crate::sample::{Sizing, column};

/// The lists are numbered from here, past those of any scheme.
const FIRST_LIST: usize = 1 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The points that the user gave.
    Hints,
    Climbs,
    /// Following a surprising value.
    Outlier,
}

impl Purpose {
    pub const ALL: [Self; 3] = [Self::Hints, Self::Climbs, Self::Outlier];

    pub fn of(source: Source) -> Option<Self> {
        Self::ALL.into_iter().find(|own| own.source() == source)
    }

    pub fn number(self) -> usize {
        FIRST_LIST + self as usize
    }

    pub fn source(self) -> Source {
        Source::Listed(self.number())
    }
}

#[derive(Clone)]
pub struct List {
    purpose: Purpose,
    pub listing: Listing,
    /// How many of the values the log has seen.
    pub read: usize,
}

impl List {
    pub fn new(purpose: Purpose, dimension: usize) -> Self {
        let frame = if purpose == Purpose::Outlier { Frame::Unit } else { Frame::Axes };
        Self { purpose, listing: Listing::new(frame, dimension), read: 0 }
    }

    /// The request for these points, or for a round that is listed already and has not been read. `None`
    /// if there are none, or the `budget` forbids.
    pub fn request(&mut self, points: Vec<f64>, budget: usize) -> Result<Option<Request>> {
        let (listed, known) = (self.listing.points.count(), self.listing.values.count());
        let count = points.len() / self.listing.points.dimension;
        let size = if listed > self.read { listed } else { listed + count };
        if size == self.read || size > budget + known {
            return Ok(None);
        }
        if size > listed {
            // A search goes further out than the mass, so a value that fails there stops nothing.
            self.listing.push(Round { points, may_fail: vec![true; count] })?;
        }
        Ok(Some(Request { source: self.purpose.source(), size }))
    }

    /// The values from the last that was read up to `size`, if they are of these points.
    ///
    /// They are not if another release chose them. Then they are only counted.
    pub fn unread(&self, size: usize, points: &[f64]) -> Result<Option<Cow<'_, [f64]>>> {
        let listed = self.listing.points.of(self.read..size)?.flat_map(|(point, _)| point);
        Ok(listed.eq(points).then(|| self.listing.values.of(self.read..size)))
    }
}

/// Which of a point's values is followed, and in what unit.
#[derive(Clone, Copy)]
pub struct Column {
    pub place: usize,
    /// If the values are logarithms, that of the unit.
    pub log_unit: Option<f64>,
    /// The root of the mean square of the values.
    pub size: f64,
}

impl Column {
    pub fn of(self, values: &[f64], width: usize) -> Vec<f64> {
        let value = |own: f64| {
            self.log_unit.map_or(own, |unit| libm::exp((own - unit).clamp(-800.0, 700.0)))
        };
        column(values, width, self.place).map(value).collect()
    }
}

pub type Lead = (Arc<Outlier>, Column);

#[derive(Clone, Default)]
pub struct Following {
    pub under_way: Option<Lead>,
    /// What a look at this length of the log found to follow. It only saves looking again.
    pub offered: Option<(usize, Option<Lead>)>,
    /// How many values were looked through the last time that one was followed.
    pub scanned: usize,
    pub peak: Option<(Arc<Peak>, Column)>,
}

#[derive(Clone)]
pub struct Searches {
    lists: [List; 3],
    /// It is made when its first values are read, and keeps the units that they had then.
    pub modes: Option<(Arc<ModeSearch>, Arc<Sizing>)>,
    pub following: Following,
}

impl Searches {
    pub fn new(dimension: usize) -> Self {
        let lists = Purpose::ALL.map(|purpose| List::new(purpose, dimension));
        Self { lists, modes: None, following: Following::default() }
    }

    pub fn list(&self, purpose: Purpose) -> &List {
        &self.lists[purpose as usize]
    }

    pub fn list_mut(&mut self, purpose: Purpose) -> &mut List {
        &mut self.lists[purpose as usize]
    }

    pub fn modes(&self) -> Option<&ModeSearch> {
        self.modes.as_ref().map(|(search, _)| &**search)
    }

    /// Whether climbs have found anything, so that no other search for peaks is needed.
    pub fn has_climbed(&self) -> bool {
        self.modes().is_some_and(|search| search.ended > 0)
    }
}
