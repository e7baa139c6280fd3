//! The points that a run's searches have chosen, and their values.

use std::borrow::Cow;

use crate::error::Result;
use crate::estimator::{Frame, Listing, Round};
use crate::problem::{Request, Source};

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
