//! The random bits behind scrambles and shifts.
//!
//! Saved runs hold seeds and no points, so this stream must never change.

/// SplitMix64 (Steele, Lea and Flood, 2014).
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    /// An independent stream for each coordinate, so that a coordinate does not depend on how
    /// many others there are.
    pub fn new(seed: u64, stream: usize) -> Self {
        Self(Self(Self(seed).bits() ^ stream as u64).bits())
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }
}
