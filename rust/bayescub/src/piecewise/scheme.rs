//! The iterated integral as a scheme: its axes, when it may stop, and what it reports.

use std::sync::Arc;

use super::axis::{Axis, Effort};
use super::nested::Nested;
use super::samples::Sum;
use crate::adapt::Axis as Kind;
use crate::error::{Result, ensure};
use crate::estimator::{Aim, Belief, Finding, Frame, Round, Scheme};
use crate::math::random::Random;
use crate::problem::{Adapt, Setting, Sizes};
use crate::text;
use crate::verdict::Status;

const MOST_DIMENSIONS: usize = 3;
/// By the dimension. A lone line can afford to be thorough.
const EFFORTS: [Effort; MOST_DIMENSIONS] = [
    Effort {
        level: 32,
        curious_level: 128,
        depth: 6e-14,
        tests: 31,
        wary_tests: 384,
        test_share: 0.4,
    },
    Effort { level: 16, curious_level: 0, depth: 1e-9, tests: 3, wary_tests: 12, test_share: 0.1 },
    Effort { level: 16, curious_level: 0, depth: 1e-9, tests: 1, wary_tests: 3, test_share: 0.03 },
];
/// The normal density underflows this far from its centre.
const NORMAL_REACH: f64 = 37.0;
/// There the integrand must have faded to this share of its mass, however loose the tolerance.
const FADED: f64 = 1e-4;
/// The skew of the rules lies between this and twice this.
const SKEW: f64 = 1e-3;
/// However loose the tolerance, a line is resolved to a share of its mass, since what has been seen may be
/// only the skirt of something. That is given up after so many times its first points. The second pair is
/// for a lone line with a narrow feature, whose own skirt could mask another's.
const COARSEST: [(f64, usize); 2] = [(1e-2, 16), (1e-8, 40)];
/// While every value is equal, a lone line is tested at this many points, and then at the second.
const BLIND_TESTS: [usize; 2] = [256, 4096];
/// An automatic run leaves it out if rounding takes this share of an axis, or the budget is below the second.
const COARSE_AXIS: f64 = 1e-6;
const LEAST_BUDGET: u64 = 256;
/// A forecast allows for at most so many more digits. While the error is the second share of the mass it
/// allows for all of them, and in more dimensions, where a wrong hope is costly, for three times as many.
const MOST_DIGITS: f64 = 8.0;
const VAGUE: f64 = 0.05;
/// Batches are cut at multiples of this, and many integrands mistake a batch of one for a point.
const BATCH_GRAIN: usize = 8;

/// Whether an automatic run has it among its estimators. In two dimensions or more, the search for a
/// posterior's modes, and for the mass that `near` names, is left to the maps.
pub fn is_offered(setting: &Setting, sizes: Sizes) -> bool {
    let is_searching = setting.is_log || !setting.near.is_empty();
    setting.dimension <= MOST_DIMENSIONS
        && (setting.dimension == 1 || !is_searching)
        && !setting.is_plain
        && setting.adapt != Adapt::Always
        && setting.control_means.is_empty()
        && setting.max_failed == 0.0
        && setting.margins.0.max(setting.margins.1) < COARSE_AXIS
        && sizes.n_init.is_none()
        && sizes.n_max.is_none_or(|most| most >= LEAST_BUDGET)
}

#[derive(Clone)]
pub struct Piecewise {
    integral: Nested,
    /// The volume that turns the integral into a mean.
    volume: f64,
    /// Whether another estimator will look further if it sees only equal values.
    has_rivals: bool,
    /// The points that it is waiting for.
    next: Arc<Round>,
    dimension: usize,
    first_size: usize,
    spent: usize,
    /// The first values, until there are others.
    constant: Option<Vec<f64>>,
    blind_searches: usize,
}

fn axis(setting: &Setting, j: usize, skew: f64) -> Axis {
    let (dimension, own) = (setting.dimension, setting.limits.get(j).copied().flatten());
    let reach = NORMAL_REACH / (dimension as f64).sqrt();
    let ((low, high), margins) = match (own, setting.space.0[j]) {
        (Some(limits), _) => (limits, (0.0, 0.0)),
        (_, Kind::Normal) => ((-reach, reach), (0.0, 0.0)),
        (_, Kind::Interval(margins)) => ((0.0, 1.0), margins),
        (_, Kind::HalfLine(near)) => ((0.0, f64::INFINITY), (near, 0.0)),
        (_, Kind::Line) => ((f64::NEG_INFINITY, f64::INFINITY), (0.0, 0.0)),
    };
    let hints = setting.near.iter().skip(j).step_by(dimension).copied();
    let mut cuts: Vec<f64> = hints.filter(|&x| low.next_up() < x && x < high.next_down()).collect();
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later <= earlier.next_up());
    Axis {
        low,
        high,
        is_normal: own.is_none() && setting.space.0[j] == Kind::Normal,
        is_innermost: j + 1 == dimension,
        is_outermost: j == 0,
        margins: margins.into(),
        cuts,
        skew,
        effort: EFFORTS[dimension - 1],
    }
}

impl Piecewise {
    pub fn new(setting: &Setting, budget: usize) -> Result<Self> {
        let dimension = setting.dimension;
        ensure!(
            dimension <= MOST_DIMENSIONS,
            "the piecewise method serves at most {MOST_DIMENSIONS} dimensions, not {dimension}"
        );
        let mut random = Random::new(setting.seed, usize::MAX);
        let axes: Vec<_> = (0..dimension)
            .map(|j| Arc::new(axis(setting, j, SKEW * (1.0 + random.uniform()))))
            .collect();
        let widths = axes.iter().filter(|own| !own.is_normal).map(|own| own.high - own.low);
        let first = Nested::first_size(&axes);
        let scheme = Self {
            dimension,
            first_size: first,
            integral: Nested::new(&axes, setting.seed),
            volume: widths.filter(|width| width.is_finite()).product(),
            has_rivals: setting.is_automatic,
            next: Arc::default(),
            spent: 0,
            constant: None,
            blind_searches: 0,
        };
        ensure!(
            first <= budget || setting.is_automatic || setting.volume == 0.0,
            "the piecewise method starts with {} points here, so n_max must be at least that",
            text::count(first)
        );
        Ok(scheme)
    }

    /// The fewest points that its first round can have.
    pub fn first_size(&self) -> usize {
        self.first_size
    }

    fn list_next(&mut self) {
        let mut round = Round::default();
        self.integral.ask(&mut Vec::new(), false, &mut round);
        if round.len() % BATCH_GRAIN == 1 {
            let last =
                round.points[round.points.len() - round.points.len() / round.len()..].to_vec();
            round.push(&last, true);
        }
        self.next = Arc::new(round);
    }

    fn finding(&self, tolerances: &[f64]) -> Option<Finding> {
        let (line, is_done) = (&self.integral.line, self.next.is_empty());
        let is_short =
            line.totals.iter().zip(tolerances).any(|(own, most)| own.whole_error() > *most);
        let negligible: Vec<f64> = line
            .totals
            .iter()
            .zip(tolerances)
            .map(|(own, most)| most.min(FADED * own.size))
            .collect();
        let (status, message) = if let Some((j, place)) =
            (is_done || line.has_no_value()).then(|| self.integral.divergence(tolerances)).flatten()
        {
            let x = if line.axis.is_innermost { "x".into() } else { format!("x[{j}]") };
            let cause = match place.is_finite() {
                true => format!("grows too fast towards {x} = {place}"),
                false => format!("falls too slowly as {x} goes to {place}"),
            };
            let proviso =
                "If its signs cancel there, the integral may exist as a limit: subtract that part.";
            (
                Status::Divergent,
                format!("The integrand {cause}, so the integral diverges. {proviso}"),
            )
        } else if line.has_overflowed() {
            (Status::Overflow, Status::Overflow.advice().into())
        } else if is_done && self.integral.is_cut_short(&negligible) {
            let message = "The integrand grows as fast as the normal density falls, as far out as floats \
                           reach, so the expectation may not exist.";
            (Status::Divergent, message.into())
        } else if let Some(values) = &self.constant
            && (self.has_rivals || values.iter().all(|&value| value == 0.0))
        {
            let is_zero = values.iter().all(|&value| value == 0.0);
            let status = if is_zero { Status::AllZero } else { Status::AllEqual };
            (status, status.advice().into())
        } else if is_done && is_short {
            let message = match line.samples.epsilon > f64::EPSILON {
                true => {
                    "The rest is lost in the round-off of float32 or float16 values: return float64, \
                         or loosen the tolerance."
                }
                false => {
                    "The rest is lost in round-off, in the values or beside a singularity: loosen the \
                          tolerance, or shift the variable so that any singularity is at zero."
                }
            };
            (Status::Roundoff, message.into())
        } else {
            return None;
        };
        Some(Finding { status, message })
    }

    /// About how many more points it needs.
    fn forecast(&self, tolerances: &[f64]) -> usize {
        let line = &self.integral.line;
        let excesses =
            line.totals.iter().zip(tolerances).map(|(own, most)| own.whole_error() / most);
        let excess = excesses.fold(1.0, f64::max);
        let digits = libm::log10(excess).min(MOST_DIGITS);
        let growth = match line.looks_like_noise(tolerances) {
            true => (excess * excess).min(16.0),
            false => 0.25 * digits,
        };
        // Whatever one line needs, the lines across it need too.
        let is_vague = line.totals.iter().any(|own| own.error > VAGUE * own.size);
        let unknown = if self.dimension == 1 { MOST_DIGITS } else { 3.0 * MOST_DIGITS };
        // Each further helping of a line's first points adds as many digits as that gave, and at least two.
        let known = line.totals.iter().map(|own| libm::log10(own.size / own.whole_error()));
        let helpings = (self.spent as f64 / self.first_size as f64).max(1.0);
        let gain =
            known.fold(f64::MAX, f64::min) / libm::pow(helpings, 1.0 / self.dimension as f64);
        let along = 1.0 + digits.max(if is_vague { unknown } else { 0.0 }) / gain.max(2.0);
        let whole = self.first_size as f64 * along.powi(self.dimension as i32);
        self.next.len() + (growth * self.spent as f64).max(whole - self.spent as f64) as usize
    }
}

impl Scheme for Piecewise {
    const FRAME: Frame = Frame::Own;

    fn ask(&mut self, aim: &Aim) -> Result<Round> {
        if self.spent == 0 && self.next.is_empty() {
            self.list_next();
        }
        Ok(if self.next.len() <= aim.budget { (*self.next).clone() } else { Round::default() })
    }

    fn tell(&mut self, round: &Round, columns: &[f64]) -> Result<()> {
        ensure!(
            *round == *self.next,
            "its seed and its values do not give the points that it lists"
        );
        let mut rows = columns.chunks(columns.len() / round.len());
        let sound = || rows.clone().filter(|row| !row[0].is_nan());
        if self.spent == 0 {
            self.constant = sound().next().map(<[f64]>::to_vec);
        }
        self.constant.take_if(|first| sound().any(|row| row != *first));
        self.integral.tell(&mut rows);
        (self.spent, self.next) = (self.spent + round.len(), Arc::default());
        Ok(())
    }

    fn rescale(&mut self, factors: &[f64]) {
        self.integral.rescale(factors);
        self.constant.iter_mut().flatten().zip(factors).for_each(|(own, factor)| *own *= factor);
    }

    fn assess(&mut self, aim: &Aim) -> Result<Belief> {
        let (volume, first) = (self.volume, self.first_size);
        let wanted = |totals: &[Sum]| -> Vec<f64> {
            let means: Vec<f64> = totals.iter().map(|total| total.value / volume).collect();
            aim.allowed(&means).into_iter().map(|own| own * volume).collect()
        };
        let line = &self.integral.line;
        let (share, effort) =
            COARSEST[usize::from(line.axis.is_innermost && !line.features.places.is_empty())];
        let is_early = self.spent < effort * first;
        let tolerances = |totals: &[Sum]| {
            let coarsest = |total: &Sum| {
                if is_early && total.size > 0.0 { share * total.size } else { f64::INFINITY }
            };
            wanted(totals)
                .into_iter()
                .zip(totals)
                .map(|(own, total)| own.min(coarsest(total)))
                .collect()
        };
        if self.next.is_empty() {
            let is_over = !self.integral.plan(&tolerances, aim.epsilon)?;
            // Zeros may hide mass at any scale. Other constants are left to a rival, if there is one.
            let is_open =
                |values: &Vec<f64>| !self.has_rivals || values.iter().all(|&own| own == 0.0);
            let is_blind =
                self.constant.as_ref().is_some_and(is_open) && self.integral.line.axis.is_innermost;
            if let Some(&count) =
                BLIND_TESTS.get(self.blind_searches).filter(|_| is_over && is_blind)
            {
                self.integral.line.test(count, true);
                self.blind_searches += 1;
            }
            self.list_next();
        }
        let totals = &self.integral.line.totals;
        let (tolerances, finding) = (wanted(totals), self.finding(&wanted(totals)));
        let is_void = finding.as_ref().is_some_and(|own| own.status == Status::Divergent)
            || self.integral.line.has_no_value();
        let samples = &self.integral.line.samples;
        let column = |(k, total): (usize, &Sum)| {
            if total.value.is_nan() {
                let signed: f64 = (0..samples.values.len() / samples.width)
                    .map(|point| samples.value(point, k).clamp(-1e300, 1e300))
                    .sum();
                return [f64::INFINITY.copysign(signed), f64::INFINITY, 0.0];
            }
            let error = if is_void { f64::INFINITY } else { total.whole_error() };
            [total.value / volume, error / volume, 0.0]
        };
        Ok(Belief {
            columns: totals.iter().enumerate().map(column).collect(),
            finding,
            is_untested: !self.next.is_empty(),
            to_go: self.forecast(&tolerances),
            ..Belief::default()
        })
    }

    fn remarks(&self) -> Vec<String> {
        let (line, lines) = (&self.integral.line, self.integral.count_lines());
        let plural = |count: usize, noun: &str| {
            format!("{} {noun}{}", text::count(count), if count == 1 { "" } else { "s" })
        };
        let mut remarks = vec![match lines {
            1 => format!("The range was cut into {}.", plural(line.count_pieces(), "piece")),
            _ => format!("The integral was iterated, along {}.", plural(lines, "line")),
        }];
        let mut places = line.features.places.clone();
        if !places.is_empty() && !line.axis.is_normal {
            places.sort_by(f64::total_cmp);
            let shown: Vec<String> = places.iter().take(6).map(|x| format!("{x:.6e}")).collect();
            let count = plural(places.len(), "place");
            remarks.push(format!(
                "The first coordinate has a jump, a kink, a pole or a peak at {count}: {}.",
                shown.join(", ")
            ));
        }
        remarks.push("Further points tested the pieces. A narrower feature could lie between them: give its place as near.".into());
        remarks
    }
}
