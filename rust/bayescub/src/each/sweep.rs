//! The problems in step: those that want about as many points share a call of the integrand.

use super::problem::{Outcome, Problem, Recipe};
use crate::error::{Error, Result, ensure};
use crate::estimator::Frame;
use crate::problem::{Domain, Goal, Layout, Tolerance};
use crate::sample::{BadValue, Jacobians, column, screen_leniently, screen_some};
use crate::threads;
use crate::verdict::Status;

/// At most so many problems are open, and only the first of them go on while they hold the second
/// number of values. That bounds the memory.
const MOST_OPEN: usize = 4096;
const MOST_HELD: usize = 1 << 22;
/// A call has about this many numbers at most, so that the integrand's temporaries stay in cache.
const CALL_NUMBERS: usize = 1 << 16;
/// A problem is padded to the size of a larger one if that wastes at most this share of the call, or the
/// second number of points.
const WASTE: (f64, usize) = (0.125, 512);

/// Points for some of the problems, as many for each.
pub struct Call {
    pub problems: Vec<usize>,
    pub size: usize,
    /// A coordinate after another, and within it a problem after another.
    pub points: Vec<f64>,
    /// `None` if each problem has a box of its own, in which its points lie already.
    pub frame: Option<Frame>,
}

/// What a call's values will need, for each of its problems.
struct Pending {
    place: usize,
    of_box: Option<Vec<f64>>,
    log_of_map: Option<Vec<f64>>,
}

pub struct Sweep {
    recipe: Recipe,
    /// The lower and the upper limits, a problem after another; empty under a measure.
    limits: [Vec<f64>; 2],
    /// Until there is a layout, its tolerances mean nothing.
    goal: Goal,
    /// With `atol` and `rtol` for each output: one row for all the problems, or one for each.
    known: Option<(Layout, [Vec<f64>; 2])>,
    open: Vec<Problem>,
    /// The places among those of the problems that are waiting for a call, the largest last.
    queue: Vec<usize>,
    pending: Vec<Pending>,
    started: usize,
    outcomes: Vec<Option<Outcome>>,
    /// The evaluations that only filled up a call.
    pub padding: usize,
}

impl Sweep {
    pub fn new(recipe: Recipe, count: usize, limits: [Vec<f64>; 2], goal: Goal) -> Result<Self> {
        goal.check()?;
        let (open, queue, pending) = (Vec::new(), Vec::new(), Vec::new());
        let outcomes = vec![None; count];
        Ok(Self {
            recipe,
            limits,
            goal,
            known: None,
            open,
            queue,
            pending,
            started: 0,
            outcomes,
            padding: 0,
        })
    }

    fn goal_of(&self, index: usize) -> Goal {
        let Some((layout, tolerances)) = &self.known else { return self.goal.clone() };
        let [atol, rtol] = tolerances.each_ref().map(|all| Tolerance {
            extents: layout.output_shape.clone(),
            values: all[index * layout.outputs() % all.len()..][..layout.outputs()].to_vec(),
        });
        Goal { atol, rtol, ..self.goal }
    }

    /// Says what the values mean, and so what the tolerances are.
    pub fn set_layout(&mut self, layout: Layout, tolerances: [Vec<f64>; 2]) -> Result<()> {
        let sizes = [layout.outputs(), layout.outputs() * self.outcomes.len()];
        ensure!(
            tolerances.iter().all(|own| sizes.contains(&own.len())),
            "each output needs a tolerance"
        );
        self.known = Some((layout.clone(), tolerances));
        for place in 0..self.open.len() {
            let (own, estimator) =
                (self.goal_of(self.open[place].index), &mut self.open[place].estimator);
            estimator.set_layout(layout.clone())?;
            estimator.set_goal(Goal { n_max: estimator.goal().n_max, ..own })?;
        }
        Ok(())
    }

    fn start(&self, index: usize) -> Result<Problem> {
        let dimension = self.recipe.setting.dimension;
        let [a, b] = self.limits.each_ref().map(|all| all.chunks(dimension).nth(index));
        let domain = a.zip(b).map(|(a, b)| Domain::new(a, b)).transpose();
        let problem =
            domain.and_then(|own| Problem::new(index, own, &self.recipe, self.goal_of(index)));
        let mut problem = problem.map_err(|error| match error {
            Error::Invalid(cause) if self.outcomes.len() > 1 => {
                Error::Invalid(format!("{cause} (problem {index})"))
            }
            other => other,
        })?;
        self.known
            .as_ref()
            .map(|(layout, _)| problem.estimator.set_layout(layout.clone()))
            .transpose()?;
        Ok(problem)
    }

    /// Starts new problems, has each find its next points, and closes those that have ended.
    fn refill(&mut self) -> Result<()> {
        let width = self.known.as_ref().map_or(1, |(layout, _)| layout.width());
        let weight =
            |problem: &Problem| (problem.spent() + 64) * (width + self.recipe.setting.dimension);
        let mut held: usize = self.open.iter().map(weight).sum();
        while self.started < self.outcomes.len() && self.open.len() < MOST_OPEN && held < MOST_HELD
        {
            let problem = self.start(self.started)?;
            (held, self.started) = (held + weight(&problem), self.started + 1);
            self.open.push(problem);
        }
        let before = self
            .open
            .iter()
            .scan(0, |held, own| Some(std::mem::replace(held, *held + weight(own))));
        let served = before.take_while(|&held| held < MOST_HELD).count();
        let (recipe, layout) = (&self.recipe, self.known.as_ref().map(|(layout, _)| layout));
        let advance = |group: &mut [Problem]| -> Result<Vec<_>> {
            let due = group.iter_mut().filter(|own| own.part.is_none());
            due.map(|own| Ok((own.index, own.advance(recipe, layout)?))).collect()
        };
        for group in threads::map(self.open[..served].chunks_mut(16), 10_000 * served, advance)? {
            group?.into_iter().for_each(|(index, outcome)| self.outcomes[index] = outcome);
        }
        self.open.retain(|problem| self.outcomes[problem.index].is_none());
        self.queue =
            (0..self.open.len()).filter(|&place| self.open[place].part.is_some()).collect();
        let keys: Vec<_> = (0..self.open.len()).map(|place| self.kind(place)).collect();
        self.queue.sort_by_key(|&place| {
            keys[place].map(|(frame, size)| (frame.map(|own| own as u8), size))
        });
        Ok(())
    }

    /// The frame and the number of a problem's next points.
    fn kind(&self, place: usize) -> Option<(Option<Frame>, usize)> {
        let (problem, part) = (&self.open[place], self.open[place].part.as_ref()?);
        Some((problem.domain.is_none().then(|| part.points.frame()), part.range.len()))
    }

    /// The next call, unless every problem has ended.
    pub fn ask(&mut self) -> Result<Option<Call>> {
        while self.queue.is_empty() && (self.started < self.outcomes.len() || !self.open.is_empty())
        {
            self.open.retain(|problem| self.outcomes[problem.index].is_none());
            self.refill()?;
        }
        let Some((frame, size)) = self.queue.last().and_then(|&place| self.kind(place)) else {
            return Ok(None);
        };
        let (dimension, size) = (self.recipe.setting.dimension, size.max(2));
        let numbers =
            size * dimension.max(self.known.as_ref().map_or(1, |(layout, _)| layout.width()));
        let (mut places, mut waste) = (Vec::new(), 0);
        while let Some((own_frame, own_size)) =
            self.queue.last().and_then(|&place| self.kind(place))
            && own_frame == frame
            && places.len() * numbers < CALL_NUMBERS
            && waste + size - own_size
                <= WASTE.1.max((WASTE.0 * (places.len() * size) as f64) as usize)
        {
            waste += size - own_size;
            places.extend(self.queue.pop());
        }
        let (mut points, mut own) = (vec![0.0; dimension * places.len() * size], Vec::new());
        (self.pending, self.padding) = (Vec::new(), self.padding + waste);
        for (row, &place) in places.iter().enumerate() {
            let (problem, part) =
                (&self.open[place], self.open[place].part.as_ref().expect("it is queued"));
            own.resize(dimension * part.range.len(), 0.0);
            let log_of_map = part.points.fill(part.range.start, &mut own)?;
            let domain = problem.domain.as_ref().filter(|_| part.points.frame() != Frame::Own);
            let of_box = domain.and_then(|domain| domain.place(&mut own, log_of_map.is_some()));
            for (j, coordinates) in own.chunks(part.range.len()).enumerate() {
                let target = &mut points[(j * places.len() + row) * size..][..size];
                target[..coordinates.len()].copy_from_slice(coordinates);
                target[coordinates.len()..].fill(coordinates[0]);
            }
            self.pending.push(Pending { place, of_box, log_of_map });
        }
        let problems = places.iter().map(|&place| self.open[place].index).collect();
        Ok(Some(Call { problems, size, points, frame }))
    }

    /// Takes the values of the last call, with the measure's Jacobians if it has any. A problem with a bad
    /// value ends there, and the others go on.
    pub fn tell(&mut self, values: &[f64], of_measure: Option<&[f64]>) -> Result<()> {
        let Some((layout, _)) = self.known.as_ref().filter(|_| !self.pending.is_empty()) else {
            return Err(Error::Invalid("no points are waiting for values".into()));
        };
        let (width, each) = (layout.width(), values.len() / self.pending.len());
        let logs = if self.recipe.setting.is_log { width } else { layout.has_log_weight.into() };
        for (row, pending) in std::mem::take(&mut self.pending).into_iter().enumerate() {
            let problem = &mut self.open[pending.place];
            let part = problem.part.take().expect("it was asked");
            let (start, count) = (part.range.start, part.range.len());
            ensure!(count * width <= each, "each problem needs {count} values");
            let own = &values[row * each..][..count * width];
            let of_measure = of_measure.and_then(|all| all.get(row * each / width..)?.get(..count));
            let of_measure = pending.of_box.as_deref().or(of_measure);
            let screened = match part.points.design().is_some_and(|design| design.probe.is_some()) {
                true => Ok(screen_leniently(own, width, logs, of_measure).into()),
                false => {
                    let jacobians =
                        Jacobians { of_measure, log_of_map: pending.log_of_map.as_deref() };
                    screen_some(own, width, logs, jacobians, &part.points.may_fail(start, count)?)
                }
            };
            match screened {
                Ok(good) => problem.estimator.tell(part.source, start, &good)?,
                Err(BadValue::NotFinite { row, .. } | BadValue::Overflow { row }) => {
                    let bad =
                        column(&own[row * width..][..width], 1, 0).find(|value| !value.is_finite());
                    let message = format!(
                        "f returned {}, but every value must be finite.",
                        bad.map_or("too large a value".into(), |own| own.to_string())
                    );
                    let outcome = Outcome::without_estimate(
                        Status::Failures,
                        message,
                        problem.spent() + count,
                    );
                    self.outcomes[problem.index] = Some(outcome);
                }
            }
        }
        Ok(())
    }

    pub fn count_ended(&self) -> usize {
        self.started - self.open.len()
    }

    /// What became of each problem. `pause` says why the unfinished ones have stopped.
    pub fn finish(&mut self, pause: Status) -> Result<Vec<Outcome>> {
        for problem in self.open.drain(..) {
            if self.outcomes[problem.index].is_none() {
                self.outcomes[problem.index] = Some(problem.outcome(pause)?);
            }
        }
        let unstarted = || Outcome::without_estimate(pause, pause.advice().into(), 0);
        Ok(self.outcomes.iter_mut().map(|own| own.take().unwrap_or_else(unstarted)).collect())
    }
}
