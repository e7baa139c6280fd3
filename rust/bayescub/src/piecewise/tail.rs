//! The part of a line that runs into a singular end, or out to infinity.
//!
//! It is known from *rungs* at geometric distances δ from its anchor. The mass in a unit of log δ is
//! f δ, and between rungs that is taken to follow a power of δ. The error comes from how the power drifts.

use super::axis::{Axis, ulp};
use super::samples::{Points, Samples, Sum};

/// Rungs are this many octaves apart, and further beyond the distances of physics.
const OCTAVES: f64 = 6.0;
pub const FARTHEST_SCALE: f64 = 1e33;
/// No rung is further than this from 1 in ratio, so that the cube of a distance is still a float.
const REACH: f64 = 1e100;
/// A power below this has no integral, or none that floats can find.
const LEAST_POWER: f64 = 1e-3;
/// Past this error in the logarithm of the mass, a power law says nothing.
const LARGEST_DRIFT: f64 = 0.5;
/// A point is a bump if its mass is this many times that of the rungs on both sides.
const BUMP: f64 = 16.0;
/// Towards an end where f is smooth, its steps shrink as the distances do, within this factor.
const SMOOTH_MARGIN: f64 = 2.5;
/// A cell ends at least this many floats from the anchor.
pub const CLEARANCE: f64 = 4096.0;
/// Two points this near a rung, relatively, tell rounding noise from a feature.
const NEIGHBOURS: [f64; 2] = [1e-3, -1.37e-3];

#[derive(Clone, Debug)]
pub struct Tail {
    pub anchor: f64,
    /// The sign of x − anchor.
    pub side: f64,
    pub is_outward: bool,
    /// Where it begins. Until it has given a cell, its first rung lies further on.
    pub start: f64,
    pub rungs: Vec<usize>,
    /// How many of them cells have taken. They still tell how the power drifts.
    pub taken: usize,
    /// A smooth end must have a scale below this, or it has been tried already.
    pub largest_scale: f64,
    /// The integrals of the cell whose place it has taken, which serve until it has given one.
    pub guess: Vec<Sum>,
    /// A rung whose value may be noise, and its neighbours.
    noise_test: Option<[usize; 3]>,
}

/// What the rungs show of the end.
pub enum End {
    /// It has asked for more points.
    Unknown,
    /// f is smooth within this distance of it, and rounding spoils its values nearer than the second.
    Smooth(f64, f64),
    Singular,
}

impl Tail {
    pub fn new(anchor: f64, start: f64, is_outward: bool) -> Self {
        let (side, largest_scale) = ((start - anchor).signum(), f64::INFINITY);
        Self {
            anchor,
            side,
            is_outward,
            start,
            rungs: Vec::new(),
            taken: 0,
            largest_scale,
            guess: Vec::new(),
            noise_test: None,
        }
    }

    pub fn distance(&self, samples: &Samples, point: usize) -> f64 {
        (samples.xs[point] - self.anchor).abs()
    }

    /// The rungs before the first at which the integrand has failed.
    pub fn sound_rungs(&self, samples: &Samples) -> &[usize] {
        &self.rungs[..self.rungs.iter().take_while(|&&rung| !samples.has_failed(rung)).count()]
    }

    pub fn add_rung(&mut self, distance: f64, points: &mut Points, samples: &mut Samples) {
        let rung = points.at(samples, self.anchor + self.side * distance, 16.0 * distance, true);
        let is_before = |&own: &usize| {
            (self.distance(samples, own) < self.distance(samples, rung)) == self.is_outward
        };
        if !self.rungs.contains(&rung) {
            self.rungs.insert(self.rungs.partition_point(is_before), rung);
        }
    }

    /// The distance of a first rung near this one. Beside an anchor other than zero it is a power of
    /// two, whose sums are exact; beside zero it is not, lest the integrand's rounding hide there.
    pub fn first_distance(&self, distance: f64) -> f64 {
        libm::ldexp(if self.anchor == 0.0 { 0.731_058_578_63 } else { 1.0 }, libm::ilogb(distance))
    }

    fn following(&self, distance: f64, axis: &Axis) -> Option<f64> {
        let is_far = !(1.0 / FARTHEST_SCALE..FARTHEST_SCALE).contains(&distance);
        let ratio = libm::exp2(if is_far { 4.0 * OCTAVES } else { OCTAVES });
        let start = (self.start - self.anchor).abs();
        match self.is_outward {
            true => Some(distance * ratio)
                .filter(|&next| next <= REACH * self.anchor.abs().clamp(1.0, REACH)),
            false => Some(distance / ratio).filter(|&next| {
                next >= axis.grain(self.anchor).max(start.clamp(1.0 / REACH, 1.0) / REACH)
            }),
        }
    }

    /// Asks for rungs until one is past `depth`, and for `least` in any case. It says whether it could.
    pub fn extend(
        &mut self,
        (depth, least): (f64, usize),
        axis: &Axis,
        points: &mut Points,
        samples: &mut Samples,
    ) -> bool {
        let known = self.rungs.len();
        while let Some(last) = self.rungs.last().map(|&rung| self.distance(samples, rung))
            && ((last < depth) == self.is_outward || self.rungs.len() < known + least)
            && let Some(next) = self.following(last, axis)
        {
            let count = self.rungs.len();
            self.add_rung(next, points, samples);
            if self.rungs.len() == count {
                break;
            }
        }
        self.rungs.len() > known
    }

    /// The distance of a rung that would show more of the far end, if there can be one.
    pub fn next_rung(&self, axis: &Axis, samples: &Samples) -> Option<f64> {
        let sound = self.sound_rungs(samples);
        let last = self.distance(samples, *sound.last()?);
        let Some(&wall) = self.rungs.get(sound.len()) else { return self.following(last, axis) };
        let ratio = self.distance(samples, wall) / last;
        (!(1.0 / 16.0..=2.0).contains(&ratio)).then(|| last * ratio.sqrt())
    }

    fn mass(&self, samples: &Samples, point: usize, column: usize) -> f64 {
        samples.value(point, column) * self.distance(samples, point)
    }

    /// The integral beyond each sound rung. The error is infinite if the mass does not fall at the last.
    pub fn remainders(&self, column: usize, axis: &Axis, samples: &Samples) -> Vec<Sum> {
        let rungs = self.sound_rungs(samples);
        let (Some(last), mass) =
            (rungs.len().checked_sub(1), |i: usize| self.mass(samples, rungs[i], column))
        else {
            return Vec::new();
        };
        let length = |i: usize| {
            libm::log(self.distance(samples, rungs[i]) / self.distance(samples, rungs[i + 1])).abs()
        };
        let lengths: Vec<f64> = (0..last).map(length).collect();
        // It is NaN across a change of sign.
        let powers: Vec<f64> =
            (0..last).map(|i| libm::log(mass(i) / mass(i + 1)) / lengths[i]).collect();
        let drift = |i: usize| {
            let other = powers.get(i + 1).or(powers.get(i.wrapping_sub(1))).unwrap_or(&f64::NAN);
            (powers[i] - other).abs().min(f64::INFINITY)
        };
        let sum = |value: f64, error: f64, i: usize| {
            let carried = samples.error(rungs[i], column) * self.distance(samples, rungs[i]);
            let rounding = 64.0 * samples.epsilon * value.abs();
            Sum { value, size: value.abs(), error, carried: OCTAVES * carried, rounding }
        };
        let beyond = match last.checked_sub(1) {
            _ if mass(last) == 0.0 => Sum::default(),
            None => sum(0.0, f64::INFINITY, last),
            Some(i) => {
                // Where f changes sign, its size is judged over two steps or more.
                let earlier = (last.saturating_sub(3)..last).map(|j| {
                    libm::log((mass(j) / mass(last)).abs()) / lengths[j..].iter().sum::<f64>()
                });
                let power = if powers[i].is_nan() {
                    earlier.fold(f64::INFINITY, f64::min)
                } else {
                    powers[i]
                };
                let (value, bend) = (mass(last) / power, drift(i) / (lengths[i] * power * power));
                let is_law = bend < 0.9 && self.next_rung(axis, samples).is_none();
                let is_fading = power > LEAST_POWER && (bend < 0.9 || power > 0.1);
                let share =
                    if is_law { 3.0 * bend / (1.0 - bend) } else { 2.0 / (1.0 - bend.min(0.5)) };
                if is_fading {
                    sum(value, share * value.abs(), last)
                } else {
                    sum(0.0, f64::INFINITY, last)
                }
            }
        };
        let mut sums = vec![beyond];
        for i in (0..last).rev() {
            let (fall, doubt) = (powers[i] * lengths[i], 0.5 * drift(i) * lengths[i]);
            let most = mass(i).abs().max(mass(i + 1).abs()) * lengths[i];
            let value =
                mass(i) * lengths[i] * if fall == 0.0 { 1.0 } else { -libm::expm1(-fall) / fall };
            let own = match doubt < LARGEST_DRIFT {
                true => sum(value, doubt * value.abs(), i),
                false => Sum { size: most, ..sum(0.0, most, i) },
            };
            sums.push(own.plus(sums[sums.len() - 1]));
        }
        sums.reverse();
        sums
    }

    /// The first rung past every bump. A bump may be the skirt of a peak, however small it is.
    pub fn past_bumps(&self, points: &Points, samples: &Samples) -> usize {
        let rungs = self.sound_rungs(samples);
        let past = |&point: &usize| {
            let is_before = |&own: &usize| {
                own != point
                    && (self.distance(samples, own) < self.distance(samples, point))
                        == self.is_outward
            };
            let before = rungs.partition_point(is_before);
            let after = before + usize::from(rungs.get(before) == Some(&point));
            let sides = [
                *rungs.get(before.checked_sub(1).filter(|&own| own >= self.taken)?)?,
                *rungs.get(after)?,
            ];
            let size = |own, k| self.mass(samples, own, k).abs();
            let is_bump = |k| sides.iter().all(|&side| size(point, k) > BUMP * size(side, k));
            (0..samples.width).any(is_bump).then_some(after)
        };
        points.0.iter().filter_map(past).fold(self.taken, usize::max)
    }

    /// What rounding would do to a cell that ended at this rung.
    pub fn blur(&self, samples: &Samples, rung: usize, column: usize) -> f64 {
        let grain = ulp(samples.xs[rung]);
        let has_room = self.distance(samples, rung) >= CLEARANCE * grain;
        if has_room { samples.value(rung, column).abs() * grain } else { f64::MAX }
    }

    pub fn end(&mut self, points: &mut Points, samples: &mut Samples) -> End {
        let rungs: Vec<usize> =
            self.sound_rungs(samples).iter().skip(self.taken).copied().collect();
        if self.is_outward || rungs.len() < 3 {
            return End::Singular;
        }
        let distance = |i: usize| self.distance(samples, rungs[i]);
        let step =
            |i: usize, k| (samples.value(rungs[i], k) - samples.value(rungs[i + 1], k)).abs();
        let noise =
            |i: usize, k| 8.0 * (samples.noise(rungs[i + 1], k) + samples.error(rungs[i], k));
        let is_rough = |i: usize, k| {
            step(i + 1, k)
                > SMOOTH_MARGIN * step(i, k) * distance(i + 1) / distance(i) + noise(i + 1, k)
        };
        let links = || (0..rungs.len() - 2).flat_map(|i| (0..samples.width).map(move |k| (i, k)));
        // Where f had settled and then stirs again, it may only have run out of digits.
        let has_settled = |i: usize, k| step(i, k) < 1e-2 * samples.value(rungs[i], k).abs();
        let stirring = links()
            .find(|&(i, k)| is_rough(i, k) && has_settled(i, k) && step(i + 1, k) > step(i, k));
        let mut end = rungs.len() - 2;
        if let Some((i, k)) = stirring {
            let Some(three) = self.noise_test.filter(|three| three[1] == rungs[i + 2]) else {
                let (known, x, own) = (samples.xs.len(), samples.xs[rungs[i + 2]], distance(i + 2));
                let [one, other] =
                    NEIGHBOURS.map(|share| points.at(samples, x + share * own, 16.0 * own, true));
                self.noise_test = Some([one, rungs[i + 2], other]);
                return if samples.xs.len() > known {
                    End::Unknown
                } else {
                    self.end(points, samples)
                };
            };
            let ([a, b, c], [p, q, r]) =
                (three.map(|own| samples.xs[own]), three.map(|own| samples.value(own, k)));
            if (q - p - (r - p) * ((b - a) / (c - a))).abs() > 0.02 * step(i + 1, k) {
                end = i;
            }
        }
        let (is_noisy, first) =
            (end < rungs.len() - 2, links().rfind(|&(i, k)| i < end && is_rough(i, k)));
        let (first, column) = first.map_or((0, 0), |(i, k)| (i + 1, k));
        // Beside a failure it takes more to believe, and at the last floats there is no more to have.
        let is_walled = self.taken + rungs.len() < self.rungs.len();
        let is_last = distance(rungs.len() - 1) < CLEARANCE * ulp(self.anchor);
        let least = if is_walled { 3 } else { 2 - usize::from(is_last) };
        if is_noisy {
            return End::Smooth(8.0 * distance(first), distance(first) / 64.0);
        } else if end < first + least {
            return End::Singular;
        }
        // The scale is where the steps, followed outwards, would reach the size of f.
        let next = first + usize::from(end > first + 1);
        let order = libm::log(step(next, column) / step(next + 1, column))
            / libm::log(distance(next) / distance(next + 1));
        let order = if order.is_nan() { 1.0 } else { order.clamp(1.0, 2.0) };
        let size = samples.value(rungs[first + 1], column).abs().max(step(first, column));
        let scale = distance(first + 1) * libm::pow(size / step(first + 1, column), 1.0 / order);
        let scale = scale.min(4.0 * distance(first)).max(distance(first + 1));
        if scale < self.largest_scale { End::Smooth(scale, 0.0) } else { End::Singular }
    }
}
