//! A batch of boxes: planning them a group at a time, cutting them into chunks, and keeping the answers.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::boxes::Boxes;
use super::chunk::{Chunk, Column};
use super::gradient::{Differentiation, MOST_DIMENSIONS};
use super::pathwise::Sample;
use super::standardize::Standardized;
use super::thin;
use super::units::{Target, Units};
use crate::error::{Result, ensure};
use crate::normal::BoxProbability;
use crate::normal::exact::{Known, log_mass};
use crate::normal::planner::Style;
use crate::normal::slopes::Bounded;
use crate::problem::{Design, Layout, MOST_VALUES, Sizes};
use crate::text::{count, rough, tuple};
use crate::threads;
use crate::verdict::{Status, limits};

/// Boxes in a chunk share their points, and so all run for as long as the hardest.
const CHUNK: usize = 64;
/// Boxes are planned until their Cholesky factors hold about this many numbers.
///
/// These two cut the chunks of saved runs, so they must not change.
const PREPARED_NUMBERS: usize = 1 << 22;
/// Pairs are never sampled, so they are planned in groups that stay in cache.
const PAIRS: usize = 512;
/// A rule that stands in for sampling may use this share of the tolerance.
const APPROXIMATE_SHARE: f64 = 0.9;
/// Once the time is up, this many sides in all are still used for rough bounds.
const MOST_BOUNDING_SIDES: usize = 200_000;
/// A point of a gradient takes about this many times as long as one of its probability, in one precision.
const GRADIENT_COST: f64 = 4.0;
/// A gradient may end this much later than its probability, and takes at least so many points.
const GRADIENT_DELAY: Duration = Duration::from_millis(400);
const FEWEST_FOR_GRADIENT: usize = 256;
/// A slope's error is at least this many times its distance from that on another lattice.
const RIVAL_GAPS: f64 = 2.0;

/// What is asked of a batch.
#[derive(Clone, Debug)]
pub struct Wish {
    /// The batch's extents, for messages.
    pub shape: Vec<usize>,
    /// One for all the boxes, or one for each.
    pub atol: Vec<f64>,
    pub rtol: Vec<f64>,
    pub log: bool,
    /// Whether the method is left open.
    pub is_automatic: bool,
    pub sizes: Sizes,
    /// The confidence of the gradient's errors, if it is wanted.
    pub gradient: Option<f64>,
    /// Whether to plan as the first release did.
    pub is_released: bool,
    /// The boxes whose plans are to be held.
    pub earlier: Option<Boxes>,
    pub deadline: Option<Instant>,
}

pub struct Batch {
    given: Standardized,
    wish: Wish,
    planned: usize,
    chunks: usize,
    waiting: VecDeque<Chunk>,
    /// When the latest chunk was given out, if there is a deadline.
    began: Option<Instant>,
    /// Whether the deadline has left a box or a gradient with no more than rough bounds.
    is_cut_short: bool,
    /// Each box's estimate and error.
    pub answers: Vec<(f64, f64)>,
    /// The gradients, and then their errors. Each box has d numbers for its lower limits, its upper
    /// limits and its centre, and d² for its matrix.
    pub gradients: [Vec<f64>; 2],
}

impl Batch {
    pub fn new(given: Standardized, wish: Wish) -> Result<Self> {
        let (boxes, size) = (given.boxes.count(), given.boxes.size);
        let fits = |own: &[f64]| [1, boxes].contains(&own.len());
        ensure!(fits(&wish.atol) && fits(&wish.rtol), "each box needs a tolerance");
        wish.earlier.as_ref().map(|earlier| given.boxes.check_plan(earlier)).transpose()?;
        ensure!(
            !wish.is_released || wish.gradient.is_none(),
            "the checkpoint is from release 0.1.0, whose integrands have no gradient; choose another path"
        );
        let numbers = if wish.gradient.is_some() { boxes * size * (size + 3) } else { 0 };
        ensure!(
            numbers == 0 || size <= MOST_DIMENSIONS,
            "a gradient can have at most {} dimensions, not {}",
            count(MOST_DIMENSIONS),
            count(size)
        );
        ensure!(
            numbers <= MOST_VALUES,
            "the gradients have {} numbers, which is past the limit of 2**28; split the batch",
            count(numbers)
        );
        let (answers, gradients) = (vec![(0.0, 0.0); boxes], [(); 2].map(|()| vec![0.0; numbers]));
        Ok(Self {
            given,
            wish,
            planned: 0,
            chunks: 0,
            waiting: VecDeque::new(),
            began: None,
            is_cut_short: false,
            answers,
            gradients,
        })
    }

    pub fn style(&self) -> Style {
        match self.wish.gradient {
            _ if self.wish.is_released => Style::Released,
            Some(_) => Style::Differentiable,
            None => Style::Quickest,
        }
    }

    pub fn shape(&self) -> &[usize] {
        &self.wish.shape
    }

    /// The boxes in these rows, and those whose plans they hold.
    pub fn select(&self, rows: &[usize]) -> (Boxes, Option<Boxes>) {
        (self.given.boxes.select(rows), self.wish.earlier.as_ref().map(|own| own.select(rows)))
    }

    fn target(&self, row: usize) -> Target {
        let Wish { atol, rtol, log, .. } = &self.wish;
        Target { atol: atol[row % atol.len()], rtol: rtol[row % rtol.len()], log: *log }
    }

    /// The gradient of one box in the user's units, given the logarithm of its probability.
    fn gradient(
        &self,
        row: usize,
        one: &BoxProbability,
        (log, error): (f64, f64),
        sample: Option<&Sample>,
    ) -> Result<Vec<Bounded>> {
        let Some(confidence) = self.wish.gradient else { return Ok(Vec::new()) };
        let (Standardized { boxes, deviations, .. }, whole) = (&self.given, Known { log, error });
        let (law, size) = (boxes.law(row), boxes.size);
        let (limits, rounding) = (boxes.limits(row), self.given.rounding[row]);
        let job = Differentiation { law, limits, sample, confidence, rounding };
        let mut slopes = thin::slopes(&job, one, whole)?;
        if let sample @ Some(_) = sample.and_then(|own| own.rival.as_deref()) {
            let others = thin::slopes(&Differentiation { sample, ..job }, one, whole)?;
            slopes = slopes.merged(&others, |own, other| Bounded {
                error: own.error.max(RIVAL_GAPS * (own.value - other.value).abs()),
                ..own
            });
        }
        let deviations = &deviations[row * size % deviations.len()..][..size];
        let per = |i: usize| if deviations[i] > 0.0 { deviations[i].recip() } else { 0.0 };
        let unit = if self.wish.log { 1.0.into() } else { Bounded::from(whole) };
        let mut numbers = Vec::with_capacity(size * (size + 3));
        for end in 0..2 {
            numbers.extend((0..size).map(|i| slopes.ends[i][end] * unit * per(i)));
        }
        numbers.extend((0..size).map(|i| slopes.mean[i] * unit * per(i)));
        for i in 0..size {
            threads::check_interrupt()?;
            numbers
                .extend((0..size).map(|j| slopes.cov(i, j) * unit * per(i.max(j)) * per(i.min(j))));
        }
        Ok(numbers)
    }

    fn keep(&mut self, row: usize, answer: (f64, f64), gradient: Vec<Bounded>) {
        self.answers[row] = answer;
        let [values, errors] = &mut self.gradients;
        for (place, entry) in (row * gradient.len()..).zip(gradient) {
            (values[place], errors[place]) = (entry.value, entry.error);
        }
    }

    /// Answers the boxes that need no sampling, and cuts the others into chunks.
    fn plan(&mut self, rows: Range<usize>) -> Result<()> {
        let Wish { is_automatic, is_released, sizes, log, ref earlier, .. } = self.wish;
        let allowed = |row: usize, p: f64| APPROXIMATE_SHARE * self.target(row).relative(p);
        // Naming a method or a size asks for sampling.
        let may_approximate = is_automatic && sizes.n_init.is_none() && !is_released;
        let allowed = may_approximate.then_some(&allowed as _);
        let boxes = &self.given.boxes;
        let prepared = boxes.prepare(rows.clone(), (self.style(), earlier.as_ref()), allowed)?;
        let units: Vec<Units> = rows
            .clone()
            .zip(&prepared)
            .map(|(row, one)| Units::new(one, self.given.rounding[row]))
            .collect();
        let mut gradients = Vec::new();
        if self.wish.gradient.is_some() {
            gradients = boxes.map_rows(0..rows.len(), |k| match prepared[k].dimension() {
                0 => self.gradient(rows.start + k, &prepared[k], units[k].known(true), None),
                _ => Ok(Vec::new()),
            })?;
        }
        let (mut members, mut gradients) = (Vec::new(), gradients.into_iter());
        for ((row, one), units) in rows.zip(prepared).zip(units) {
            self.keep(row, units.known(log), gradients.next().unwrap_or_default());
            if one.dimension() > 0 || one.plan.is_approximate {
                members.push((Column::new(row, units, self.target(row)), one));
            }
        }
        let mut members = members.into_iter();
        while members.len() > 0 {
            let own: Vec<_> = members.by_ref().take(CHUNK).collect();
            let identity = (self.chunks, own.iter().map(|(column, _)| column.row).collect());
            let (columns, boxes): (Vec<_>, _) =
                own.into_iter().filter(|(_, one)| one.dimension() > 0).unzip();
            if !columns.is_empty() {
                let sizes = (!is_released).then_some(sizes);
                self.waiting.push_back(Chunk::new(identity, boxes, columns, sizes, is_automatic));
            }
            self.chunks += 1;
        }
        Ok(())
    }

    fn give_up_gradient(&mut self, row: usize) {
        let count = self.gradients[1].len() / self.answers.len();
        self.gradients[1][row * count..][..count].fill(f64::INFINITY);
        self.is_cut_short |= count > 0 || self.target(row).is_missed(self.answers[row]);
    }

    /// What the sides of a box say of it, each alone.
    fn rough_bounds(&self, row: usize) -> [f64; 2] {
        let (law, (lower, upper)) = (self.given.boxes.law(row), self.given.boxes.limits(row));
        let sides: Vec<_> = law.bounded(lower, upper).collect();
        if sides.iter().any(|side| side.1.is_empty()) {
            return [0.0; 2];
        }
        let least = sides.iter().map(|side| log_mass(side.1, law.freedom)).fold(0.0, f64::min);
        [(1.0 - law.outside(&sides) - 1e-12).max(0.0), libm::exp(least + 1e-12).max(1e-300)]
    }

    /// Gives every box that has no answer yet the bounds that take no time.
    fn give_up(&mut self) {
        let mut rows: Vec<usize> = self.waiting.drain(..).flat_map(|own| own.rows()).collect();
        rows.extend(self.planned..self.answers.len());
        for (count, row) in rows.into_iter().enumerate() {
            let has_time = count * self.given.boxes.size < MOST_BOUNDING_SIDES;
            let [low, high] = if has_time { self.rough_bounds(row) } else { [0.0, 1.0] };
            let middle = 0.5 * (low + high.min(1.0));
            self.answers[row] = match self.wish.log {
                true => (libm::log(middle), if high > 0.0 { libm::log(middle / low) } else { 0.0 }),
                false => (middle, middle - low),
            };
            self.give_up_gradient(row);
        }
        self.planned = self.answers.len();
    }

    fn plan_a_chunk(&mut self) -> Result<()> {
        let (size, boxes) = (self.given.boxes.size, self.answers.len());
        let most = if size > 2 { PREPARED_NUMBERS / (size * size * size.min(16)) } else { PAIRS };
        while self.waiting.is_empty() && self.planned < boxes {
            let end = boxes.min(self.planned + most.max(1));
            self.plan(self.planned..end)?;
            self.planned = end;
        }
        threads::check_interrupt()
    }

    /// The next boxes that need a run. After the last, every box has its answer.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        if threads::until(self.wish.deadline, || self.plan_a_chunk())?.is_none() {
            self.give_up();
        }
        self.began = self.wish.deadline.map(|_| Instant::now());
        Ok(self.waiting.pop_front())
    }

    /// The seconds for which the latest chunk may be sampled. A gradient keeps half of those left.
    pub fn seconds_for_sampling(&self) -> f64 {
        let share = if self.wish.gradient.is_some() { 0.5 } else { 1.0 };
        let left = self.wish.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        left.map_or(f64::INFINITY, |left| share * left.as_secs_f64())
    }

    /// How many of a chunk's `size` points its gradient takes.
    fn gradient_size(&self, chunk: &Chunk, size: usize) -> usize {
        // A derivative needs double precision, where a point costs four times as much as it did in single.
        let (most, cost) =
            if chunk.singles().contains(&false) { (size, 1.0) } else { (size / 2, 4.0) };
        let Some((began, end)) = self.began.zip(self.wish.deadline) else { return most };
        let left = end.saturating_duration_since(Instant::now()) + GRADIENT_DELAY;
        let share = left.div_duration_f64(began.elapsed()) / (cost * GRADIENT_COST);
        ((share * size as f64) as usize).max(FEWEST_FOR_GRADIENT).min(most)
    }

    /// Takes a chunk's integrals and their half-widths, which came from so many points of a design.
    pub fn record(
        &mut self,
        chunk: &Chunk,
        [integrals, half_widths]: [&[f64]; 2],
        (design, size): (Arc<Design>, usize),
    ) -> Result<()> {
        let columns = &chunk.columns;
        ensure!(
            [integrals.len(), half_widths.len()] == [columns.len(); 2]
                && design.dimension() == chunk.dimension(),
            "that run is not this chunk's"
        );
        let size = self.gradient_size(chunk, size);
        let sample = Sample::new(design, size);
        let sample = if self.wish.gradient.is_some() { sample.with_rival()? } else { sample };
        let cost = self
            .wish
            .gradient
            .map_or(0, |_| 3 * size * chunk.boxes[0].cost() * (columns.len() - 1));
        let differentiate = |(k, column): (usize, &Column)| {
            let logarithm = column.units.convert((integrals[k], half_widths[k]), true);
            self.gradient(column.row, &chunk.boxes[k], logarithm, Some(&sample))
        };
        let all =
            || threads::map(columns.iter().enumerate(), cost, differentiate)?.into_iter().collect();
        let end = self.wish.gradient.and(self.wish.deadline).map(|end| end + GRADIENT_DELAY);
        let gradients: Option<Vec<_>> = threads::until(end, all)?;
        let mut gradients = gradients.into_iter().flatten();
        for (k, column) in columns.iter().enumerate() {
            self.answers[column.row] = column.convert((integrals[k], half_widths[k]));
            match gradients.next() {
                Some(gradient) => self.keep(column.row, self.answers[column.row], gradient),
                None => self.give_up_gradient(column.row),
            }
        }
        Ok(())
    }

    /// Each box's tolerance, at its answer.
    pub fn tolerances(&self) -> Vec<f64> {
        self.answers.iter().enumerate().map(|(row, &own)| self.target(row).tolerance(own)).collect()
    }

    /// The box that is furthest from its tolerance, in words, if any misses it.
    fn shortfall(&self) -> Option<String> {
        let tolerance = |row: usize| self.target(row).tolerance(self.answers[row]);
        let excess = |row: &usize| self.answers[*row].1 / tolerance(*row);
        let missed =
            (0..self.answers.len()).filter(|&row| self.target(row).is_missed(self.answers[row]));
        let row = missed.rev().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
        let layout = Layout { output_shape: self.wish.shape.clone(), ..Layout::SCALAR };
        let place = format!(" of box {}", tuple(&layout.index_of(row)));
        let place = if self.wish.shape.is_empty() { "" } else { &place };
        let (error, tolerance) = (rough(self.answers[row].1), rough(tolerance(row)));
        Some(format!("The error{place} is {error}, but the tolerance is {tolerance}."))
    }

    /// Restates how the hardest run ended, by its status's name, for the probabilities.
    ///
    /// It gives a new status and a new message, where the run's own will not do.
    pub fn verdict(&self, converged: bool, status: &str) -> (Option<Status>, Option<String>) {
        let shortfall = self.shortfall();
        if self.is_cut_short {
            let cause = shortfall.unwrap_or_else(|| "Not every gradient was found.".into());
            return (Some(Status::MaxTime), Some(format!("{cause} {}", Status::MaxTime.advice())));
        }
        let is_rounded = converged && shortfall.is_some();
        let limit = limits().into_iter().find(|(name, _)| *name == status);
        let message = if is_rounded || status == Status::Roundoff.name() {
            let advice = "The tolerance is below the round-off in the probability: loosen it.";
            shortfall.map(|shortfall| format!("{shortfall} {advice}"))
        } else if let Some((_, advice)) = limit {
            Some(shortfall.map_or(advice.into(), |shortfall| format!("{shortfall} {advice}")))
        } else if status == Status::AllZero.name() {
            let advice = "With a singular matrix it may hold no probability at all; if it does hold some, raise n_max.";
            Some(format!("No point fell in the box. {advice}"))
        } else if status == Status::HeavyTails.name() {
            let cause = "as happens when the matrix is nearly singular or the box nearly certain";
            Some(format!("A few points carry nearly all the variance, {cause}. Raise n_max."))
        } else {
            (status == Status::Exact.name()).then(|| "The probability needed no sampling.".into())
        };
        (is_rounded.then_some(Status::Roundoff), message)
    }
}
