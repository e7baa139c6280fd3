//! The Walsh kernel. The 2ˡ Walsh functions whose last digit is l + 1 each have the variance (4ˡ +
//! κ²)^(−α). Without a corner frequency κ that gives ω = 1 − (2 − ρ) ρ^(β−1), where ρ = 2^(1−2α) and β
//! is the position of the first nonzero binary digit.
//!
//! Scrambling keeps the first digit in which two points differ, so the unscrambled net's Gram
//! matrix serves every seed.

use std::f64::consts::LN_2;

use super::blocks::BLOCK;
use super::parameters::{Parameters, Slope};
use crate::math::elementary::{exp_of_moderate, ln};
use crate::nodes::Sobol;
use crate::nodes::levels::ByLevel;
use crate::simd::{LANES, load, store, vectorized};

const DIGITS: usize = 32;
const POWERS_OF_TWO: [f64; DIGITS] = {
    let (mut powers, mut level) = ([1.0; _], 1);
    while level < DIGITS {
        powers[level] = 2.0 * powers[level - 1];
        level += 1;
    }
    powers
};

/// ω at each level, and its slopes.
pub struct Table {
    pub omega: ByLevel,
    by_order: ByLevel,
    by_corner: ByLevel,
}

impl Table {
    fn new(order: f64, corner: f64) -> Self {
        // Each level's whole variance, and its slopes.
        let [mut variances, mut by_order, mut by_corner] = [[0.0; DIGITS]; 3];
        vectorized!(simd => for i in (0..DIGITS).step_by(LANES) {
            let count = load(simd, &POWERS_OF_TWO[i..], 1.0);
            let base = count * count + corner;
            let log = -ln(base);
            let variance = count * exp_of_moderate(log * order);
            store(variance, &mut variances[i..][..LANES]);
            store(variance * log, &mut by_order[i..][..LANES]);
            store(variance / base * -order, &mut by_corner[i..][..LANES]);
        });
        // Past the last digit the levels are a geometric series.
        let (rho, last) = (libm::exp2(1.0 - 2.0 * order), DIGITS - 1);
        let beyond = rho / (1.0 - rho);
        let beyond_slope = by_order[last] - 2.0 * LN_2 * variances[last] / (1.0 - rho);
        let mut tails = [variances[last] * beyond, beyond_slope * beyond, 0.0];
        // Where two points first differ, ω loses all the finer levels, and that one twice.
        let mut losses = [[0.0; 3]; DIGITS];
        for level in (0..DIGITS).rev() {
            let own = [variances[level], by_order[level], by_corner[level]];
            losses[level] = std::array::from_fn(|i| tails[i] + 2.0 * own[i]);
            tails = std::array::from_fn(|i| tails[i] + own[i]);
        }
        let mut table = Self { omega: [1.0; _], by_order: [0.0; _], by_corner: [0.0; _] };
        let inverse = 1.0 / tails[0];
        for (level, lost) in losses.iter().enumerate() {
            let share = lost[0] * inverse;
            table.omega[level] = 1.0 - share;
            table.by_order[level] = (share * tails[1] - lost[1]) * inverse;
            table.by_corner[level] = (share * tails[2] - lost[2]) * inverse;
        }
        table
    }

    pub fn slope(&self, slope: Slope) -> &ByLevel {
        if slope == Slope::Order { &self.by_order } else { &self.by_corner }
    }
}

pub struct Walsh<'a> {
    pub net: &'a Sobol,
    /// One for each coordinate, or one for all.
    tables: Vec<Table>,
}

impl<'a> Walsh<'a> {
    pub fn new(net: &'a Sobol, Parameters { order, corners, .. }: &Parameters) -> Self {
        let corners = if corners.is_empty() { &[0.0] } else { &corners[..] };
        Self { net, tables: corners.iter().map(|&corner| Table::new(*order, corner)).collect() }
    }

    #[inline(always)]
    pub fn table(&self, j: usize) -> &Table {
        &self.tables[j.min(self.tables.len() - 1)]
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, slope: Option<Slope>, values: &mut [f64]) {
        let points = &mut [0; BLOCK][..values.len()];
        self.net.digits(j, 0).fill(start as u32, points);
        let table = slope.map_or(&self.table(j).omega, |slope| self.table(j).slope(slope));
        for (value, point) in values.iter_mut().zip(&*points) {
            *value = table[point.leading_zeros() as usize];
        }
    }
}
