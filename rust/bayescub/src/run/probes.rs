//! What a run asks of points that its sample does not reach, before it believes that sample.
//!
//! A pole can hide under a tame integrand, and a rare event among equal values.

use std::sync::Arc;

use crate::calibration::Singularity;
use crate::fit::Assessment;
use crate::problem::{Adapt, Design, Probe, Request, Setting, Source};
use crate::sample::Values;
use crate::verdict::{Judged, LARGEST_TAIL_INDEX, Status, barely_seen};

const NEAR: usize = 0;
/// It is asked only where `NEAR` has found a large value.
const NEARER: usize = 1;
const TAILS: usize = 2;

/// The distances from the faces, as powers of two. A large sample would come as near as the first.
const DEPTHS: (i32, i32) = (-24, -44);
/// Where rounding is coarse, the depths stay this many octaves from it, and then from each other.
const CLEARANCES: (i32, i32) = (4, 10);
/// The faces of this many coordinates are probed, or of one for so many points of the sample.
const FEWEST_PROBED: usize = 16;
const POINTS_PER_PROBED: usize = 64;
const TAIL_POINTS: usize = 1024;
/// A value is large if it is this many times as far from the mean as any in the sample.
const LARGE: f64 = 8.0;
/// One that grows by less than this power of the depth is of an event that the sample has not met.
const LEVEL_POWER: f64 = 0.1;
/// From this power on, a pole may have no integral.
const DIVERGENT_POWER: f64 = 0.96;
/// Opposite faces match if they differ by this share of a standard deviation.
const MATCHING: f64 = 1e-4;

/// A sample without a map, and the first method's, whose values no Jacobian has damped.
type Samples<'a> = [&'a Assessment; 2];

#[derive(Clone)]
pub struct Look {
    pub design: Arc<Design>,
    pub values: Values,
    /// How many of the values the log has seen.
    pub read: usize,
}

#[derive(Clone)]
pub struct Probes {
    looks: [Look; 3],
    depths: [f64; 2],
    volume: f64,
    has_faces: bool,
}

impl Probes {
    pub fn new(setting: &Setting, design: &Design) -> Self {
        let rounding = libm::ilogb(setting.margins.0.max(setting.margins.1));
        let nearer = DEPTHS.1.max(rounding + CLEARANCES.0).min(-2);
        let near = DEPTHS.0.max(nearer + CLEARANCES.1);
        let has_faces =
            (setting.is_automatic || setting.adapt != Adapt::Never) && near <= -CLEARANCES.1;
        let depths = [near.min(-2), nearer].map(|power| libm::ldexp(1.0, power));
        let looks = [Probe::Faces(depths[0]), Probe::Faces(depths[1]), Probe::Tails(depths[1])];
        let look = |probe| Look {
            design: Arc::new(design.probing(probe)),
            values: Values::new(2 * FEWEST_PROBED),
            read: 0,
        };
        Self { looks: looks.map(look), depths, volume: setting.volume, has_faces }
    }

    pub fn get(&mut self, source: Source) -> Option<&mut Look> {
        if let Source::Probe(look) = source { self.looks.get_mut(look) } else { None }
    }

    pub fn values(&self) -> impl Iterator<Item = (Source, &Values)> {
        (0..).map(Source::Probe).zip(self.looks.iter().map(|look| &look.values))
    }

    fn distances(&self, look: usize, sample: &Assessment) -> Vec<f64> {
        let Look { values, read, .. } = &self.looks[look];
        sample.distances(&values.rule(*read), self.volume)
    }

    /// Whether each value near a face is far beyond all of both samples'.
    fn large(&self, look: usize, samples: Samples) -> Vec<bool> {
        let [one, other] = samples.map(|sample| {
            let reaches =
                sample.intervals.columns.iter().map(|own| own.summary.reach().max(own.rounding));
            let distances = self.distances(look, sample).into_iter().zip(reaches.cycle());
            distances.map(|(distance, reach)| distance.abs() > LARGE * reach)
        });
        one.zip(other).map(|(one, other)| one && other).collect()
    }

    /// The request for so many points, unless they have been read or the `budget` forbids.
    fn request(&self, look: usize, size: usize, budget: usize) -> Option<Request> {
        let Look { design, values, read } = &self.looks[look];
        let is_possible = size <= budget + values.count() && size as u64 <= design.nodes.capacity();
        (size > *read && is_possible).then_some(Request { source: Source::Probe(look), size })
    }

    /// The first look at the faces, which may be in proportion to so many points.
    pub fn near_faces(&self, points: usize, budget: usize) -> Option<Request> {
        let dimension = self.looks[NEAR].design.dimension();
        let probed = dimension.min(FEWEST_PROBED.max(points / POINTS_PER_PROBED));
        self.request(NEAR, 2 * probed, budget).filter(|_| self.has_faces)
    }

    /// That, or else the second.
    pub fn of_faces(&self, samples: Samples, points: usize, budget: usize) -> Option<Request> {
        self.near_faces(points, budget).or_else(|| {
            let width = samples[0].intervals.columns.len();
            let last =
                self.large(NEAR, samples).chunks(width).rposition(|row| row.contains(&true))?;
            self.request(NEARER, last + 1, budget)
        })
    }

    /// What is still to be asked before a run ends with this sample.
    pub fn wanted(&self, samples @ [sample, _]: Samples, budget: usize) -> Option<Request> {
        let mut outputs = 0..sample.intervals.target.layout.output_columns();
        let tails =
            self.request(TAILS, TAIL_POINTS, budget).filter(|_| outputs.any(barely_seen(sample)));
        tails.or_else(|| self.of_faces(samples, sample.size, budget))
    }

    /// Whether every pair of opposite faces has been seen to match.
    pub fn is_periodic(&self, sample: &Assessment) -> bool {
        let columns = &sample.intervals.columns;
        let matches = |pair: &[f64]| {
            let gaps =
                pair.iter().zip(&pair[columns.len()..]).map(|(low, high)| (low - high).abs());
            gaps.zip(columns).all(|(gap, column)| gap <= MATCHING * column.summary.deviation)
        };
        self.looks[NEAR].read == 2 * self.looks[NEAR].design.dimension()
            && self.distances(NEAR, sample).chunks(2 * columns.len()).all(matches)
    }

    /// What a face may hold beyond the `sample`'s reach, from its values at the two depths. Without
    /// `is_event`, the first is within that reach.
    fn hidden_mass(&self, [near, nearer]: [f64; 2], is_event: bool, sample: &Assessment) -> f64 {
        let power = libm::log((nearer / near).abs()) / libm::log(self.depths[0] / self.depths[1]);
        if power >= DIVERGENT_POWER || near.is_infinite() {
            return f64::INFINITY;
        }
        if power < LEVEL_POWER && is_event {
            return near.abs() * sample.untouched_share();
        }
        let reach = libm::pow(sample.size as f64 * self.depths[0], power - 1.0);
        // The interval allows for a weaker pole by itself.
        if power > LARGEST_TAIL_INDEX {
            near.abs() * self.depths[0] * reach / (1.0 - power)
        } else {
            0.0
        }
    }

    /// An assessment without a map, if the probes change it. `first` is the first method's latest.
    pub fn revised(&self, judged: &Judged, first: Option<&Assessment>) -> Option<Judged> {
        let sample = &*judged.assessment;
        if self.looks[NEARER].read + self.looks[TAILS].read == 0 {
            return None;
        }
        let width = sample.intervals.columns.len();
        let [near, nearer, tails] = [NEAR, NEARER, TAILS].map(|look| self.distances(look, sample));
        // A growing sample comes near to a pole itself, so that is judged by the nearer value.
        let [is_event, is_pole] =
            [NEAR, NEARER].map(|look| self.large(look, [sample, first.unwrap_or(sample)]));
        let mut revised = None;
        let is_barely_seen = barely_seen(sample);
        for (k, own) in sample.intervals.columns.iter().enumerate() {
            let poles = (k..nearer.len()).step_by(width).filter(|&place| is_pole[place]);
            let hidden = poles
                .map(|place| {
                    self.hidden_mass([near[place], nearer[place]], is_event[place], sample)
                })
                .fold(0.0, f64::max);
            let farthest =
                tails.iter().skip(k).step_by(width).fold(0.0, |most, own| own.abs().max(most));
            let rare = if is_barely_seen(k) { farthest * sample.untouched_share() } else { 0.0 };
            if hidden.is_infinite() && sample.singularity != Singularity::MayDiverge {
                revised.get_or_insert_with(|| sample.clone()).singularity = Singularity::MayDiverge;
            } else if hidden.is_finite() && hidden.max(rare) > own.half_width.max(own.rounding) {
                let revised = revised.get_or_insert_with(|| sample.clone());
                revised.intervals.columns[k].half_width += hidden.max(rare);
                revised.is_widened_by_probe = true;
            }
        }
        let assessment = Arc::new(revised?);
        let may_diverge = assessment.singularity == Singularity::MayDiverge;
        Some(Judged {
            assessment,
            finding: may_diverge.then_some(Status::HeavyTails).or(judged.finding),
        })
    }
}
