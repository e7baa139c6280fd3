//! The points behind Sobol' indices.

use std::sync::Arc;

use super::design::Design;
use crate::error::{Result, ensure};
use crate::memory::room_for;

/// Each node of a design in 2d dimensions gives two independent inputs, A and B. A *stream* takes one
/// input from every node: stream 0 takes A, stream 1 takes B, and stream 2 + g takes A with the
/// coordinates of group g from B.
#[derive(Debug)]
pub struct Streams {
    pub nodes: Arc<Design>,
    pub groups: Vec<Vec<usize>>,
}

impl Streams {
    /// Node i of stream s has the index `STRIDE * s + i`. No design has more nodes.
    pub const STRIDE: usize = 1 << (usize::BITS / 2);

    pub fn new(nodes: Arc<Design>, groups: Vec<Vec<usize>>) -> Result<Self> {
        let inputs = nodes.dimension() / 2;
        let is_sound = |group: &Vec<usize>| !group.is_empty() && group.iter().all(|&j| j < inputs);
        ensure!(
            !groups.is_empty() && groups.iter().all(is_sound),
            "there must be groups, each with some of the coordinates from 0 to {}",
            inputs.saturating_sub(1)
        );
        Ok(Self { nodes, groups })
    }

    pub fn count(&self) -> usize {
        self.groups.len() + 2
    }

    /// Fills `points` from index `start` on, within one stream, a coordinate after another.
    pub fn fill(&self, start: usize, points: &mut [f64]) -> Result<()> {
        let (stream, size) = (start / Self::STRIDE, points.len());
        ensure!(stream < self.count(), "there is no point {start}");
        room_for(2 * size)?;
        let (mut both, count) = (vec![0.0; 2 * size], 2 * size / self.nodes.dimension());
        self.nodes.fill((start % Self::STRIDE) as u64, &mut both)?;
        points.copy_from_slice(&both[size * usize::from(stream == 1)..][..size]);
        for j in stream.checked_sub(2).into_iter().flat_map(|group| &self.groups[group]) {
            points[j * count..][..count].copy_from_slice(&both[size + j * count..][..count]);
        }
        Ok(())
    }
}
