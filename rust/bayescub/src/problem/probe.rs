//! Points far out in the unit cube, where a sample does not reach. No estimate uses their values.

use crate::error::Result;
use crate::nodes::Nodes;

/// Each has the distance from the faces at which it stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probe {
    /// Points 2j and 2j + 1 are node j, moved to the lower and the upper face of coordinate j.
    Faces(f64),
    /// The nodes, with every coordinate pushed towards its nearer face.
    Tails(f64),
}

impl Probe {
    /// Fills `points` from index `start` on, a coordinate after another.
    pub fn fill(self, nodes: &Nodes, start: u64, points: &mut [f64]) -> Result<()> {
        let dimension = nodes.dimension();
        let count = points.len() / dimension;
        match self {
            Self::Faces(depth) => {
                let mut node = vec![0.0; dimension];
                for (row, index) in (start..).take(count).enumerate() {
                    nodes.fill(index / 2, &mut node)?;
                    let face = if index % 2 == 0 { depth } else { 1.0 - depth };
                    node[(index / 2) as usize % dimension] = face;
                    points[row..].iter_mut().step_by(count).zip(&node).for_each(|(x, u)| *x = *u);
                }
            }
            Self::Tails(depth) => {
                nodes.fill(start, points)?;
                // A tenth of the coordinates then lie beyond 4.3 standard deviations of a normal.
                for x in points {
                    let odds = (1.0 - *x) / *x;
                    *x = (1.0 / (1.0 + (odds * odds) * (odds * odds))).clamp(depth, 1.0 - depth);
                }
            }
        }
        Ok(())
    }
}
