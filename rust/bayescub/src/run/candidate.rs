//! One method's growing sample: its values, their spectrum, and what they say.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex, PoisonError};

use super::footprint;
use crate::error::Result;
use crate::fit::{Assessment, Columns, DenseFitter, FastFitter, Fitter, Hardest, Target};
use crate::memory::room_for;
use crate::model::{Model, Spectrum};
use crate::problem::{Design, Goal, Layout, MethodSettings, Setting};
use crate::sample::{Controls, Transformed, Values, exponentials, merged_sums, ratio_columns};
use crate::verdict::LARGEST_CONCENTRATION;

/// The controls' coefficients are fitted to at most about this many residuals.
const CONTROL_RESIDUALS: usize = 1 << 14;

#[derive(Clone)]
pub struct Candidate {
    setting: Arc<Setting>,
    method: Arc<MethodSettings>,
    pub design: Arc<Design>,
    /// `None` for the dense method.
    pub model: Option<Model>,
    pub values: Values,
    /// The largest rule transformed so far. It only saves work, so copies share it.
    transformed: Arc<Mutex<Option<Arc<Transformed>>>>,
}

impl Candidate {
    pub fn new(
        setting: Arc<Setting>,
        method: Arc<MethodSettings>,
        design: Design,
        first_size: usize,
    ) -> Result<Self> {
        let (model, values) = (method.model(&design)?, Values::new(first_size));
        Ok(Self {
            setting,
            method,
            design: design.into(),
            model,
            values,
            transformed: Arc::default(),
        })
    }

    /// The largest rule that the nodes and the memory allow.
    pub fn largest_size(&self) -> usize {
        let in_memory = 1_u64 << (self.setting.most_values / self.values.width()).max(1).ilog2();
        in_memory.min(self.design.nodes.capacity()) as usize
    }

    /// Fails unless there is memory for a fit of this size.
    pub fn check_room(&self, size: usize, layout: &Layout) -> Result<()> {
        let is_derived = self.setting.is_log || layout.has_log_weight || layout.controls > 0;
        let copies = 2 + usize::from(self.design.has_jacobian()) + 2 * usize::from(is_derived);
        let dimension = self.setting.dimension;
        let matrices = self.model.is_none().then(|| footprint::of_matrices(size, dimension));
        room_for(footprint::of_fit(size, layout.width(), dimension, copies) + matrices.unwrap_or(0))
    }

    fn transformed(&self, size: usize) -> Result<Arc<Transformed>> {
        let slot = || self.transformed.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = slot().take().filter(|kept| kept.spectrum.size() <= size);
        let mut own =
            kept.unwrap_or_else(|| Transformed::new(&self.design, self.values.width()).into());
        let mut outcome = Ok(());
        while outcome.is_ok() && own.spectrum.size() < size {
            outcome =
                Arc::make_mut(&mut own).grow(&self.design, &self.values, self.setting.margins);
        }
        *slot() = Some(own.clone());
        outcome.map(|()| own)
    }

    /// The model of `columns`, which only the dense method needs, or else of their `spectrum`.
    fn fitter<'a>(
        &'a self,
        spectrum: &'a Spectrum,
        columns: &'a [f64],
        confidence: f64,
        smaller: Option<&'a Hardest>,
    ) -> Result<Box<dyn Fitter + 'a>> {
        let dimension = self.setting.dimension;
        if let Some(model) = &self.model {
            let fitter = FastFitter::new(&self.method, model, spectrum, confidence, smaller);
            return Ok(Box::new(fitter));
        }
        let mut points = vec![0.0; spectrum.size() * dimension];
        self.design.fill(0, &mut points)?;
        Ok(Box::new(DenseFitter::new(&self.method, points, dimension, columns, confidence)?))
    }

    /// The outputs' columns, less what the controls explain, and the controls' coefficients.
    fn controlled(
        &self,
        all: &Transformed,
        level: f64,
        smaller: Option<&Hardest>,
    ) -> Result<(Vec<f64>, Controls)> {
        let (means, width) = (&self.setting.control_means, self.values.width());
        let columns = all.columns(&self.design, &self.values)?;
        let first = &columns[..columns.len().min(CONTROL_RESIDUALS * width)];
        let plain = Controls::fit_values(first, width, means)?;
        // Where the controls leave only a rare event, other coefficients would hide how rare it is.
        let Some(earlier) = smaller.filter(|_| plain.concentration(first) <= LARGEST_CONCENTRATION)
        else {
            return Ok((plain.apply(&columns), plain));
        };
        // The error lives at high frequencies, and whitening gives those their due weight.
        let mut fitter = self.fitter(&all.spectrum, &columns, level, smaller)?;
        let whitened = (0..width).map(|k| fitter.whitened(&earlier.fit, k, CONTROL_RESIDUALS));
        let controls = Controls::fit(&whitened.collect::<Result<Vec<_>>>()?, means)?;
        Ok((controls.apply(&columns), controls))
    }

    /// What the first `size` values say. Asking changes nothing that a later step will see.
    pub fn assess(
        &self,
        size: usize,
        layout: &Layout,
        goal: &Goal,
        smaller: Option<&Hardest>,
        unseen: f64,
        is_final: bool,
    ) -> Result<Assessment> {
        self.check_room(size, layout)?;
        let controls = OnceCell::new();
        let assess = |spectrum: &Spectrum,
                      values: &[f64],
                      spreads: &[f64],
                      merged: &[f64],
                      log_scales: &[f64]| {
            let summaries = spectrum.summaries()?;
            let spreads = match self.design.has_jacobian() {
                // Each sample of logarithms has a unit of its own.
                _ if self.setting.is_log => Vec::new(),
                true => spreads.to_vec(),
                false => summaries.iter().map(|summary| summary.deviation).collect(),
            };
            let log_scales =
                log_scales.iter().map(|log| log + libm::log(self.setting.volume.abs())).collect();
            let columns = Columns {
                size,
                summaries,
                spreads,
                merged: merged.to_vec(),
                log_scales,
                unseen,
                is_mapped: self.design.map.is_some(),
                controls: controls.get().cloned(),
            };
            let target = Target::new(goal, layout, self.setting.volume)?;
            let mut fitter = self.fitter(spectrum, values, goal.confidence, smaller)?;
            let fitter = (size > 1).then_some(&mut *fitter as &mut dyn Fitter);
            Assessment::new(self.method.clone(), target, columns, fitter, smaller, is_final)
        };
        let assess_derived = |values: &[f64], merged: &[f64], log_scales: &[f64]| {
            let mut spectrum = Spectrum::new(&self.design.nodes, values.len() / size);
            spectrum.extend(values)?;
            assess(&spectrum, values, &[], merged, log_scales)
        };
        if layout.has_log_weight {
            let (jacobians, merged) = self.design.jacobians(0..size, self.setting.margins)?;
            let merged = if self.design.map.is_some() {
                self.design.merged_by_map(0..size)?
            } else {
                merged
            };
            let (values, center, log_mean) = ratio_columns(&self.values.rule(size), jacobians);
            return assess_derived(&values, &merged_sums(&values, &merged, &center), &[log_mean]);
        }
        if self.setting.is_log {
            // The unit changes as the sample grows, so nothing is kept from step to step.
            let (values, log_scales) = exponentials(&self.values.rule(size), layout.width());
            let mut plain =
                Self { transformed: Arc::default(), values: self.values.emptied(), ..self.clone() };
            plain.values.store(0, layout.width(), &values)?;
            let all = plain.transformed(size)?;
            return assess(&all.spectrum, &values, &[], &all.merged, &log_scales);
        }
        let all = self.transformed(size)?;
        if layout.controls > 0 {
            let (columns, fitted) = self.controlled(&all, goal.confidence, smaller)?;
            controls.get_or_init(|| Arc::new(fitted));
            return assess_derived(&columns, &all.merged, &[]);
        }
        let values = if self.model.is_none() { self.values.rule(size) } else { Default::default() };
        assess(&all.spectrum, &values, &all.spreads, &all.merged, &[])
    }
}
