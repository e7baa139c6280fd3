//! From the errors in some chances to the intervals of their quantiles, and of the means beyond them.

use std::sync::Arc;

use super::events::{Event, Payoff, Samples};
use super::wish::Target;
use crate::error::{Result, ensure};
use crate::estimator::Report;
use crate::run::Run;
use crate::sample::{FEWEST_BEYOND, SampledTail};
use crate::statistic::interface::{Number, report_of};
use crate::threads::check_interrupt;

/// A chance above this needs no error to be told from a quantile's, which is at most a half.
const NEARLY_CERTAIN: f64 = 0.9;
/// The share of a shortfall's tolerance that is for not knowing where its tail begins.
const QUANTILE_SHARE: f64 = 0.1;
/// Whatever the tolerance, the chance of that tail is wanted to this relative error.
const VAGUEST_CHANCE: f64 = 0.25;

/// What some samples say of a group.
pub struct Inverted {
    /// The run on its events, which knows what to sample next.
    pub run: Run,
    pub report: Report,
    pub numbers: Vec<Number>,
    /// The event of its furthest target that counting has not settled, and that target's chance.
    pub furthest: (Event, f64),
}

/// A target, with each map's estimate of its tail.
struct Aimed<'a> {
    target: &'a Target,
    tails: Arc<[(usize, SampledTail)]>,
    /// The levels that its quantile lies between.
    ends: [f64; 2],
}

impl Aimed<'_> {
    fn tail(&self, map: usize) -> &SampledTail {
        &self.tails.iter().find(|(own, _)| *own == map).unwrap_or(&self.tails[0]).1
    }

    fn event(&self, level: f64, is_strict: bool, atol: f64) -> Event {
        let payoff = if is_strict { Payoff::Passes } else { Payoff::Reaches };
        Event { output: self.target.output, sign: self.target.sign, level, payoff, atol }
    }

    /// The event to integrate next.
    fn aim(&self) -> Result<Event> {
        let tails: Vec<_> = self.tails.iter().map(|(_, tail)| tail).collect();
        let (level, is_strict, atol) = self.target.sought.aim(&tails)?;
        Ok(self.event(level, is_strict, atol))
    }

    /// The ends that a map's sample gives, if the chances near them have these errors.
    fn ends_for(&self, map: usize, errors: [f64; 2], risk: f64) -> [f64; 2] {
        let own = self.target.sought.ends(self.tail(map), errors, risk);
        let [low, high] = own.map(|end| end.max(self.ends[0]).min(self.ends[1]));
        // Where the two kinds of interval disagree, the wider stands.
        if low < high { [low, high] } else { own }
    }

    fn quantile(&self, map: usize, ends: [f64; 2]) -> Number {
        let [level, error, tolerance] = self.target.sought.measured(self.tail(map), ends);
        Number { estimate: self.target.sign * level + 0.0, error, tolerance }
    }

    /// The error that is lent to the target's chance by an event that stands in for it.
    fn lent(&self, report: &Report, column: usize) -> f64 {
        let share = report.answer.estimates[column] / self.target.sought.chance;
        report.posteriors[column].0 / share.max(1.0)
    }
}

/// Counting alone gives an interval, where a run's is void or is not needed.
fn aimed<'a>(samples: &Samples, targets: &'a [Target]) -> Result<Vec<Aimed<'a>>> {
    let (mut all, risk) = (Vec::<Aimed>::new(), (1.0 - samples.goal.confidence) / 2.0);
    for target in targets {
        check_interrupt()?;
        let is_alike =
            |own: &&Aimed| (own.target.output, own.target.sign) == (target.output, target.sign);
        let tails = match all.last().filter(is_alike) {
            Some(own) => own.tails.clone(),
            None => samples.tails(target.output, target.sign)?.into(),
        };
        ensure!(
            !tails.is_empty(),
            "log_weight was −∞ at each of the first points; give points where it is not, as near"
        );
        let ends = match &tails[0] {
            (0, tail) if !samples.is_ratio => tail.sure_levels(target.sought.chance, risk).into(),
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        };
        all.push(Aimed { target, tails, ends });
    }
    Ok(all)
}

/// What counting alone says. It knows no bound on a shortfall.
pub fn counted(samples: &Samples, targets: &[Target], is_shortfall: bool) -> Result<Vec<Number>> {
    let number = |own: &Aimed| match is_shortfall {
        true => Number { error: f64::INFINITY, ..own.quantile(0, own.ends) },
        false => own.quantile(0, own.ends),
    };
    Ok(aimed(samples, targets)?.iter().map(number).collect())
}

/// Raises each error to that of the chance at its end, which beside an atom may differ.
fn raise(samples: &Samples, open: &[&Aimed], map: usize, errors: &mut [[f64; 2]]) -> Result<()> {
    let (mut places, mut events) = (Vec::new(), Vec::new());
    for (k, own) in open.iter().enumerate() {
        let ends = own.ends_for(map, errors[k], (1.0 - samples.goal.confidence) / 2.0);
        for (side, level) in ends.into_iter().enumerate() {
            let count = own.tail(map).count(level, side == 1);
            if count >= FEWEST_BEYOND && own.tail(map).chance(count) < NEARLY_CERTAIN {
                places.push((k, side));
                events.push(own.event(level, side == 1, errors[k][side]));
            }
        }
    }
    if !events.is_empty() {
        let report = report_of(&samples.one_on(map, &events)?)?;
        for ((k, side), (found, _)) in places.into_iter().zip(&report.posteriors) {
            let is_void = report.diagnostics.finding.is_some();
            errors[k][side] = if is_void { f64::INFINITY } else { errors[k][side].max(*found) };
        }
    }
    Ok(())
}

fn furthest<'a>(open: impl Iterator<Item = &'a Aimed<'a>>, events: &[Event]) -> (Event, f64) {
    let pairs = events.iter().copied().zip(open.map(|own| own.target.sought.chance));
    pairs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("a group has a target")
}

pub fn quantiles(samples: &Samples, targets: &[Target]) -> Result<Inverted> {
    let (all, risk) = (aimed(samples, targets)?, (1.0 - samples.goal.confidence) / 2.0);
    let mut numbers: Vec<Number> = all.iter().map(|own| own.quantile(0, own.ends)).collect();
    let places: Vec<usize> = (0..all.len()).filter(|&k| numbers[k].excess() > 0.0).collect();
    // A result needs a report, even if counting has settled every quantile.
    let open: Vec<_> =
        places.iter().chain(places.is_empty().then_some(&0)).map(|&k| &all[k]).collect();
    let events = open.iter().map(|own| own.aim()).collect::<Result<Vec<_>>>()?;
    let run = samples.all_on(&events)?;
    let report = report_of(&run)?;
    if report.diagnostics.finding.is_none() && !places.is_empty() {
        let map = report.answer.map;
        let mut errors: Vec<_> =
            open.iter().enumerate().map(|(k, own)| [own.lent(&report, k); 2]).collect();
        let found = |errors: &[[f64; 2]]| -> Vec<Number> {
            let each = open.iter().zip(errors);
            each.map(|(own, errors)| own.quantile(map, own.ends_for(map, *errors, risk))).collect()
        };
        if found(&errors).iter().all(|number| number.excess() == 0.0) {
            raise(samples, &open, map, &mut errors)?;
        }
        places.iter().zip(found(&errors)).for_each(|(&k, number)| numbers[k] = number);
    }
    Ok(Inverted { run, report, numbers, furthest: furthest(open.into_iter(), &events) })
}

/// After Rockafellar and Uryasev, a shortfall is the least over all levels of the level plus the mean
/// excess over the chance. So an error in the quantile enters only to second order.
pub fn shortfalls(samples: &Samples, targets: &[Target]) -> Result<Inverted> {
    let (all, risk) = (aimed(samples, targets)?, (1.0 - samples.goal.confidence) / 2.0);
    let (mut events, mut excesses, mut columns) = (Vec::new(), Vec::new(), Vec::new());
    for own in &all {
        let (event, sought) = (own.aim()?, &own.target.sought);
        let fullest =
            own.tails.iter().map(|(_, tail)| tail).max_by_key(|tail| tail.count(event.level, true));
        let (chance, excess) = fullest.map_or((0.0, 0.0), |tail| tail.beyond(event.level));
        let spread = excess / chance.max(sought.chance);
        let tolerance = sought.tolerance(event.level + spread, 0.0);
        let share = (QUANTILE_SHARE * tolerance / spread).sqrt().min(VAGUEST_CHANCE);
        events.push(Event { atol: sought.chance * share, ..event });
        // Where the level is f's highest, there is nothing more to integrate.
        columns.push((excess > 0.0).then_some(all.len() + excesses.len()));
        let atol = (1.0 - 2.0 * QUANTILE_SHARE) * tolerance * sought.chance;
        excesses.extend((excess > 0.0).then_some(Event { payoff: Payoff::Excess, atol, ..event }));
    }
    let run = samples.all_on(&[&events[..], &excesses].concat())?;
    let report = report_of(&run)?;
    let (map, is_void) = (report.answer.map, report.diagnostics.finding.is_some());
    let number = |(k, own): (usize, &Aimed)| {
        let (tail, level, chance) = (own.tail(map), events[k].level, own.target.sought.chance);
        let (excess, error) = columns[k]
            .map_or((0.0, 0.0), |own| (report.answer.estimates[own], report.posteriors[own].0));
        let ends =
            if is_void { own.ends } else { own.ends_for(map, [own.lent(&report, k); 2], risk) };
        let distance = (level - ends[0]).abs().max((ends[1] - level).abs());
        let [reaches, passes] =
            [false, true].map(|is_strict| tail.chance(tail.count(level, is_strict)));
        let slope =
            ((passes - chance).max(chance - reaches).max(0.0) + report.posteriors[k].0) / chance;
        let error = match is_void {
            true if columns[k].is_some() || distance > 0.0 => f64::INFINITY,
            _ if distance == 0.0 => error / chance,
            _ => (error / chance + distance * slope).min(f64::INFINITY),
        };
        let estimate = level + excess / chance;
        Number { estimate, error, tolerance: own.target.sought.tolerance(estimate, error) }
    };
    let numbers = all.iter().enumerate().map(number).collect();
    Ok(Inverted { run, report, numbers, furthest: furthest(all.iter(), &events) })
}
