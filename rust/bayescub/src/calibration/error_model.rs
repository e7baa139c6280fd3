//! The one model of the error.
//!
//! The error's variance is a sum of terms (a g s)². Here s is the size of a source of error, a is the most
//! that it counts for, and g says how far it applies: a logistic function of a few of the sample's traits.
//! A trait counts only within the range that it had in the fit, so the model is never extrapolated.

use std::sync::OnceLock;

use super::measurements::{CLASSES, Measurements, Named};

/// Written by `benches/error_model.py`. Its first lines say how to read it.
static TABLE: &str = include_str!("../../data/error_model.txt");

struct Term {
    class: usize,
    /// A place among the sources.
    source: usize,
    most: f64,
    bias: f64,
    /// Each with its place among the traits.
    weights: Vec<(usize, f64)>,
}

struct ErrorModel {
    /// One for each trait.
    ranges: Vec<(f64, f64)>,
    terms: Vec<Term>,
}

impl ErrorModel {
    /// The `names` are those of any sample's measurements.
    fn read(table: &str, names: &Measurements) -> Option<Self> {
        let place = |named: &[Named], name: &str| named.iter().position(|own| own.0 == name);
        let number = |word: &str| word.parse::<f64>().ok();
        let mut model = Self { ranges: vec![(0.0, 0.0); names.traits.len()], terms: Vec::new() };
        for line in table.lines().filter(|line| !line.starts_with('#')) {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [] => {}
                ["range", name, low, high] => {
                    model.ranges[place(&names.traits, name)?] = (number(low)?, number(high)?);
                }
                [class, source, most, bias, ref pairs @ ..] => {
                    let weight = |pair: &&str| {
                        let (name, weight) = pair.split_once('=')?;
                        Some((place(&names.traits, name)?, number(weight)?))
                    };
                    model.terms.push(Term {
                        class: CLASSES.iter().position(|own| *own == class)?,
                        source: place(&names.sources, source)?,
                        most: number(most)?,
                        bias: number(bias)?,
                        weights: pairs.iter().map(weight).collect::<Option<_>>()?,
                    });
                }
                _ => return None,
            }
        }
        Some(model)
    }

    fn deviation(&self, measured: &Measurements) -> f64 {
        let level = |k: usize| measured.traits[k].1.max(self.ranges[k].0).min(self.ranges[k].1);
        let size = |term: &Term| {
            let logit = term.weights.iter().fold(term.bias, |sum, &(k, own)| sum + own * level(k));
            term.most * measured.sources[term.source].1 / (1.0 + libm::exp(-logit))
        };
        self.terms.iter().filter(|own| own.class == measured.class).map(size).fold(0.0, libm::hypot)
    }
}

/// The scale of the error's distribution, in the units of the sources.
pub fn deviation(measured: &Measurements) -> f64 {
    static MODEL: OnceLock<ErrorModel> = OnceLock::new();
    let read = || ErrorModel::read(TABLE, measured).expect("the table names what is measured");
    MODEL.get_or_init(read).deviation(measured)
}
