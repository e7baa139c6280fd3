//! Owen's nested uniform scramble, by hashing.
//!
//! Each digit is flipped or not by a random function of the digits before it. With the digits
//! reversed, "before" means "less significant", and carries in sums and products flow just that
//! way (Laine and Karras, 2011; Burley, 2020).

use crate::math::random::Random;

#[derive(Clone, Debug)]
pub struct Owen {
    keys: [u32; 8],
}

impl Owen {
    pub fn new(random: &mut Random) -> Self {
        Self { keys: std::array::from_fn(|_| random.bits() as u32) }
    }

    /// The first 32 scrambled digits and the next 32, which are random for each distinct input.
    #[inline(always)]
    pub fn scramble(&self, digits_reversed: u32) -> (u32, u32) {
        let keys = &self.keys;
        let mut x = digits_reversed.wrapping_add(keys[0]);
        // Alternating sums and exclusive-ors keeps the flips from being linear in either.
        x ^= x.wrapping_mul(keys[1] << 1);
        x = x.wrapping_add(keys[2]).wrapping_mul(keys[3] | 1);
        x ^= x.wrapping_mul(0x6c50_b47c);
        x = x.wrapping_add(keys[4]).wrapping_mul(keys[5] | 1);
        x ^= x.wrapping_mul(0xb82f_1e52) ^ keys[6];
        let high = x.reverse_bits();
        let low = (high.wrapping_add(x) ^ keys[7]).wrapping_mul(0x9e37_79b1);
        (high, low ^ (low >> 15))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nodes::{digits::Digits, joe_kuo};
    use proptest::prelude::*;

    /// The definition: one independent coin for every digit and every prefix.
    fn scramble_digit_by_digit(digits: u32, seed: u64) -> u32 {
        (0..32).fold(digits, |scrambled, depth| {
            let prefix = (u64::from(digits) | 1 << 32) >> (32 - depth);
            scrambled ^ (Random::new(seed, prefix as usize).bits() as u32 & 1 << (31 - depth))
        })
    }

    /// The variance of a rule's error over many scrambles, and how often it exceeds 2.58 sd.
    fn error_law(f: fn(f64, f64) -> f64, scrambled: impl Fn(u32, u64) -> u32) -> (f64, f64) {
        let net: Vec<Digits> = joe_kuo::matrices(2).into_iter().map(Digits::new).collect();
        let rule = |seed: u64| {
            let x = |j: usize, i| f64::from(scrambled(net[j].at(i), 2 * seed + j as u64));
            (0..128).map(|i| f(x(0, i) / 2_f64.powi(32), x(1, i) / 2_f64.powi(32))).sum::<f64>()
        };
        let sums: Vec<f64> = (0..6000).map(rule).collect();
        let mean = sums.iter().sum::<f64>() / 6000.0;
        let variance = sums.iter().map(|s| (s - mean).powi(2)).sum::<f64>() / 6000.0;
        let outside = sums.iter().filter(|&s| (s - mean).abs() > 2.58 * variance.sqrt()).count();
        (variance, outside as f64 / 6000.0)
    }

    #[test]
    fn errors_are_distributed_as_under_the_digit_by_digit_scramble() {
        let integrands: [fn(f64, f64) -> f64; 4] =
            [|x, _| x, |x, y| x * y, |x, y| (3.0 * x * y).exp(), |x, y| f64::from(x + y < 0.7)];
        for f in integrands {
            let (variance, outside) = error_law(f, |digits, seed| {
                Owen::new(&mut Random::new(seed, 0)).scramble(digits.reverse_bits()).0
            });
            let (true_variance, true_outside) = error_law(f, scramble_digit_by_digit);
            assert!((variance / true_variance - 1.0).abs() < 0.1, "{variance} {true_variance}");
            assert!((outside - true_outside).abs() < 0.006, "{outside} {true_outside}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn the_first_differing_digit_is_kept(seed: u64, a: u32, change: u32, depth in 0..32_u32) {
            let (owen, b) = (Owen::new(&mut Random::new(seed, 0)), a ^ (change >> depth));
            let difference = owen.scramble(a.reverse_bits()).0 ^ owen.scramble(b.reverse_bits()).0;
            prop_assert_eq!(difference.leading_zeros(), (a ^ b).leading_zeros());
        }
    }
}
