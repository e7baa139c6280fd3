//! The transform of the integrand's values, kept up to date as the sample doubles.

use std::sync::OnceLock;

use super::extremes::Extremes;
use super::summary::Summary;
use crate::error::{Result, ensure};
use crate::nodes::Nodes;
use crate::simd::vectorized;
use crate::threads;
use crate::transform::Basis;

/// Outputs are gathered this many at a time, so that whole cache lines are read.
const GROUP: usize = 16;

/// One output. Its values are centred and scaled first, so that neither a large offset nor a
/// scale of 1e±200 costs any digits.
#[derive(Clone, Debug, Default)]
pub(crate) struct Output {
    pub coefficients: Vec<f64>,
    offset: f64,
    /// A power of two.
    pub scale: f64,
    extremes: Extremes,
    summary: OnceLock<Summary>,
}

impl Output {
    /// Takes in the values that follow the `known` ones.
    fn absorb(&mut self, basis: Basis, known: usize, values: &[f64]) {
        self.summary.take();
        self.extremes.absorb(values);
        let ((lowest, highest), scale) = (self.extremes.range(), self.extremes.scale());
        if known == 0 {
            let mean = values.iter().map(|value| value / values.len() as f64).sum::<f64>();
            self.offset = mean.clamp(lowest, highest);
        }
        // A new array, since threads can share the faults of its pages, and a grown one's they cannot.
        let mut grown = threads::zeros(self.coefficients.len() + values.len() + 2);
        // The two spare places are for a lattice's last frequency.
        grown.truncate(self.coefficients.len() + values.len());
        let (old, new) = grown.split_at_mut(self.coefficients.len());
        let (ratio, inverse, offset) = (self.scale / scale, 1.0 / scale, self.offset / scale);
        threads::convert(&self.coefficients, old, |coefficient| coefficient * ratio);
        threads::convert(values, new, |value| value * inverse - offset);
        (self.coefficients, self.scale) = (grown, scale);
        basis.extend(&mut self.coefficients, known);
    }
}

/// The transformed values of an integrand with one or more outputs.
#[derive(Clone, Debug)]
pub struct Spectrum {
    pub(crate) basis: Basis,
    n: usize,
    outputs: Vec<Output>,
}

impl Spectrum {
    /// An empty spectrum for values on `nodes`.
    pub fn new(nodes: &Nodes, outputs: usize) -> Self {
        Self { basis: Basis::of(nodes), n: 0, outputs: vec![Output::default(); outputs] }
    }

    /// The number of points so far.
    pub fn size(&self) -> usize {
        self.n
    }

    /// Adds the values at the next points, one point's outputs after another.
    ///
    /// The first call takes any power of two of points; each later one must double the sample,
    /// once or more.
    pub fn extend(&mut self, values: &[f64]) -> Result<()> {
        let (known, width) = (self.n, self.outputs.len());
        let fresh = values.len().checked_div(width).unwrap_or(0);
        ensure!(
            fresh * width == values.len() && fresh > 0 && (known + fresh).is_power_of_two(),
            "{} values do not double a sample of {known} points with {width} outputs",
            values.len()
        );
        let finite = threads::map(
            values.chunks(threads::PIECE),
            values.len() / 2,
            |piece| vectorized!(_ => piece.iter().fold(true, |all, v| all & v.is_finite())),
        )?;
        ensure!(!finite.contains(&false), "the values must be finite");
        let mut rest = values;
        while !rest.is_empty() {
            let level;
            (level, rest) = rest.split_at(if known == 0 { rest.len() } else { self.n * width });
            self.absorb(level);
        }
        Ok(())
    }

    fn absorb(&mut self, values: &[f64]) {
        let (basis, known, width) = (self.basis, self.n, self.outputs.len());
        let fresh = values.len() / width;
        self.n += fresh;
        if let [only] = &mut self.outputs[..] {
            return only.absorb(basis, known, values);
        }
        let cost = if width > GROUP { 3 * values.len() } else { 0 };
        threads::for_each(self.outputs.chunks_mut(GROUP).enumerate(), cost, |(g, group)| {
            let mut columns: Vec<_> = group.iter().map(|_| Vec::with_capacity(fresh)).collect();
            for rows in values.chunks(256 * width) {
                for (k, column) in columns.iter_mut().enumerate() {
                    column.extend(rows.chunks_exact(width).map(|row| row[g * GROUP + k]));
                }
            }
            for (output, column) in group.iter_mut().zip(columns) {
                output.absorb(basis, known, &column);
            }
        });
    }

    /// Doubles the sample of a single output, or starts it with `first_size` points, by calling
    /// `f` at each new point.
    pub fn double(
        &mut self,
        nodes: &Nodes,
        first_size: usize,
        mut f: impl FnMut(&[f64]) -> f64,
    ) -> Result<()> {
        const BATCH: usize = 256;
        let (count, dimension) = (if self.n == 0 { first_size } else { self.n }, nodes.dimension());
        ensure!(self.outputs.len() == 1, "a closure gives one output; use `extend` for more");
        ensure!(count.is_power_of_two(), "the first size must be a power of two, not {count}");
        nodes.check_range(self.n as u64, count as u64)?;
        let batch = count.min(BATCH);
        let (mut points, mut point) = (vec![0.0; batch * dimension], vec![0.0; dimension]);
        let mut values = Vec::with_capacity(count);
        for start in (self.n..self.n + count).step_by(batch) {
            nodes.fill(start as u64, &mut points)?;
            for i in 0..batch {
                point
                    .iter_mut()
                    .zip(points[i..].iter().step_by(batch))
                    .for_each(|(x, value)| *x = *value);
                values.push(f(&point));
            }
        }
        self.extend(&values)
    }

    pub(crate) fn output(&self, index: usize) -> Result<&Output> {
        ensure!(self.n > 0, "the spectrum has no values yet");
        ensure!(index < self.outputs.len(), "there is no output {index}");
        Ok(&self.outputs[index])
    }

    /// The mean, spread and tails of every output.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        self.output(0)?;
        threads::map(self.outputs.iter(), (self.outputs.len() - 1) * self.n / 2, |output| {
            self.summarize(output)
        })
    }

    pub(crate) fn summarize(&self, output: &Output) -> Summary {
        *output.summary.get_or_init(|| self.summarize_afresh(output))
    }

    fn summarize_afresh(&self, output: &Output) -> Summary {
        let (n, coefficients) = (self.n as f64, &output.coefficients);
        let (lowest, highest) = output.extremes.range();
        let scaled_mean = output.offset / output.scale + coefficients[0] / n;
        let mean = (scaled_mean * output.scale).clamp(lowest, highest);
        let multiplicity = self.basis.multiplicity();
        let varying = &coefficients[multiplicity..];
        let last = varying.len().checked_sub(multiplicity).map_or(0.0, |last| varying[last]);
        let energy = multiplicity as f64 * threads::sum_of_squares(varying)
            - (multiplicity - 1) as f64 * last * last;
        Summary::new(&output.extremes, self.n, mean, output.scale, energy / n)
    }
}
