//! The short vectors of a lattice's dual: the lowest frequencies that alias onto the mean.

/// In more dimensions the shortest vectors have entries of 1 and 2, and say little of any direction.
pub const MOST_DIMENSIONS: usize = 6;

/// A frequency, with an entry for each coordinate.
pub type Frequency = Vec<i64>;

pub fn dot(a: &[i64], b: &[i64]) -> i64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn subtract(target: &mut [i64], multiple: i64, source: &[i64]) {
    target.iter_mut().zip(source).for_each(|(t, s)| *t -= multiple * s);
}

/// Shortens each vector by multiples of the others, until none can be.
fn reduce(basis: &mut [Frequency]) {
    let (mut is_settled, count) = (false, basis.len());
    while !is_settled {
        is_settled = true;
        for (i, j) in (0..count * count).map(|k| (k / count, k % count)) {
            let Ok([long, short]) = basis.get_disjoint_mut([i, j]) else { continue };
            let (overlap, square) = (dot(long, short), dot(short, short));
            if 2 * overlap.abs() > square {
                subtract(long, (2 * overlap + square).div_euclid(2 * square), short);
                is_settled = false;
            }
        }
    }
}

/// Each doubling keeps half of the dual, so a basis that is reduced at every step stays short.
fn basis(generator: &[i64], n: usize) -> Vec<Frequency> {
    let unit = |j| (0..generator.len()).map(|k| i64::from(j == k)).collect();
    let mut basis: Vec<Frequency> = (0..generator.len()).map(unit).collect();
    for bit in 0..n.ilog2() {
        let is_lost = |h: &Frequency| dot(h, generator) >> bit & 1 == 1;
        basis.sort_by_key(|h| (!is_lost(h), dot(h, h)));
        let Some((pivot, rest)) = basis.split_first_mut() else { break };
        rest.iter_mut().filter(|h| is_lost(h)).for_each(|h| subtract(h, 1, pivot));
        pivot.iter_mut().for_each(|entry| *entry *= 2);
        reduce(&mut basis);
    }
    basis
}

/// The `count` shortest sums and differences of a reduced basis, for `n` points of a generating
/// vector of odd entries. The cost grows like 3^d.
pub fn short_vectors(generator: &[i64], n: usize, count: usize) -> Vec<Frequency> {
    let (basis, dimension) = (basis(generator, n), generator.len());
    // Balanced ternary counts every choice of signs once, up to an overall sign.
    let combine = |mut code: i64, sum: &mut Frequency| {
        sum.fill(0);
        for h in &basis {
            subtract(sum, (code + 1) % 3 - 1, h);
            code = (code + 1) / 3;
        }
        dot(sum, sum)
    };
    let mut sum = vec![0; dimension];
    let codes = 1..=3_i64.pow(dimension as u32) / 2;
    let mut ranked: Vec<_> = codes.map(|code| (combine(code, &mut sum), code)).collect();
    ranked.sort_unstable();
    let vectors = ranked.iter().take(count).map(|&(_, code)| {
        combine(code, &mut sum);
        sum.clone()
    });
    vectors.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nodes::Lattice;

    /// The least squared length, by trying every frequency with entries up to `reach`.
    fn shortest_by_search(generator: &[i64], n: i64, reach: i64) -> i64 {
        let (side, dimension) = (2 * reach + 1, generator.len() as u32);
        let frequency = |code: i64| (0..dimension).map(move |j| code / side.pow(j) % side - reach);
        let frequencies = (0..side.pow(dimension) / 2).map(|k| frequency(k).collect::<Vec<_>>());
        frequencies.filter(|h| dot(h, generator) % n == 0).map(|h| dot(&h, &h)).min().unwrap()
    }

    #[test]
    fn the_first_vector_is_the_shortest_that_a_search_finds() {
        for (dimension, reach) in [(2, 50), (3, 14), (4, 7), (5, 5)] {
            for (seed, n) in (0..8).zip([64, 256, 1024, 2048].into_iter().cycle()) {
                let lattice = Lattice::new(dimension, seed).unwrap();
                let generator: Vec<i64> = lattice.vector().iter().map(|&z| z.into()).collect();
                let vectors = short_vectors(&generator, n as usize, 4);
                assert!(vectors.len() == 4 && vectors.iter().all(|h| dot(h, &generator) % n == 0));
                assert_eq!(dot(&vectors[0], &vectors[0]), shortest_by_search(&generator, n, reach));
            }
        }
    }
}
