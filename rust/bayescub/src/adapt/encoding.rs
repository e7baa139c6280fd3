//! A map as a list of numbers, for saved runs and workers. docs/long-runs.md describes it.

use super::flow::{Flow, Warps};
use super::mixture::{Mixture, Model};
use super::warp::PARAMETERS;
use crate::error::{Error, Result, ensure};

const WARPS: [Warps; 3] = [Warps::None, Warps::EachAxis, Warps::Radial];

impl Mixture {
    /// Its kind, and its numbers.
    pub fn encode(&self) -> (&str, Vec<f64>) {
        let Model { kind, is_straight, parts } = &self.model;
        let flags = [*is_straight, self.is_exploring].map(f64::from);
        let mut numbers = vec![self.dimension() as f64, self.tail_scale, flags[0], flags[1]];
        for ((constant, flow), share) in parts.iter().zip(&self.shares) {
            let warps = WARPS.iter().position(|&warps| warps == flow.warps).unwrap_or(0);
            let is_curved = f64::from(!flow.curves.is_empty());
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
        while let Ok(own) = take(5) {
            let (rank, warps) = (own[2] as usize, *WARPS.get(own[4] as usize).ok_or_else(short)?);
            ensure!(
                (1..=size).contains(&rank),
                "the map has {rank} directions in {size} dimensions"
            );
            let (offset, matrix) = (take(rank)?, take(rank * size)?);
            let curves = take(if own[3] == 0.0 { 0 } else { rank * (rank - 1) })?;
            let knots = take([0, rank * PARAMETERS, PARAMETERS + 2][own[4] as usize])?;
            parts.push((own[1], Flow { rank, offset, matrix, curves, warps, knots }));
            shares.push(own[0]);
        }
        ensure!(numbers.is_empty(), "the map has too many numbers");
        Self::new(
            Model { kind, is_straight: head[2] != 0.0, parts },
            shares,
            head[1],
            head[3] != 0.0,
        )
    }
}
