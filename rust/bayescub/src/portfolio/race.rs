//! Estimators that compete. Each forecasts its remaining cost, and the least goes next.

use std::any::Any;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::estimator::{Estimator, History, Outlook, PointSet, Report, Rounds, Standing, Step};
use crate::math::slices::largest;
use crate::math::sorting::SortByValue;
use crate::problem::{Goal, Layout, Request, Source};
use crate::smooth::{Cross, Modelled};
use crate::tuning::TUNING;
use crate::verdict::Status;

struct Member {
    /// The number of a scheme's list. The member without one has every other source.
    list: Option<usize>,
    estimator: Box<dyn Estimator>,
    /// The evaluations that it has been told, and its outlook at its last fit.
    own: usize,
    outlook: Option<Outlook>,
    /// It starts only once the leader's forecast and the budget are both at least this.
    threshold: usize,
    /// It lists no points until the run has spent this much, or cannot go on without it.
    asleep_until: usize,
}

impl Member {
    fn train(&self) -> Option<&Cross> {
        (&*self.estimator as &dyn Any).downcast_ref().map(Rounds::scheme)
    }

    fn to_go(&self) -> Option<f64> {
        let Outlook { step, total, standing, .. } = self.outlook.as_ref()?;
        let own = self.own as f64;
        let is_vague = largest(&step.errors) > TUNING.vague_share * largest(&step.estimates);
        let to_go = (*total as f64 - own).max(TUNING.least_forecast * own);
        // Nodes that have not found the mass foresee a cost that a learned map may yet cut to nothing.
        let is_young = self.list.is_none() && self.own < TUNING.learning_points;
        let may_learn = is_young && (is_vague || *standing == Standing::Void);
        Some(if may_learn { to_go.min(own) } else { to_go })
    }
}

pub struct Portfolio {
    /// The schemes, and then the estimator on nodes.
    members: Vec<Member>,
    /// Whether they start in that order, or in the reverse.
    schemes_lead: bool,
    next: Option<Request>,
}

fn contradict(one: &Step, other: &Step) -> bool {
    let parts = one.estimates.len() / one.errors.len();
    let gaps = one.estimates.iter().zip(&other.estimates).map(|(a, b)| (a - b).abs());
    gaps.enumerate().any(|(k, gap)| {
        gap > TUNING.contradiction * (one.errors[k / parts] + other.errors[k / parts])
    })
}

impl Portfolio {
    /// Each scheme comes with the number of its list.
    pub fn new(
        schemes: Vec<(usize, Box<dyn Estimator>)>,
        on_nodes: impl Estimator,
        schemes_lead: bool,
    ) -> Self {
        let all = schemes.into_iter().map(|(list, own)| (Some(list), own));
        let all = all.chain([(None, Box::new(on_nodes) as Box<dyn Estimator>)]);
        let member = |(list, estimator)| Member {
            list,
            estimator,
            own: 0,
            outlook: None,
            threshold: 0,
            asleep_until: 0,
        };
        Self { members: all.map(member).collect(), schemes_lead, next: None }
    }

    /// Holds back the scheme of this list, until the run looks like needing so many more evaluations.
    pub fn holding(mut self, list: usize, evaluations: usize) -> Self {
        let owner = self.owner(Source::Listed(list));
        self.members[owner].threshold = evaluations;
        self
    }

    /// Spares a short run the listing of a first round of this `size`, which could not have its pilot.
    pub fn sparing(mut self, list: usize, size: usize) -> Self {
        let owner = self.owner(Source::Listed(list));
        self.members[owner].asleep_until = if self.schemes_lead { 0 } else { size };
        self
    }

    /// Fits the members that are awake once so much is `spent`, and chooses the next request.
    fn advance(&mut self, spent: usize) -> Result<()> {
        let is_awake = |own: &&mut Member| own.own > 0 || own.asleep_until <= spent;
        for member in self.members.iter_mut().filter(is_awake) {
            let entries = member.estimator.entries();
            let outcome = member.estimator.fit();
            if member.estimator.entries() > entries {
                member.outlook = member.estimator.outlook();
            }
            outcome?;
        }
        self.next = self.choose()?;
        Ok(())
    }

    fn on_nodes(&self) -> &dyn Estimator {
        &*self.members[self.members.len() - 1].estimator
    }

    fn owner(&self, source: Source) -> usize {
        let is_own = |member: &Member| member.list.is_none_or(|k| source == Source::Listed(k));
        self.members.iter().position(is_own).expect("the last member has every other source")
    }

    fn estimator(&mut self, source: Source) -> &mut dyn Estimator {
        let owner = self.owner(source);
        &mut *self.members[owner].estimator
    }

    fn modelled(&self) -> Option<&Modelled> {
        (self.on_nodes() as &dyn Any).downcast_ref()
    }

    /// A member's own standing, unless a rival or a value that it cannot account for contradicts it.
    fn standing(&self, member: &Member) -> Option<Standing> {
        let (own, train) = (member.outlook.as_ref()?, member.train().zip(self.modelled()));
        let is_refuted = own.standing <= Standing::Settled
            && train.is_some_and(|(train, modelled)| {
                modelled.witnesses().is_none_or(|witnesses| !train.explains(&witnesses))
            });
        let mut rivals = self.members.iter().filter_map(|rival| rival.outlook.as_ref());
        let is_doubted = rivals.any(|its| match (own.standing, its.standing) {
            // A scheme that cannot be asked whether it has a peak waits until the finder can tell.
            (Standing::Converged, _)
                if member.list.is_some() && train.is_none() && its.peak_mass.is_some() =>
            {
                let is_blunt =
                    Some(TUNING.contradiction * largest(&its.step.errors)) >= its.peak_mass;
                its.standing == Standing::Void || is_blunt || contradict(&own.step, &its.step)
            }
            (Standing::Converged, Standing::Open) => contradict(&own.step, &its.step),
            // A scheme that has not one digit yet cannot overrule what varied values have shown.
            (Standing::Open, Standing::Void) if member.list.is_some() => {
                largest(&own.step.errors) > largest(&own.step.estimates)
                    && largest(&its.step.errors) > 0.0
            }
            _ => false,
        });
        Some(if is_doubted || is_refuted { Standing::Void } else { own.standing })
    }

    fn choose(&mut self) -> Result<Option<Request>> {
        let budget = self.goal().n_max.saturating_sub(self.spent());
        let (mut live, mut trailing) = (Vec::new(), None);
        let spare = if self.schemes_lead { 0.0 } else { TUNING.nodes_share * self.spent() as f64 };
        for k in 0..self.members.len() {
            let has_ended = self.standing(&self.members[k]).is_some_and(|s| s <= Standing::Settled);
            let member = &mut self.members[k];
            match member.estimator.ask() {
                None if has_ended => return Ok(None),
                None => {}
                Some(request) => {
                    let cost: usize =
                        member.estimator.missing(request)?.iter().map(Range::len).sum();
                    let to_go = if has_ended { Some(0.0) } else { member.to_go() };
                    if member.list.is_none()
                        && cost <= budget
                        && (member.own + cost) as f64 <= spare
                    {
                        trailing = Some(request);
                    }
                    live.extend((cost <= budget).then_some((request, to_go, member.threshold)));
                }
            }
        }
        if !self.schemes_lead {
            live.reverse();
        }
        let started = live.iter().filter_map(|&(request, to_go, _)| Some((request, to_go?)));
        let leader = started.min_by(|a, b| a.1.total_cmp(&b.1));
        let allowance = leader.map_or(f64::INFINITY, |(_, to_go)| TUNING.pilot_share * to_go);
        let is_admitted = self.modelled().is_none_or(Modelled::awaits_rival);
        let way = leader.filter(|_| is_admitted).map_or(0, |(_, to_go)| budget.min(to_go as usize));
        let pilot = live.iter().find(|(own, to_go, threshold)| {
            // The first forecasts of nodes are pessimistic, so a pilot may at most double the cost.
            let is_timely = self.schemes_lead || leader.is_none() || own.size <= self.spent();
            to_go.is_none() && own.size as f64 <= allowance && is_timely && *threshold <= way
        });
        Ok(pilot.map(|own| own.0).or(trailing).or(leader.map(|own| own.0)))
    }

    /// The member with the best result.
    fn best(&self) -> Option<&Member> {
        let rank = |own: &Member| Some((self.standing(own)?, own.outlook.as_ref()?.step.excess()));
        let ranked = self.members.iter().filter_map(|member| Some((member, rank(member)?)));
        // Of void results, the latest member's has had the most tried.
        let is_better = |(standing, excess), best: (Standing, f64)| {
            (standing, excess) < best || (standing, best.0) == (Standing::Void, Standing::Void)
        };
        ranked.reduce(|best, each| if is_better(each.1, best.1) { each } else { best }).map(|b| b.0)
    }

    /// The part of a history that is one member's.
    fn share_of(&self, member: usize, history: &History) -> History {
        let mut own = history.clone();
        own.log.retain(|logged| self.owner(logged.request.source) == member);
        own.pending.retain(|request| self.owner(request.source) == member);
        own.lists.retain(|(list, _)| self.owner(Source::Listed(*list)) == member);
        own.is_over &= own.pending.is_empty() && !own.log.is_empty();
        own
    }
}

impl Estimator for Portfolio {
    fn ask(&self) -> Option<Request> {
        self.next
    }

    fn missing(&mut self, request: Request) -> Result<Vec<Range<usize>>> {
        self.estimator(request.source).missing(request)
    }

    fn points(&mut self, source: Source) -> Result<PointSet> {
        self.estimator(source).points(source)
    }

    fn set_layout(&mut self, layout: Layout) -> Result<()> {
        self.members.iter_mut().rev().try_for_each(|own| own.estimator.set_layout(layout.clone()))
    }

    fn tell(&mut self, source: Source, start: usize, values: &[f64]) -> Result<()> {
        let (owner, before) = (self.owner(source), self.estimator(source).spent());
        self.estimator(source).tell(source, start, values)?;
        self.members[owner].own += self.estimator(source).spent() - before;
        let spent = self.spent();
        self.members.iter_mut().for_each(|own| own.estimator.set_spent_elsewhere(spent - own.own));
        Ok(())
    }

    fn fit(&mut self) -> Result<()> {
        self.advance(self.spent())?;
        let has_ended = |own| self.standing(own).is_some_and(|own| own <= Standing::Settled);
        if self.next.is_none() && !self.members.iter().any(has_ended) {
            self.advance(usize::MAX)?;
        }
        Ok(())
    }

    fn report(&self, pause: Status) -> Result<Option<Report>> {
        let Some(best) = self.best() else { return Ok(None) };
        let is_over = self.next.is_none() && pause != Status::Memory;
        let pause = if is_over { Status::NMax } else { pause };
        let Some(mut report) = best.estimator.report(pause)? else { return Ok(None) };
        if report.converged && self.standing(best) == Some(Standing::Void) {
            (report.converged, report.status) = (false, Status::Unstable);
            report.message = format!("{} {}", Status::Unstable.advice(), pause.advice());
            report.diagnostics.finding = Some(Status::Unstable);
        }
        for rival in self.members.iter().filter(|rival| rival.list != best.list) {
            // The history may go without a rival's rows, but a starved run must still give its answer.
            let its = match rival.estimator.report(pause) {
                Err(Error::OutOfMemory) if pause == Status::Memory => None,
                its => its?,
            };
            if let Some(its) = its {
                let says_something = |step: &Step| step.errors.iter().any(|own| own.is_finite());
                report.history.extend(its.history.into_iter().filter(says_something));
                report.failed += its.failed;
            }
        }
        report.history.sort_by_value(|step| step.spent as f64);
        Ok(Some(report))
    }

    fn outlook(&self) -> Option<Outlook> {
        let leader = self.next.map(|request| &self.members[self.owner(request.source)]);
        let leader = leader.filter(|leader| leader.outlook.is_some()).or(self.best())?;
        let own = leader.outlook.clone()?;
        Some(Outlook { total: own.total.saturating_add(self.spent() - leader.own), ..own })
    }

    fn set_goal(&mut self, goal: Goal) -> Result<bool> {
        if goal == *self.goal() {
            return Ok(false);
        }
        self.fit()?;
        // All take the goal, or none does.
        let mut copies: Vec<_> = self.members.iter().map(|own| own.estimator.copy()).collect();
        copies.iter_mut().try_for_each(|copy| copy.set_goal(goal.clone()).map(drop))?;
        self.members.iter_mut().zip(copies).for_each(|(own, copy)| own.estimator = copy);
        Ok(true)
    }

    fn goal(&self) -> &Goal {
        self.on_nodes().goal()
    }

    fn layout(&self) -> Option<&Layout> {
        self.on_nodes().layout()
    }

    fn first_size(&self) -> usize {
        self.on_nodes().first_size()
    }

    fn spent(&self) -> usize {
        self.members.iter().map(|member| member.own).sum()
    }

    fn entries(&self) -> usize {
        self.members.iter().map(|member| member.estimator.entries()).sum()
    }

    fn batches(&self) -> Vec<(Source, usize, &[f64])> {
        self.members.iter().flat_map(|member| member.estimator.batches()).collect()
    }

    fn history(&self) -> History {
        let mut all = self.on_nodes().history();
        for member in self.members.iter().filter(|member| member.list.is_some()) {
            let own = member.estimator.history();
            all.log.extend(own.log);
            all.pending.extend(own.pending);
            all.lists.extend(own.lists);
        }
        all.log.sort_by_value(|logged| logged.spent as f64);
        all.pending.sort_by_value(|request| f64::from(Some(*request) != self.next));
        all
    }

    fn restore(&mut self, history: &History) -> Result<()> {
        (0..self.members.len()).try_for_each(|k| {
            let own = self.share_of(k, history);
            self.members[k].estimator.restore(&own)
        })
    }

    fn replay(&mut self, history: &History) -> Result<()> {
        for k in 0..self.members.len() {
            let (own, member) = (self.share_of(k, history), &mut self.members[k]);
            member.estimator.replay(&own)?;
            member.outlook = member.estimator.outlook();
        }
        self.next = self.choose()?;
        Ok(())
    }

    fn copy(&self) -> Box<dyn Estimator> {
        let copy =
            |Member { list, estimator, own, outlook, threshold, asleep_until }: &Member| Member {
                list: *list,
                estimator: estimator.copy(),
                own: *own,
                threshold: *threshold,
                asleep_until: *asleep_until,
                outlook: outlook.clone(),
            };
        Box::new(Self { members: self.members.iter().map(copy).collect(), ..*self })
    }
}
