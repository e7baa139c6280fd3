//! A stage's trials: the points that test its models, and what their values show.

use super::hold_out::{Trial, surprises};
use super::sampling::scores_of;
use super::stage::Stage;
use super::witnesses::{ALARM_SHARE, Witnesses};
use crate::adapt::Axis;
use crate::error::Result;
use crate::estimator::Round;

impl Stage {
    /// The values as the models take them. One that changes the unit of logarithms becomes huge.
    fn converted(&self, rows: &[f64]) -> Vec<f64> {
        let width = self.allowed.len();
        let convert = |row: &[f64]| match self.columns.clone().filter(|_| !row[0].is_nan()) {
            None => row.to_vec(),
            Some(mut columns) => match columns.convert(row) {
                (_, Some(_)) => vec![1e100; width],
                (own, None) => own.into_owned(),
            },
        };
        rows.chunks(width).flat_map(convert).collect()
    }

    /// Holds the latest models against every trial's values.
    pub fn compare(&mut self) -> Result<()> {
        if !self.chosen.is_empty() && !self.tried.0.is_empty() {
            let rows = self.converted(&self.tried.1);
            let found = surprises(&self.chosen, &self.allowed, &self.tried.0, &rows)?;
            self.is_contradicted = found.iter().any(|own| own.contradicts(self.size()));
            let (n, d) = (self.size(), self.setting.dimension);
            let each = self.tried.0.chunks(d).zip(rows.chunks(self.chosen.len())).zip(found);
            for ((point, row), _) in each.filter(|(_, own)| own.contradicts(n)) {
                for (own, value) in self.chosen.iter().zip(row) {
                    let miss = value - own.value_of(own.model.predict(point)?[0]);
                    self.alarms.slacks.push(ALARM_SHARE * miss.abs());
                }
                self.alarms.points.extend(point);
                self.alarms.values.extend(row);
            }
        }
        Ok(())
    }

    /// The sample, and the trials' alarms.
    pub fn witnesses(&self) -> Witnesses {
        let mut all = Witnesses { size: self.size(), ..self.alarms.clone() };
        let models = self.outputs.as_ref().map_or(&[][..], |own| &own.models);
        for first in models.iter().take(1) {
            all.points.extend(first.points());
            for i in 0..first.values().len() {
                all.values.extend(models.iter().map(|own| own.values()[i]));
                all.slacks.extend(models.iter().map(|_| 0.0));
            }
        }
        all
    }

    /// The ranks of the points that a trial wants now. A model of twice the size gets a new trial.
    pub fn wanted(&mut self) -> Result<&[f64]> {
        let is_due = self.trial.as_ref().is_none_or(|(_, size)| 2 * size <= self.size());
        if is_due && !self.chosen.is_empty() {
            let is_bounded: Vec<_> =
                self.setting.space.0.iter().map(|own| *own != Axis::Normal).collect();
            let trial = Trial::new(&self.chosen, &self.allowed, &is_bounded, &self.failed)?;
            self.trial = Some((trial, self.size()));
        }
        Ok(self.trial.as_ref().map_or(&[], |(trial, _)| &trial.wanted))
    }

    pub fn is_tested(&self) -> bool {
        self.trial
            .as_ref()
            .is_some_and(|(trial, size)| trial.wanted.is_empty() && 2 * size > self.size())
    }

    /// Takes the values of a trial's round.
    pub fn read_trial(&mut self, round: &Round, rows: &[f64]) -> Result<()> {
        self.wanted()?;
        let (scores, converted) = (scores_of(round.points.clone(), 1), self.converted(rows));
        if let Some((trial, _)) = &mut self.trial {
            let neighbours = std::mem::take(&mut trial.neighbours);
            if round.points == trial.wanted {
                let last = rows.chunks(self.allowed.len()).rev().take(neighbours);
                self.recurrences.0 += neighbours;
                self.recurrences.1 += last.filter(|row| row[0].is_nan()).count();
            }
            trial.tell(
                &round.points,
                &surprises(&trial.models, &self.allowed, &scores, &converted)?,
            );
        }
        self.tried.0.extend(scores);
        self.tried.1.extend(rows);
        self.compare()
    }

    /// The ranks of a narrow peak that a trial has climbed, if its mass may matter.
    pub fn peak(&self) -> Option<&[f64]> {
        let (trial, size) = self.trial.as_ref()?;
        // A search that is still heading for a face has found a slope or a pole, and no peak.
        let margin = (0.1 / *size as f64).max(0.5 * trial.step);
        let is_inside = trial.best.iter().all(|u| (margin..1.0 - margin).contains(u));
        (trial.surprise.contradicts(*size) && is_inside).then_some(&trial.best)
    }
}
