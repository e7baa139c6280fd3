//! Closing in on a jump, a kink, a pole or a peak, at two points for each halving.
//!
//! It follows the point where the residual bends most. Its *height* is how far it stands from the line
//! through its neighbours. As the gaps halve, that stays at a jump, halves at a kink and grows at a pole.
//! Once the function is smooth at their scale, the bend itself stops growing.

use super::cell::{Cell, Fit};
use super::chart::Chart;
use super::samples::{Points, Samples};
use super::series::over_sine;

/// The background ends with the last coefficient that is this many times the last ones.
const BACKGROUND: f64 = 8.0;
/// In two halvings a kink's bend at least doubles.
const SMOOTH_GROWTH: f64 = 1.5;
/// A height is growing if it passes all before it by this factor.
const GROWTH: f64 = 1.5;
/// A summit whose height keeps this share of the greatest may be the flank of a narrower peak.
const KEPT_HEIGHT: f64 = 0.3;
/// It is a summit if the lesser fall from it is this share of the greater.
const SUMMIT: f64 = 0.05;
/// A hunt is calm after this many steps that show neither.
const CALM_STEPS: usize = 3;
const ERRATIC_STEPS: usize = 14;
/// A pole's height has grown by this factor in the last so many steps.
const POLE_GROWTH: (f64, usize) = (4.0, 12);

#[derive(Clone, Debug)]
pub struct Hunt {
    pub column: usize,
    /// The point that it follows, and the places of its neighbours.
    pub centre: usize,
    pub bracket: [f64; 2],
    /// The bracket that it began with.
    pub ground: [f64; 2],
    /// The most that a cut at the centre could be wrong by.
    pub mass: f64,
    heights: Vec<f64>,
    /// The logarithm of the bend after each step.
    bends: Vec<f64>,
    calm_steps: usize,
    erratic_steps: usize,
}

/// What three neighbouring points show.
struct Bend {
    centre: usize,
    bracket: [f64; 2],
    height: f64,
    log_curvature: f64,
    /// The logarithm of the change of slope.
    turn: f64,
    mass: f64,
    is_summit: bool,
}

fn greatest(heights: &[f64]) -> f64 {
    heights.iter().fold(0.0, |most, own| own.max(most))
}

/// The values at some points less the cell's background, to a unit of its chart's gaps.
fn residuals(cell: &Cell, column: usize, points: &[usize], samples: &Samples) -> Vec<f64> {
    let Fit { coefficients, decay, .. } = &cell.fits[column];
    // The rest of the series is the echo of what is hunted, and would mislead.
    let kept = coefficients.iter().rposition(|own| own.abs() > BACKGROUND * decay.last);
    let background = &coefficients[..kept.map_or(0, |last| last + 1)];
    let residual = |&point: &usize| {
        let (x, value) = (samples.xs[point], samples.value(point, column));
        let at = cell.chart.read(x, cell.level());
        (value - at.factor * over_sine(background, at.cosine)) * cell.chart.scale_at(x)
    };
    points.iter().map(residual).collect()
}

/// That of the middle of three points with the residuals `r`, and the gaps beside it.
fn height(chart: &Chart, three: &[usize], r: &[f64], samples: &Samples) -> (f64, [f64; 2]) {
    let gaps = [0, 2].map(|i| chart.gap(samples.xs[three[i]], samples.xs[three[1]]));
    ((r[1] - r[0] - (r[2] - r[0]) * (gaps[0] / (gaps[0] + gaps[1]))).abs(), gaps)
}

impl Hunt {
    /// The point that stands furthest from the line through its neighbours, about the background.
    pub fn highest(
        cell: &Cell,
        column: usize,
        points: &Points,
        samples: &Samples,
    ) -> Option<usize> {
        let residuals = residuals(cell, column, &points.0, samples);
        let height = |(three, r): (&[usize], &[f64])| {
            let (x, (height, _)) = (samples.xs[three[1]], height(&cell.chart, three, r, samples));
            (height * cell.chart.read(x, cell.level()).slope / cell.chart.scale_at(x), three[1])
        };
        let heights = points.0.windows(3).zip(residuals.windows(3)).map(height);
        heights.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
    }

    /// It asks for points in the two gaps on each side of `centre`.
    pub fn begin(
        cell: &Cell,
        centre: usize,
        column: usize,
        points: &mut Points,
        samples: &mut Samples,
    ) -> Self {
        let (ground, heights, bends) = ([0.0; 2], Vec::new(), Vec::new());
        let mass = f64::INFINITY;
        let mut hunt = Self {
            column,
            centre,
            bracket: ground,
            ground,
            mass,
            heights,
            bends,
            calm_steps: 0,
            erratic_steps: 0,
        };
        hunt.halve(2, &cell.chart, points, samples);
        Self { ground: hunt.bracket, ..hunt }
    }

    /// Asks for a point in each gap near the centre, and says whether any had room for one.
    pub fn halve(
        &mut self,
        reach: usize,
        chart: &Chart,
        points: &mut Points,
        samples: &mut Samples,
    ) -> bool {
        let (place, known) = (points.place_of(samples, samples.xs[self.centre]), points.0.len());
        let near = &points.0[place.saturating_sub(reach)..known.min(place + reach + 1)];
        let xs: Vec<f64> = near.iter().map(|&point| samples.xs[point]).collect();
        self.bracket = [xs[0], xs[xs.len() - 1]];
        for gap in xs.windows(2).filter(|gap| gap[1] - gap[0] > 1e-290) {
            // Floats are dense about zero, so a singularity there would take a thousand halvings.
            let is_about_zero = gap[0] < 0.0 && 0.0 < gap[1] && self.heights.len() > 2 * CALM_STEPS;
            let x = if is_about_zero { 0.0 } else { chart.middle(gap[0], gap[1]) };
            points.at(samples, x, 64.0 * (gap[1] - gap[0]), true);
        }
        points.0.len() > known
    }

    /// `None` if noise could explain it.
    fn bend(&self, chart: &Chart, three: &[usize], r: &[f64], samples: &Samples) -> Option<Bend> {
        let (height, [left, right]) = height(chart, three, r, samples);
        let noise =
            |&own: &usize| samples.noise(own, self.column) * chart.scale_at(samples.xs[own]);
        let height = match [0, 1, 2].map(|i| samples.has_failed(three[i])) {
            [false, true, false] => f64::INFINITY,
            _ => height - 2.0 * three.iter().map(noise).sum::<f64>(),
        };
        (height > 0.0).then(|| Bend {
            centre: three[1],
            bracket: [0, 2].map(|i| samples.xs[three[i]]),
            height,
            log_curvature: libm::log(height) - libm::log(left) - libm::log(right),
            turn: libm::log(height) + libm::log(left + right) - libm::log(left) - libm::log(right),
            mass: height * (left + right) * ((left + right) / left.min(right)),
            is_summit: (SUMMIT..1.0 / SUMMIT).contains(&((r[1] - r[0]) / (r[1] - r[2]))),
        })
    }

    /// Moves to the sharpest bend in the bracket, now that the new points have values.
    pub fn look(&mut self, cell: &Cell, points: &Points, samples: &Samples) {
        let first = points.place_of(samples, self.bracket[0]).saturating_sub(2);
        let near =
            &points.0[first..points.0.len().min(points.place_of(samples, self.bracket[1]) + 3)];
        let residuals = residuals(cell, self.column, near, samples);
        let triples = near.windows(3).zip(residuals.windows(3));
        let bends: Vec<Bend> =
            triples.filter_map(|(three, r)| self.bend(&cell.chart, three, r, samples)).collect();
        let is_inside =
            |own: &&Bend| (self.bracket[0]..=self.bracket[1]).contains(&samples.xs[own.centre]);
        let sharpest = bends
            .iter()
            .filter(is_inside)
            .max_by(|a, b| a.log_curvature.total_cmp(&b.log_curvature));
        // The flank of a peak may curve more than its summit seems to, if the peak lies in a wide gap.
        let summit =
            bends.iter().filter(|own| own.is_summit).max_by(|a, b| a.turn.total_cmp(&b.turn));
        let summit = summit.filter(|own| {
            sharpest.is_some_and(|other| own.turn - other.turn > libm::log(KEPT_HEIGHT))
        });
        let Some(chosen) = summit.or(sharpest) else {
            self.mass = 0.0;
            return;
        };
        (self.centre, self.bracket, self.mass) = (chosen.centre, chosen.bracket, chosen.mass);
        let Bend { height: top, is_summit, log_curvature: bend, .. } = *chosen;
        let before = greatest(&self.heights);
        let is_alarming = top > GROWTH * before || (is_summit && top > KEPT_HEIGHT * before);
        let is_erratic =
            bends.iter().filter(|own| own.is_summit && own.height > SUMMIT * top).count() > 1
                && top > SUMMIT * before;
        self.erratic_steps =
            if is_erratic && top < POLE_GROWTH.0 * before { self.erratic_steps + 1 } else { 0 };
        self.calm_steps = if is_alarming { 0 } else { self.calm_steps + 1 };
        self.heights.push(top);
        self.bends.push(bend);
    }

    /// Whether what it follows is known to be no higher than it has seen.
    pub fn is_calm(&self) -> bool {
        self.calm_steps >= CALM_STEPS || self.is_smooth()
    }

    pub fn is_smooth(&self) -> bool {
        let has_levelled = matches!(self.bends[..], [.., one, two, now] if [one, two].iter().all(|own| (now - own).abs() < libm::log(SMOOTH_GROWTH)));
        let has_sunk = matches!(self.heights[..], [.., before, _, now] if now < before);
        self.mass == 0.0 || (has_levelled && has_sunk)
    }

    /// Whether every point stands out, however near they are.
    pub fn is_in_noise(&self) -> bool {
        self.erratic_steps >= ERRATIC_STEPS && !self.has_grown()
    }

    fn has_grown(&self) -> bool {
        let (early, late) = self.heights.split_at(self.heights.len().saturating_sub(POLE_GROWTH.1));
        greatest(late) > POLE_GROWTH.0 * greatest(early)
    }

    /// Whether its height has grown as a pole's does, to the last.
    pub fn is_at_pole(&self) -> bool {
        self.has_grown() || self.calm_steps < CALM_STEPS
    }

    pub fn width(&self) -> f64 {
        self.bracket[1] - self.bracket[0]
    }

    pub fn steps(&self) -> usize {
        self.heights.len()
    }
}
