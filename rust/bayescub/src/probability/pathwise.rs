//! The gradient from the points that gave a probability, with errors from the scatter of their blocks.
//!
//! A fit for each of its d²/2 entries would cost far more than the points. But each of a rule's blocks is
//! a smaller rule, shifted, so their scatter measures its error, and overstates it for a smooth integrand.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::distributions::Student;
use crate::distributions::normal::{PEAK_DENSITY, cdf, quantile};
use crate::error::Result;
use crate::normal::BoxProbability;
use crate::normal::adjoint::{Adjoint, Row};
use crate::normal::block::{Block, VECTORS};
use crate::normal::chain::Chain;
use crate::normal::exact::Known;
use crate::normal::planner::Term;
use crate::normal::slopes::{Bounded, Slopes};
use crate::problem::{Design, UNIT_MARGINS};
use crate::simd::LANES;
use crate::threads;

/// Each lane sums one block, in each of two halves.
const BLOCKS: usize = 2 * LANES;
/// A periodised lattice converges so fast that its blocks are joined into this many.
const SMOOTH_BLOCKS: usize = 4;
/// But those may all share its one large error. So the scatter of the smaller ones counts too, at this share.
const FINE_SHARE: f64 = 0.125;
/// The blocks' means are skewed, so Student's interval is widened by this.
const SKEW: f64 = 1.25;
/// Points are made this many to a lane at a time, and kept if they hold at most so many numbers.
const TILE: usize = 128;
const KEPT_NUMBERS: usize = 1 << 21;
/// A sample cannot be relied on in a region where it expects fewer points than this.
const FEWEST: f64 = 4.0;

/// Blocks of points, each with its weights.
type Tile = Vec<(Vec<Block>, Block)>;

/// The first `size` points of a design.
pub struct Sample {
    pub design: Arc<Design>,
    pub size: usize,
    kept: Vec<[OnceLock<Tile>; 2]>,
    /// The same number from another lattice, if the blocks' scatter needs a second opinion.
    pub rival: Option<Box<Sample>>,
}

impl Sample {
    pub fn new(design: Arc<Design>, size: usize) -> Self {
        let size: usize = 1 << size.max(BLOCKS).ilog2();
        let tiles = if size * design.dimension() <= KEPT_NUMBERS {
            size.div_ceil(BLOCKS * TILE)
        } else {
            0
        };
        Self { design, size, kept: vec![Default::default(); tiles], rival: None }
    }

    /// No block can see a frequency that aliases in all of them. On a periodised lattice, where the others
    /// vanish so fast, that one may be the whole error.
    pub fn with_rival(self) -> Result<Self> {
        if !self.design.has_jacobian() {
            return Ok(self);
        }
        let (points, seed) = (self.design.points.clone(), self.design.seed.wrapping_add(1));
        let rival =
            Self::new(Design::new(points, self.design.dimension(), seed)?.into(), self.size);
        Ok(Self { rival: Some(rival.into()), ..self })
    }

    fn tile(&self, half: usize, index: usize) -> Result<Cow<'_, Tile>> {
        let slot = self.kept.get(index).map(|halves| &halves[half]);
        if let Some(tile) = slot.and_then(OnceLock::get) {
            return Ok(Cow::Borrowed(tile));
        }
        let (length, dimension) = (self.size / BLOCKS, self.design.dimension());
        let count = length.min(TILE);
        let padding = (vec![[[0.5; LANES]; VECTORS]; dimension], Block::default());
        let (mut tile, mut points) =
            (vec![padding; count.div_ceil(VECTORS)], vec![0.0; count * dimension]);
        for lane in 0..LANES {
            let start = (half * LANES + lane) * length + index * TILE;
            self.design.fill(start as u64, &mut points)?;
            let jacobians = self.design.jacobians(start..start + count, UNIT_MARGINS)?.0;
            for (first, (uniforms, weights)) in (0..count).step_by(VECTORS).zip(&mut tile) {
                let blocks = uniforms.iter_mut().chain([weights]);
                for (block, all) in blocks.zip(points.chunks(count).chain([&jacobians[..]])) {
                    block.iter_mut().zip(&all[first..]).for_each(|(row, value)| row[lane] = *value);
                }
            }
        }
        Ok(match slot {
            Some(slot) => Cow::Borrowed(slot.get_or_init(|| tile)),
            None => Cow::Owned(tile),
        })
    }

    fn scatter(&self, confidence: f64) -> Scatter {
        let level = |blocks: usize, share: f64| {
            let freedom = blocks as f64 - 1.0;
            let factor = -SKEW * Student(freedom).quantile(0.5 * (1.0 - confidence));
            (BLOCKS / blocks, share * factor * (blocks as f64 / freedom).sqrt())
        };
        Scatter(match self.design.has_jacobian() {
            true => vec![level(SMOOTH_BLOCKS, 1.0), level(BLOCKS, FINE_SHARE)],
            false => vec![level(BLOCKS, 1.0)],
        })
    }

    /// The share of the cube, next to a face, that holds too few points.
    fn thin_share(&self) -> f64 {
        // The least of the periodisations puts a point at the square of its distance from a face.
        (FEWEST / self.size as f64).powi(if self.design.has_jacobian() { 2 } else { 1 })
    }

    /// A box's probability from these points alone. The design must have no Jacobian.
    pub fn probability(&self, one: &BoxProbability, confidence: f64) -> Result<Known> {
        let (mut points, mut values) =
            (vec![0.0; self.size * self.design.dimension()], vec![0.0; self.size]);
        self.design.fill(0, &mut points)?;
        BoxProbability::evaluate(&[(one, false)], &points, &mut values)?;
        let length = self.size / BLOCKS;
        let sums = std::array::from_fn(|b| values[b * length..][..length].iter().sum());
        let mean = self.scatter(confidence).total(sums) * (self.size as f64).recip();
        // Where no point fell in the box, the error stands beside a value too small to matter.
        let error = if mean.value > 0.0 { mean.error } else { self.thin_share() };
        let (scale, value) = (libm::exp(one.log_scale()), mean.value.max(1e-17 * error));
        let (log, relative) = match one.is_complement() {
            true => (libm::log1p(-scale * value), scale * error / (1.0 - scale * value)),
            false => (one.log_scale() + libm::log(value), error / value),
        };
        Ok(one.plan.known.times(Known { log, error: libm::log1p(relative) }))
    }
}

/// For each way of joining the blocks: how many make one, and the factor on their scatter.
struct Scatter(Vec<(usize, f64)>);

impl Scatter {
    fn total(&self, sums: [f64; BLOCKS]) -> Bounded {
        let value: f64 = sums.iter().sum();
        let error = |&(joined, factor): &(usize, f64)| {
            let share = value * joined as f64 / BLOCKS as f64;
            let squares = sums.chunks(joined).map(|own| (own.iter().sum::<f64>() - share).powi(2));
            factor * squares.sum::<f64>().sqrt()
        };
        Bounded { value, error: self.0.iter().map(error).fold(0.0, f64::max) }
    }
}

/// Half of the blocks' sums of the integrand and of its derivatives.
struct Sums {
    values: Row,
    ends: Vec<[Row; 2]>,
    /// Row-major, below the diagonal and on it.
    cov: Vec<Row>,
    /// What each limit's slope may have where there are too few points.
    unseen: Vec<[f64; 2]>,
    /// About how fast the logarithm of the density on each coordinate's faces can change with a limit.
    rates: Vec<f64>,
}

fn add_row(sum: &mut Row, factor: f64, row: &Row) {
    sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
}

/// The density at a limit that comes from beyond `reach` deviations of its distance from the centre.
///
/// That distance is taken to be normal, with the mean and variance that the sample shows. A limit that
/// seldom binds gets its slope from the few points where it is near.
fn unseen_density(mean: f64, variance: f64, reach: f64) -> f64 {
    let widening = (1.0 + variance).sqrt();
    let density = PEAK_DENSITY * libm::exp(-0.5 * (mean / widening).powi(2)) / widening;
    let shift = mean.abs() * variance.sqrt() / (1.0 + variance);
    density * cdf((shift - reach) * widening) * shift.min(1.0)
}

impl Sums {
    fn add(
        &mut self,
        (term, chain): (&Term, &Chain),
        mut adjoint: Adjoint,
        reach: f64,
    ) -> Result<()> {
        let (size, count) = (self.ends.len(), chain.steps.len());
        let (matrix, total) = (adjoint.by_covariance()?, adjoint.values.iter().sum::<f64>());
        add_row(&mut self.values, 1.0, &adjoint.values);
        let own = |k: usize| Some((k, chain.steps[k][0].coordinate?, chain.steps[k][0].loading));
        for (k, i, loading) in (0..count).filter_map(own) {
            threads::check_interrupt()?;
            for (end, _) in chain.steps[k][0].limits.finite_ends() {
                let place = if term.exit == Some(i) { 1 - end } else { end };
                add_row(&mut self.ends[i][place], loading.recip(), &adjoint.ends[k][end]);
                let [mean, square] =
                    adjoint.distances[k][end].map(|row| row.iter().sum::<f64>() / total);
                if total > 0.0 {
                    let variance = (square - mean * mean).max(0.0);
                    self.unseen[i][place] +=
                        total * unseen_density(mean, variance, reach) / loading;
                    self.rates[i] =
                        self.rates[i].max((1.0 + mean.abs() / (1.0 + variance)) / loading);
                }
            }
            for (l, j, other) in (0..=k).filter_map(own) {
                let sum = &mut self.cov[i.max(j) * size + i.min(j)];
                add_row(sum, 0.5 / (loading * other), &matrix[k * count + l]);
            }
        }
        Ok(())
    }
}

/// Adds the gradient of the logarithm of a box's sampled part, whose chains must not be singular.
///
/// For a complement, `unit` is that logarithm's slope in the integral.
pub fn add_pathwise(
    slopes: &mut Slopes,
    one: &BoxProbability,
    sample: &Sample,
    unit: Option<Bounded>,
    confidence: f64,
) -> Result<()> {
    let (size, reach) = (slopes.mean.len(), -quantile(sample.thin_share()));
    let sum_half = |half: usize| {
        let mut sums = Sums {
            values: Row::default(),
            ends: vec![Default::default(); size],
            cov: vec![Row::default(); size * size],
            unseen: vec![[0.0; 2]; size],
            rates: vec![0.0; size],
        };
        for term in &one.plan.terms {
            let Some(chain) = &term.chain else { continue };
            let mut adjoint = Adjoint::new(chain);
            for index in 0..sample.size.div_ceil(BLOCKS * TILE) {
                for (uniforms, weights) in sample.tile(half, index)?.iter() {
                    threads::check_interrupt()?;
                    adjoint.add(uniforms, weights, term.log_factor - one.log_scale());
                }
            }
            sums.add((term, chain), adjoint, reach)?;
        }
        Ok(sums)
    };
    let halves = threads::map(0..2, 3 * sample.size * one.cost(), sum_half)?;
    let halves = halves.into_iter().collect::<Result<Vec<Sums>>>()?;
    let blocks = |row: &dyn Fn(&Sums) -> Row| -> [f64; BLOCKS] {
        let rows = [row(&halves[0]), row(&halves[1])];
        std::array::from_fn(|b| rows[b / LANES][b % LANES])
    };
    let (values, scatter) = (blocks(&|sums| sums.values), sample.scatter(confidence));
    let total: f64 = values.iter().sum();
    let slope = |sums: [f64; BLOCKS], unseen: f64| {
        let Some(unit) = unit else {
            // It is a ratio, whose error is that of the sums less their share of the values.
            let value = sums.iter().sum::<f64>() / total;
            let error = scatter.total(std::array::from_fn(|b| sums[b] - value * values[b])).error;
            return Bounded { value, error: (error + unseen) / total };
        };
        (scatter.total(sums) + Bounded { value: 0.0, error: unseen })
            * unit
            * (sample.size as f64).recip()
    };
    let unseen = |i: usize, end: usize| halves[0].unseen[i][end] + halves[1].unseen[i][end];
    let both = |i: usize| unseen(i, 0) + unseen(i, 1);
    let rate = |i: usize| halves[0].rates[i].max(halves[1].rates[i]);
    for (place, &(i, _)) in one.plan.rest.iter().enumerate() {
        threads::check_interrupt()?;
        let ends = [0, 1].map(|end| blocks(&|sums| sums.ends[i][end]));
        (0..2).for_each(|end| slopes.ends[i][end] += slope(ends[end], unseen(i, end)));
        slopes.mean[i] += slope(std::array::from_fn(|b| -ends[0][b] - ends[1][b]), both(i));
        for &(j, _) in &one.plan.rest[..=place] {
            let sums = blocks(&|sums| sums.cov[i.max(j) * size + i.min(j)]);
            slopes.add_cov(i, j, slope(sums, 0.5 * (both(i) * rate(j) + both(j) * rate(i))));
        }
    }
    Ok(())
}
