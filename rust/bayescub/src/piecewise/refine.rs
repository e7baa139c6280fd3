//! What to do about one piece: double its rule, cut it, grade it towards an end, or hunt in it.

use super::axis::Axis;
use super::cell::Cell;
use super::chart::{Chart, Spacing};
use super::hunt::Hunt;
use super::piece::{Form, Obstacle, Piece};
use super::samples::{Points, Samples, Sum};
use super::series::{TELLING_LEVEL, TOP_LEVEL, roughest_node};
use super::tail::{CLEARANCE, End, Tail};

/// The level of a cell beside a jump or a kink, which is often simple.
const FLANK_LEVEL: usize = 8;
/// A first rule doubles if its coefficients fall by this factor from the second quarter to the last.
const DOUBLING_GAIN: f64 = 0.03;
/// A cut, or a tail, may take this share of the tolerance.
const SMALL_SHARE: f64 = 1.0 / 16.0;
/// A tail may hold this share of a line's mass. More is given to a cell, which looks closer.
const TAIL_MASS: f64 = 1e-3;
/// A smooth feature gets graded cells if a hunt needs more steps than this to resolve it.
const BROAD_STEPS: usize = 5;
/// One scale is far below another at this ratio.
const NARROW: f64 = 64.0;
/// Coefficients that stay this low beside the integrand, up to the second level, are its own rounding.
const FAINT: f64 = 1e-9;
pub const NOISE_LEVEL: usize = 64;

/// What a line has found out, beyond its pieces.
#[derive(Clone, Debug, Default)]
pub struct Features {
    /// Limits, cuts and poles.
    pub hard_ends: Vec<f64>,
    /// The place of each jump, kink, pole and peak.
    pub places: Vec<f64>,
    /// Whether a hunt has met noise, after which no other is worth starting.
    pub is_noisy: bool,
    /// Where a hunt has found nothing to fear.
    cleared: Vec<[f64; 2]>,
}

impl Features {
    pub fn new(hard_ends: Vec<f64>) -> Self {
        Self { hard_ends, ..Self::default() }
    }
}

pub struct Refiner<'a> {
    pub axis: &'a Axis,
    pub samples: &'a mut Samples,
    pub features: &'a mut Features,
    /// The line's, for each column.
    pub tolerances: &'a [f64],
    pub totals: &'a [Sum],
    /// Where the pieces go that take the place of the one in hand.
    pub pieces: Vec<Piece>,
}

impl Refiner<'_> {
    /// Improves a piece if its error `is_large`, and follows up anything suspicious in it.
    pub fn treat(&mut self, piece: Piece, is_large: bool) {
        if !is_large && !piece.is_due() {
            return self.pieces.push(piece);
        }
        let (column, _) = piece.excess(self.tolerances);
        let Piece { form, points, sums, .. } = piece;
        let rest = Rest { points, sums };
        match form {
            Form::Scouts(tail) => self.settle(tail, rest.points),
            Form::Tail(tail) => self.follow(tail, rest, is_large),
            Form::Cell(cell, Some(hunt)) => self.pursue(cell, hunt, rest, is_large),
            Form::Cell(cell, None) if !is_large && self.features.is_noisy => {
                self.keep(Form::Cell(cell, None), rest, None)
            }
            Form::Cell(cell, None) if is_large => self.improve(cell, column, rest),
            Form::Cell(cell, None) => self.search(cell, rest),
        }
    }

    fn keep(&mut self, form: Form, Rest { points, sums }: Rest, obstacle: Option<Obstacle>) {
        self.pieces.push(Piece { form, points, sums, obstacle, is_searched: true });
    }

    fn add_cell(&mut self, chart: Chart, level: usize, points: &Points) {
        let levels = std::iter::successors(Some(level), |level| Some(level / 2));
        let level = levels.take_while(|&own| own > 4).find(|&own| chart.has_room(own)).unwrap_or(4);
        self.pieces.push(Piece::cell(chart, level, points, self.samples));
    }

    fn graded(&self, from: f64, to: f64, scale: f64) -> Chart {
        Chart::new(from, to, Spacing::Graded(scale), self.axis.skew)
    }

    fn start_hunt(&mut self, cell: Cell, (point, column): (usize, usize), mut rest: Rest) {
        let hunt = Hunt::begin(&cell, point, column, &mut rest.points, self.samples);
        self.pieces.push(Piece::new(Form::Cell(cell, Some(hunt)), rest.points));
    }

    /// The end that a place is at, if it is not past the node of this rank from there.
    fn end_at(&self, cell: &Cell, x: f64, rank: usize) -> Option<f64> {
        let node = |j: usize| self.samples.xs[cell.nodes[j].0];
        let ends = [(cell.chart.from, rank), (cell.chart.to, cell.nodes.len() - 1 - rank)];
        ends.into_iter().find(|&(end, j)| (x - end).abs() <= (node(j) - end).abs()).map(|own| own.0)
    }

    /// In a cell whose error is small: hunts at a value that its series cannot explain.
    fn search(&mut self, cell: Cell, rest: Rest) {
        let is_open = |point: usize| {
            let x = self.samples.xs[point];
            let is_outermost =
                [rest.points.0.first(), rest.points.0.last()].contains(&Some(&point));
            !is_outermost && !self.features.cleared.iter().any(|&[low, high]| low <= x && x <= high)
        };
        let quarry = cell.fits.iter().enumerate().find_map(|(column, fit)| {
            let is_plain = fit.decay.is_geometric || fit.is_faint || fit.is_at_noise;
            let is_rough = !is_plain
                && cell.level() >= TELLING_LEVEL
                && (fit.decay.is_flat() || roughest_node(&fit.coefficients).is_some());
            let summit = || {
                is_rough.then(|| Hunt::highest(&cell, column, &rest.points, self.samples)).flatten()
            };
            let point = fit.surprises.iter().copied().find(|&point| is_open(point));
            Some((point.or_else(|| summit().filter(|&point| is_open(point)))?, column))
        });
        match quarry {
            Some(quarry) => self.start_hunt(cell, quarry, rest),
            None => self.keep(Form::Cell(cell, None), rest, None),
        }
    }

    fn improve(&mut self, cell: Cell, column: usize, rest: Rest) {
        let (fit, level) = (&cell.fits[column], cell.level());
        let rough = || roughest_node(&fit.coefficients).map(|j| (cell.nodes[j].0, true));
        let is_hopeful = fit.decay.gain < DOUBLING_GAIN || cell.chart.spacing != Spacing::Plain;
        let is_promising = level < TELLING_LEVEL
            || (level == TELLING_LEVEL && is_hopeful)
            || (level < TOP_LEVEL && fit.decay.is_geometric);
        let trouble = match fit.accuser {
            Some(witness) if level >= FLANK_LEVEL && (level >= TELLING_LEVEL || fit.is_faint) => {
                Some((witness, false))
            }
            _ if is_promising => return self.double(cell, None, rest),
            _ => rough(),
        };
        let Some((point, is_node)) = trouble.filter(|_| !self.features.is_noisy) else {
            let is_noise = fit.decay.last < FAINT * rest.sums[column].size && fit.decay.is_flat();
            return match is_noise && level >= NOISE_LEVEL {
                true => self.keep(Form::Cell(cell, None), rest, Some(Obstacle::Rounding)),
                false => self.double(cell, None, rest),
            };
        };
        let is_hard = |end: &f64| self.features.hard_ends.contains(end);
        let can_grade = |end| match cell.chart.spacing {
            Spacing::Graded(_) => end == cell.chart.from || self.features.places.contains(&end),
            spacing => spacing == Spacing::Plain,
        };
        let is_smooth_inside = fit.is_faint || fit.decay.is_geometric;
        match self.end_at(&cell, self.samples.xs[point], usize::from(is_node)) {
            Some(end) if is_hard(&end) || (can_grade(end) && !is_smooth_inside) => {
                self.grade(cell, end, rest);
            }
            Some(_) if !is_smooth_inside => self.double(cell, None, rest),
            _ => {
                let highest = || Hunt::highest(&cell, column, &rest.points, self.samples);
                let point = is_node.then(highest).flatten().unwrap_or(point);
                self.start_hunt(cell, (point, column), rest);
            }
        }
    }

    /// Doubles the rule, or else cuts the cell: at the point in `trouble`, or in the middle.
    fn double(&mut self, cell: Cell, trouble: Option<usize>, rest: Rest) {
        let (chart, level) = (cell.chart, cell.level());
        let trouble =
            trouble.filter(|&point| self.end_at(&cell, self.samples.xs[point], 1).is_none());
        let cut = self.samples.xs[trouble.unwrap_or(cell.nodes[level / 2 - 1].0)];
        let halves = [chart.part(chart.from, cut), chart.part(cut, chart.to)];
        // Waves crowd at one end of a chart that spans many octaves, so that is cut sooner.
        let is_wide = chart.scale_at(chart.to) > NARROW * chart.scale_at(chart.from);
        let is_lost = cell.fits.iter().any(|fit| fit.decay.is_flat() && !fit.is_faint);
        let top = if (is_wide && is_lost)
            || (chart.spacing == Spacing::Even && !cell.fits[0].decay.is_geometric)
        {
            NOISE_LEVEL
        } else {
            TOP_LEVEL
        };
        if level < top && chart.has_room(2 * level) {
            self.add_cell(chart, 2 * level, &rest.points);
        } else if halves.iter().all(|half| half.has_room(FLANK_LEVEL)) {
            let level = (level / 4).max(TELLING_LEVEL);
            halves.into_iter().for_each(|half| self.add_cell(half, level, &rest.points));
        } else {
            self.keep(Form::Cell(cell, None), rest, Some(Obstacle::Rounding));
        }
    }

    /// A tail into `end`, with rungs as far as any point has gone. `None` if floats leave no room.
    fn tail_into(&mut self, end: f64, start: f64, points: &Points) -> Option<(Tail, Points)> {
        let (mut tail, width) = (Tail::new(end, start, false), (start - end).abs());
        (width > 16.0 * CLEARANCE * self.axis.grain(end).max(1e-280)).then_some(())?;
        let mut points = points.between(self.samples, end, start);
        points.0.retain(|&point| self.samples.xs[point] != end);
        let nearest =
            points.0.iter().map(|&own| tail.distance(self.samples, own)).fold(width, f64::min);
        tail.add_rung(tail.first_distance(width / 2.0), &mut points, self.samples);
        tail.extend((8.0 * nearest, 4), self.axis, &mut points, self.samples);
        Some((tail, points))
    }

    /// Gives the part of a cell next to `end` to a tail. A graded cell keeps its other half.
    fn grade(&mut self, cell: Cell, end: f64, rest: Rest) {
        let chart = cell.chart;
        let other = if end == chart.from { chart.to } else { chart.from };
        let (start, largest_scale) = match chart.spacing {
            Spacing::Graded(scale) if end == chart.from => (other, scale / NARROW),
            Spacing::Graded(_) => (0.5 * end + 0.5 * other, f64::INFINITY),
            _ => (other, f64::INFINITY),
        };
        let has_room = largest_scale > CLEARANCE * self.axis.grain(end);
        let Some((mut tail, points)) =
            has_room.then(|| self.tail_into(end, start, &rest.points)).flatten()
        else {
            return self.double(cell, None, rest);
        };
        tail.largest_scale = largest_scale;
        tail.guess = if start == other { rest.sums } else { Vec::new() };
        self.pieces.push(Piece::new(Form::Tail(tail), points));
        if start != other {
            self.add_cell(chart.part(start, other), TELLING_LEVEL, &rest.points);
        }
    }

    fn pursue(&mut self, cell: Cell, mut hunt: Hunt, mut rest: Rest, is_large: bool) {
        hunt.look(&cell, &rest.points, self.samples);
        let (x, chart) = (self.samples.xs[hunt.centre], cell.chart);
        if hunt.is_in_noise() {
            self.features.is_noisy = true;
            return self.pieces.push(Piece::new(Form::Cell(cell, None), rest.points));
        }
        let is_pole = self.samples.has_failed(hunt.centre) && hunt.mass.is_infinite();
        let is_small = hunt.mass <= SMALL_SHARE * self.tolerances[hunt.column];
        let is_over = is_pole || (hunt.is_calm() && (is_small || !is_large || hunt.is_smooth()));
        if !is_over && hunt.halve(1, &chart, &mut rest.points, self.samples) {
            return self.pieces.push(Piece::new(Form::Cell(cell, Some(hunt)), rest.points));
        }
        let is_broad = hunt.is_smooth() && hunt.steps() <= BROAD_STEPS;
        if is_over && !is_pole && (is_broad || (!is_large && hunt.steps() < 2 * BROAD_STEPS)) {
            let is_unexplained = is_broad
                && cell.fits[hunt.column].decay.has_stalled
                && !cell.fits[hunt.column].is_faint
                && cell.level() < self.axis.effort.curious_level
                && self.end_at(&cell, x, 1).is_none();
            if !is_large && !is_unexplained {
                self.features.cleared.push(hunt.ground);
            }
            return match is_large || is_unexplained {
                true => self.double(cell, Some(hunt.centre), rest),
                false => self.keep(Form::Cell(cell, None), rest, None),
            };
        }
        if x == chart.from || x == chart.to {
            return self.keep(Form::Cell(cell, None), rest, Some(Obstacle::Rounding));
        }
        self.features.places.push(x);
        self.features.cleared.push(hunt.bracket);
        let is_pole = is_pole || (!is_over && hunt.is_at_pole());
        if is_pole {
            self.features.hard_ends.push(x);
        }
        for end in [chart.from, chart.to] {
            if is_pole && let Some((tail, points)) = self.tail_into(x, end, &rest.points) {
                self.pieces.push(Piece::new(Form::Tail(tail), points));
            } else if hunt.is_smooth() && !is_small {
                self.add_cell(self.graded(x, end, 4.0 * hunt.width()), TELLING_LEVEL, &rest.points);
            } else {
                self.add_cell(chart.part(x, end), FLANK_LEVEL, &rest.points);
            }
        }
    }

    /// Parts the scouts of a half-line into two tails, which meet at the last rung with much of the mass.
    fn settle(&mut self, scouts: Tail, points: Points) {
        let (rungs, samples) = (&scouts.rungs, &*self.samples);
        let mass = |rung: usize, k| samples.value(rung, k).abs() * scouts.distance(samples, rung);
        let last_heavy = |k| {
            let most = rungs.iter().map(|&rung| mass(rung, k)).fold(0.0, f64::max);
            rungs.iter().rposition(|&rung| mass(rung, k) > 0.1 * most)
        };
        let middle = (0..samples.width).filter_map(last_heavy).max().unwrap_or(rungs.len() / 2);
        let middle = middle.clamp(2, rungs.len() - 3);
        let start = samples.xs[rungs[middle]];
        let inward: Vec<usize> = rungs[..=middle].iter().rev().copied().collect();
        for (rungs, is_outward) in [(inward, false), (rungs[middle..].to_vec(), true)] {
            let mut tail = Tail::new(scouts.anchor, start, is_outward);
            let end = if is_outward { tail.side * f64::MAX } else { tail.anchor };
            tail.rungs = rungs;
            self.pieces.push(Piece::new(Form::Tail(tail), points.between(samples, start, end)));
        }
    }

    /// Closes a tail at a smooth end, lengthens its rungs, or gives its first part to a cell.
    fn follow(&mut self, mut tail: Tail, mut rest: Rest, is_large: bool) {
        let columns = 0..self.samples.width;
        let sums: Vec<_> =
            columns.clone().map(|k| tail.remainders(k, self.axis, self.samples)).collect();
        let (count, tolerances, totals) = (sums[0].len(), self.tolerances, self.totals);
        let excess = |i: usize| {
            columns.clone().map(|k| sums[k][i].error / tolerances[k]).fold(0.0, f64::max)
        };
        let is_light =
            |i: usize| columns.clone().all(|k| sums[k][i].size <= TAIL_MASS * totals[k].size);
        let first = tail.past_bumps(&rest.points, self.samples);
        if first == tail.taken && first < count && !is_large && is_light(first) {
            return self.keep(Form::Tail(tail), rest, None);
        }
        match tail.end(&mut rest.points, self.samples) {
            End::Unknown => return self.pieces.push(Piece::new(Form::Tail(tail), rest.points)),
            End::Smooth(scale, noisy) => {
                rest.points.0.retain(|&point| tail.distance(self.samples, point) > noisy);
                return self.add_cell(
                    self.graded(tail.anchor, tail.start, scale),
                    TELLING_LEVEL,
                    &rest.points,
                );
            }
            End::Singular => {}
        }
        let wall = tail.rungs.get(count).copied();
        let is_unseen = count < (first + 3).max(4)
            || excess(count - 2) > SMALL_SHARE / 2.0
            || !is_light(count - 2);
        if is_unseen && let Some(distance) = tail.next_rung(self.axis, self.samples) {
            tail.add_rung(distance, &mut rest.points, self.samples);
            if wall.is_none() {
                tail.extend((distance, 2), self.axis, &mut rest.points, self.samples);
            }
            return self.pieces.push(Piece::new(Form::Tail(tail), rest.points));
        }
        let size = |i: usize, k| self.samples.value(tail.rungs[i], k).abs();
        let is_growing = |k| tail.is_outward || size(count - 1, k) > NARROW * size(0, k);
        let diverges = count >= 3
            && columns.clone().any(|k| sums[k][count - 1].error.is_infinite() && is_growing(k));
        if diverges {
            let place = if tail.is_outward { tail.side * f64::INFINITY } else { tail.anchor };
            // Nothing is known of what lies beyond a failure.
            let is_walled = tail.is_outward && wall.is_some();
            let obstacle = if is_walled { Obstacle::Rounding } else { Obstacle::Divergence(place) };
            return self.keep(Form::Tail(tail), rest, Some(obstacle));
        }
        // The new start is the first rung that is good enough, or else the one that costs least in all.
        let cost = |i: usize| {
            let blur = |k| {
                if i > tail.taken {
                    tail.blur(self.samples, tail.rungs[i], k) / tolerances[k]
                } else {
                    0.0
                }
            };
            excess(i) + columns.clone().map(blur).fold(0.0, f64::max)
        };
        let choices = first.min(count.saturating_sub(1))..count;
        let good = choices.clone().find(|&i| cost(i) <= SMALL_SHARE && is_light(i));
        let good = good.or_else(|| choices.clone().rfind(|&i| cost(i) <= SMALL_SHARE));
        let chosen = good.or_else(|| choices.min_by(|&i, &j| cost(i).total_cmp(&cost(j))));
        let Some(chosen) = chosen.filter(|&i| self.samples.xs[tail.rungs[i]] != tail.start) else {
            return self.keep(Form::Tail(tail), rest, is_large.then_some(Obstacle::Rounding));
        };
        let (old, new) = (tail.start, self.samples.xs[tail.rungs[chosen]]);
        let (near, far) = if tail.is_outward { (old, new) } else { (new, old) };
        self.add_cell(
            self.graded(near, far, (near - tail.anchor).abs()),
            TELLING_LEVEL,
            &rest.points,
        );
        (tail.taken, tail.start) = (chosen, new);
        let end = if tail.is_outward { tail.side * f64::MAX } else { tail.anchor };
        self.pieces.push(Piece::new(Form::Tail(tail), rest.points.between(self.samples, new, end)));
    }
}

/// A piece without its form.
struct Rest {
    points: Points,
    sums: Vec<Sum>,
}
