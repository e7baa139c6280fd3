//! A map as a list of numbers, for saved runs and workers. docs/long-runs.md describes it.

use super::flow::{FUNNEL_REACH, Flow, SCALE_REACH, Warps};
use super::mixture::{Mixture, Model};
use super::warp::PARAMETERS;
use crate::error::{Error, Result, ensure};

const WARPS: [Warps; 3] = [Warps::None, Warps::EachAxis, Warps::Radial];
/// In place of the flag of a map that explores, if points follow; and of the flag of a curved part.
const HAS_HINTS: f64 = 2.0;
const IS_FUNNEL: f64 = 2.0;

impl Mixture {
    /// Its kind, and its numbers.
    pub fn encode(&self) -> (&str, Vec<f64>) {
        let Model { kind, is_straight, parts } = &self.model;
        let flags = [*is_straight, self.is_exploring].map(f64::from);
        let mut numbers = vec![self.dimension() as f64, self.tail_scale, flags[0], flags[1]];
        if !self.hints.is_empty() {
            numbers[3] = HAS_HINTS;
            numbers.push((self.hints.len() / self.dimension()) as f64);
            numbers.extend(&self.hints);
        }
        for ((constant, flow), share) in parts.iter().zip(&self.shares) {
            let warps = WARPS.iter().position(|&warps| warps == flow.warps).unwrap_or(0);
            let is_curved =
                if flow.is_funnel() { IS_FUNNEL } else { f64::from(!flow.curves.is_empty()) };
            numbers.extend([*share, *constant, flow.rank as f64, is_curved, warps as f64]);
            numbers.extend(flow.parameters());
        }
        (kind, numbers)
    }

    pub fn decode(kind: String, mut numbers: &[f64]) -> Result<Self> {
        let short = || Error::Invalid("the map lacks some numbers".into());
        let mut take =
            |count: usize| numbers.split_off(..count).ok_or_else(short).map(<[f64]>::to_vec);
        let head = take(4)?;
        let (size, mut parts, mut shares) = (head[0] as u16 as usize, Vec::new(), Vec::new());
        let hinted = if head[3] == HAS_HINTS { take(1)?[0] as u32 as usize } else { 0 };
        let hints = take(hinted * size)?;
        ensure!(hints.iter().all(|z| z.is_finite()), "the map's points are out of range");
        while let Ok(own) = take(5) {
            let (rank, warps) = (own[2] as usize, *WARPS.get(own[4] as usize).ok_or_else(short)?);
            ensure!(
                (1..=size).contains(&rank),
                "the map has {rank} directions in {size} dimensions"
            );
            let (offset, matrix) = (take(rank)?, take(rank * size)?);
            let curves = take(if own[3] == 0.0 { 0 } else { rank * (rank - 1) })?;
            let knots = take([0, rank * PARAMETERS, PARAMETERS + 2][own[4] as usize])?;
            let reach = if own[3] == IS_FUNNEL { FUNNEL_REACH } else { SCALE_REACH };
            parts.push((own[1], Flow { rank, offset, matrix, curves, reach, warps, knots }));
            shares.push(own[0]);
        }
        ensure!(numbers.is_empty(), "the map has too many numbers");
        let model = Model { kind, is_straight: head[2] != 0.0, parts };
        Ok(Self::new(model, shares, head[1], head[3] != 0.0)?.with_hints(hints))
    }
}
