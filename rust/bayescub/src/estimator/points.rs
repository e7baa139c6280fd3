//! Whatever turns an index into a point.

use std::sync::Arc;

use super::listing::{Frame, Listed};
use crate::error::Result;
use crate::problem::{Design, Streams};

#[derive(Clone, Debug)]
pub enum PointSet {
    Nodes(Arc<Design>),
    Listed(Arc<Listed>),
    Streams(Arc<Streams>),
}

impl PointSet {
    /// Fills `points` from index `start` on, a coordinate after another. If they are in the frame of
    /// [`Frame::Axes`], it gives the logarithms of their Jacobians.
    pub fn fill(&self, start: usize, points: &mut [f64]) -> Result<Option<Vec<f64>>> {
        match self {
            Self::Nodes(design) => design.place(start as u64, points),
            Self::Streams(streams) => streams.fill(start, points).map(|()| None),
            Self::Listed(listed) => {
                listed.fill(start, points)?;
                let count = points.len() / listed.dimension;
                Ok((listed.frame == Frame::Axes).then(|| vec![0.0; count]))
            }
        }
    }

    pub fn frame(&self) -> Frame {
        match self {
            Self::Nodes(design) if design.map.is_some() => Frame::Axes,
            Self::Nodes(_) | Self::Streams(_) => Frame::Unit,
            Self::Listed(listed) => listed.frame,
        }
    }

    pub fn design(&self) -> Option<&Arc<Design>> {
        if let Self::Nodes(design) = self { Some(design) } else { None }
    }

    /// For each of these points, whether the integrand may fail there; empty if it may nowhere.
    pub fn may_fail(&self, start: usize, count: usize) -> Result<Vec<bool>> {
        let Self::Listed(listed) = self else { return Ok(Vec::new()) };
        let each: Vec<bool> = listed.of(start..start + count)?.map(|(_, own)| own).collect();
        Ok(if each.contains(&true) { each } else { Vec::new() })
    }
}
