//! What the model of the error sees of one integrand at every size, for the tool that fits that model.

use super::fast::FastFitter;
use super::fitter::{Fitter, Hardest};
use crate::calibration::{Named, allow_for_merged_points};
use crate::error::{Error, Result, ensure};
use crate::posterior::Caution;
use crate::problem::{DEFAULT_CONFIDENCE, Design, MethodSettings, UNIT_MARGINS};
use crate::sample::{Transformed, Values};

/// A row of named numbers for each doubling from `first_size`, in the units of the values.
///
/// The `values` are at a design's first points, and have `width` outputs. The rows are of the first, under
/// the kernel of the last. The fits are those of a run whose tolerance is this `share` of its spread.
pub fn survey(
    method: &MethodSettings,
    design: &Design,
    (values, width): (&[f64], usize),
    first_size: usize,
    share: f64,
) -> Result<Vec<Vec<Named>>> {
    let largest = values.len() / width.max(1);
    let is_rule = |size: usize| size.is_power_of_two() && (2..=largest).contains(&size);
    ensure!(is_rule(first_size) && is_rule(largest), "the sizes must be powers of two, in order");
    let model =
        method.model(design)?.ok_or(Error::Invalid("the method must not be dense".into()))?;
    let (mut stored, mut all) = (Values::new(first_size), Transformed::new(design, width));
    stored.store(0, width, values)?;
    let (mut rows, mut earlier, column) = (Vec::new(), None, width - 1);
    while all.spectrum.size() < largest {
        all.grow(design, &stored, UNIT_MARGINS)?;
        let (spectrum, size, summaries) =
            (&all.spectrum, all.spectrum.size() as f64, all.spectrum.summaries()?);
        if summaries.iter().any(|summary| summary.deviation == 0.0) {
            continue;
        }
        let mut fitter = FastFitter::new(method, &model, spectrum, DEFAULT_CONFIDENCE, None);
        let fit = fitter.search(column, earlier.as_ref(), share * summaries[0].deviation)?;
        let gram = fitter.gram(&fit)?;
        let posterior = gram.posterior(spectrum, 0, Caution::Calibrated)?;
        let measured = gram.measurements(spectrum, 0)?;
        let outcome = [
            ("n", size),
            ("class", measured.class as f64),
            ("estimate", summaries[0].mean),
            ("spread", summaries[0].deviation),
            ("concentration", summaries[0].concentration),
            ("deviation", posterior.deviation),
            ("freedom", posterior.freedom),
            ("floor", allow_for_merged_points(&summaries[0], all.merged[0] / size, 0.0).0),
        ];
        rows.push([&outcome[..], &measured.sources, &measured.traits].concat());
        earlier = Some(Hardest { column, fit, gram: None });
    }
    Ok(rows)
}
