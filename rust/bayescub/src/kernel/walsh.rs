//! The Walsh kernel ω = 1 − (2 − ρ) ρ^(β−1), where ρ = 2^(1−2α) and β is the position of the first
//! nonzero binary digit.
//!
//! Scrambling keeps the first digit in which two points differ, so the unscrambled net's Gram
//! matrix serves every seed.

use std::f64::consts::LN_2;

use crate::nodes::Sobol;
use crate::nodes::levels::ByLevel;

/// Entries are made this many at a time, so that no n × d array ever exists.
pub(super) const BLOCK: usize = 256;

pub struct Walsh<'a> {
    pub net: &'a Sobol,
    pub omega: ByLevel,
    /// The slope of ω in the order.
    pub slope: ByLevel,
}

impl<'a> Walsh<'a> {
    pub fn new(net: &'a Sobol, order: f64) -> Self {
        let rho = libm::exp2(1.0 - 2.0 * order);
        let (mut omega, mut slope, mut power) = ([1.0; _], [0.0; _], 1.0);
        for level in 0..32 {
            omega[level] = 1.0 - (2.0 - rho) * power;
            slope[level] = 2.0 * LN_2 * power * ((2.0 - rho) * level as f64 - rho);
            power *= rho;
        }
        Self { net, omega, slope }
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, omega: &mut [f64], slope: Option<&mut [f64]>) {
        let points = &mut [0; BLOCK][..omega.len()];
        self.net.digits(j, 0).fill(start as u32, points);
        let look_up = |values: &mut [f64], table: &ByLevel| {
            for (value, point) in values.iter_mut().zip(&*points) {
                *value = table[point.leading_zeros() as usize];
            }
        };
        look_up(omega, &self.omega);
        if let Some(slope) = slope {
            look_up(slope, &self.slope);
        }
    }
}
