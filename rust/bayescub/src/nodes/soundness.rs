//! The sizes at which a user's nodes can be trusted.
//!
//! Nodes that were searched for one size may be degenerate at smaller ones: a coordinate stays in one part
//! of its range, or two move together. The values then hide what the integrand does elsewhere, and no model
//! of them can find that out.

use super::set::Nodes;
use super::sobol::Sobol;

/// Each coordinate must fill its 2ᵏ slabs evenly, for half of a rule's digits and at most this many.
const EVEN_DIGITS: u32 = 5;

/// Whether the first `count` digits of a coordinate take every value equally often.
fn is_even(net: &Sobol, j: usize, count: u32, mask: usize) -> bool {
    let mut basis: Vec<usize> = Vec::new();
    (0..count).all(|digit| {
        let row = basis.iter().fold(net.row(j, digit) & mask, |row, own| row.min(row ^ own));
        basis.push(row);
        row != 0
    })
}

impl Nodes {
    /// What two coordinates have in common if one is a copy or a mirror image of the other: in a lattice
    /// wholly, and in a net as to which half it is in.
    fn signature(&self, j: usize, mask: usize) -> usize {
        match self {
            Self::Sobol(net) => net.row(j, 0) & mask,
            Self::Lattice(lattice) => {
                let entry = lattice.vector()[j] as usize;
                (entry & mask).min(entry.wrapping_neg() & mask)
            }
        }
    }

    pub(crate) fn is_sound(&self, digits: u32) -> bool {
        let (mask, count) = (((1_u64 << digits) - 1) as usize, (digits / 2).min(EVEN_DIGITS));
        // Among many coordinates, some copies are unavoidable. Among the first few they are a fault.
        let leading = self.dimension().min(1 << count);
        let mut signatures: Vec<_> = (0..leading).map(|j| self.signature(j, mask)).collect();
        signatures.sort_unstable();
        signatures.windows(2).all(|pair| pair[0] != pair[1])
            && match self {
                Self::Sobol(net) => (0..self.dimension()).all(|j| is_even(net, j, count, mask)),
                Self::Lattice(_) => true,
            }
    }

    /// The least size from which every rule is sound, or `None` if even the largest is not.
    #[doc(hidden)]
    pub fn least_sound_size(&self) -> Option<u64> {
        let sound = (0..=self.capacity().ilog2()).rev().take_while(|&digits| self.is_sound(digits));
        sound.last().map(|digits| 1 << digits)
    }
}
