//! One quasi-Newton climb, from values alone.
//!
//! It keeps directions along which the height should fall as a standard normal's does, and takes its
//! differences along them. So it needs no scale. That is BFGS in the product form, with each direction
//! rescaled by its measured curvature (Coope, 1987).

use crate::adapt::matrix::{Eigen, identity, product};
use crate::adapt::space::{Axis, Space};
use crate::math::slices::add_multiple;
use crate::simd::dot;

/// Differences are taken over this share of a direction, or more if rounding would swamp them.
const DIFFERENCE: f64 = 0.05;
const ROUNDING_MARGIN: f64 = 30.0;
/// A direction grows at most this many times in a step, and shrinks by this where it meets zeros.
const GROWTH: f64 = 8.0;
/// The multiples of a step that are tried at once. If the last is best, or none gains, all are moved by
/// the factor.
const LENGTHS: [f64; 3] = [0.3, 1.0, 3.0];
const LENGTH_FACTOR: f64 = 30.0;
const MOST_TRIES: usize = 4;
/// The top is reached when a step promises less than this.
const LEAST_PROMISE: f64 = 0.02;
/// A climb has this many steps, and one more for each dimension.
const MOST_STEPS: usize = 30;
/// A skirt is taken to fall like this power of the distance, or a lower one.
const SKIRT_POWER: f64 = 6.0;
const MOST_CURVATURES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// Both ways along each direction.
    Slopes,
    /// Along the Newton step, at this multiple of [`LENGTHS`].
    Line { length: f64, tries: usize },
    /// Along each pair of directions.
    Curvature,
    /// `is_top` unless it ran out of steps.
    Ended { is_top: bool },
}

#[derive(Clone, Debug)]
pub struct Climb {
    pub point: Vec<f64>,
    pub height: f64,
    /// A row for each direction.
    pub directions: Vec<f64>,
    /// How often it has taken the slopes, and how often it has gone along them.
    pub steps: usize,
    pub moves: usize,
    /// How often the whole curvature has been measured.
    pub curvatures: usize,
    stage: Stage,
    /// The relative rounding of a height.
    epsilon: f64,
    slopes: Vec<f64>,
    /// Whether the last curvatures left the directions about as long as they were.
    is_scaled: bool,
    /// The last step, as a multiple of the slopes that it was taken from.
    taken: f64,
    /// A better multiple than the last that was tried, whose height is not yet known.
    guess: Option<f64>,
    /// The steepest power of the distance that the slopes are taken for.
    power: f64,
}

/// The most that a direction, or half of a step, may move along an axis.
fn reach(axis: &Axis, z: f64) -> f64 {
    match axis {
        Axis::Normal | Axis::Interval(_) => 1.5_f64.max(0.25 * z.abs()),
        Axis::HalfLine(_) => 3.0,
        Axis::Line => 1e12,
    }
}

impl Climb {
    /// `widths` guess the scale of each coordinate.
    pub fn new(point: Vec<f64>, height: f64, widths: &[f64], epsilon: f64) -> Self {
        let mut directions = identity(point.len());
        directions.iter_mut().step_by(point.len() + 1).zip(widths).for_each(|(one, w)| *one = *w);
        let (slopes, stage) = (vec![0.0; point.len()], Stage::Slopes);
        let (steps, curvatures, taken, guess) = (0, 0, 0.0, None);
        Self {
            point,
            height,
            directions,
            steps,
            moves: 0,
            curvatures,
            stage,
            epsilon,
            is_scaled: false,
            slopes,
            taken,
            guess,
            power: f64::INFINITY,
        }
    }

    /// For a skirt that falls like a power of the distance. Its curvature along an oblique direction can
    /// be nothing, which would send a step astray, but its slope tells how far off the top is.
    pub fn on_skirt(self) -> Self {
        Self { power: SKIRT_POWER, ..self }
    }

    /// Once it has ended, whether that was at a top.
    pub fn outcome(&self) -> Option<bool> {
        if let Stage::Ended { is_top } = self.stage { Some(is_top) } else { None }
    }

    /// Measures the whole curvature at its end, and goes on if that shows a way up.
    pub fn confirm(&mut self) {
        self.stage = Stage::Curvature;
    }

    fn difference(&self) -> f64 {
        DIFFERENCE.max(ROUNDING_MARGIN * (self.epsilon * self.height.abs()).sqrt())
    }

    fn along_slopes(&self, multiple: f64) -> Vec<f64> {
        let mut point = self.point.clone();
        add_multiple(&mut point, multiple, &product(&self.slopes, 1, &self.directions));
        point
    }

    /// Adds the points whose heights it needs.
    pub fn ask(&self, points: &mut Vec<Vec<f64>>) {
        let (size, difference) = (self.point.len(), self.difference());
        let moved = |from: &[f64], multiple: f64, j: usize| {
            let mut point = from.to_vec();
            add_multiple(&mut point, multiple, &self.directions[j * size..][..size]);
            point
        };
        match self.stage {
            Stage::Slopes | Stage::Curvature => {
                let guessed = self.guess.map(|guess| self.along_slopes(guess - self.taken));
                let center = guessed.as_ref().unwrap_or(&self.point);
                let ways = (0..size).flat_map(|j| [(difference, j), (-difference, j)]);
                points.extend(ways.map(|(multiple, j)| moved(center, multiple, j)));
                for i in (0..size).filter(|_| self.stage == Stage::Curvature) {
                    let first = moved(center, difference, i);
                    points.extend((0..i).map(|j| moved(&first, difference, j)));
                }
                points.extend(guessed);
            }
            Stage::Line { length, .. } => {
                points.extend(LENGTHS.map(|own| self.along_slopes(own * length)));
            }
            Stage::Ended { .. } => {}
        }
    }

    /// Takes the heights of those points from the front of `heights`.
    pub fn tell(&mut self, space: &Space, heights: &mut impl Iterator<Item = f64>) {
        let size = self.point.len();
        let mut take = |count: usize| heights.by_ref().take(count).collect::<Vec<f64>>();
        match self.stage {
            Stage::Slopes => {
                let sides = take(2 * size);
                if let Some(guess) = self.guess.take() {
                    let height = take(1)[0];
                    // The parabola misled, so the slopes are taken again where the height is known.
                    if height < self.height - 1.0 {
                        return;
                    }
                    (self.point, self.height) = (self.along_slopes(guess - self.taken), height);
                    self.taken = guess;
                }
                self.turn(space, &sides);
            }
            Stage::Line { length, tries } => self.advance(space, &take(3), length, tries),
            Stage::Curvature => self.settle(space, &take(2 * size), &take(size * (size - 1) / 2)),
            Stage::Ended { .. } => {}
        }
    }

    /// The slope and the downward curvature along each direction.
    fn measured(&self, sides: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let difference = self.difference();
        // A steep fall on the open side means that the wall is only an underflow.
        let beside_wall =
            |rise: f64| if rise < -1.0 { -2.0 * rise / difference.powi(2) } else { 1.0 };
        let measure = |pair: &[f64]| {
            let [up, down] = [pair[0] - self.height, pair[1] - self.height];
            match (up.is_finite(), down.is_finite()) {
                (true, true) => (0.5 * (up - down) / difference, -(up + down) / difference.powi(2)),
                // Beside a wall it only moves away.
                (true, false) => (up.max(0.0) / difference, beside_wall(up)),
                (false, true) => (-down.max(0.0) / difference, beside_wall(down)),
                (false, false) => (0.0, GROWTH.powi(4)),
            }
        };
        sides.chunks(2).map(measure).unzip()
    }

    /// The most that a vector may be multiplied by.
    fn room(&self, space: &Space, vector: &[f64]) -> f64 {
        let rooms = space.0.iter().zip(&self.point).zip(vector);
        rooms.map(|((axis, z), step)| reach(axis, *z) / step.abs()).fold(f64::MAX, f64::min)
    }

    /// Rescales and updates the directions. It starts the next step, unless this is the top.
    fn turn(&mut self, space: &Space, sides: &[f64]) {
        let (size, (mut slopes, curvatures)) = (self.point.len(), self.measured(sides));
        let mut step: Vec<f64> = self.slopes.iter().map(|slope| slope * self.taken).collect();
        let mut change: Vec<f64> = self.slopes.iter().zip(&slopes).map(|(a, b)| a - b).collect();
        let (mut is_scaled, least) = (true, (dot(&slopes, &slopes) / self.power).max(0.0));
        for (j, curvature) in curvatures.into_iter().enumerate() {
            let room = self.room(space, &self.directions[j * size..][..size]);
            let scale =
                (1.0 / curvature.abs().max(least).sqrt()).min(room).clamp(GROWTH.powi(-4), GROWTH);
            is_scaled &= (0.5..2.0).contains(&scale);
            self.directions[j * size..][..size].iter_mut().for_each(|entry| *entry *= scale);
            (slopes[j], change[j], step[j]) =
                (slopes[j] * scale, change[j] * scale, step[j] / scale);
        }
        self.slopes = slopes;
        let (bend, length) = (dot(&step, &change), dot(&step, &step).sqrt());
        if bend > 1e-3 * length * length && bend.is_finite() {
            let along = 1.0 / (bend.sqrt() * length);
            let factors = step.iter().zip(&change).map(|(s, y)| s * along - y / bend);
            self.transform(&factors.collect::<Vec<_>>(), &step);
            // The step becomes a direction, so that the next rescaling keeps what it has shown.
            let place = self.steps % size;
            step[place] += length.copysign(step[place]);
            let factor = -2.0 / dot(&step, &step);
            self.transform(&step.iter().map(|own| factor * own).collect::<Vec<_>>(), &step);
        }
        self.steps += 1;
        self.start_line(space, is_scaled);
    }

    /// Adds to each direction its factor times this combination of them all.
    fn transform(&mut self, factors: &[f64], combination: &[f64]) {
        let (sum, slope) =
            (product(combination, 1, &self.directions), dot(combination, &self.slopes));
        let rows = self.directions.chunks_mut(sum.len());
        rows.zip(factors).for_each(|(row, factor)| add_multiple(row, *factor, &sum));
        add_multiple(&mut self.slopes, slope, factors);
    }

    fn longest(&self, space: &Space) -> f64 {
        2.0 * self.room(space, &product(&self.slopes, 1, &self.directions)) / LENGTHS[2]
    }

    fn start_line(&mut self, space: &Space, is_scaled: bool) {
        let promise = 0.5 * dot(&self.slopes, &self.slopes);
        let is_sound = promise.is_finite() && self.directions.iter().all(|own| own.is_finite());
        (self.taken, self.is_scaled) = (0.0, is_scaled);
        self.stage = match promise < LEAST_PROMISE {
            true if is_scaled && is_sound => Stage::Ended { is_top: true },
            _ if !is_sound || self.steps >= MOST_STEPS + self.point.len() => {
                Stage::Ended { is_top: false }
            }
            true => Stage::Slopes,
            false => Stage::Line { length: self.longest(space).min(1.0), tries: 1 },
        };
    }

    fn advance(&mut self, space: &Space, heights: &[f64], length: f64, tries: usize) {
        let best = (0..3).max_by(|&a, &b| heights[a].total_cmp(&heights[b])).unwrap_or(0);
        // A first step that is far too long gets a second chance.
        self.moves += usize::from(
            self.taken == 0.0 && (tries == 2 || (tries == 1 && heights[best] > self.height)),
        );
        if heights[best] <= self.height {
            self.stage = match tries < MOST_TRIES {
                _ if self.taken > 0.0 => Stage::Slopes,
                // The differences may have stepped over a far narrower peak.
                false if !self.is_scaled => Stage::Slopes,
                true => Stage::Line { length: length / LENGTH_FACTOR, tries: tries + 1 },
                // A kink or a wall.
                false => Stage::Ended { is_top: true },
            };
            return;
        }
        let at = |k: usize| (LENGTHS[k] * length, heights[k]);
        let before = if best == 0 { (0.0, self.height) } else { at(best - 1) };
        (self.point, self.height) = (self.along_slopes(at(best).0), heights[best]);
        let start = self.taken;
        (self.taken, self.stage) = (start + at(best).0, Stage::Slopes);
        if best < 2 {
            let ((x, y), after) = (at(best), at(best + 1));
            let (rise, fall) = ((y - before.1) / (x - before.0), (after.1 - y) / (after.0 - x));
            let vertex = 0.5 * (before.0 + x) + 0.5 * (after.0 - before.0) * rise / (rise - fall);
            // A very steep side is no parabola's.
            let is_mild = -fall < LENGTH_FACTOR * rise;
            self.guess = (vertex.is_finite() && is_mild).then_some(start + vertex);
        } else if tries < MOST_TRIES && self.longest(space) > LENGTHS[2] * length {
            let length = self.longest(space).min(10.0 * length);
            self.stage = Stage::Line { length, tries: tries + 1 };
        }
    }

    /// Makes the directions those of the measured curvature.
    fn settle(&mut self, space: &Space, sides: &[f64], corners: &[f64]) {
        let (size, (slopes, curvatures)) = (self.point.len(), self.measured(sides));
        let (mut matrix, square) = (vec![0.0; size * size], self.difference().powi(2));
        matrix.iter_mut().step_by(size + 1).zip(curvatures).for_each(|(entry, own)| *entry = own);
        for ((i, j), corner) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).zip(corners) {
            let own = ((sides[2 * i] - corner) + (sides[2 * j] - self.height)) / square;
            matrix[i * size + j] = if own.is_finite() { own } else { 0.0 };
        }
        self.curvatures += 1;
        self.stage = Stage::Ended { is_top: true };
        let Some(Eigen { values, mut vectors }) = Eigen::new(&matrix) else { return };
        let mut is_scaled = true;
        for (row, value) in vectors.chunks_mut(size).zip(values) {
            let room = self.room(space, &product(row, 1, &self.directions));
            let scale = (1.0 / value.abs().sqrt()).min(room).min(GROWTH);
            is_scaled &= (1.0 / GROWTH..GROWTH).contains(&scale);
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
        self.slopes = product(&vectors, size, &slopes);
        self.directions = product(&vectors, size, &self.directions);
        if self.curvatures < MOST_CURVATURES {
            self.start_line(space, is_scaled);
        }
        // So short a step needs no test.
        if self.outcome() == Some(true) && dot(&self.slopes, &self.slopes) < 2.0 * LEAST_PROMISE {
            self.point = self.along_slopes(1.0);
            self.height += 0.5 * dot(&self.slopes, &self.slopes);
        }
    }
}
