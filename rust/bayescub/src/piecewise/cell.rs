//! A nested rule on part of a line. Every other point that lies there is a *witness* to its error.

use crate::math::sorting::SortByValue;
use std::f64::consts::PI;

use super::chart::Chart;
use super::samples::{Points, Samples, Sum};
use super::series::{self, Decay, TELLING_LEVEL};

/// The error is this times the last coefficients, if they fall geometrically and if they do not.
const SMOOTH_FACTOR: f64 = 1.5;
const ROUGH_FACTOR: f64 = 5.0;
/// Coefficients within this factor of the noise in the values are noise.
const NOISE_FACTOR: f64 = 2.0;
/// The nodes' rounding is undone if it could move the integral by this many spacings.
const SHIFTED: f64 = 64.0;
/// A witness is surprising if it is this many times further from the series than the last coefficients allow.
const SURPRISE: f64 = 30.0;
/// Nothing is surprising within this many spacings of the values, since few functions have every digit.
pub const LOST_DIGITS: f64 = 4096.0;

/// What a cell says of one column.
#[derive(Clone, Debug, Default)]
pub struct Fit {
    pub coefficients: Vec<f64>,
    pub decay: Decay,
    /// Whether the series has fallen as far as the values' own errors allow.
    pub is_at_noise: bool,
    /// Whether its last coefficients are within the digits that an integrand may lose.
    pub is_faint: bool,
    /// The witness that adds most to the error, if the witnesses show more than the series does.
    pub accuser: Option<usize>,
    /// Those that the series cannot explain, the most surprising first.
    pub surprises: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub chart: Chart,
    /// In the order of their angles, with the length of the line to a radian at each.
    pub nodes: Vec<(usize, f64)>,
    pub fits: Vec<Fit>,
}

impl Cell {
    /// It asks for the nodes that are not among the `points` yet.
    pub fn new(
        chart: Chart,
        level: usize,
        points: &mut Points,
        samples: &mut Samples,
        may_fail: bool,
    ) -> Self {
        let (low, high) =
            (chart.from.min(chart.to).next_up(), chart.from.max(chart.to).next_down());
        let node = |j| {
            let (x, slope) = chart.node(j, level);
            (points.at(samples, x.max(low).min(high), PI * slope, may_fail), slope)
        };
        Self { chart, nodes: (1..level).map(node).collect(), fits: Vec::new() }
    }

    pub fn level(&self) -> usize {
        self.nodes.len() + 1
    }

    /// The series of a column; its integral, without what witnesses show; and the noise in its terms.
    fn fit_series(&self, samples: &Samples, column: usize) -> (Fit, Sum, f64) {
        let value = |j: usize| samples.value(self.nodes[j].0, column);
        let x = |j: usize| samples.xs[self.nodes[j].0];
        let (count, step) = (self.nodes.len(), PI / self.level() as f64);
        let (mut terms, mut sum) = (Vec::with_capacity(count), Sum::default());
        for (j, &(node, slope)) in self.nodes.iter().enumerate() {
            // The gentler side tells what a shift by rounding does, since the other may hold a jump.
            let shift =
                |i: usize| ((value(i) - value(j)) * (self.chart.blur(x(j)) / (x(i) - x(j)))).abs();
            let sides = [j.wrapping_sub(1), j + 1].into_iter().filter(|&i| i < count);
            let blur = sides.map(shift).fold(value(j).abs(), f64::min);
            terms.push(value(j) * slope);
            sum.size += (value(j) * slope).abs() * step;
            sum.carried += samples.error(node, column) * slope * step;
            sum.rounding += blur * slope * step;
        }
        let noise = (sum.rounding + 2.0 * samples.epsilon * sum.size + sum.carried) / PI;
        let mut coefficients = series::transform(&terms);
        // Rounding has moved the nodes, but it is known where to. So the series can be made to fit there.
        for _ in 0..if sum.rounding > SHIFTED * samples.epsilon * sum.size { 2 } else { 0 } {
            for (term, &(node, slope)) in terms.iter_mut().zip(&self.nodes) {
                let at = self.chart.read(samples.xs[node], self.level());
                let series = at.factor * series::over_sine(&coefficients, at.cosine);
                *term += (samples.value(node, column) - series) * slope;
            }
            coefficients = series::transform(&terms);
        }
        let decay = Decay::of(&coefficients);
        // The integrand's own arithmetic may shift its argument as much, unless the series shows none.
        let shifts = (sum.rounding * (6.0 / (count as f64).sqrt()).min(1.0))
            .min(SURPRISE * SURPRISE * decay.last);
        sum.rounding = 8.0 * samples.epsilon * sum.size;
        let is_at_noise =
            decay.last <= NOISE_FACTOR * if decay.is_flat() { noise } else { sum.rounding / PI };
        let truncation = decay.last * if decay.is_geometric { SMOOTH_FACTOR } else { ROUGH_FACTOR };
        match is_at_noise {
            // What the inner integrals' errors have put into the series is counted with those.
            true => sum.rounding += shifts + (truncation - sum.carried).max(0.0),
            false => sum.error = shifts + truncation,
        }
        sum.value = series::integral(&coefficients);
        let fit = Fit {
            is_at_noise,
            is_faint: decay.last <= LOST_DIGITS * samples.epsilon * sum.size,
            coefficients,
            decay,
            ..Fit::default()
        };
        (fit, sum, noise)
    }

    /// Fits each column, and gives its integral.
    pub fn fit(&mut self, points: &Points, samples: &Samples) -> Vec<Sum> {
        let mut nodes: Vec<usize> = self.nodes.iter().map(|node| node.0).collect();
        nodes.sort_unstable();
        let (x, ends) = (|point: &usize| samples.xs[*point], [self.chart.from, self.chart.to]);
        let is_witness =
            |point: &usize| nodes.binary_search(point).is_err() && !samples.has_failed(*point);
        let witness = |(place, point): (usize, &usize)| {
            let before = points.0[..place].last().map_or(ends[0].min(ends[1]), x);
            let after = points.0.get(place + 1).map_or(ends[0].max(ends[1]), x);
            let gap = |other| self.chart.gap(x(point), other);
            let reach = gap(before).max(gap(after)) * self.chart.scale_at(x(point));
            (*point, self.chart.read(x(point), self.level()), reach)
        };
        let witnesses: Vec<_> = points
            .0
            .iter()
            .enumerate()
            .filter(|(_, point)| is_witness(point))
            .map(witness)
            .collect();
        let column = |k: usize| {
            let (mut fit, mut sum, noise) = self.fit_series(samples, k);
            let expected =
                SURPRISE * (fit.decay.last + noise) + LOST_DIGITS * samples.epsilon * sum.size;
            let (mut seen, mut worst, mut surprises) = (0.0, (0.0, None), Vec::new());
            for (point, at, reach) in &witnesses {
                let series = at.factor * series::over_sine(&fit.coefficients, at.cosine);
                let excuse = 4.0 * (samples.noise(*point, k) + noise / at.slope);
                let gap = ((samples.value(*point, k) - series).abs() - excuse).max(0.0);
                seen += gap * reach;
                if gap * reach > worst.0 {
                    worst = (gap * reach, Some(*point));
                }
                if gap * at.slope > expected && self.level() >= TELLING_LEVEL / 2 {
                    surprises.push((gap * at.slope, *point));
                }
            }
            surprises.sort_by_value(|own| -own.0);
            fit.surprises = surprises.into_iter().map(|(_, point)| point).collect();
            fit.accuser = worst
                .1
                .filter(|_| worst.0 > if fit.decay.is_geometric { 2.0 } else { 8.0 } * sum.error);
            sum.error += seen;
            (fit, sum)
        };
        let (fits, sums) = (0..samples.width).map(column).unzip();
        self.fits = fits;
        sums
    }
}
