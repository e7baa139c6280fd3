//! From f's values to its moments and indices, each with a column whose mean has the same error.
//!
//! A node in 2d dimensions gives two independent inputs, A and B. For a group of coordinates, C is A
//! with that group taken from B. With a, b and c the values there less f's mean, E[bc] is the variance
//! that the group causes alone, and E[ac] is that which the other coordinates do.

use std::borrow::Cow;
use std::sync::Arc;

use super::surrogate::{HIGHEST_DEGREE, Surrogate};
use crate::error::{Result, ensure};
use crate::memory::room_for;
use crate::problem::Design;

/// A surrogate is fitted at no more nodes than this, nor to more coordinates than that.
const FITTED_NODES: usize = 4096;
const FITTED_NUMBERS: usize = 1 << 18;
/// The numbers that such a fit holds, besides its polynomials.
const FITTED_ROOM: usize = 1 << 22;
/// It is evaluated at this many nodes at once.
const BATCH: usize = 256;

/// Two statistics of each output: all the first ones, and then all the second.
pub struct Statistics {
    pub values: Vec<f64>,
    /// For each node, a number for each statistic. To first order, the error in a statistic is that
    /// of the mean of its column.
    pub columns: Vec<f64>,
}

type Statistic = (f64, Vec<f64>);

impl Statistics {
    fn new(outputs: Vec<[Statistic; 2]>) -> Self {
        let all: Vec<_> = (0..2).flat_map(|k| outputs.iter().map(move |own| &own[k])).collect();
        let columns = (0..all[0].1.len()).flat_map(|i| all.iter().map(move |own| own.1[i]));
        Self { values: all.iter().map(|own| own.0).collect(), columns: columns.collect() }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The ratio of the means of the two parts of some pairs.
fn ratio(count: usize, pair: impl Fn(usize) -> (f64, f64)) -> Statistic {
    let (above, below): (Vec<f64>, Vec<f64>) = (0..count).map(pair).unzip();
    let divisor = mean(&below).max(f64::EPSILON);
    let ratio = mean(&above) / divisor;
    (ratio, above.iter().zip(below).map(|(a, b)| (a - ratio * b) / divisor).collect())
}

/// f and its surrogate at one input from each node, about their means and in units of `scale`.
struct Stream {
    own: Vec<f64>,
    control: Vec<f64>,
}

impl Stream {
    fn residual(&self, i: usize) -> f64 {
        self.own[i] - self.control[i]
    }

    /// The product at one node, controlled by the surrogate's, whose mean is `exact`.
    fn times(&self, other: &Self, exact: f64, i: usize) -> f64 {
        self.own[i] * other.own[i] - self.control[i] * other.control[i] + exact
    }
}

struct Output {
    /// One of the values. It is subtracted first, which is exact under a large offset.
    origin: f64,
    scale: f64,
    center: f64,
    surrogate: Surrogate,
    a: Stream,
    b: Stream,
}

/// A design, with its first batch of nodes. A small sample's every group needs just those.
struct Nodes {
    design: Arc<Design>,
    first: Vec<f64>,
}

/// The surrogate at each node's A, with some coordinates taken from B.
fn controls(
    surrogate: &Surrogate,
    Nodes { design, first }: &Nodes,
    size: usize,
    is_from_b: impl Fn(usize) -> bool,
) -> Result<Vec<f64>> {
    let (count, dimension) = (size.min(BATCH), design.dimension() / 2);
    let (mut nodes, mut all) = (Cow::from(first), Vec::with_capacity(size));
    for start in (0..size).step_by(count) {
        if start > 0 {
            design.fill(start as u64, nodes.to_mut())?;
        }
        let row = |j: usize| j + dimension * usize::from(is_from_b(j));
        all.extend(surrogate.at(count, |j| &nodes[row(j) * count..][..count]));
    }
    Ok(all)
}

/// From the values at A and at B.
fn fitted(design: &Design, a: &[f64], b: &[f64]) -> Result<Surrogate> {
    let dimension = design.dimension() / 2;
    let count = a.len().min(FITTED_NODES).min(1 << (FITTED_NUMBERS / (2 * dimension)).ilog2());
    let mut nodes = vec![0.0; 2 * dimension * count];
    design.fill(0, &mut nodes)?;
    let row = |j: usize| &nodes[j * count..][..count];
    let points: Vec<_> = (0..dimension).flat_map(|j| [row(j), row(dimension + j)]).collect();
    Surrogate::fit(&points.concat(), &[&a[..count], &b[..count]].concat())
}

impl Output {
    /// `values` has those at A, and then those at B.
    fn new(nodes: &Nodes, mut values: Vec<f64>) -> Result<Self> {
        let (origin, size) = (values[0], values.len() / 2);
        values.iter_mut().for_each(|value| *value -= origin);
        let largest = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        values.iter_mut().for_each(|value| *value /= largest);
        let middle = mean(&values);
        let squares: Vec<f64> = values.iter().map(|value| (value - middle).powi(2)).collect();
        let spread = mean(&squares).sqrt().max(f64::EPSILON);
        values.iter_mut().for_each(|value| *value /= spread);
        let (a, b) = values.split_at(size);
        let surrogate = fitted(&nodes.design, a, b)?;
        let [at_a, at_b] = [false, true].map(|is_b| controls(&surrogate, nodes, size, |_| is_b));
        let (at_a, at_b) = (at_a?, at_b?);
        let center = mean(&values) - (mean(&at_a) + mean(&at_b)) / 2.0;
        let [a, b] = [(a, at_a), (b, at_b)].map(|(own, control)| Stream {
            own: own.iter().map(|value| value - center).collect(),
            control,
        });
        Ok(Self { origin, scale: largest * spread, center, surrogate, a, b })
    }

    fn moments(&self) -> [Statistic; 2] {
        let (Self { a, b, .. }, exact) = (self, self.surrogate.variance());
        let count = a.own.len();
        let (variance, squares) =
            ratio(count, |i| (a.times(a, exact, i) + b.times(b, exact, i), 2.0));
        let (_, sums) = ratio(count, |i| (a.residual(i) + b.residual(i), 2.0));
        let over = |column: Vec<f64>, unit: f64| column.iter().map(|value| value / unit).collect();
        let unit = variance.max(f64::EPSILON);
        [
            (self.origin + self.scale * self.center, over(sums, unit.sqrt())),
            (self.scale * variance.max(0.0).sqrt(), over(squares, unit)),
        ]
    }

    fn indices(&self, nodes: &Nodes, group: &[usize], c: Vec<f64>) -> Result<[Statistic; 2]> {
        let (Self { a, b, surrogate, .. }, count) = (self, c.len());
        let own: Vec<_> = c.iter().map(|y| (y - self.origin) / self.scale - self.center).collect();
        let is_in = |j: usize| group.contains(&j);
        let c = Stream { own, control: controls(surrogate, nodes, count, is_in)? };
        let (whole, others) = (surrogate.variance(), surrogate.within(|j| !is_in(j)).variance());
        let square = |own: &Stream, i| own.times(own, whole, i);
        let total = ratio(count, |i| {
            let both = square(a, i) + square(&c, i);
            (both - 2.0 * a.times(&c, others, i), both)
        });
        // The surrogate's mean over the other coordinates is known, so it stands in for its values.
        let alone = surrogate.within(is_in);
        let (exact, effects) = (alone.variance(), controls(&alone, nodes, count, |_| true)?);
        // Saltelli's estimator is exact where c is a, and Janon's where c is b. This is between.
        let near = total.0.clamp(0.0, 1.0);
        let first = ratio(count, |i| {
            let (effect, change) = (effects[i], c.residual(i) - (1.0 - near) * a.residual(i));
            let product = exact + effect * b.residual(i) + (effect + b.residual(i)) * change;
            (2.0 * product, square(b, i) + (1.0 - near) * square(a, i) + near * square(&c, i))
        });
        Ok([first, total])
    }
}

/// f's values at the A and the B of a design's first nodes.
pub struct Sample {
    nodes: Nodes,
    outputs: Vec<Output>,
    at_a: Vec<f64>,
}

impl Sample {
    /// Values come a node after another, `width` to each. A surrogate is fitted to each output, and
    /// only the difference between the two is left to sampling.
    pub fn new(design: Arc<Design>, [a, b]: [&[f64]; 2], width: usize) -> Result<Self> {
        let is_rule =
            width > 0 && a.len().is_multiple_of(width) && (a.len() / width).is_power_of_two();
        ensure!(is_rule && a.len() == b.len(), "A and B need the values of one whole rule");
        ensure!(design.dimension().is_multiple_of(2), "the nodes need coordinates for A and for B");
        room_for(
            a.len() * (5 + 16 / width)
                + HIGHEST_DEGREE * (FITTED_NUMBERS + BATCH * design.dimension())
                + FITTED_ROOM,
        )?;
        let mut first = vec![0.0; BATCH.min(a.len() / width) * design.dimension()];
        design.fill(0, &mut first)?;
        let nodes = Nodes { design, first };
        let output = |k: usize| {
            let values = a.iter().chain(b).skip(k).step_by(width).copied().collect();
            Output::new(&nodes, values)
        };
        let outputs = (0..width).map(output).collect::<Result<_>>()?;
        Ok(Self { nodes, outputs, at_a: a.to_vec() })
    }

    /// The means and the standard deviations. Their columns are in units of the deviation and of the
    /// variance, and the second is for the variance.
    pub fn moments(&self) -> Statistics {
        Statistics::new(self.outputs.iter().map(Output::moments).collect())
    }

    /// A group's first and total indices, from the values at its C. They are 0 if it changes nothing.
    pub fn indices(&self, group: &[usize], c: &[f64]) -> Result<Statistics> {
        let width = self.outputs.len();
        ensure!(c.len() == self.at_a.len(), "C needs as many values as A");
        room_for(
            c.len() * (4 + 12 / width) + HIGHEST_DEGREE * BATCH * self.nodes.design.dimension(),
        )?;
        let own = |(k, output): (usize, &Output)| {
            let [a, c] = [&self.at_a[..], c].map(|all| all.iter().skip(k).step_by(width).copied());
            if a.eq(c.clone()) {
                return Ok([(); 2].map(|()| (0.0, vec![0.0; output.a.own.len()])));
            }
            output.indices(&self.nodes, group, c.collect())
        };
        self.outputs.iter().enumerate().map(own).collect::<Result<_>>().map(Statistics::new)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Points;

    /// x(1 + y) on [−1, 1]³ has the variance 4/9, of which x causes 3/4 alone.
    #[test]
    fn indices_of_a_polynomial_are_exact_with_its_surrogate() {
        let (n, design) = (1024, Arc::new(Design::new(Points::SOBOL, 6, 1).unwrap()));
        let mut nodes = vec![0.0; 6 * n];
        design.fill(0, &mut nodes).unwrap();
        let f = |x: usize, y: usize| -> Vec<f64> {
            (0..n).map(|i| 7.0 + (2.0 * nodes[x * n + i] - 1.0) * 2.0 * nodes[y * n + i]).collect()
        };
        let sample = Sample::new(design.clone(), [&f(0, 1), &f(3, 4)], 1).unwrap();
        let found = [(0, f(3, 1)), (1, f(0, 4)), (2, f(0, 1))]
            .map(|(j, c)| sample.indices(&[j], &c).unwrap().values);
        let found = [found.concat(), sample.moments().values].concat();
        let exact = [0.75, 1.0, 0.0, 0.25, 0.0, 0.0, 7.0, 2.0 / 3.0];
        assert!(found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-10), "{found:?}");
    }
}
