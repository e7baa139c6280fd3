//! Which streams need more points, and when all have enough.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::modelled::{Modelled, Modelling};
use super::outcome::{Facts, outcome};
use super::pairs::{Judge, Pair};
use crate::error::{Error, Result, ensure};
use crate::estimator::{History, PointSet};
use crate::math::sorting::SortByValue;
use crate::problem::{Design, Goal, MethodSettings, Request, Setting, Sizes, Source, Streams};
use crate::sample::{Values, column};
use crate::sensitivity::{Indices, Sample, Variance};
use crate::smooth::{MOST_SMOOTH_INPUTS, first_points, paying_points};
use crate::statistic::interface::{Job, Notes, Number, Outcome, Statistic};
use crate::statistic::layer::Layer;
use crate::text;
use crate::threads::check_interrupt;
use crate::verdict::Status;

/// A settled group keeps one node for this many of A's, since it may yet matter in a rare event.
const NODES_PER_SETTLED_NODE: usize = 16;
/// As for an integral, fewer equal values than this cannot rule out a rare event.
const FEWEST_EQUAL_VALUES: usize = 1 << 14;
/// A budget that gives each stream fewer nodes than this is better left to a model.
const FEWEST_NODES: usize = 128;
/// Up to this many groups each get kernels of their own. More share them, or the fits would take far
/// longer than the values.
const FEW_GROUPS: usize = 32;
/// f has heavy tails only if one value carries this share of its variance.
const HEAVY_SHARE: f64 = 0.05;

/// The size, the groups (none for f's moments), and the number of goals.
type Key = (usize, Vec<usize>, usize);

/// Its answer has a row for each first index, then each total one, the mean and the variance.
///
/// The streams are one source. The size of a request is the number of its round.
#[derive(Clone)]
struct Study {
    streams: Arc<Streams>,
    names: Arc<[String]>,
    judge: Judge,
    setting: Arc<Setting>,
    first_size: usize,
    modelling: Modelling,
    /// It has fitted the first rounds, if those were of A alone.
    modelled: Modelled,
    values: Vec<Values>,
    rounds: Vec<Arc<[usize]>>,
    /// These two only save work.
    samples: BTreeMap<usize, Arc<Sample>>,
    pairs: BTreeMap<Key, Arc<[Pair]>>,
    /// From the latest assessment. For each group: the largest error over its tolerance, among those
    /// that more points could bring within it.
    excesses: Vec<f64>,
    is_constant: Vec<bool>,
}

/// The first and total indices of some groups of independent inputs, which have these names.
pub fn sobol_indices(
    setting: Setting,
    (method, modelling): (MethodSettings, Modelling),
    (goal, sizes): (Goal, Sizes),
    (groups, names): (Vec<Vec<usize>>, Vec<String>),
) -> Result<Layer> {
    goal.check()?;
    ensure!(groups.len() == names.len(), "each group needs a name");
    let (inputs, streams) = (setting.dimension, groups.len() + 2);
    let design = |inputs: usize| Design::new(method.points.clone(), 2 * inputs, setting.seed);
    let nodes = design(inputs).map_err(|error| match error {
        Error::Invalid(_) if design(1).is_ok() => Error::Invalid(format!(
            "these points serve the Sobol' indices of at most {} inputs, not {}; hold some fixed",
            text::count(
                (1..inputs).collect::<Vec<_>>().partition_point(|&own| design(own).is_ok())
            ),
            text::count(inputs)
        )),
        other => other,
    })?;
    let share = goal.n_max / streams;
    ensure!(share > 0, "n_max must be at least {streams}, the number of groups plus two");
    let n_init = sizes.n_init.map(|size| size.min(share as u64));
    let first_size = Sizes { n_init, n_max: None }.first(share, nodes.nodes.capacity())?;
    ensure!(
        modelling != Modelling::Always || inputs <= MOST_SMOOTH_INPUTS,
        "a smooth model takes at most {MOST_SMOOTH_INPUTS} inputs, not {inputs}"
    );
    let mut first = vec![first_size; streams];
    if modelling == Modelling::Always
        || (modelling == Modelling::WhilePaying && paying_points(&setting, goal.n_max) > 0)
    {
        first.fill(0);
        first[0] = first_points(inputs).min(goal.n_max);
    }
    let setting = Arc::new(setting);
    let study = Study {
        streams: Arc::new(Streams::new(Arc::new(nodes), groups)?),
        names: names.into(),
        judge: Judge::new(&setting, method),
        setting: setting.clone(),
        first_size,
        modelling,
        modelled: Modelled::new(&setting)?,
        values: vec![Values::new(first_size); streams],
        rounds: vec![first.into()],
        samples: BTreeMap::new(),
        pairs: BTreeMap::new(),
        excesses: Vec::new(),
        is_constant: Vec::new(),
    };
    Ok(Layer::new(setting, Box::new(study), goal))
}

impl Study {
    /// The nodes at which both A and B have values, and those at which each group has too.
    fn sizes(&self) -> (usize, Vec<usize>) {
        let base = self.values[0].complete_size().min(self.values[1].complete_size());
        (base, self.values[2..].iter().map(|own| own.complete_size().min(base)).collect())
    }

    fn sample(&mut self, size: usize) -> Result<Arc<Sample>> {
        if !self.samples.contains_key(&size) {
            let [a, b] = [0, 1].map(|stream| self.values[stream].rule(size));
            let sample = Sample::new(self.streams.nodes.clone(), [&a, &b], self.values[0].width())?;
            self.samples.insert(size, Arc::new(sample));
        }
        Ok(self.samples[&size].clone())
    }

    /// The indices of some groups; or without any, the means and the deviations.
    fn pairs(&mut self, size: usize, groups: Vec<usize>, job: &Job) -> Result<Arc<[Pair]>> {
        let key = (size, groups, job.goals);
        if let Some(pairs) = self.pairs.get(&key) {
            return Ok(pairs.clone());
        }
        let (sample, width, mut all) = (self.sample(size)?, job.layout.outputs(), Vec::new());
        for &group in &key.1 {
            check_interrupt()?;
            let own =
                sample.indices(&self.streams.groups[group], &self.values[group + 2].rule(size))?;
            let wanted = |k: usize| {
                let (atol, rtol) = job.tolerances[group * width + k];
                (atol + rtol * own.values[k].abs().min(own.values[width + k].abs())).min(f64::MAX)
            };
            let wanted = (0..width).map(wanted).collect();
            all.push((own, wanted));
        }
        if all.is_empty() {
            let sums =
                |k| job.tolerances[k..].iter().step_by(width).map(|(atol, rtol)| atol + rtol);
            let wanted = (0..width).map(|k| sums(k).fold(f64::INFINITY, f64::min));
            all.push((sample.moments(), wanted.collect()));
        }
        let pairs: Arc<[Pair]> = self.judge.pairs(all, job.goal.confidence)?.into();
        self.pairs.insert(key, pairs.clone());
        Ok(pairs)
    }

    fn may_hide_an_event(&self) -> bool {
        self.is_constant.contains(&true) && 2 * self.sizes().0 < FEWEST_EQUAL_VALUES
    }

    /// A column's tails may be heavy merely because a polynomial has explained the rest of f.
    fn has_heavy_tails(&self, whole: &Pair, size: usize) -> bool {
        let width = self.values[0].width();
        (0..width).any(|k| {
            let [mean, deviation] = whole.of(k)[0];
            let reach = deviation * (HEAVY_SHARE * 2.0 * size as f64).sqrt();
            let is_far =
                |own: &Values| column(&own.rule(size), width, k).any(|y| (y - mean).abs() > reach);
            !self.is_constant[k] && self.values[..2].iter().any(is_far)
        })
    }

    /// Whether the model gives the indices: until the first round of all the streams is complete.
    fn is_modelled(&self) -> bool {
        self.values.iter().any(|own| own.complete_size() == 0)
    }

    fn assess_model(&mut self, job: &Job) -> Result<Outcome> {
        let is_known =
            |sizes: &&Arc<[usize]>| sizes[1] == 0 && self.values[0].missing(sizes[0]).is_empty();
        for sizes in self.rounds.iter().filter(is_known) {
            self.modelled.fit(&self.streams, &self.values[0], sizes[0])?;
        }
        let (numbers, width) = (self.modelled.numbers(job), job.layout.outputs());
        ensure!(!numbers.is_empty(), "there is no sample");
        let is_constant: Vec<bool> =
            numbers[numbers.len() - width..].iter().map(|own| own.estimate == 0.0).collect();
        let facts = Facts { is_constant: &is_constant, ..Facts::new(&self.names, job) };
        let (status, message) = outcome(&numbers[..numbers.len() - 2 * width], &facts);
        let mut behind = self.judge.blank(job)?;
        behind.answer.size = self.modelled.size();
        behind.diagnostics.remarks = vec![
            "The indices are those of a smooth model of f, and the errors allow for its doubt."
                .into(),
        ];
        Ok(Outcome { behind, numbers, status, message })
    }

    /// More of A while the model pays, and else the first round of all the streams.
    fn round_after_model(&self, job: &Job) -> Option<Vec<usize>> {
        let (next, pays) = self.modelled.plan(&self.setting, job);
        let alone = next.map(|size| [&[size][..], &vec![0; self.values.len() - 1]].concat());
        let is_worth_it = self.modelling != Modelling::Always && self.first_size >= FEWEST_NODES;
        let all = is_worth_it.then(|| vec![self.first_size; self.values.len()]);
        let mut both = if pays { [alone, all] } else { [all, alone] }.into_iter().flatten();
        both.find(|sizes| job.can_afford(self.lacking(sizes)))
    }

    fn request(&mut self, round: Option<Vec<usize>>) -> Option<Request> {
        self.rounds.push(round?.into());
        Some(Request { source: Source::Rule(0), size: self.rounds.len() - 1 })
    }

    fn lacking(&self, sizes: &[usize]) -> Result<Vec<Range<usize>>> {
        let (base, width) = (sizes[0], self.values[0].width() * sizes.len());
        let is_rule = |&size: &usize| (size.is_power_of_two() && size <= base) || sizes[1] == 0;
        ensure!(
            sizes.iter().all(is_rule)
                && base as u64 <= self.capacity()
                && base <= self.setting.most_values / width,
            "no rule has {} points for each of {} streams",
            text::count(base),
            text::count(sizes.len())
        );
        let ranges =
            self.values.iter().zip(sizes).enumerate().flat_map(|(stream, (own, &size))| {
                let shift = Streams::STRIDE * stream;
                own.missing(size).into_iter().map(move |gap| shift + gap.start..shift + gap.end)
            });
        Ok(ranges.collect())
    }
}

impl Statistic for Study {
    fn first_request(&self) -> Request {
        Request { source: Source::Rule(0), size: 0 }
    }

    fn first_size(&self) -> usize {
        self.first_size
    }

    fn capacity(&self) -> u64 {
        self.streams.nodes.nodes.capacity()
    }

    fn extents(&self) -> [Vec<usize>; 2] {
        [vec![2 * self.names.len() + 2], vec![self.names.len()]]
    }

    fn missing(&self, Request { source, size }: Request) -> Result<Vec<Range<usize>>> {
        self.points(source)?;
        ensure!(size < self.rounds.len(), "there is no round {size}");
        self.lacking(&self.rounds[size])
    }

    fn points(&self, source: Source) -> Result<PointSet> {
        ensure!(source == Source::Rule(0), "there is no method {}", source.number());
        Ok(PointSet::Streams(self.streams.clone()))
    }

    fn tell(&mut self, source: Source, start: usize, width: usize, values: &[f64]) -> Result<()> {
        self.points(source)?;
        let (stream, first) = (start / Streams::STRIDE, start % Streams::STRIDE);
        let most = self.setting.most_values / width / self.values.len();
        ensure!(
            stream < self.values.len() && first + values.len() / width <= most,
            "there is no point {start}"
        );
        self.values[stream].store(first, width, values)
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        let batches = self.values.iter().enumerate().flat_map(|(stream, own)| {
            let shift = Streams::STRIDE * stream;
            own.batches().map(move |(start, values)| (Source::Rule(0), shift + start, values))
        });
        batches.collect()
    }

    fn assess(&mut self, job: &Job) -> Result<Outcome> {
        if self.is_modelled() {
            return self.assess_model(job);
        }
        let ((base, sizes), width, count) = (self.sizes(), job.layout.outputs(), self.names.len());
        let whole = &self.pairs(base, Vec::new(), job)?[0];
        let mut of_groups = Vec::new();
        for (group, &size) in sizes.iter().enumerate() {
            let is_peer = |&k: &usize| k == group || (count > FEW_GROUPS && sizes[k] == size);
            let peers: Vec<usize> = (0..count).filter(is_peer).collect();
            let place = peers.partition_point(|&k| k < group);
            of_groups.push((
                self.pairs(size, peers, job)?,
                place,
                self.pairs(size, Vec::new(), job)?,
            ));
        }
        self.samples.retain(|size, _| *size == base || sizes.contains(size));
        self.pairs.retain(|(_, _, goals), _| *goals == job.goals);

        // The rounding error in f's values, over their deviation. At 1, nothing else is left.
        let noise = |k: usize| {
            let [mean, deviation] = whole.of(k)[0];
            // An index is not a number if only its own points have shown that f varies.
            let varies =
                of_groups.iter().any(|(own, at, _)| own[*at].of(k)[0].iter().any(|x| x.is_nan()));
            if varies { 0.0 } else { (job.layout.epsilon * mean.abs() / deviation).min(1.0) }
        };
        let noises: Vec<f64> = (0..width).map(noise).collect();
        self.is_constant = noises.iter().map(|&noise| noise == 1.0).collect();
        let mut numbers = vec![Number::default(); (2 * count + 2) * width];
        let mut ranks = vec![(0.0, 0.0); count];
        for (place, &(atol, rtol)) in job.tolerances.iter().enumerate() {
            let (group, k) = (place / width, place % width);
            let (own, at, moments) = &of_groups[group];
            let ([values, errors], [[_, deviation], [_, relative_error]]) =
                (own[*at].of(k), moments[0].of(k));
            let seen = (deviation / whole.of(k)[0][1]).powi(2);
            let own = Indices { values, errors }.completed(Variance {
                seen,
                relative_error,
                noise: noises[k],
            });
            for (kind, (estimate, error)) in own.values.into_iter().zip(own.errors).enumerate() {
                let number = Number {
                    estimate,
                    error,
                    tolerance: atol + rtol * (estimate - error).max(0.0),
                };
                let is_at_round_off =
                    own.rounding(noises[k]) > (atol + rtol * estimate).max(error / 2.0);
                let excess = if is_at_round_off { 0.0 } else { number.excess() };
                ranks[group] = (excess.max(ranks[group].0), error.max(ranks[group].1));
                numbers[kind * count * width + place] = number;
            }
        }
        for k in 0..width {
            let ([mean, deviation], errors) = whole.of(k).into();
            let error = |kind: usize| {
                errors[kind] * deviation + job.layout.epsilon * mean.abs() * (kind + 1) as f64
            };
            let both = [(mean, error(0)), (deviation * deviation, error(1) * deviation)];
            for (row, (estimate, error)) in (2 * count..).zip(both) {
                numbers[row * width + k] = Number { estimate, error, tolerance: f64::INFINITY };
            }
        }
        self.excesses = ranks.iter().map(|rank| rank.0).collect();

        let hardest = (0..count).fold(0, |best, k| if ranks[k] > ranks[best] { k } else { best });
        let (own, at, _) = &of_groups[hardest];
        let reports = || [&own[*at], whole].into_iter().filter_map(|pair| pair.report.as_deref());
        let mut findings = reports().filter_map(|report| report.diagnostics.finding);
        let facts = Facts {
            is_constant: &self.is_constant,
            may_hide_an_event: self.may_hide_an_event(),
            is_at_round_off: self.excesses.iter().all(|&excess| excess == 0.0),
            finding: findings
                .find(|&own| own != Status::HeavyTails || self.has_heavy_tails(whole, base)),
            ..Facts::new(&self.names, job)
        };
        let (status, message) = outcome(&numbers[..2 * count * width], &facts);
        let mut behind = match reports().next() {
            Some(report) => report.clone(),
            None => self.judge.blank(job)?,
        };
        behind.answer.size = base;
        // The kernel has a weight for each input in A, and another for it in B.
        behind.shape = behind.shape.map(|both| {
            let (a, b) = both.split_at(both.len() / 2);
            if a.is_empty() { both.clone() } else { a.iter().zip(b).map(|(a, b)| a + b).collect() }
        });
        Ok(Outcome { behind, numbers, status, message })
    }

    fn decide(&mut self, job: &Job) -> Result<Option<Request>> {
        if self.is_modelled() {
            return Ok(self.request(self.round_after_model(job)));
        }
        let ((mut base, mut sizes), mut chosen) = (self.sizes(), None);
        // With at least these nodes for A and B, and for each group, if the limits allow it.
        let round = |base: usize, sizes: &[usize]| {
            let base = sizes.iter().copied().fold(base, usize::max);
            let floor =
                base / NODES_PER_SETTLED_NODE * usize::from(self.is_constant.contains(&false));
            let all: Vec<_> =
                [base; 2].into_iter().chain(sizes.iter().map(|&own| own.max(floor))).collect();
            job.can_afford(self.lacking(&all)).then_some(all)
        };
        if let Some(more) = self.may_hide_an_event().then(|| round(2 * base, &sizes)).flatten() {
            (base, chosen) = (more[0], Some(more));
        }
        // If the budget cannot double them all, the worst come first.
        let mut open: Vec<usize> = (0..sizes.len()).filter(|&k| self.excesses[k] > 0.0).collect();
        open.sort_by_value(|&i| -self.excesses[i]);
        for group in open {
            check_interrupt()?;
            sizes[group] *= 2;
            match round(base, &sizes) {
                Some(more) => (base, chosen) = (more[0], Some(more)),
                None => sizes[group] /= 2,
            }
        }
        Ok(self.request(chosen))
    }

    fn save(&self, _: &mut History, notes: &mut Notes) {
        notes.rounds = self.rounds.iter().map(|sizes| sizes.to_vec()).collect();
    }

    fn restore(&mut self, _: &History, notes: &Notes) -> Result<()> {
        ensure!(!notes.rounds.is_empty(), "a study has a first round");
        self.rounds.clear();
        for sizes in &notes.rounds {
            ensure!(sizes.len() == self.values.len(), "no rule has the sizes {sizes:?}");
            self.lacking(sizes)?;
            self.rounds.push(sizes[..].into());
        }
        Ok(())
    }

    fn copy(&self) -> Box<dyn Statistic> {
        Box::new(self.clone())
    }
}
