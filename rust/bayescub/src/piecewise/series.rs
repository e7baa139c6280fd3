//! The sine series through values at the angles jπ/N, and what its decay shows.
//!
//! N is a rule's *level*. On a plain interval these are Fejér's second rule and Chebyshev's polynomials of
//! the second kind, so a rule keeps all its nodes when its level doubles, and has none at an end.

use crate::math::slices::largest;
use std::f64::consts::PI;
use std::sync::LazyLock;

pub const TOP_LEVEL: usize = 256;
/// The table has this many steps in a half turn, which gives the top level its half angles.
const STEPS: usize = 2 * TOP_LEVEL;

static SINES: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let first_half = |m: usize| libm::sin(m.min(STEPS - m) as f64 * PI / STEPS as f64);
    (0..2 * STEPS)
        .map(|m| if m <= STEPS { first_half(m) } else { -first_half(m - STEPS) })
        .collect()
});

/// sin(jπ/level), for a level up to twice the top one.
pub fn sine(j: usize, level: usize) -> f64 {
    SINES[j * (STEPS / level) % (2 * STEPS)]
}

/// From the values at j = 1, 2, … to the coefficients of k = 1, 2, …, or back but for a factor.
pub fn transform(values: &[f64]) -> Vec<f64> {
    let (level, sines) = (values.len() + 1, &SINES[..2 * STEPS]);
    // Odd coefficients see only the symmetric part of the values, and even ones the rest.
    let fold = |sign: f64| -> Vec<f64> {
        let pair = |j: usize| {
            values[j] + if 2 * j + 2 < level { sign * values[level - 2 - j] } else { 0.0 }
        };
        (0..level / 2).map(|j| pair(j) * (2.0 / level as f64)).collect()
    };
    let folded = [fold(-1.0), fold(1.0)];
    let coefficient = |k: usize| {
        let step = k * (STEPS / level);
        folded[k % 2].iter().zip(1..).map(|(y, j)| y * sines[j * step % (2 * STEPS)]).sum()
    };
    (1..level).map(coefficient).collect()
}

/// Over the angles from 0 to π.
pub fn integral(coefficients: &[f64]) -> f64 {
    coefficients.iter().enumerate().step_by(2).rev().map(|(i, b)| b * (2.0 / (i + 1) as f64)).sum()
}

/// The series over the sine of the angle, by Clenshaw's recurrence.
pub fn over_sine(coefficients: &[f64], cosine: f64) -> f64 {
    coefficients
        .iter()
        .rev()
        .fold((0.0, 0.0), |(one, two), b| (b - two + 2.0 * cosine * one, one))
        .0
}

/// Each quarter of a smooth function's coefficients is at most this share of the one before. A kink's
/// fall by a half to a third.
const GEOMETRIC: f64 = 0.12;
const FAR_FALL: f64 = 1e-3;
const FLAT: f64 = 0.2;
/// Below this level there are too few coefficients to tell.
pub const TELLING_LEVEL: usize = 16;
/// What is left of a function is local if its third smallest tenth is below this share of its largest.
const LOCAL: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
pub struct Decay {
    /// The size of the last coefficients.
    pub last: f64,
    /// The last quarter over the second: about what two more quarters would gain.
    pub gain: f64,
    pub is_geometric: bool,
    /// Whether they have fallen far, and then stalled: a smooth function with something faint on it.
    pub has_stalled: bool,
}

impl Decay {
    /// Whether the coefficients have hardly begun to fall, or have stopped.
    pub fn is_flat(&self) -> bool {
        self.gain > FLAT
    }

    pub fn of(coefficients: &[f64]) -> Self {
        let level = coefficients.len() + 1;
        let from = |start: usize| largest(&coefficients[start.min(level - 4).max(1)..]);
        let [second, third, fourth] = [1, 2, 3].map(|quarter| from(quarter * level / 4));
        let is_geometric = level >= TELLING_LEVEL
            && fourth <= GEOMETRIC * third
            && third <= 4.0 * GEOMETRIC * second;
        let last = if is_geometric { from(level - 1 - level / 8) } else { fourth };
        let has_stalled = fourth > GEOMETRIC * third && third < FAR_FALL * largest(coefficients);
        Self { last, gain: fourth / second, is_geometric, has_stalled }
    }
}

/// The node, counted from 0, about which the upper half of the series gathers, if it does anywhere.
pub fn roughest_node(coefficients: &[f64]) -> Option<usize> {
    let level = coefficients.len() + 1;
    let window = |k: usize| sine(k.saturating_sub(level / 2), level).powi(2);
    let upper: Vec<f64> = coefficients.iter().zip(1..).map(|(b, k)| b * window(k)).collect();
    let mut sizes: Vec<f64> = transform(&upper).iter().map(|own| own.abs()).collect();
    let node = (0..sizes.len()).max_by(|&i, &j| sizes[i].total_cmp(&sizes[j]))?;
    let top = sizes[node];
    (*sizes.select_nth_unstable_by(3 * level / 10, f64::total_cmp).1 < LOCAL * top).then_some(node)
}
