//! Area on a sphere.

use super::directions;
use super::region::{Region, Volume};
use crate::error::{Result, ensure};

pub struct Sphere {
    center: Vec<f64>,
    radius: f64,
    area: Volume,
}

impl Sphere {
    pub fn new(center: Vec<f64>, radius: f64) -> Result<Self> {
        let size = center.len();
        ensure!(size >= 2, "a sphere's center needs two coordinates or more, such as [0, 0, 0]");
        Ok(Self { area: Volume::of(directions::area_factors(size, radius)), center, radius })
    }
}

impl Region for Sphere {
    fn dimensions(&self) -> (usize, usize) {
        (self.center.len() - 1, self.center.len())
    }

    fn angles(&self) -> usize {
        self.center.len() / 2
    }

    fn volume(&self) -> Volume {
        self.area
    }

    fn margin(&self) -> Option<f64> {
        None
    }

    fn fill(&self, unit: &[f64], count: usize, points: &mut [f64]) -> Result<Option<Vec<f64>>> {
        directions::place(&self.center, unit, vec![self.radius; count], points);
        Ok(None)
    }

    /// Only the point's direction counts.
    fn invert(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(directions::locate(&directions::towards(point, &self.center, self.radius)))
    }
}
