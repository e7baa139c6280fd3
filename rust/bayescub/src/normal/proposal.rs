//! How points are drawn within a box: the order of the variables, their tilt, and Student's radius.

use super::chain::Chain;
use super::law::{Law, Side};
use super::ordering::{Order, Step, separate};
use super::radius::Radius;
use super::tilt::Tilt;
use crate::error::Result;

/// Tilting roughens the integrand at the faces of the cube, so a probability above this has none.
const UNTILTED: f64 = 0.2;
/// Common factors are given up if the box confines them to less than about 1/√this of their range.
const SHARPEST_FACTORS: f64 = 4000.0;
/// A tilt at a squared distance s from the best multiplies the weights' second moment by about eˢ. Past
/// this, an earlier one no longer serves.
const FARTHEST_HELD_TILT: f64 = 9.0;

pub struct Proposal {
    pub steps: Vec<Step>,
    pub tilt: Tilt,
    radius: Option<Radius>,
}

/// The typical radius of Student's t within the box, given the farthest side's `distance`.
fn typical_radius(steps: &[Step], distance: f64, freedom: f64) -> Result<f64> {
    if distance > 0.0 {
        // Shrinking by no more than the box's true distance allows keeps the weights bounded.
        let radius = (30.0 / distance).min(1e100);
        let distance = distance.max(Tilt::new(steps, radius)?.distance / radius);
        return Ok(libm::hypot(1.0, distance / freedom.sqrt()).recip());
    }
    let mut radius = 1.0;
    for _ in 0..3 {
        let growth = Tilt::new(steps, radius)?.growth.max(0.0);
        radius = (radius * (1.0 + growth / freedom).sqrt()).sqrt();
    }
    Ok(radius)
}

fn farthest(sides: &[Side]) -> f64 {
    sides.iter().map(|(_, limits)| limits.distance()).fold(0.0, f64::max)
}

impl Proposal {
    fn for_steps(steps: Vec<Step>, distance: f64, freedom: f64) -> Result<Self> {
        let is_student = freedom.is_finite();
        let typical = if is_student { typical_radius(&steps, distance, freedom)? } else { 1.0 };
        let mut tilt = Tilt::new(&steps, typical)?;
        if tilt.log_peak > UNTILTED.ln() {
            tilt.means.fill(0.0);
        }
        Ok(Self { steps, tilt, radius: is_student.then(|| Radius::new(freedom, typical)) })
    }

    /// It draws these common factors first. There is none if they do not suit the box.
    pub fn with_factors(law: Law, sides: &[Side], factors: &[Vec<f64>]) -> Result<Option<Self>> {
        let radius = libm::hypot(1.0, farthest(sides) / law.freedom.sqrt()).recip();
        let Some(steps) = separate(law, factors, sides, Order::Tightest { radius })? else {
            return Ok(None);
        };
        let this = Self::for_steps(steps, farthest(sides), law.freedom)?;
        let is_sharp =
            this.tilt.sharpness[..factors.len()].iter().product::<f64>() > SHARPEST_FACTORS;
        Ok((!is_sharp).then_some(this))
    }

    pub fn plain(law: Law, sides: &[Side]) -> Result<Self> {
        Ok(Self::with_factors(law, sides, &[])?.expect("only factors can be unsuitable"))
    }

    /// About the logarithm of the integrand's largest value.
    pub fn log_peak(&self) -> f64 {
        self.tilt.log_peak + self.radius.map_or(0.0, |radius| radius.log_weight())
    }

    pub fn chain(self) -> Chain {
        Chain::new(self.steps, self.tilt.means, self.radius, self.tilt.log_peak)
    }

    /// This order, tilt and radius on the same coordinates of another box: its `log_peak` and its chain.
    /// There is none if that box is too far from this one.
    pub fn applied_to(self, law: Law, sides: &[Side]) -> Result<Option<(f64, Chain)>> {
        let order = self.steps.iter().flatten().filter_map(|constraint| constraint.coordinate);
        let sides: Vec<Side> =
            order.filter_map(|i| sides.iter().copied().find(|side| side.0 == i)).collect();
        let steps = separate(law, &[], &sides, Order::Given)?.expect("there are no factors");
        let best = Self::for_steps(steps, farthest(&sides), law.freedom)?;
        let gaps = best.tilt.means.iter().zip(&self.tilt.means).map(|(a, b)| (a - b) * (a - b));
        let radial = best.radius.zip(self.radius).map_or(0.0, |(own, old)| own.squared_gap(old));
        if best.steps.len() != self.steps.len() || gaps.sum::<f64>() + radial > FARTHEST_HELD_TILT {
            return Ok(None);
        }
        let (log_peak, is_smooth) = (best.log_peak(), Chain::are_smooth(&self.steps));
        let radius = best.radius.zip(self.radius).map(|(own, old)| own.about(old));
        let count = best.steps.len() - 1;
        let chain = Chain::drawing(best.steps, self.tilt.means, radius, count, is_smooth);
        Ok(Some((log_peak, chain)))
    }
}
