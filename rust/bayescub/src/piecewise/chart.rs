//! From a rule's angles to the points of a cell, and back.

use std::f64::consts::PI;

use super::axis::ulp;
use super::series::sine;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spacing {
    /// Chebyshev's, for a function that is smooth up to both ends.
    Plain,
    /// Equal steps, for one that vanishes at both.
    Even,
    /// Chebyshev's in the logarithm of the distance from a point that lies so far behind the start.
    Graded(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Chart {
    /// Where the angles 0 and π lie, in either order.
    pub from: f64,
    pub to: f64,
    pub spacing: Spacing,
    skew: f64,
    /// The length of a graded chart in its logarithm.
    stretch: f64,
}

/// Where a point lies in a chart.
pub struct Reading {
    pub cosine: f64,
    /// The function is this times the series over the sine.
    pub factor: f64,
    /// The length of the line to a radian there, as it would be a node away from an end.
    pub slope: f64,
}

impl Chart {
    pub fn new(from: f64, to: f64, spacing: Spacing, skew: f64) -> Self {
        let stretch = match spacing {
            Spacing::Graded(scale) => libm::log1p((to - from).abs() / scale),
            _ => 0.0,
        };
        Self { from, to, spacing, skew, stretch }
    }

    /// The chart of a part, whose ends may come in either order.
    pub fn part(&self, one: f64, other: f64) -> Self {
        let is_in_order = (one < other) == (self.from < self.to);
        let (from, to) = if is_in_order { (one, other) } else { (other, one) };
        let spacing = match self.spacing {
            Spacing::Graded(scale) => Spacing::Graded(scale + (from - self.from).abs()),
            _ => Spacing::Plain,
        };
        Self::new(from, to, spacing, self.skew)
    }

    /// The point at a share of the way, and the length of the line to a unit of that share.
    pub fn at(&self, share: f64) -> (f64, f64) {
        let (bent, width) = (share + self.skew * share * (1.0 - share), self.to - self.from);
        let (offset, length) = match self.spacing {
            Spacing::Graded(scale) => {
                let distance = scale * libm::expm1(bent * self.stretch);
                (distance.copysign(width), (distance + scale) * self.stretch)
            }
            _ => (bent * width, width.abs()),
        };
        (self.from + offset, length * (1.0 + self.skew * (1.0 - 2.0 * share)))
    }

    /// Node j of a level, and the length of the line to a radian there.
    pub fn node(&self, j: usize, level: usize) -> (f64, f64) {
        let (share, turn) = match self.spacing {
            Spacing::Even => (j as f64 / level as f64, 1.0 / PI),
            _ => (sine(j, 2 * level).powi(2), 0.5 * sine(j, level)),
        };
        let (x, length) = self.at(share);
        (x, length * turn)
    }

    pub fn read(&self, x: f64, level: usize) -> Reading {
        let (distance, width) = ((x - self.from).abs(), (self.to - self.from).abs());
        let (bent, length) = match self.spacing {
            Spacing::Graded(scale) => {
                (libm::log1p(distance / scale) / self.stretch, (distance + scale) * self.stretch)
            }
            _ => (distance / width, width),
        };
        let rate = ((1.0 + self.skew).powi(2) - 4.0 * self.skew * bent).sqrt();
        let (share, length) = ((2.0 * bent / (1.0 + self.skew + rate)).min(1.0), length * rate);
        if self.spacing == Spacing::Even {
            let (sine, cosine) = libm::sincos(PI * share);
            return Reading { cosine, factor: sine * PI / length, slope: length / PI };
        }
        let half_sine = (share * (1.0 - share)).sqrt().max(0.5 / level as f64);
        Reading { cosine: 1.0 - 2.0 * share, factor: 2.0 / length, slope: length * half_sine }
    }

    /// The length of the line to a unit of [`Self::gap`].
    pub fn scale_at(&self, x: f64) -> f64 {
        if let Spacing::Graded(scale) = self.spacing { scale + (x - self.from).abs() } else { 1.0 }
    }

    /// The distance between two points, in the logarithm if the chart is graded.
    pub fn gap(&self, one: f64, other: f64) -> f64 {
        let gap = (one - other).abs() / self.scale_at(one).min(self.scale_at(other));
        if self.stretch > 0.0 { libm::log1p(gap) } else { gap }
    }

    /// Halfway between two points, by that distance.
    pub fn middle(&self, one: f64, other: f64) -> f64 {
        let ratio = (self.scale_at(other) / self.scale_at(one)).sqrt();
        if ratio < 1.0 { self.middle(other, one) } else { one + (other - one) / (1.0 + ratio) }
    }

    /// How far rounding may have moved a node.
    pub fn blur(&self, x: f64) -> f64 {
        ulp(x) + f64::EPSILON * (x - self.from).abs() * (1.0 + self.stretch)
    }

    /// Whether floats can tell the nodes of a level apart, with room to spare.
    pub fn has_room(&self, level: usize) -> bool {
        let ends = [(self.from, 1), (self.to, level - 1)];
        ends.iter()
            .all(|&(end, j)| (self.node(j, level).0 - end).abs() >= 2.0 * ulp(end).max(1e-290))
    }
}
