//! Independent climbs, until they stop finding mass that is new.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::climb::Climb;
use super::mode::{Mode, about};
use super::starts::{Starts, rays, reflections, screening};
use crate::adapt::map::Map;
use crate::adapt::mixture::Mixture;
use crate::adapt::pool::Pool;
use crate::adapt::space::{Axis, Space};
use crate::error::Result;
use crate::math::slices::log_sums;
use crate::math::sorting::SortByValue;
use crate::threads::check_interrupt;

/// The first climbs show where to screen for the others.
const FIRST_CLIMBS: usize = 2;
/// The search ends after this many climbs without a discovery; fewer in many dimensions, where each is
/// costly. It takes more for each further heavy mode, and for each that was met only once, which
/// by Good and Turing's argument shows how many are still unmet.
const FEWEST_CLIMBS: usize = 12;
const FEWEST_SLOPES: usize = 160;
const CLIMBS_PER_MODE: usize = 4;
const CLIMBS_PER_LONE_MODE: usize = 6;
const LONGEST_WAIT: usize = 160;
/// It gives up after this many climbs.
const MOST_CLIMBS: usize = 2048;
const MOST_AT_ONCE: usize = 48;
/// A screening has this many points, and is repeated after so many climbs.
const SCREENED: usize = 1024;
const CLIMBS_PER_SCREENING: usize = 96;
/// In these dimensions it has twice as many. In fewer, a narrow mode's basin is met anyway, and in more
/// it is not met either way.
const WIDELY_SCREENED: RangeInclusive<usize> = 3..=5;
/// Each of those takes at most about one part in this many of the budget.
const BUDGET_SHARE: usize = 8;
/// A mode matters if it has this share of the mass, and is heavy with the second.
const LEAST_SHARE: f64 = 3e-5;
const HEAVY_SHARE: f64 = 2e-3;
/// A map has parts for at most this many.
const MOST_PARTS: usize = 128;
/// So many modes of one height may be a ridge or a shell, which only a map can tell.
const LEVEL_MODES: usize = 8;
/// A map covers a point if its density there is at most this many factors of e too low.
const SHORTFALL: f64 = 2.5;
/// Any rough map is far lower on a thin ridge's crest, so there it may be this many more.
const CREST: f64 = 5.0;
/// Two ends are one mode if they are within this squared distance, in standard deviations.
const SAME_MODE: f64 = 1.0;
/// In more dimensions the whole curvature costs more than it saves.
const MOST_CURVED_DIMENSIONS: usize = 64;
/// A trail is kept from this step on, and down to this many factors of e below the highest mode.
const FIRST_TRAILED_STEP: usize = 2;
const TRAIL_DEPTH: f64 = 9.0;
const MOST_TRAILED: usize = 512;
const MOST_TRAIL_PARTS: usize = 32;
const MOST_TRAILED_DIMENSIONS: usize = 12;
/// The most climbs from points that the user gave.
const MOST_HINTED: usize = 256;

/// A fitted map, and the logarithm of the integral that it was fitted to.
#[derive(Clone, Copy)]
pub struct Cover<'a> {
    pub map: &'a Mixture,
    pub log_mass: f64,
    /// It grows whenever the run has fitted a map, or tried to.
    pub number: usize,
}

impl Cover<'_> {
    pub fn reaches(&self, space: &Space, point: &[f64], height: f64) -> bool {
        let logs = self.map.log_density(space, point);
        logs.is_ok_and(|logs| logs[0] + self.log_mass > height - SHORTFALL)
    }
}

/// It is a pure function of what it starts with, and of what it is told.
#[derive(Clone)]
pub struct ModeSearch {
    space: Space,
    seed: u64,
    epsilon: f64,
    /// The fewest climbs that must discover nothing, and the points in a screening.
    fewest: usize,
    screening: usize,
    /// What the first samples made of the integral's logarithm.
    log_mass: f64,
    starts: Starts,
    /// Points that the user gave, and their heights, until they are climbed from or explained.
    hints: Vec<(Vec<f64>, f64)>,
    /// Points that are to be screened in the next round.
    waiting: Vec<Vec<f64>>,
    climbs: Vec<Climb>,
    modes: Vec<Mode>,
    trail: Vec<Arc<Mode>>,
    screenings: usize,
    pub screened: usize,
    /// How many climbs have begun and ended, and how many had ended by the last discovery.
    begun: usize,
    pub ended: usize,
    discovery: usize,
    /// The number of the last cover, and the modes that it lacks which may be points of one ridge.
    ridge: (usize, Vec<usize>),
}

impl ModeSearch {
    /// `epsilon` is the relative rounding of the values. A small `budget` makes it look less hard.
    pub fn new(
        pool: &Pool,
        hints: Vec<(Vec<f64>, f64)>,
        seed: u64,
        epsilon: f64,
        budget: usize,
    ) -> Result<Self> {
        let (space, mut starts) = (pool.space.clone(), Starts::default());
        for i in (0..pool.len()).step_by(pool.len().div_ceil(2 * SCREENED).max(1)) {
            let point = pool.latent[i..].iter().step_by(pool.len()).copied().collect();
            starts.add(&space, &[], point, pool.log_targets[i]);
        }
        let (size, share) = (space.dimension(), budget / BUDGET_SHARE);
        let mut search = Self {
            fewest: FEWEST_CLIMBS.min(FEWEST_SLOPES.min(share / 16) / size).max(3),
            screening: (SCREENED << usize::from(WIDELY_SCREENED.contains(&size)))
                .min(1 << share.max(64).ilog2()),
            space,
            seed,
            epsilon,
            log_mass: pool.log_mass(),
            starts,
            hints: hints.into_iter().filter(|(_, height)| height.is_finite()).collect(),
            waiting: Vec::new(),
            climbs: Vec::new(),
            modes: Vec::new(),
            trail: Vec::new(),
            screenings: 0,
            screened: 0,
            begun: 0,
            ended: 0,
            discovery: 0,
            ridge: (0, Vec::new()),
        };
        search.plan()?;
        Ok(search)
    }

    /// The points whose heights it needs. There are none once it is over.
    pub fn ask(&self) -> Vec<Vec<f64>> {
        let mut points = self.waiting.clone();
        self.climbs.iter().for_each(|climb| climb.ask(&mut points));
        points
    }

    /// Takes those heights. What the `cover` has already is no discovery.
    pub fn tell(&mut self, heights: &[f64], cover: Option<Cover>) -> Result<()> {
        let (mut heights, waiting) = (heights.iter().copied(), std::mem::take(&mut self.waiting));
        self.log_mass = cover.map_or(self.log_mass, |cover| cover.log_mass);
        let number = cover.map_or(0, |cover| cover.number);
        if number != self.ridge.0 {
            self.ridge = (number, Vec::new());
        }
        let is_screening = waiting.len() >= self.screening;
        self.screened += waiting.len();
        for (point, height) in waiting.into_iter().zip(heights.by_ref()) {
            self.starts.add(&self.space, &self.modes, point, height);
        }
        for mut climb in std::mem::take(&mut self.climbs) {
            check_interrupt()?;
            let steps = climb.steps;
            climb.tell(&self.space, &mut heights);
            if climb.steps > steps.max(FIRST_TRAILED_STEP) && climb.outcome().is_none() {
                self.note_trail(&climb);
            }
            match self.is_over_for(&mut climb, cover) {
                true => self.ended += 1,
                false => self.climbs.push(climb),
            }
        }
        if is_screening {
            self.starts.isolate(&self.scales());
        }
        self.plan()
    }

    /// A climb comes down into a curved ridge far from its top, and so shows where the ridge goes.
    fn note_trail(&mut self, climb: &Climb) {
        if climb.height > self.level() - TRAIL_DEPTH && climb.point.len() <= MOST_TRAILED_DIMENSIONS
        {
            self.trail.extend(Mode::new(climb).map(Arc::new));
            self.trail.drain(..self.trail.len().saturating_sub(MOST_TRAILED));
        }
    }

    /// The points of the trails that hold some mass, and that none of these modes or of each other explains.
    fn trail(&self, modes: &[&Mode]) -> Vec<&Mode> {
        let (least, lowest) = (self.least_log_mass(), self.level() - TRAIL_DEPTH);
        let mut heavy: Vec<&Mode> = self
            .trail
            .iter()
            .map(|own| &**own)
            .filter(|own| own.log_mass > least && own.height > lowest)
            .collect();
        heavy.sort_by_value(|own| -own.height);
        let mut kept: Vec<&Mode> = Vec::new();
        for own in heavy {
            if kept.len() < MOST_TRAIL_PARTS
                && modes.iter().chain(&kept).all(|other| other.falls_short_of(&self.space, own))
            {
                kept.push(own);
            }
        }
        kept
    }

    /// How many modes hold a good share of the mass.
    pub fn heavy(&self) -> usize {
        let least = self.least_log_mass() + libm::log(HEAVY_SHARE / LEAST_SHARE);
        self.modes.iter().filter(|mode| mode.is_top && mode.log_mass > least).count()
    }

    /// Notes where a climb has ended, if it has.
    fn is_over_for(&mut self, climb: &mut Climb, cover: Option<Cover>) -> bool {
        let (space, size) = (&self.space, self.space.dimension());
        let has_joined = |mode: &&mut Mode| {
            let square = mode.squared_distance(&climb.point);
            let is_on_bell =
                || mode.misfit(space, &climb.point, climb.height, mode.is_straight).abs() < 1.0;
            (square < SAME_MODE && climb.height < mode.height + 1.0)
                || (mode.is_top && square < (2 * size + 8) as f64 && is_on_bell())
        };
        if let Some(mode) = self.modes.iter_mut().find(has_joined) {
            mode.visits += 1;
            return true;
        }
        if climb.outcome().is_none() {
            return false;
        }
        let Some(mut mode) = Mode::new(climb) else { return true };
        let least = self.least_log_mass();
        // The directions alone may be far too short along a ridge.
        let may_matter = mode.log_mass > least - 3.0 || self.modes.is_empty();
        if mode.is_top && may_matter && climb.curvatures == 0 && size <= MOST_CURVED_DIMENSIONS {
            climb.confirm();
            return false;
        }
        // On a ridge the curvature says little of the mass, so a point matters for its height alone.
        let is_level = mode.is_top && mode.height > self.level();
        let is_lacking = !self.is_covered(&mode, cover);
        let is_new = is_lacking && (mode.log_mass > least || (is_level && self.has_ridge()));
        if is_level && is_lacking {
            self.ridge.1.push(self.modes.len());
        }
        let is_highest = self.modes.iter().all(|own| mode.log_mass > own.log_mass + 2.0);
        let is_heavy = mode.log_mass > least + libm::log(HEAVY_SHARE / LEAST_SHARE) || is_level;
        if is_new && is_heavy && (mode.is_top || is_highest) {
            self.discovery = self.ended + 1;
        }
        if mode.is_top {
            self.starts.meet(space, &mut mode);
            if is_new && self.modes.iter().all(|own| mode.log_mass > own.log_mass - 1.0) {
                self.waiting.extend(reflections(&mode));
            }
        }
        self.modes.push(mode);
        true
    }

    fn is_covered(&self, mode: &Mode, cover: Option<Cover>) -> bool {
        let height = mode.height - if self.has_ridge() { CREST } else { 0.0 };
        cover.is_some_and(|own| own.reaches(&self.space, &mode.point, height))
    }

    /// Below this, a mode does not matter.
    fn least_log_mass(&self) -> f64 {
        let tops = self.modes.iter().filter(|mode| mode.is_top).map(|mode| mode.log_mass);
        let mut rows: Vec<_> =
            tops.chain([self.log_mass.max(-1e300)]).map(|log| vec![log]).collect();
        log_sums(&mut rows)[0] + libm::log(LEAST_SHARE)
    }

    /// The modes that matter, heaviest first.
    pub fn found(&self) -> Vec<&Mode> {
        let least = self.least_log_mass();
        let mut modes: Vec<_> = self.modes.iter().filter(|mode| mode.log_mass > least).collect();
        modes.sort_by_value(|own| -own.log_mass);
        modes
    }

    /// A length for each axis.
    fn scales(&self) -> Vec<f64> {
        let heaviest = self.found().first().copied().filter(|mode| mode.is_top);
        let scale = |(j, axis): (usize, &Axis)| match heaviest {
            Some(mode) if *axis == Axis::Line => libm::hypot(mode.point[j], mode.widths[j]),
            _ => 1.0,
        };
        self.space.0.iter().enumerate().map(scale).collect()
    }

    /// How many climbs in a row must discover nothing.
    fn wait(&self) -> usize {
        let further = self.heavy().saturating_sub(1);
        // Those as high as the heaviest are its images, or points of its ridge, or lie down a funnel's neck.
        let heaviest = self.found().into_iter().find(|own| own.is_top);
        let level = heaviest.map_or(f64::MIN, |own| own.height - 1.0);
        let lone = self
            .modes
            .iter()
            .filter(|own| own.is_top && own.visits == 1 && own.height < level)
            .count();
        let more = CLIMBS_PER_MODE * further + CLIMBS_PER_LONE_MODE * lone;
        (self.fewest + more).min(LONGEST_WAIT)
    }

    fn begin(&mut self, (point, height): (Vec<f64>, f64), share: f64) {
        let scales = self.space.0.iter().zip(&point).zip(self.scales());
        let width = |((axis, z), scale): ((&Axis, &f64), f64)| {
            share * if *axis == Axis::Line { scale.max(z.abs()) } else { scale }
        };
        let widths: Vec<f64> = scales.map(width).collect();
        self.climbs.push(Climb::new(point, height, &widths, self.epsilon));
        self.begun += 1;
    }

    /// Whether a point is within the bulk of a mode that has been found.
    pub fn explains(&self, point: &[f64], height: f64) -> bool {
        let bulk = (3 * point.len() + 16) as f64;
        let is_within = |mode: &Mode| {
            let square = mode.squared_distance(point);
            square < bulk && height < mode.height + 1.0 - 0.1 * square
        };
        self.modes.iter().any(is_within)
    }

    /// Climbs from the hints that no mode explains: from a few at first, since many may be one mode's.
    fn follow_hints(&mut self) {
        let mut hints = std::mem::take(&mut self.hints);
        hints.retain(|(point, height)| !self.explains(point, *height));
        self.hints = hints;
        let count = self.hints.len().min(MOST_AT_ONCE.min(8.max(self.begun)));
        for hint in self.hints.drain(..count).collect::<Vec<_>>() {
            // A hint may lie on a far narrower peak than any that a screening could find.
            self.begin(hint, 1e-3);
        }
        if self.begun >= MOST_HINTED {
            self.hints.clear();
        }
    }

    /// Begins whatever climbs and screenings are due.
    fn plan(&mut self) -> Result<()> {
        if self.screenings == 0 {
            if self.climbs.is_empty() {
                self.follow_hints();
            }
            while self.begun < FIRST_CLIMBS
                && let Some(start) = self.starts.take(0)
            {
                self.begin(start, 0.3);
            }
            return if self.climbs.is_empty() { self.screen() } else { Ok(()) };
        }
        let wanted = (self.discovery + self.wait()).clamp(FIRST_CLIMBS, MOST_CLIMBS);
        if self.begun < wanted && self.begun >= self.screenings * CLIMBS_PER_SCREENING {
            self.screen()?;
        }
        while self.waiting.is_empty()
            && self.begun < wanted
            && self.climbs.len() < MOST_AT_ONCE.min(4 + self.begun)
            && let Some(start) = self.starts.take(self.begun)
        {
            self.begin(start, 0.3);
        }
        Ok(())
    }

    fn screen(&mut self) -> Result<()> {
        let mut modes = self.found();
        modes.retain(|mode| mode.is_top);
        modes.truncate(8);
        let seed = self.seed.wrapping_add(self.screenings as u64);
        let mut points =
            screening(&self.space, &modes, seed, self.screening.min(SCREENED), self.screening)?;
        points.extend(
            modes.first().filter(|_| self.screenings == 0).map_or(Vec::new(), |own| rays(own)),
        );
        self.waiting.extend(points);
        self.screenings += 1;
        Ok(())
    }

    pub fn is_over(&self) -> bool {
        self.waiting.is_empty() && self.climbs.is_empty()
    }

    /// Whether it ended while its climbs were still finding new mass.
    pub fn has_given_up(&self) -> bool {
        self.ended >= MOST_CLIMBS && self.discovery + LONGEST_WAIT / 4 > self.ended
    }

    /// Whether most climbs end at a place of their own, and at one height.
    pub fn has_ridge(&self) -> bool {
        let level = self.level();
        let count = self
            .modes
            .iter()
            .filter(|own| own.is_top && own.height > level && own.visits == 1)
            .count();
        count >= LEVEL_MODES && 2 * count > self.modes.len()
    }

    /// The points of a ridge that this cover lacks.
    fn ridge(&self, cover: Option<Cover>) -> Vec<&Mode> {
        let is_current = self.ridge.0 == cover.map_or(0, |cover| cover.number) && self.has_ridge();
        self.ridge.1.iter().filter(|_| is_current).map(|&k| &self.modes[k]).collect()
    }

    /// Whether a map should be fitted before it goes on, since only that can tell a ridge from many modes.
    pub fn awaits_map(&self, cover: Option<Cover>) -> bool {
        self.ridge(cover).len() >= LEVEL_MODES
    }

    /// Above this, a mode is about as high as any.
    fn level(&self) -> f64 {
        self.modes.iter().map(|mode| mode.height).fold(f64::MIN, f64::max) - 1.0
    }

    /// A map about the modes, if the `cover` lacks one that none of the `earlier` maps has looked at.
    pub fn new_map(&self, cover: Option<Cover>, earlier: &[&Mixture]) -> Result<Option<Mixture>> {
        let mut modes = self.found();
        modes.truncate(MOST_PARTS);
        let is_known = |mode: &&Mode| {
            self.is_covered(mode, cover) || earlier.iter().any(|map| mode.is_in(map))
        };
        let least = cover.map_or(f64::MIN, |own| own.log_mass + libm::log(LEAST_SHARE));
        modes.retain(|mode| mode.log_mass > least);
        let ridge = self.ridge(cover);
        if modes.iter().chain(&ridge).all(is_known) {
            return Ok(None);
        }
        let others: Vec<_> =
            ridge.iter().filter(|own| !modes.iter().any(|mode| mode.point == own.point)).collect();
        modes.extend(others);
        about(&modes, &ridge, &if ridge.is_empty() { self.trail(&modes) } else { Vec::new() })
            .map(Some)
    }
}
