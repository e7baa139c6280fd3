//! The gradient of a Markov sequence's probability, from one pass forwards and one back.
//!
//! Each finite limit joins its coordinate's nodes, with no weight. The density on a face is then the
//! forward message there times the backward one. For the edges, each limit starts a message of its own.

use super::markov::{Link, Rule, spread};
use super::slopes::{Bounded, Faces};
use crate::distributions::normal::PEAK_DENSITY;
use crate::error::Result;
use crate::math::slices;
use crate::simd::dot;
use crate::threads;

/// The rule was refined for the probability. It gives these densities to about this, relatively and
/// absolutely.
const ERRORS: (f64, f64) = (1e-7, 1e-10);

/// A coordinate's sorted nodes, with its two limits first and last.
struct Grid {
    points: Vec<f64>,
    weights: Vec<f64>,
}

impl Grid {
    fn new(links: &[Link], k: usize, rule: Rule) -> Self {
        // So far out there is no density, as there is none at an infinite limit.
        let [lower, upper] =
            [links[k].0.lower, links[k].0.upper].map(|end| (end.clamp(-1e9, 1e9), 0.0));
        let (points, weights) =
            [lower].into_iter().chain(rule.nodes(links, k)).chain([upper]).unzip();
        Self { points, weights }
    }

    fn ends(&self) -> [usize; 2] {
        [0, self.points.len() - 1]
    }

    /// Gives `visit` each node of `next`, with its densities given a run of these nodes, and that run's start.
    fn transitions(
        &self,
        next: &Self,
        (correlation, reach): (f64, f64),
        mut visit: impl FnMut(usize, usize, &[f64]),
    ) {
        let (spread, mut row) = (spread(correlation), Vec::new());
        let centers: Vec<f64> =
            self.points.iter().map(|x| x * correlation.abs() / spread).collect();
        let log_peak = libm::log(PEAK_DENSITY / spread);
        for (node, x) in next.points.iter().enumerate() {
            let x = x * correlation.signum() / spread;
            let [first, end] =
                [x - reach, x + reach].map(|at| centers.partition_point(|c| *c < at));
            row.clear();
            row.extend(centers[first..end].iter().map(|c| log_peak - 0.5 * (c - x) * (c - x)));
            slices::exp(&mut row);
            visit(node, first, &row);
        }
    }
}

pub fn faces(links: &[Link], rule: Rule) -> Result<Faces> {
    let grids: Vec<Grid> = (0..links.len()).map(|k| Grid::new(links, k, rule)).collect();
    let origin = Grid { points: vec![0.0], weights: vec![1.0] };
    // The first message is the probability's. Each of the others has a coordinate pinned to a limit.
    let (mut messages, mut pins) = (vec![vec![1.0]], Vec::new());
    let (mut masses, mut at_ends) = (Vec::new(), Vec::new());
    for (k, grid) in grids.iter().enumerate() {
        threads::check_interrupt()?;
        let mut next = vec![vec![0.0; grid.points.len()]; messages.len()];
        let last = if k == 0 { &origin } else { &grids[k - 1] };
        last.transitions(grid, (links[k].1, rule.reach), |node, first, row| {
            for (next, message) in next.iter_mut().zip(&messages) {
                next[node] = dot(row, &message[first..][..row.len()]);
            }
        });
        let mass = dot(&next[0], &grid.weights);
        let ends: Vec<[f64; 2]> =
            next.iter().map(|own| grid.ends().map(|e| own[e] / mass)).collect();
        for message in &mut next {
            message
                .iter_mut()
                .zip(&grid.weights)
                .for_each(|(value, weight)| *value *= weight / mass);
        }
        for (end, _) in links[k].0.finite_ends() {
            let mut pinned = vec![0.0; grid.points.len()];
            pinned[grid.ends()[end]] = ends[0][end];
            next.push(pinned);
            pins.push((k, end));
        }
        messages = next;
        masses.push(mass);
        at_ends.push(ends);
    }
    let bounded = |value: f64| Bounded { value, error: ERRORS.0 * value.abs() + ERRORS.1 };
    let mut faces = Faces { densities: Vec::new(), edges: Vec::new() };
    let mut later = vec![1.0; grids[links.len() - 1].points.len()];
    for (k, grid) in grids.iter().enumerate().rev() {
        threads::check_interrupt()?;
        let after = grid.ends().map(|end| later[end]);
        faces.densities.push([0, 1].map(|end| bounded(at_ends[k][0][end] * after[end])));
        let mut edges = vec![Bounded::default(); k];
        for (&(earlier, end), own) in pins.iter().zip(&at_ends[k][1..]) {
            let (same, other) = (own[end] * after[end], own[1 - end] * after[1 - end]);
            edges[earlier] += bounded(same) + bounded(-other);
        }
        faces.edges.push(edges);
        if let Some(last) = grids[..k].last() {
            let mut before = vec![0.0; last.points.len()];
            last.transitions(grid, (links[k].1, rule.reach), |node, first, row| {
                let weight = later[node] * grid.weights[node] / masses[k];
                slices::add_multiple(&mut before[first..], weight, row);
            });
            later = before;
        }
    }
    faces.densities.reverse();
    faces.edges.reverse();
    Ok(faces)
}
