//! The pieces that a line starts with, and the random points that test them later.

use std::collections::BinaryHeap;

use super::axis::Axis;
use super::cell::Cell;
use super::chart::{Chart, Spacing};
use super::piece::{Form, Piece};
use super::samples::{Points, Samples};
use super::tail::{FARTHEST_SCALE, Tail};
use crate::math::random::Random;

/// A normal axis has all but 4e-13 of its mass within this many deviations.
const NORMAL_BULK: f64 = 7.25;
/// Beyond that, a cell has this level until it shows some mass.
const SPARSE_LEVEL: usize = 4;
/// Equal steps on the bulk need this level to resolve the density itself.
const NORMAL_LEVEL: usize = 32;
/// Tests of a tail stay within this many octaves of its start, unless nothing has been found anywhere.
const TESTED_OCTAVES: f64 = 16.0;
/// A test in a gap moves by up to this share of its spacing, so that no period can match the points.
const TEST_SHIFT: f64 = 0.1;

/// The finite places that are never evaluated, where the integrand may be singular.
pub fn hard_ends(axis: &Axis) -> Vec<f64> {
    let limits = [axis.low, axis.high].into_iter().filter(|end| end.is_finite() && !axis.is_normal);
    let ends: Vec<f64> = limits.chain(axis.cuts.iter().copied()).collect();
    if ends.is_empty() && !axis.is_normal { vec![0.0] } else { ends }
}

fn half_line(anchor: f64, side: f64, axis: &Axis, samples: &mut Samples) -> Piece {
    let (mut tail, mut points) = (Tail::new(anchor, side * f64::INFINITY, true), Points::default());
    let nearest = (2.0 * axis.grain(anchor)).max(4.0 / FARTHEST_SCALE);
    tail.add_rung(tail.first_distance(nearest), &mut points, samples);
    tail.extend(((FARTHEST_SCALE / 64.0).max(64.0 * anchor.abs()), 6), axis, &mut points, samples);
    tail.start = samples.xs[tail.rungs[0]];
    Piece::new(Form::Scouts(tail), points)
}

fn interval([low, high]: [f64; 2], hard: &[f64], axis: &Axis, samples: &mut Samples) -> Piece {
    let is_far = axis.is_normal && (high <= -NORMAL_BULK || NORMAL_BULK <= low);
    let (spacing, level) = match [low, high] == [-NORMAL_BULK, NORMAL_BULK] && axis.is_normal {
        true => (Spacing::Even, axis.effort.level.max(NORMAL_LEVEL)),
        false => (Spacing::Plain, if is_far { SPARSE_LEVEL } else { axis.effort.level }),
    };
    let (chart, mut points) = (Chart::new(low, high, spacing, axis.skew), Points::default());
    let cell = Cell::new(chart, level, &mut points, samples, is_far);
    for (end, side) in [(low, 1.0), (high, -1.0)] {
        let depth =
            (axis.effort.depth * (1.0 + axis.skew) * (high - low)).max(4.0 * axis.grain(end));
        let span = (high - low) / level as f64;
        if !hard.contains(&end) {
            // Its neighbour may have asked for it already.
            let known = samples.xs.iter().position(|&x| x == end);
            let point = known.unwrap_or_else(|| samples.add(end, span, true));
            points.0.insert(points.place_of(samples, end), point);
        } else if 4.0 * depth < high - low {
            points.at(samples, end + side * depth, span, true);
        }
    }
    Piece::new(Form::Cell(cell, None), points)
}

pub fn first_pieces(axis: &Axis, hard: &[f64], samples: &mut Samples) -> Vec<Piece> {
    let bulk = [-NORMAL_BULK, NORMAL_BULK].into_iter().filter(|_| axis.is_normal);
    let mut ends: Vec<f64> =
        hard.iter().copied().chain([axis.low, axis.high]).chain(bulk).collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let piece = |pair: &[f64]| match (pair[0], pair[1]) {
        (f64::NEG_INFINITY, anchor) => half_line(anchor, -1.0, axis, samples),
        (anchor, f64::INFINITY) => half_line(anchor, 1.0, axis, samples),
        (low, high) => interval([low, high], hard, axis, samples),
    };
    ends.windows(2).map(piece).collect()
}

/// Asks for `count` points that leave a bounded line's widest gap as narrow as it can be, give or take a
/// random shift. A narrow feature shows only if some point is on its skirt.
pub fn fill_gaps(pieces: &mut [Piece], count: usize, random: &mut Random, samples: &mut Samples) {
    // Each gap's piece and ends, and the number of parts that it is cut into.
    let mut gaps = Vec::new();
    for (k, piece) in pieces.iter().enumerate() {
        let ([low, high], known) = (piece.ends(), piece.points.0.iter().map(|&i| samples.xs[i]));
        let places: Vec<f64> = [low].into_iter().chain(known).chain([high]).collect();
        gaps.extend(places.windows(2).map(|pair| (k, pair[0], pair[1], 1_usize)));
    }
    // Positive floats are in the order of their bits.
    let key = |i: usize, (_, low, high, parts): (usize, f64, f64, usize)| {
        (((high - low).max(0.0) / parts as f64).to_bits(), i)
    };
    let mut widest: BinaryHeap<_> = gaps.iter().enumerate().map(|(i, &gap)| key(i, gap)).collect();
    for _ in 0..count {
        let Some(mut top) = widest.peek_mut() else { break };
        gaps[top.1].3 += 1;
        *top = key(top.1, gaps[top.1]);
    }
    for (k, low, high, parts) in gaps {
        let [start, end] = pieces[k].ends();
        for i in 1..parts {
            let place = i as f64 + TEST_SHIFT * (2.0 * random.uniform() - 1.0);
            let x = low + (high - low) / parts as f64 * place;
            if low < x && x < high {
                pieces[k].points.at(samples, x, end - start, false);
                pieces[k].touch();
            }
        }
    }
}

/// Asks for about `count` random points, one in each of as many equal strata: of the line's length if
/// it is bounded, and otherwise of the logarithm of the distance.
pub fn add_tests(
    pieces: &mut [Piece],
    (count, is_blind): (usize, bool),
    (axis, random): (&Axis, &mut Random),
    samples: &mut Samples,
) {
    let chart_of = |piece: &Piece| match (&piece.form, piece.ends()) {
        (_, [low, high]) if axis.is_bounded() => {
            let reach = if axis.is_normal && !is_blind { NORMAL_BULK } else { f64::INFINITY };
            let [low, high] = [low, high].map(|end| end.clamp(-reach, reach));
            (Chart::new(low, high, Spacing::Plain, 0.0), high - low)
        }
        (Form::Cell(cell, _), [low, high]) => {
            let middle = cell.chart.at(0.5);
            let scale = (middle.0 - cell.chart.from).abs().max(f64::MIN_POSITIVE);
            (cell.chart, 4.0 + 2.0 * libm::log2((high - low) / scale).min(TESTED_OCTAVES))
        }
        (Form::Tail(tail) | Form::Scouts(tail), _) => {
            let start = (tail.start - tail.anchor).abs();
            let last = tail.rungs.last().map_or(start, |&rung| tail.distance(samples, rung));
            let reach = libm::exp2(if is_blind { f64::INFINITY } else { TESTED_OCTAVES });
            let last = last.clamp(start / reach, start * reach);
            let [near, far] = [start.min(last), start.max(last)];
            let [from, to] = [near, far].map(|distance| tail.anchor + tail.side * distance);
            let weight = libm::log2(far / near) / if is_blind { 1.0 } else { 4.0 };
            (Chart::new(from, to, Spacing::Graded(near), 0.0), weight)
        }
    };
    let charts: Vec<_> = pieces.iter().map(chart_of).collect();
    let stride = charts.iter().map(|own| own.1 / count as f64).sum::<f64>();
    let mut marks = (0..count).map(|i| (i as f64 + random.uniform()) * stride).peekable();
    let mut passed = 0.0;
    for (piece, (chart, weight)) in pieces.iter_mut().zip(charts) {
        let [low, high] = piece.ends();
        while let Some(mark) = marks.next_if(|&mark| mark < passed + weight) {
            let (x, length) = chart.at((mark - passed) / weight);
            if low < x && x < high {
                piece.points.at(samples, x, length, axis.is_normal || !axis.is_bounded());
                piece.touch();
            }
        }
        passed += weight;
    }
}
