//! An order of a lattice's indices 0 to n/2 in which multiplying by a generator is a rotation.
//!
//! Up to sign, the odd residues modulo a power of two are the powers of 5. So the indices with the
//! same number of trailing zeros form one cycle, and an odd factor turns every cycle by its
//! logarithm to base 5. Each coordinate can then read runs of the kernel's table, where it would
//! otherwise fetch the entries one by one from all over it.
//!
//! # Order
//! Indices 0 and n/2 keep their places. The positions from `length` up to `2 * length` have the cycle
//! of that length, so the odd indices fill the upper half.

use std::sync::OnceLock;

use crate::simd::vectorized;
use crate::threads;

/// Indices are worked out this many at a time.
const RUN: usize = 64;
/// Up to this size they are kept, since every step of a search needs them several times.
const LARGEST_KEPT_LOG2: usize = 15;

#[derive(Clone, Copy, Debug)]
pub struct Cycles {
    n: usize,
}

impl Cycles {
    pub fn new(n: usize) -> Self {
        Self { n }
    }

    /// The logarithm of ±`generator` to base 5, modulo the longest cycle's length.
    pub fn turn(&self, generator: u32) -> usize {
        let mut rest = if generator % 4 == 1 { generator } else { generator.wrapping_neg() };
        let (mut negated, mut power) = (0_usize, 5_u32);
        // 5^(2^k) is 1 up to digit k + 2, so it clears that digit and keeps those below.
        for k in 0..self.n.ilog2().saturating_sub(2) {
            let digit = rest >> (k + 2) & 1;
            rest = rest.wrapping_mul(if digit == 1 { power } else { 1 });
            (negated, power) = (negated | (digit as usize) << k, power.wrapping_mul(power));
        }
        self.reversed(negated)
    }

    /// The turn that undoes this one.
    pub fn reversed(&self, turn: usize) -> usize {
        turn.wrapping_neg() % (self.n / 4).max(1)
    }

    /// Calls `visit` with runs of the positions from `start` to `end`, and their indices.
    #[inline(always)]
    fn for_runs(&self, start: usize, end: usize, mut visit: impl FnMut(usize, &[u32])) {
        static KEPT: [OnceLock<Vec<u32>>; LARGEST_KEPT_LOG2 + 1] = [const { OnceLock::new() }; _];
        let Some(slot) = KEPT.get(self.n.ilog2() as usize) else {
            return self.work_out_runs(start, end, visit);
        };
        let all = slot.get_or_init(|| {
            let mut all = Vec::new();
            self.work_out_runs(0, self.n / 2 + 1, |_, run| all.extend(run));
            all
        });
        visit(start, &all[start..end]);
    }

    #[inline(always)]
    fn work_out_runs(&self, mut start: usize, end: usize, mut visit: impl FnMut(usize, &[u32])) {
        const POWERS: [u32; RUN + 1] = {
            let (mut powers, mut k) = ([1_u32; RUN + 1], 0);
            while k < RUN {
                powers[k + 1] = powers[k].wrapping_mul(5);
                k += 1;
            }
            powers
        };
        let mask = (self.n - 1) as u32;
        while start < end {
            if start == 0 || start == self.n / 2 {
                visit(start, &[start as u32]);
                start += 1;
                continue;
            }
            let length = 1 << start.ilog2();
            let stop = end.min(2 * length);
            let odd_part = 5_u32.wrapping_pow((start - length) as u32);
            let mut first = odd_part.wrapping_mul((self.n / 4 / length) as u32);
            for position in (start..stop).step_by(RUN) {
                let mut indices = [0; RUN];
                for (index, power) in indices.iter_mut().zip(POWERS) {
                    let residue = first.wrapping_mul(power);
                    *index = (residue & mask).min(residue.wrapping_neg() & mask);
                }
                visit(position, &indices[..RUN.min(stop - position)]);
                first = first.wrapping_mul(POWERS[RUN]);
            }
            start = stop;
        }
    }

    /// From the order of the index to that of the cycles.
    pub fn arrange(&self, values: &[f64]) -> Vec<f64> {
        let mut arranged = vec![0.0; values.len()];
        let pieces = (0..).step_by(threads::PIECE).zip(arranged.chunks_mut(threads::PIECE));
        threads::for_each(pieces, 2 * values.len(), |(start, piece)| {
            vectorized!(_ => self.for_runs(start, start + piece.len(), #[inline(always)] |position, indices| {
                let run = piece[position - start..].iter_mut().zip(indices);
                run.for_each(|(out, &index)| *out = values[index as usize]);
            }));
        });
        arranged
    }

    /// The inverse of [`Self::arrange`].
    pub fn restore(&self, arranged: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; arranged.len()];
        vectorized!(_ => self.for_runs(0, arranged.len(), #[inline(always)] |position, indices| {
            let run = arranged[position..].iter().zip(indices);
            run.for_each(|(value, &index)| values[index as usize] = *value);
        }));
        values
    }

    /// The entries from `start` on of a table whose cycles have been turned, while they are adjacent.
    #[inline(always)]
    fn adjacent<'a>(&self, table: &'a [f64], turn: usize, start: usize) -> &'a [f64] {
        let length = if start == 0 || start >= self.n / 2 { 1 } else { 1 << start.ilog2() };
        let (offset, turned) = (start & (length - 1), (start + turn) & (length - 1));
        let first = start - offset + turned;
        table.get(first..first + length - offset.max(turned)).unwrap_or(&[0.0])
    }

    /// Entries `start…` of an arranged table whose cycles have been turned; past its end, zeros.
    /// They are as many as fit in `room`, and are copied there unless they are adjacent.
    #[inline(always)]
    pub fn turned<'a>(
        &self,
        table: &'a [f64],
        turn: usize,
        start: usize,
        room: &'a mut [f64],
    ) -> &'a [f64] {
        if let Some(all) = self.adjacent(table, turn, start).get(..room.len()) {
            return all;
        }
        let mut done = 0;
        while done < room.len() {
            let run = self.adjacent(table, turn, start + done);
            match run[..run.len().min(room.len() - done)] {
                // A call to copy one value would cost many times as much.
                [only] => room[done] = only,
                ref run => room[done..][..run.len()].copy_from_slice(run),
            }
            done += run.len();
        }
        room
    }

    /// Fills `out` with a weighted sum of what [`Self::turned`] gives of two tables.
    #[inline(always)]
    pub fn blend(
        &self,
        tables: [&[f64]; 2],
        weights: [f64; 2],
        turn: usize,
        start: usize,
        out: &mut [f64],
    ) {
        let mut done = 0;
        while done < out.len() {
            let one = self.adjacent(tables[0], turn, start + done);
            let other = self.adjacent(tables[1], turn, start + done);
            for (out, (one, other)) in out[done..].iter_mut().zip(one.iter().zip(other)) {
                *out = weights[0] * one + weights[1] * other;
            }
            done += one.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn turning_multiplies_the_index(log2 in 1..=LARGEST_KEPT_LOG2 + 1, half: u32, cut in 0.0..1.0_f64) {
            let (n, generator) = (1_usize << log2, half << 1 | 1);
            let cycles = Cycles::new(n);
            let table = cycles.arrange(&(0..=n / 2).map(|i| i as f64).collect::<Vec<_>>());
            let mut room = vec![f64::NAN; n / 2 + 1];
            let (head, rest) = room.split_at_mut((cut * (n / 2) as f64) as usize);
            let (turn, middle) = (cycles.turn(generator), head.len());
            let turned = [cycles.turned(&table, turn, 0, head), cycles.turned(&table, turn, middle, rest)].concat();
            let residues = (0..=n / 2).map(|i| i * generator as usize % n);
            let expected: Vec<f64> = residues.map(|i| i.min(n - i) as f64).collect();
            prop_assert_eq!(cycles.restore(&turned), expected);
        }
    }
}
