//! Sobol' generating matrices from Joe and Kuo's direction numbers (see `data/JOE_KUO_LICENSE`).

use super::digits::Matrix;

pub const MAX_DIMENSION: usize = 21_201;

/// `tools/pack_joe_kuo.py` makes this and describes its layout.
static PACKED: &[u8] = include_bytes!("../../data/joe_kuo.bin");

fn take(bytes: &mut &[u8], count: usize) -> u32 {
    let (number, rest) = bytes.split_at(count);
    *bytes = rest;
    number.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte))
}

/// `polynomial` has a bit for each coefficient, and `initial` gives the numbers m₁, m₂, … in turn.
pub fn sobol_matrix(polynomial: u32, mut initial: impl FnMut(usize) -> u32) -> Matrix {
    let degree = polynomial.ilog2() as usize;
    let mut matrix = [0; 32];
    for k in 0..32 {
        matrix[k] = if k < degree {
            initial(k) << (31 - k)
        } else {
            let terms =
                (1..=degree).map(|lag| (polynomial >> (degree - lag) & 1) * matrix[k - lag]);
            terms.fold(matrix[k - degree] >> degree, |column, term| column ^ term)
        };
    }
    matrix
}

fn next_matrix(bytes: &mut &[u8]) -> Matrix {
    sobol_matrix(take(bytes, 3), |k| take(bytes, k / 8 + 1))
}

/// The matrices of the first `dimension` coordinates.
pub fn matrices(dimension: usize) -> Vec<Matrix> {
    let mut bytes = PACKED;
    let identity = std::array::from_fn(|k| 1 << (31 - k));
    std::iter::once(identity).chain((1..dimension).map(|_| next_matrix(&mut bytes))).collect()
}
