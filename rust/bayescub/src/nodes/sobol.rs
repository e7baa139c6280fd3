//! Scrambled Sobol' points, and other digital nets in base 2.

use super::digits::{Digits, Matrix};
use super::interior::inside;
use super::joe_kuo;
use super::levels::Levels;
use super::owen::Owen;
use crate::error::{Result, ensure};
use crate::math::random::Random;
use crate::simd::vectorized;

const BLOCK: usize = 512;
const TWO_TO_MINUS_32: f64 = 1.0 / (1_u64 << 32) as f64;

/// How a net is randomised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scramble {
    /// Owen's nested uniform scramble, whose errors are nearly Gaussian.
    Owen,
    /// Matoušek's linear scramble with a digital shift: the same variance, with heavier tails.
    Matousek,
    /// The net as it is. Its first point is the origin.
    None,
}

#[derive(Clone, Debug)]
enum Randomization {
    Nested {
        reversed: Digits,
        owen: Owen,
    },
    /// `low` gives digits 33 to 64.
    Linear {
        low: Digits,
        shift: u64,
    },
}

#[derive(Clone, Debug)]
struct Coordinate {
    /// The first 32 digits, as kernels see them: after a linear scramble, before any other.
    digits: Digits,
    levels: Levels,
    randomization: Randomization,
}

impl Coordinate {
    fn of(matrix: Matrix, randomization: Randomization) -> Self {
        let digits = Digits::new(matrix);
        Self { levels: Levels::new(&digits), digits, randomization }
    }

    fn new(matrix: Matrix, scramble: Scramble, random: &mut Random) -> Self {
        if scramble == Scramble::Owen {
            let reversed = Digits::new(matrix.map(u32::reverse_bits));
            return Self::of(matrix, Randomization::Nested { reversed, owen: Owen::new(random) });
        }
        let mask = if scramble == Scramble::None { 0 } else { u64::MAX };
        let triangle: [u64; 32] = std::array::from_fn(|k| (random.bits() & mask | 1 << 63) >> k);
        let columns = matrix.map(|column| {
            (0..32).fold(0, |sum, k| sum ^ (triangle[k] * u64::from(column >> (31 - k) & 1)))
        });
        let low = Digits::new(columns.map(|column| column as u32));
        let randomization = Randomization::Linear { low, shift: random.bits() & mask };
        Self::of(columns.map(|column| (column >> 32) as u32), randomization)
    }

    /// From the digits that kernels see to those of the point.
    fn randomize(&self, digits: u32) -> u32 {
        match &self.randomization {
            Randomization::Nested { owen, .. } => owen.scramble(digits.reverse_bits()).0,
            Randomization::Linear { shift, .. } => digits ^ (shift >> 32) as u32,
        }
    }

    #[inline(always)]
    fn fill(&self, start: u32, high: &mut [u32], low: &mut [u32]) {
        match &self.randomization {
            Randomization::Nested { reversed, owen } => {
                reversed.fill(start, high);
                for (high, low) in high.iter_mut().zip(low) {
                    (*high, *low) = owen.scramble(*high);
                }
            }
            Randomization::Linear { low: low_digits, shift } => {
                self.digits.fill(start, high);
                low_digits.fill(start, low);
                high.iter_mut().for_each(|digits| *digits ^= (shift >> 32) as u32);
                low.iter_mut().for_each(|digits| *digits ^= *shift as u32);
            }
        }
    }
}

/// A scrambled digital net: Sobol' points, unless the caller gives other matrices.
///
/// # Limits
/// At most 2^32 points, because indices and generating matrices have 32 bits. At most 21,201
/// dimensions (divided by the interlacing), because Joe and Kuo's table ends there.
#[derive(Clone, Debug)]
pub struct Sobol {
    coordinates: Vec<Coordinate>,
    scramble: Scramble,
    interlacing: usize,
    columns: usize,
}

impl Sobol {
    /// Sobol' points with Joe and Kuo's direction numbers.
    pub fn new(dimension: usize, scramble: Scramble, seed: u64) -> Result<Self> {
        Self::interlaced(dimension, 1, scramble, seed)
    }

    /// A higher-order net (Dick, 2011): each coordinate takes its digits in turn from
    /// `interlacing` scrambled Sobol' coordinates.
    pub fn interlaced(
        dimension: usize,
        interlacing: usize,
        scramble: Scramble,
        seed: u64,
    ) -> Result<Self> {
        let most = joe_kuo::MAX_DIMENSION / interlacing.max(1);
        ensure!(
            (1..=most).contains(&dimension),
            "Sobol' points have 1 to {most} dimensions, but {dimension} were asked for"
        );
        let matrices = joe_kuo::matrices(dimension * interlacing);
        Self::from_matrices(&matrices, interlacing, scramble, seed)
    }

    /// A net from the columns of each generating matrix, with the first row as the top bit.
    /// There are `interlacing` matrices to a dimension, and k columns give 2^k points.
    pub fn from_matrices(
        matrices: &[impl AsRef<[u32]>],
        interlacing: usize,
        scramble: Scramble,
        seed: u64,
    ) -> Result<Self> {
        ensure!((1..=3).contains(&interlacing), "interlacing is 1, 2 or 3, not {interlacing}");
        ensure!(
            !matrices.is_empty() && matrices.len().is_multiple_of(interlacing),
            "{} matrices do not make whole dimensions of {interlacing}",
            matrices.len()
        );
        let columns = matrices.iter().map(|matrix| matrix.as_ref().len()).fold(32, usize::min);
        let coordinates = matrices.iter().enumerate().map(|(j, matrix)| {
            let padded = std::array::from_fn(|k| if k < columns { matrix.as_ref()[k] } else { 0 });
            Coordinate::new(padded, scramble, &mut Random::new(seed, j))
        });
        Ok(Self { coordinates: coordinates.collect(), scramble, interlacing, columns })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.coordinates.len() / self.interlacing
    }

    pub(crate) fn capacity(&self) -> u64 {
        1 << self.columns
    }

    pub(crate) fn interlacing(&self) -> usize {
        self.interlacing
    }

    pub(crate) fn is_nested(&self) -> bool {
        self.scramble == Scramble::Owen
    }

    /// The sequence that supplies digits `part`, `part + interlacing`, … of coordinate `j`.
    pub(crate) fn digits(&self, j: usize, part: usize) -> &Digits {
        &self.coordinates[j * self.interlacing + part].digits
    }

    /// The levels of coordinate `j`, in a net that is not interlaced.
    pub(crate) fn levels(&self, j: usize) -> &Levels {
        &self.coordinates[j].levels
    }

    /// The index of the Walsh function that reads digit `digit` of coordinate `j`.
    pub(crate) fn row(&self, j: usize, digit: u32) -> usize {
        let parts = self.interlacing as u32;
        self.digits(j, (digit % parts) as usize).row(digit / parts)
    }

    /// Where the scramble sends each value of the first `count` digits of coordinate `j`.
    pub(crate) fn scrambled_slabs(&self, j: usize, count: u32) -> impl Iterator<Item = usize> {
        let parts = &self.coordinates[j * self.interlacing..][..self.interlacing];
        (0..1_u64 << count).map(move |slab| {
            if let [only] = parts {
                return (only.randomize((slab << (32 - count)) as u32) >> (32 - count)) as usize;
            }
            let mut moved = 0;
            for (part, coordinate) in parts.iter().enumerate() {
                let places = (0..count).rev().skip(part).step_by(parts.len()).zip((0..32).rev());
                let own = places.clone().map(|(from, to)| (slab as u32 >> from & 1) << to).sum();
                let scrambled = coordinate.randomize(own) as usize;
                moved += places.map(|(to, from)| (scrambled >> from & 1) << to).sum::<usize>();
            }
            moved
        })
    }

    pub(crate) fn fill(&self, j: usize, start: u32, values: &mut [f64]) {
        let parts = &self.coordinates[j * self.interlacing..][..self.interlacing];
        let (mut high, mut low) = ([0; BLOCK], [0; BLOCK]);
        for (b, block) in values.chunks_mut(BLOCK).enumerate() {
            let start = start + (b * BLOCK) as u32;
            let (high, low) = (&mut high[..block.len()], &mut low[..block.len()]);
            vectorized!(_ => {
                match parts {
                    [only] => only.fill(start, high, low),
                    _ => fill_interlaced(parts, start, high, low),
                }
                for ((x, &high), &low) in block.iter_mut().zip(&*high).zip(&*low) {
                    *x = inside(fraction(high, low));
                }
            });
            if self.scramble == Scramble::None {
                block.iter_mut().zip(high).filter(|(_, h)| **h == 0).for_each(|(x, _)| *x = 0.0);
            }
        }
    }
}

/// The nearest `f64` to a fraction of 64 digits.
#[inline(always)]
fn fraction(high: u32, low: u32) -> f64 {
    // Most instruction sets convert only signed integers quickly.
    let centered = |digits: u32| f64::from((digits ^ 1 << 31) as i32);
    let whole = centered(high) + (2_147_483_648.0 + 0.5);
    (whole + centered(low) * TWO_TO_MINUS_32) * TWO_TO_MINUS_32
}

#[inline(always)]
fn fill_interlaced(parts: &[Coordinate], start: u32, high: &mut [u32], low: &mut [u32]) {
    let mut words = [0_u64; BLOCK];
    for (part, coordinate) in parts.iter().enumerate() {
        coordinate.fill(start, high, low);
        for (digit, position) in (part..64).step_by(parts.len()).enumerate() {
            for (word, digits) in words.iter_mut().zip(&*high) {
                *word |= u64::from(digits >> (31 - digit) & 1) << (63 - position);
            }
        }
    }
    for ((high, low), word) in high.iter_mut().zip(low).zip(words) {
        (*high, *low) = ((word >> 32) as u32, word as u32);
    }
}
