//! The gradient in closed form: each entry is a density on a face or an edge of the box, times the
//! probability of the other coordinates there (Plackett 1954).

use std::f64::consts::PI;

use super::exact::Known;
use super::interval::Interval;
use super::law::{Law, Side};
use super::slopes::{Bounded, Faces};
use crate::distributions::Student;
use crate::error::Result;
use crate::threads;

/// A variance or a distance this small is rounding error.
const NOISE: f64 = 1e-14;
const TIE: f64 = 1e-10;

/// Gives the probability of a box under a law.
pub type Solve<'a> = &'a dyn Fn(Law, &[f64], &[f64]) -> Result<Known>;

/// The probability of the other sides, given that one or two are at a limit.
///
/// `pins` has those sides' places, and for each an independent standard variable: its value, and every
/// side's loading on it. The rest are spread by `widening`, with this `freedom`.
fn probability_given(
    (law, sides): (Law, &[Side]),
    pins: &[(usize, f64, &[f64])],
    (widening, freedom): (f64, f64),
    solve: Solve,
) -> Result<Known> {
    let explained = |a: usize, b: usize| pins.iter().map(|(.., on)| on[a] * on[b]).sum::<f64>();
    let (mut free, mut lower, mut upper) = (Vec::new(), Vec::new(), Vec::new());
    for a in (0..sides.len()).filter(|&a| pins.iter().all(|pin| pin.0 != a)) {
        let limits = sides[a].1.minus(pins.iter().map(|(_, value, on)| value * on[a]).sum());
        let variance = 1.0 - explained(a, a);
        if variance > NOISE {
            let Interval { lower: low, upper: high, .. } =
                limits.times((variance.sqrt() * widening).recip());
            free.push((a, variance.sqrt()));
            lower.push(low);
            upper.push(high);
        } else {
            // Where two sides share a face, the first of them gets it.
            let slack = if a > pins[0].0 { TIE } else { -TIE };
            if limits.lower > slack || limits.upper < -slack {
                return Ok(Known::ZERO);
            }
        }
    }
    if free.is_empty() {
        return Ok(Known::ONE);
    }
    let entry = |&(a, first): &(usize, f64), &(b, second): &(usize, f64)| {
        let entry = (law.entry(sides[a].0, sides[b].0) - explained(a, b)) / (first * second);
        // Rounding must not hide that two coordinates have become copies.
        if a == b || 1.0 - entry.abs() < NOISE / (first * second) { entry.signum() } else { entry }
    };
    let correlation: Vec<f64> =
        free.iter().flat_map(|a| free.iter().map(|b| entry(a, b))).collect();
    // Shifting a thin side has rounded its width.
    let blurs = lower.iter().zip(&upper).map(|(a, b)| (1.0 + a.abs() + b.abs()) / (b - a));
    let blur = 2.0 * f64::EPSILON * blurs.filter(|own| *own > 4.0).sum::<f64>().min(1e16);
    Ok(solve(Law::new(&correlation, freedom), &lower, &upper)?
        .times(Known { log: 0.0, error: blur }))
}

/// The faces of a group whose probability is `whole`.
pub fn faces(law: Law, sides: &[Side], whole: Known, solve: Solve) -> Result<Faces> {
    let relative = |log_density: f64, given: Known| {
        let rounding = 8.0 * f64::EPSILON * (log_density.abs() + whole.log.abs()).min(1e13);
        let error =
            given.error + whole.error + rounding + if law.is_student() { 1e-12 } else { 0.0 };
        Bounded::from(Known { log: log_density + given.log - whole.log, error })
    };
    let freedom = law.freedom;
    let mut faces = Faces { densities: Vec::new(), edges: Vec::new() };
    for (a, &(i, limits)) in sides.iter().enumerate() {
        threads::check_interrupt()?;
        let on_first: Vec<f64> = sides.iter().map(|&(k, _)| law.entry(i, k)).collect();
        let (mut densities, mut edges) = ([Bounded::default(); 2], vec![Bounded::default(); a]);
        for (end, h) in limits.finite_ends() {
            let widening = libm::hypot(1.0, h / freedom.sqrt()) / (1.0 + freedom.recip()).sqrt();
            let spread = (widening, freedom + 1.0);
            let given = probability_given((law, sides), &[(a, h, &on_first)], spread, solve)?;
            densities[end] = relative(Student(freedom).log_pdf(h), given);
        }
        for (b, &(j, other)) in sides[..a].iter().enumerate() {
            if law.are_copies(i, j) {
                continue;
            }
            let rho = on_first[b];
            let spread = ((1.0 - rho) * (1.0 + rho)).sqrt();
            let loading =
                |(&(k, _), first): (&Side, &f64)| (law.entry(j, k) - rho * first) / spread;
            let on_second: Vec<f64> = sides.iter().zip(&on_first).map(loading).collect();
            for (end, h) in limits.finite_ends() {
                for (other_end, k) in other.finite_ends() {
                    let new = (k - rho * h) / spread;
                    let widening = libm::hypot(1.0, libm::hypot(h, new) / freedom.sqrt());
                    let square = h * h + new * new;
                    let exponent = if law.is_student() {
                        freedom * libm::log1p(square / freedom)
                    } else {
                        square
                    };
                    if exponent == f64::INFINITY {
                        continue;
                    }
                    let pins = [(a, h, &on_first[..]), (b, new, &on_second[..])];
                    let given = probability_given((law, sides), &pins, (widening, freedom), solve)?;
                    let density = relative(-0.5 * exponent - libm::log(2.0 * PI * spread), given);
                    edges[b] += density * if end == other_end { 1.0 } else { -1.0 };
                }
            }
        }
        faces.densities.push(densities);
        faces.edges.push(edges);
    }
    Ok(faces)
}
