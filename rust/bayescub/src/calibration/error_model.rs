//! The one model of the error.
//!
//! The variance of the error is Σ (aₖ² + bₖ² gₖ²) sₖ². Here sₖ is the size of a source of error, aₖ the
//! least that it counts for, bₖ the most that is added to that, and gₖ a logistic function of the sample's traits, which says how far it applies. Each
//! trait x enters as tanh((x − centre)/width), so the model stays bounded on samples unlike any that it
//! was fitted to.

use std::sync::OnceLock;

use super::measurements::{CLASSES, Measurements, Named};

/// Written by `benches/error_model.py`, which describes it.
static TABLE: &str = include_str!("../../data/error_model.txt");

struct Feature {
    /// A place among the traits.
    of: usize,
    centre: f64,
    width: f64,
    /// One for each term.
    weights: Vec<f64>,
}

/// The weights for one class of rule.
struct Weights {
    /// Each term's place among the sources.
    sources: Vec<usize>,
    least: Vec<f64>,
    most: Vec<f64>,
    biases: Vec<f64>,
    features: Vec<Feature>,
}

impl Weights {
    /// The names are those of any sample's measurements.
    fn read(table: &str, class: &str, names: &Measurements) -> Option<Self> {
        let place = |named: &[Named], name: &str| named.iter().position(|own| own.0 == name);
        let mut blocks = table.split("\n\n").map(|block| block.lines().map(str::split_whitespace));
        let (heading, rows) = blocks.find_map(|mut rows| {
            let mut heading = rows.next()?;
            (heading.next()? == class).then_some((heading, rows))
        })?;
        let sources =
            heading.map(|name| place(&names.sources, name)).collect::<Option<Vec<_>>>()?;
        let mut rows = rows.map(|mut words| {
            Some((
                words.next()?,
                words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?,
            ))
        });
        let (least, most, biases) = (rows.next()??.1, rows.next()??.1, rows.next()??.1);
        let feature = |row: Option<(&str, Vec<f64>)>| {
            let (name, numbers) = row?;
            let (&[centre, width], weights) = numbers.split_first_chunk()?;
            Some(Feature {
                of: place(&names.traits, name)?,
                centre,
                width,
                weights: weights.into(),
            })
        };
        Some(Self {
            sources,
            least,
            most,
            biases,
            features: rows.map(feature).collect::<Option<_>>()?,
        })
    }

    fn deviation(&self, measured: &Measurements) -> f64 {
        let mut logits = self.biases.clone();
        for Feature { of, centre, width, weights } in &self.features {
            let level = libm::tanh((measured.traits[*of].1 - centre) / width);
            logits.iter_mut().zip(weights).for_each(|(logit, weight)| *logit += weight * level);
        }
        let term = |(k, logit): (usize, f64)| {
            let share = libm::hypot(self.least[k], self.most[k] / (1.0 + libm::exp(-logit)));
            share * measured.sources[self.sources[k]].1
        };
        logits.into_iter().enumerate().map(term).fold(0.0, libm::hypot)
    }
}

/// The scale of the error's distribution, in the units of the sources.
pub fn deviation(measured: &Measurements) -> f64 {
    static WEIGHTS: [OnceLock<Weights>; CLASSES.len()] = [const { OnceLock::new() }; CLASSES.len()];
    let read = || {
        Weights::read(TABLE, CLASSES[measured.class], measured)
            .expect("the table names what is measured")
    };
    WEIGHTS[measured.class].get_or_init(read).deviation(measured)
}
