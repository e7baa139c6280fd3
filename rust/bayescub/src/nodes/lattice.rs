//! Extensible shifted rank-1 lattices.

use super::interior::inside;
use crate::error::{Result, ensure};
use crate::math::random::Random;
use crate::simd::vectorized;

/// Made by `tools/make_lattice_vector.py`: the dimension, the size, then the vector.
static TABLE: &str = include_str!("../../data/lattice_vector.txt");
/// Made by `tools/make_small_lattices.py`: vectors for the dimensions 2, 3, …, one to a line.
static SMALL_VECTORS: &str = include_str!("../../data/small_lattices.txt");
const VECTORS_PER_DIMENSION: usize = 8;

/// The points frac(φ(i) z + Δ), where φ is the van der Corput sequence, z the generating vector
/// and Δ a random shift.
///
/// # Limits
/// The built-in vectors were searched for up to 1,024 dimensions and 2^24 points, and are not used
/// past them.
#[derive(Clone, Debug)]
pub struct Lattice {
    vector: Vec<u32>,
    shift: Vec<u64>,
    capacity: u64,
}

impl Lattice {
    /// A lattice with a built-in generating vector.
    ///
    /// Any one vector has sizes at which it suits some integrand far worse than a model expects. So
    /// the seed reflects each coordinate or not, and in 2 to 8 dimensions it picks one of several
    /// vectors. In more, the first coordinates are the best.
    pub fn new(dimension: usize, seed: u64) -> Result<Self> {
        let mut numbers = TABLE.lines().filter_map(|line| line.split(' ').next()?.parse().ok());
        let (most, capacity) = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));
        ensure!(
            (1..=most as usize).contains(&dimension),
            "the built-in lattice has 1 to {most} dimensions, but {dimension} were asked for"
        );
        // The streams below `dimension` give the shift.
        let mut random = Random::new(seed, dimension);
        let pick = random.bits() as usize % VECTORS_PER_DIMENSION;
        let row = dimension.checked_sub(2).map(|group| group * VECTORS_PER_DIMENSION + pick);
        let mut vector: Vec<u32> = match row.and_then(|row| SMALL_VECTORS.lines().nth(row)) {
            Some(line) => line.split(' ').flat_map(str::parse).collect(),
            None => numbers.take(dimension).collect(),
        };
        for z in vector.iter_mut().skip(1).filter(|_| random.bits() & 1 == 1) {
            *z = capacity - *z;
        }
        Self::from_vector(vector, capacity.into(), seed)
    }

    /// A lattice from a generating vector that is good for up to `capacity` points.
    pub fn from_vector(vector: Vec<u32>, capacity: u64, seed: u64) -> Result<Self> {
        ensure!(!vector.is_empty(), "the generating vector is empty");
        ensure!(
            vector.iter().all(|z| z % 2 == 1),
            "every entry of a generating vector must be odd, or its coordinate repeats"
        );
        ensure!(
            capacity.is_power_of_two() && capacity <= 1 << 32,
            "a lattice's size must be a power of two up to 2^32, not {capacity}"
        );
        let shift = (0..vector.len()).map(|j| Random::new(seed, j).bits()).collect();
        Ok(Self { vector, shift, capacity })
    }

    pub(crate) fn vector(&self) -> &[u32] {
        &self.vector
    }

    pub(crate) fn capacity(&self) -> u64 {
        self.capacity
    }

    pub(crate) fn fill(&self, j: usize, start: u32, values: &mut [f64]) {
        const STEP: f64 = 1.0 / (1_u64 << 32) as f64;
        let (generator, high) = (self.vector[j], (self.shift[j] >> 32) as u32);
        // With 52 digits and a final 1, every sum is exact: the points are exactly a lattice.
        let offset = 0.5 + (self.shift[j] as u32 >> 11 | 1) as f64 * (STEP / (1 << 21) as f64);
        vectorized!(_ => for (i, x) in values.iter_mut().enumerate() {
            let index_reversed = start.wrapping_add(i as u32).reverse_bits();
            let centered = index_reversed.wrapping_mul(generator).wrapping_add(high) as i32;
            *x = inside(f64::from(centered) * STEP + offset);
        });
    }
}
