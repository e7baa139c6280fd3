//! Functions of a point's level, the number of its leading zeros, in time √n for n points.
//!
//! In a block of n points, about √n reach the middle level, and those are visited one by one. Up to
//! that level the function depends only on the first digits, so it has √n Walsh coefficients.

use super::digits::Digits;

/// Blocks are at most this long, a power of two, and begin at a multiple of their length.
pub const LONGEST_BLOCK: usize = 1 << COLUMNS;
const COLUMNS: usize = 12;
const MIDDLE: usize = COLUMNS / 2;

/// A value for each level from 0 to 32, padded to whole vectors.
pub type ByLevel = [f64; 40];

/// A point's digits in the high half, and its index in the low half, so that one XOR moves both.
type Point = u64;

fn level(point: Point) -> usize {
    (point | 1 << 31).leading_zeros() as usize
}

/// One coordinate's generating matrix, in the two forms that a block needs.
#[derive(Clone, Debug)]
pub struct Levels {
    /// The first columns, each changed by earlier ones until no two have the same level.
    echelon: [Point; COLUMNS],
    /// The index of the Walsh function that reads each of the first digits.
    rows: [u16; MIDDLE],
}

/// One coordinate of a block of points.
pub struct Block {
    middle: usize,
    /// The points that reach the middle level are `first` plus any sum of `steps`.
    first: Option<Point>,
    steps: [Point; COLUMNS],
    step_count: usize,
    /// Each row's part within the block, and in the top bit, the digit that it reads at the start.
    rows: [u64; MIDDLE],
}

impl Levels {
    pub fn new(digits: &Digits) -> Self {
        let (mut echelon, mut pivots) = ([0; COLUMNS], [0; MIDDLE]);
        for (k, point) in echelon.iter_mut().enumerate() {
            *point = deepened(u64::from(digits.at(1 << k)) << 32 | 1 << k, &pivots);
            if let Some(pivot) = pivots.get_mut(level(*point)) {
                *pivot = *point;
            }
        }
        Self { echelon, rows: std::array::from_fn(|digit| digits.row(digit as u32) as u16) }
    }

    /// The block of this `length` whose first point has these `digits`.
    #[inline(always)]
    pub fn block(&self, digits: u32, length: usize) -> Block {
        let columns = length.ilog2() as usize;
        let (middle, mut pivots) = (columns / 2, [0; MIDDLE]);
        let (mut steps, mut step_count) = ([0; COLUMNS], 0);
        for &point in &self.echelon[..columns] {
            if level(point) < middle {
                pivots[level(point)] = point;
            } else {
                (steps[step_count], step_count) = (point, step_count + 1);
            }
        }
        let first = Some(deepened(u64::from(digits) << 32, &pivots));
        let rows = std::array::from_fn(|k| {
            u64::from(self.rows[k]) & (length as u64 - 1) | u64::from(digits >> (31 - k)) << 63
        });
        Block { middle, first: first.filter(|&p| level(p) >= middle), steps, step_count, rows }
    }
}

/// The point with its leading ones cleared, for as long as some pivot has the same level.
#[inline(always)]
fn deepened(mut point: Point, pivots: &[Point; MIDDLE]) -> Point {
    for (depth, pivot) in pivots.iter().enumerate() {
        point ^= if level(point) == depth { *pivot } else { 0 };
    }
    point
}

/// Visits `first` plus every sum of the `steps`, in Gray's order.
#[inline(always)]
fn for_sums(mut first: u64, steps: &[u64], mut visit: impl FnMut(u64)) {
    visit(first);
    for count in 1..1_usize << steps.len() {
        first ^= steps[count.trailing_zeros() as usize];
        visit(first);
    }
}

#[inline(always)]
fn signed(value: f64, row: u64) -> f64 {
    f64::from_bits(value.to_bits() ^ row & 1 << 63)
}

impl Block {
    #[inline(always)]
    fn for_deep_points(&self, mut visit: impl FnMut(usize, usize)) {
        if let Some(first) = self.first {
            for_sums(first, &self.steps[..self.step_count], |p| visit(p as u16 as usize, level(p)));
        }
    }

    /// Visits the Walsh functions whose last digit is `digit`.
    #[inline(always)]
    fn for_functions(&self, digit: usize, mut visit: impl FnMut(usize, u64)) {
        for_sums(self.rows[digit], &self.rows[..digit], |row| visit(row as u16 as usize, row));
    }

    /// Adds the Walsh coefficients of `function`, cut off at the middle level.
    #[inline(always)]
    pub fn add_shallow(&self, function: &ByLevel, coefficients: &mut [f64]) {
        let mut coefficient = 0.0;
        for digit in (0..self.middle).rev() {
            coefficient += (function[digit + 1] - function[digit]) / f64::from(2 << digit);
            self.for_functions(digit, |k, row| coefficients[k] += signed(coefficient, row));
        }
        coefficients[0] += function[0] + coefficient;
    }

    /// Adds the values that [`Self::add_shallow`] left out.
    #[inline(always)]
    pub fn add_deep(&self, function: &ByLevel, values: &mut [f64]) {
        self.for_deep_points(|i, level| values[i] += function[level] - function[self.middle]);
    }

    /// Adds up the `values` at each level, given also their Walsh transform.
    #[inline(always)]
    pub fn sum_by_level(&self, values: &[f64], transform: &[f64]) -> ByLevel {
        let (mut sums, mut total) = ([0.0; _], transform[0]);
        for digit in 0..self.middle {
            let mut last = 0.0;
            self.for_functions(digit, |k, row| last += signed(transform[k], row));
            (sums[digit], total) = ((total - last) / f64::from(2 << digit), total + last);
        }
        self.for_deep_points(|i, level| sums[level] += values[i]);
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;
    use crate::transform::fwht;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn both_directions_match_a_visit_to_every_point(
            matrix: [u32; 32], mask: u32, is_singular: bool, log2 in 0..=COLUMNS, number in 0..999_u32,
        ) {
            let digits = Digits::new(matrix.map(|column| if is_singular { column & mask } else { column }));
            let (length, start) = (1 << log2, number << log2);
            let block = Levels::new(&digits).block(digits.at(start), length);
            let level_at = |i: usize| digits.at(start + i as u32).leading_zeros() as usize;

            let function: ByLevel = noise(40, 1).try_into().unwrap();
            let mut values = vec![0.0; length];
            block.add_shallow(&function, &mut values);
            fwht(&mut values).unwrap();
            block.add_deep(&function, &mut values);
            prop_assert!((0..length).all(|i| (values[i] - function[level_at(i)]).abs() < 1e-13));

            let (values, mut transform) = (noise(length, 2), noise(length, 2));
            fwht(&mut transform).unwrap();
            let mut sums = block.sum_by_level(&values, &transform);
            (0..length).for_each(|i| sums[level_at(i)] -= values[i]);
            prop_assert!(sums.iter().all(|sum| sum.abs() < 1e-10));
        }
    }
}
