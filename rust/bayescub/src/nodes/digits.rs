//! One coordinate of a digital sequence in base 2.

/// The columns of a generating matrix. The first row is the top bit.
pub type Matrix = [u32; 32];

const BLOCK: usize = 64;

/// A generating matrix, prepared to give the digits of runs of consecutive points.
#[derive(Clone, Debug)]
pub struct Digits {
    matrix: Matrix,
    first_block: [u32; BLOCK],
}

/// Every sum of the first columns, in the order of the index.
fn span<const N: usize>(columns: &[u32]) -> [u32; N] {
    let mut sums = [0; N];
    for i in 1..N {
        sums[i] = sums[i & (i - 1)] ^ columns[i.trailing_zeros() as usize];
    }
    sums
}

impl Digits {
    pub fn new(matrix: Matrix) -> Self {
        Self { matrix, first_block: span(&matrix) }
    }

    /// The matrix times the binary digits of `index`.
    #[inline(always)]
    pub fn at(&self, mut index: u32) -> u32 {
        let mut digits = 0;
        while index != 0 {
            digits ^= self.matrix[index.trailing_zeros() as usize];
            index &= index - 1;
        }
        digits
    }

    /// The digits of the points from `start` on.
    #[inline(always)]
    pub fn fill(&self, start: u32, digits: &mut [u32]) {
        let skipped = start as usize % BLOCK;
        let mut block_start = start - skipped as u32;
        let mut base = self.at(block_start);
        let (head, rest) = digits.split_at_mut(digits.len().min(BLOCK - skipped));
        for (out, offset) in head.iter_mut().zip(&self.first_block[skipped..]) {
            *out = base ^ offset;
        }
        for block in rest.chunks_mut(BLOCK) {
            let next = block_start.wrapping_add(BLOCK as u32);
            base ^= self.at(block_start ^ next);
            block_start = next;
            for (out, offset) in block.iter_mut().zip(&self.first_block) {
                *out = base ^ offset;
            }
        }
    }

    /// Row `digit` of the matrix: the index of the Walsh function that reads that digit.
    pub fn row(&self, digit: u32) -> usize {
        let bits = self.matrix.iter().map(|column| (column >> (31 - digit)) as usize & 1);
        bits.enumerate().map(|(k, bit)| bit << k).sum()
    }
}
