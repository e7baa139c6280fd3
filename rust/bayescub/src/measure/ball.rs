//! Volume in a ball. The distance from the centre is the last coordinate.

use super::directions;
use super::region::{FEW_DIMENSIONS, Region, Volume};
use crate::error::{Result, ensure};

pub struct Ball {
    center: Vec<f64>,
    radius: f64,
    volume: Volume,
    /// Points keep this share of the radius from the surface, so that rounding puts none past it.
    gap: f64,
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |length, &x| libm::hypot(length, x))
}

impl Ball {
    pub fn new(center: Vec<f64>, radius: f64) -> Result<Self> {
        ensure!(!center.is_empty(), "center must have one number a dimension");
        let size = center.len() as f64;
        let factors = directions::area_factors(center.len(), radius).chain([radius / size]);
        let offset = length(&center) / if radius > 0.0 { radius } else { 1.0 };
        let gap = (f64::EPSILON * (4.0 + size + 2.0 * offset)).min(0.01 / size);
        Ok(Self { volume: Volume::of(factors), center, radius, gap })
    }

    /// The last coordinate is the distance to this power.
    fn power(&self) -> f64 {
        if self.center.len() <= FEW_DIMENSIONS { 1.0 } else { self.center.len() as f64 }
    }
}

impl Region for Ball {
    fn dimensions(&self) -> (usize, usize) {
        (self.center.len(), self.center.len())
    }

    fn angles(&self) -> usize {
        self.center.len() / 2
    }

    fn volume(&self) -> Volume {
        self.volume
    }

    fn margin(&self) -> Option<f64> {
        Some(2.0 * self.center.len() as f64 * self.gap)
    }

    fn fill(&self, unit: &[f64], count: usize, points: &mut [f64]) -> Result<Option<Vec<f64>>> {
        let (size, power) = (self.center.len(), self.power());
        if let [middle] = self.center[..] {
            let reach = self.radius * (1.0 - self.gap);
            points.iter_mut().zip(unit).for_each(|(x, u)| *x = middle + reach * (2.0 * u - 1.0));
            return Ok(None);
        }
        let (unit, last) = unit.split_at(unit.len() - count);
        let distance = |&u: &f64| {
            let share = if power == 1.0 { u } else { libm::exp(libm::log(u) / power) };
            self.radius * share.clamp(self.gap, 1.0 - self.gap)
        };
        directions::place(&self.center, unit, last.iter().map(distance).collect(), points);
        let jacobian = |u: &f64| size as f64 * u.powi(size as i32 - 1);
        Ok((power == 1.0).then(|| last.iter().map(jacobian).collect()))
    }

    fn invert(&self, point: &[f64]) -> Result<Vec<f64>> {
        let vector = directions::towards(point, &self.center, self.radius);
        let distance = length(&vector);
        ensure!(distance <= 1.0 + self.gap, "near has a point outside the ball");
        Ok(match vector[..] {
            [only] => vec![(only + 1.0) / 2.0],
            _ => [directions::locate(&vector), vec![libm::pow(distance, self.power())]].concat(),
        })
    }
}
