//! The probabilities of groups of coordinates that need no sampling.

use std::sync::OnceLock;

use super::exact::{self, Known, Plackett};
use super::law::{Law, Side, beyond};
use super::markov::{self, Link};
use super::quadrature::log_sum;
use super::trivariate::{quick_pair, trivariate};
use crate::error::Result;

/// Up to this many coordinates have a formula, whatever their matrix.
pub const MOST_EXACT: usize = 3;
/// A pair of Student's coordinates takes the quick way only if that is as accurate as the slow one.
const PAIR_ERROR: f64 = 4e-12;
/// The recursion's error would swamp a mass outside the box that is smaller than this.
const SMALLEST_RECURSED: f64 = 1e-4;

/// A group whose probability is known.
pub struct Solved {
    pub sides: Vec<Side>,
    pub known: Known,
    /// The rule that gave it, if the group is a Markov sequence.
    pub recursion: Option<markov::Rule>,
}

pub struct Formulas<'a> {
    law: Law<'a>,
    /// The rule for the first two coordinates, made once since a batch of pairs needs no other.
    first_pair: OnceLock<Plackett>,
}

impl<'a> Formulas<'a> {
    pub fn new(law: Law<'a>) -> Self {
        Self { law, first_pair: OnceLock::new() }
    }

    fn pair(&self, (i, x): Side, (j, y): Side) -> Known {
        let correlation = self.law.entry(i, j);
        let rule = || Plackett::new(correlation);
        let quick = match i + j {
            _ if self.law.is_student() => {
                quick_pair(x, y, correlation, self.law.freedom).filter(|own| own.error < PAIR_ERROR)
            }
            1 => self.first_pair.get_or_init(rule).rectangle(x, y),
            _ => rule().rectangle(x, y),
        };
        quick.unwrap_or_else(|| exact::bivariate(x, y, correlation, self.law.freedom))
    }

    fn direct(&self, group: &[Side]) -> Known {
        match *group {
            [(_, limits)] => exact::univariate(limits, self.law.freedom),
            [first, second] => self.pair(first, second),
            [(i, x), (j, y), (k, z)] => {
                let opposite = [(j, k), (k, i), (i, j)].map(|(a, b)| self.law.entry(a, b));
                trivariate([x, y, z], opposite, self.law.freedom)
            }
            _ => unreachable!("only small groups have a formula"),
        }
    }

    /// The probability of one to [`MOST_EXACT`] sides.
    pub fn small(&self, group: &[Side]) -> Known {
        let direct = self.direct(group);
        if group.len() == 1 || direct.log < -direct.error.sqrt().min(0.01) {
            return direct;
        }
        // It is nearly certain. Going by the mass outside keeps the digits of its logarithm.
        let (mut logs, mut error) = (Vec::new(), direct.error);
        for (count, end) in (1..group.len()).flat_map(|count| [(count, 0), (count, 1)]) {
            if !group[count].1.tails()[end].is_empty() {
                let part = self.direct(&beyond(group, count, end));
                logs.push(part.log);
                error = error.max(part.error.min(1e-8));
            }
        }
        logs.extend(self.law.log_tails(group[0].1));
        let outside = libm::exp(log_sum(&logs));
        Known { log: libm::log1p(-outside), error: (1e-10 + error) * outside }
    }

    /// The probability of a group, if its coordinates in their given order are a Markov sequence.
    pub fn recursed(&self, group: &[Side]) -> Result<Option<(Known, markov::Rule)>> {
        let law = self.law;
        let follows = |(k, pair): (usize, &[Side])| {
            let (last, next) = (pair[0].0, pair[1].0);
            let gap = |i: usize| law.entry(next, i) - law.entry(next, last) * law.entry(last, i);
            group[..k].iter().all(|&(i, _)| gap(i).abs() < 8.0 * f64::EPSILON)
        };
        if law.is_student()
            || !group.windows(2).enumerate().all(follows)
            || law.outside(group) < SMALLEST_RECURSED
        {
            return Ok(None);
        }
        markov::probability(&links(law, group))
    }
}

/// A Markov group, as the recursion takes it.
pub fn links(law: Law, group: &[Side]) -> Vec<Link> {
    let later = group.windows(2).map(|pair| (pair[1].1, law.entry(pair[0].0, pair[1].0)));
    [(group[0].1, 0.0)].into_iter().chain(later).collect()
}
