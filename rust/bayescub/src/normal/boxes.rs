//! A batch of normal or Student box probabilities, as integrands on the unit cube.

use super::block::{BLOCK, Block, gather};
use super::chain::{Chain, Scratch};
use super::law::Law;
use super::planner::{Plan, Planner, Style};
use crate::error::{Result, ensure};
use crate::threads;

/// The work, in nanoseconds, that a thread takes at a time.
const PIECE_COST: usize = 30_000;

/// The probability that a standardised normal or Student vector is in a box.
///
/// It is exp([`log_known`](Self::log_known)) times a rest. With I for the mean of
/// [`evaluate`](Self::evaluate) over the unit cube, the rest is exp([`log_scale`](Self::log_scale)) · I,
/// or one less that if [`is_complement`](Self::is_complement). It is 1 if the
/// [`dimension`](Self::dimension) is 0.
pub struct BoxProbability {
    pub(crate) plan: Plan,
    log_scale: f64,
}

impl BoxProbability {
    /// Prepares one box for each row of `lower` and `upper`, which are row-major.
    ///
    /// `correlation` must be symmetric and positive semidefinite, with a unit diagonal; that is not
    /// checked. Limits may be infinite. Infinite `freedom` gives the normal distribution.
    ///
    /// The same box always gives the same integrand, in every release: saved runs of format 1 hold its
    /// values and no plan.
    pub fn batch(
        correlation: &[f64],
        lower: &[f64],
        upper: &[f64],
        freedom: f64,
    ) -> Result<Vec<Self>> {
        let size = correlation.len().isqrt();
        ensure!(
            size > 0 && size * size == correlation.len(),
            "the correlation matrix must be square and not empty"
        );
        ensure!(
            lower.len() == upper.len() && lower.len().is_multiple_of(size),
            "the limits must come in pairs, with {size} to a box"
        );
        ensure!(correlation.iter().all(|entry| entry.is_finite()), "correlations must be finite");
        ensure!(!lower.iter().chain(upper).any(|end| end.is_nan()), "limits must not be NaN");
        ensure!(freedom > 0.0, "the degrees of freedom must be positive, not {freedom}");
        let planner = Planner::new(Law::new(correlation, freedom), Style::Released);
        let box_cost = size * size * (size + 100);
        let piece = size * PIECE_COST.div_ceil(box_cost);
        let prepare = |(lower, upper)| planner.plan(lower, upper, None).map(Self::new);
        let pieces = threads::map(
            lower.chunks(piece).zip(upper.chunks(piece)),
            box_cost * (lower.len() / size - usize::from(!lower.is_empty())),
            |(lower, upper)| {
                lower.chunks(size).zip(upper.chunks(size)).map(prepare).collect::<Vec<_>>()
            },
        )?;
        pieces.into_iter().flatten().collect()
    }

    pub(crate) fn new(plan: Plan) -> Self {
        let mut this = Self { log_scale: plan.log_scale(), plan };
        if this.dimension() == 0 && !this.plan.terms.is_empty() {
            // Nothing is drawn, so the integrand is a constant.
            let rest = this.block(&[], false, &mut Scratch::default())[0][0];
            let log_rest = this.log_scale + libm::log(rest);
            let is_complement = this.plan.is_complement;
            let log = if is_complement { libm::log1p(-libm::exp(log_rest)) } else { log_rest };
            this.plan.known.log += log;
            this.plan.known.error += if log.is_finite() { 1e-10 * log.abs() } else { 0.0 };
        }
        this
    }

    pub(crate) fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.plan.terms.iter().filter_map(|term| term.chain.as_ref())
    }

    /// How many coordinates the integrand uses. It is 0 if formulas give the whole answer.
    pub fn dimension(&self) -> usize {
        self.chains()
            .map(Chain::dimension)
            .chain(self.plan.exits.iter().map(|exits| exits.dimension()))
            .max()
            .unwrap_or(0)
    }

    /// The logarithm of the factor that formulas give.
    pub fn log_known(&self) -> f64 {
        self.plan.known.log
    }

    /// A bound on the error of [`log_known`](Self::log_known).
    pub fn known_error(&self) -> f64 {
        self.plan.known.error
    }

    /// The logarithm of the integrand's unit, which keeps its values near 1 however far out the box is.
    pub fn log_scale(&self) -> f64 {
        self.log_scale
    }

    /// Whether the integral is of the mass outside the box.
    pub fn is_complement(&self) -> bool {
        self.plan.is_complement && self.dimension() > 0
    }

    /// Whether the integrand is smooth inside the cube, as it is unless the matrix is nearly singular.
    pub fn is_smooth(&self) -> bool {
        self.plan.exits.is_none() && self.chains().all(|chain| chain.is_smooth)
    }

    /// Roughly the nanoseconds that a point takes.
    pub(crate) fn cost(&self) -> usize {
        self.chains().map(Chain::cost).chain(self.plan.exits.iter().map(|exits| exits.cost())).sum()
    }

    /// A bound on the integral's relative bias if [`evaluate`](Self::evaluate) may use single precision.
    pub fn single_bias(&self) -> f64 {
        self.chains().map(Chain::single_bias).fold(0.0, f64::max)
    }

    fn block(&self, uniforms: &[Block], allows_single: bool, scratch: &mut Scratch) -> Block {
        if let Some(exits) = &self.plan.exits {
            return exits.evaluate(uniforms, &mut scratch.doubles);
        }
        let mut sums = Block::default();
        for term in &self.plan.terms {
            let log_factor = term.log_factor - self.log_scale;
            match &term.chain {
                Some(chain) => chain.add(uniforms, log_factor, allows_single, scratch, &mut sums),
                None => {
                    let constant = libm::exp(log_factor);
                    sums.as_flattened_mut().iter_mut().for_each(|sum| *sum += constant);
                }
            }
        }
        sums
    }

    /// Sets `values`, a row to a point, to the integrands of `boxes` at points inside the unit cube.
    ///
    /// Each box comes with whether it may use single precision, which is several times as fast.
    /// The batch of `points` is laid out as in [`nodes`](crate::nodes). A point gets the same bits
    /// whatever batch it is in.
    pub fn evaluate(boxes: &[(&Self, bool)], points: &[f64], values: &mut [f64]) -> Result<()> {
        let count = values.len() / boxes.len().max(1);
        let dimension = boxes.iter().map(|(one, _)| one.dimension()).max().unwrap_or(0);
        ensure!(
            count > 0
                && count * boxes.len() == values.len()
                && points.len().is_multiple_of(count)
                && points.len() >= dimension * count,
            "the boxes, points and values do not have matching sizes"
        );
        let cost = 1 + boxes.iter().map(|(one, _)| one.cost()).sum::<usize>();
        let piece = BLOCK * PIECE_COST.div_ceil(BLOCK * cost);
        let pieces = values.chunks_mut(piece * boxes.len()).enumerate();
        threads::map(pieces, cost * count, |(index, values)| {
            let (mut uniforms, mut scratch) =
                (vec![Block::default(); dimension], Scratch::default());
            for (block, values) in values.chunks_mut(BLOCK * boxes.len()).enumerate() {
                let (start, length) = (index * piece + block * BLOCK, values.len() / boxes.len());
                gather(points, count, start..start + length, &mut uniforms);
                for (column, &(one, allows_single)) in boxes.iter().enumerate() {
                    let sums = one.block(&uniforms, allows_single, &mut scratch);
                    let rows = values.chunks_mut(boxes.len());
                    rows.zip(sums.as_flattened()).for_each(|(row, sum)| row[column] = *sum);
                }
            }
        })?;
        Ok(())
    }
}
