//! A standardised normal or Student distribution, and the sides of a box under it.

use super::exact;
use super::interval::{FARTHEST, Interval};

/// A coordinate that is bounded, with its limits.
pub type Side = (usize, Interval);

/// Its centre is zero and its scales are one.
#[derive(Clone, Copy)]
pub struct Law<'a> {
    pub correlation: &'a [f64],
    pub size: usize,
    /// Infinite for the normal distribution.
    pub freedom: f64,
}

impl<'a> Law<'a> {
    pub fn new(correlation: &'a [f64], freedom: f64) -> Self {
        // Beyond this, Student's t differs from the normal by less than its own rounding error.
        let freedom = if freedom > 1e15 { f64::INFINITY } else { freedom };
        Self { correlation, size: correlation.len().isqrt(), freedom }
    }

    pub fn is_student(&self) -> bool {
        self.freedom.is_finite()
    }

    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.correlation[i * self.size + j]
    }

    /// Whether one coordinate is the other, or its negative.
    pub fn are_copies(&self, i: usize, j: usize) -> bool {
        self.entry(i, j).abs() >= 1.0 - 2.0 * f64::EPSILON
    }

    /// The coordinates that have a limit.
    pub fn bounded(&self, lower: &[f64], upper: &[f64]) -> impl Iterator<Item = Side> {
        let far = if self.is_student() { f64::INFINITY } else { FARTHEST };
        let end = move |end: f64| if end.abs() > far { end * f64::INFINITY } else { end };
        let limits = lower.iter().zip(upper).map(move |(&a, &b)| Interval::new(end(a), end(b)));
        limits.enumerate().filter(|(_, limits)| *limits != Interval::WHOLE)
    }

    /// Those, with copies merged. There is no answer if the box is empty.
    pub fn sides(&self, lower: &[f64], upper: &[f64]) -> Option<Vec<Side>> {
        let mut sides: Vec<Side> = Vec::new();
        for (i, limits) in self.bounded(lower, upper) {
            match sides.iter_mut().find(|(j, _)| self.are_copies(i, *j)) {
                Some((j, known)) => {
                    *known = known.intersect(limits.times(self.entry(i, *j).signum()))
                }
                None => sides.push((i, limits)),
            }
            if limits.is_empty() {
                return None;
            }
        }
        sides.iter().all(|(_, limits)| !limits.is_empty()).then_some(sides)
    }

    /// Groups that are independent of each other. Student's coordinates never are.
    pub fn groups(&self, mut sides: Vec<Side>) -> Vec<Vec<Side>> {
        let mut groups = Vec::new();
        while !sides.is_empty() {
            let (mut group, mut seen) = (vec![sides.remove(0)], 0);
            while let Some(&(i, _)) = group.get(seen) {
                let is_linked = |j: usize| self.is_student() || self.entry(i, j) != 0.0;
                group.extend(sides.extract_if(.., |(j, _)| is_linked(*j)));
                seen += 1;
            }
            groups.push(group);
        }
        groups
    }

    /// The logarithms of the masses below and above an interval.
    pub fn log_tails(&self, limits: Interval) -> [f64; 2] {
        [limits.lower, -limits.upper].map(|end| exact::log_cdf(end, self.freedom))
    }

    /// A bound on the mass outside a box.
    pub fn outside(&self, sides: &[Side]) -> f64 {
        sides.iter().flat_map(|&(_, limits)| self.log_tails(limits)).map(libm::exp).sum()
    }
}

/// The part of the outside that is within the first `count` sides, and beyond one `end` of the next.
pub fn beyond(sides: &[Side], count: usize, end: usize) -> Vec<Side> {
    let (index, limits) = sides[count];
    [&sides[..count], &[(index, limits.tails()[end])]].concat()
}
