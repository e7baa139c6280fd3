//! The Walsh kernel ω = 1 − (2 − ρ) ρ^(β−1), where ρ = 2^(1−2α) and β is the position of the first
//! nonzero binary digit.
//!
//! Scrambling keeps the first digit in which two points differ, so the unscrambled net's Gram
//! matrix serves every seed.

use std::f64::consts::LN_2;

use super::product::BLOCK;
use crate::nodes::Sobol;
use crate::nodes::digits::Digits;

/// ω and its slope in the order, by the count of leading zeros.
type Tables = [[f64; 33]; 2];

/// In a Sobol' coordinate, eight consecutive points take each value of the first three digits
/// once. Seven of their ω then follow from those digits alone, and can be copied as a vector.
struct Pattern {
    /// The first three digits of the first eight points.
    leading: [u32; 8],
    /// By the first point's three digits: the eight ω, the eight slopes, and the point whose
    /// three digits are all zero.
    rows: [([[f64; 8]; 2], usize); 8],
}

impl Pattern {
    fn new(leading: [u32; 8], tables: &Tables) -> Option<Self> {
        let mut rows = [([[0.0; 8]; 2], 0); 8];
        for (first, row) in (0..).zip(&mut rows) {
            let zeros = leading.map(|digits| ((digits ^ first) << 29).leading_zeros() as usize);
            let values = tables.each_ref().map(|table| zeros.map(|count| table[count]));
            *row = (values, leading.iter().position(|&digits| digits == first)?);
        }
        Some(Self { leading, rows })
    }
}

pub struct Walsh<'a> {
    net: &'a Sobol,
    tables: Tables,
    /// Sobol' points have only eight distinct patterns, so coordinates share them.
    patterns: Vec<Pattern>,
    pattern_of: Vec<Option<usize>>,
}

impl<'a> Walsh<'a> {
    pub fn new(net: &'a Sobol, order: f64) -> Self {
        let rho = libm::exp2(1.0 - 2.0 * order);
        let (mut tables, mut power) = ([[1.0; 33], [0.0; 33]], 1.0);
        for zeros in 0..32 {
            tables[0][zeros] = 1.0 - (2.0 - rho) * power;
            tables[1][zeros] = 2.0 * LN_2 * power * ((2.0 - rho) * zeros as f64 - rho);
            power *= rho;
        }
        let mut patterns: Vec<Pattern> = Vec::new();
        let mut find_pattern = |j| {
            let leading = net.digits(j, 0).first_eight().map(|digits| digits >> 29);
            patterns.iter().position(|pattern| pattern.leading == leading).or_else(|| {
                patterns.push(Pattern::new(leading, &tables)?);
                Some(patterns.len() - 1)
            })
        };
        let pattern_of = (0..net.dimension()).map(&mut find_pattern).collect();
        Self { net, tables, patterns, pattern_of }
    }

    #[inline(always)]
    pub fn fill(&self, j: usize, start: usize, omega: &mut [f64], slope: Option<&mut [f64]>) {
        let digits = self.net.digits(j, 0);
        let pattern = self.pattern_of[j].map(|index| &self.patterns[index]);
        match slope {
            Some(slope) => self.look_up(digits, pattern, start as u32, [omega, slope]),
            None => self.look_up(digits, pattern, start as u32, [omega]),
        }
    }

    #[inline(always)]
    fn look_up<const N: usize>(
        &self,
        digits: &Digits,
        pattern: Option<&Pattern>,
        start: u32,
        outputs: [&mut [f64]; N],
    ) {
        let Some(pattern) = pattern else {
            let mut points = [0; BLOCK];
            digits.fill(start, &mut points[..outputs[0].len()]);
            for (output, table) in outputs.into_iter().zip(&self.tables) {
                for (value, point) in output.iter_mut().zip(&points) {
                    *value = table[point.leading_zeros() as usize];
                }
            }
            return;
        };
        let (base, first_eight) = (digits.at(start), digits.first_eight());
        let count = outputs[0].len() / 8;
        let outputs = outputs.map(
            #[inline(always)]
            |out| &mut out.as_chunks_mut::<8>().0[..count],
        );
        for (octet, offset) in digits.every_eighth()[..count].iter().enumerate() {
            let first = base ^ offset;
            let (rows, lane) = &pattern.rows[(first >> 29) as usize];
            let zeros = (first ^ first_eight[lane % 8]).leading_zeros() as usize;
            for k in 0..N {
                outputs[k][octet] = rows[k];
                outputs[k][octet][lane % 8] = self.tables[k][zeros];
            }
        }
    }
}
