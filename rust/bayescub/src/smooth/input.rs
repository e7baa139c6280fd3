//! One input, and the families of polynomials that compete to describe its effect.

use std::borrow::Cow;

use super::polynomials::{CELL, Polynomials, RULE, Rule};
use crate::distributions::normal::{cdf, cdf_in_place};
use crate::error::{Result, ensure};

/// A table of quantiles has this many scores on each side of zero.
const TABLE_SIDE: usize = 112;
/// How many neighbours in the table give a quantile between them.
const STENCIL: usize = 8;
/// No sample of a few thousand points says anything of the law beyond this score.
const REACH: f64 = 6.0;

/// The law of one input. The model sees every input by its normal score.
#[derive(Clone, Debug, PartialEq)]
pub enum Input {
    Uniform,
    Normal,
    /// Its quantiles at [`Input::table_scores`], centred and scaled.
    Tabulated(Vec<f64>),
    /// The score at which each of its values begins, and those values.
    Discrete(Vec<f64>, Vec<f64>),
}

impl Input {
    pub fn table_scores() -> Vec<f64> {
        (0..=2 * TABLE_SIDE).map(|i| (i as f64 - TABLE_SIDE as f64) * CELL).collect()
    }

    /// From the scores at which its atoms begin and their values, or from no scores and its quantiles.
    pub fn from_table((edges, values): &(Vec<f64>, Vec<f64>)) -> Result<Self> {
        if edges.is_empty() {
            return Self::from_quantiles(values);
        }
        ensure!(
            edges.len() == values.len()
                && edges.is_sorted()
                && edges.iter().chain(values).all(|x| x.is_finite()),
            "each atom needs a score and a value, in order"
        );
        let middle = values[atom_at(edges, 0.0)];
        let size = values.iter().fold(f64::MIN_POSITIVE, |most, x| most.max((x - middle).abs()));
        Ok(Self::Discrete(edges.clone(), values.iter().map(|x| (x - middle) / size).collect()))
    }

    /// A rule that integrates its polynomials.
    pub(super) fn rule(&self) -> Cow<'static, Rule> {
        match self {
            Self::Discrete(edges, _) => Cow::Owned(Rule::of_atoms(edges)),
            _ => Cow::Borrowed(&*RULE),
        }
    }

    /// The input that has these quantiles at [`Self::table_scores`].
    pub fn from_quantiles(quantiles: &[f64]) -> Result<Self> {
        let (scores, count) = (Self::table_scores(), quantiles.len());
        ensure!(count == scores.len(), "a table needs {} quantiles, not {count}", scores.len());
        let (middle, far) = (TABLE_SIDE, (2.0 / CELL) as usize);
        let standard = |values: &[f64]| -> Vec<f64> {
            let scale = values[middle + far] - values[middle - far];
            values.iter().map(|value| (value - values[middle]) / scale).collect()
        };
        let table = standard(quantiles);
        let is_like = |other: Vec<f64>| {
            (middle - 2 * far..=middle + 2 * far).all(|i| (table[i] - other[i]).abs() < 1e-9)
        };
        let ranks: Vec<f64> = scores.iter().map(|&z| cdf(z)).collect();
        Ok(if is_like(standard(&ranks)) {
            Self::Uniform
        } else if is_like(standard(&scores)) || !table.iter().all(|value| value.is_finite()) {
            Self::Normal
        } else {
            Self::Tabulated(table)
        })
    }

    /// The likeliest first.
    pub(super) fn families(&self, dimension: usize) -> Vec<Family> {
        let degree = match dimension {
            ..=2 => 48,
            3..=16 => 24,
            _ => 12,
        };
        let rule = self.rule();
        let variables = match self {
            Self::Discrete(edges, values) => {
                let ranks = rule.scores.iter().map(|&z| cdf(z)).collect();
                [values.clone(), ranks].map(|own| Variable::Steps(edges.clone(), own)).into()
            }
            Self::Uniform => vec![Variable::Rank, Variable::Score],
            Self::Normal => vec![Variable::Score, Variable::Rank],
            Self::Tabulated(table) => {
                vec![Variable::Own(table.clone()), Variable::Score, Variable::Rank]
            }
        };
        let family = |variable: Variable| {
            let (degree, reach) = match variable {
                Variable::Rank => (degree, REACH),
                Variable::Score => (degree.min(16), f64::INFINITY),
                Variable::Own(_) | Variable::Steps(..) => (degree.min(16), REACH),
            };
            let polynomials = Polynomials::new(&rule, &variable.at(&rule.scores), degree, reach);
            Family { variable, polynomials }
        };
        variables.into_iter().map(family).filter(|own| own.polynomials.degree() > 0).collect()
    }
}

/// What a family's polynomials are polynomials in.
#[derive(Clone, Debug)]
pub(super) enum Variable {
    Rank,
    Score,
    /// The input itself, so that a linear model of it is exact.
    Own(Vec<f64>),
    /// The scores at which it steps, and its value from each on.
    Steps(Vec<f64>, Vec<f64>),
}

fn atom_at(edges: &[f64], score: f64) -> usize {
    edges.partition_point(|&edge| edge <= score).saturating_sub(1)
}

impl Variable {
    pub fn at(&self, scores: &[f64]) -> Vec<f64> {
        let mut values = scores.to_vec();
        match self {
            Self::Rank => cdf_in_place(&mut values),
            Self::Score => {}
            Self::Steps(edges, own) => values.iter_mut().for_each(|z| *z = own[atom_at(edges, *z)]),
            Self::Own(table) => values.iter_mut().for_each(|z| *z = interpolate(table, *z)),
        }
        values
    }
}

/// Lagrange's interpolation within the table, and a straight line beyond it.
fn interpolate(table: &[f64], score: f64) -> f64 {
    const BINOMIALS: [f64; STENCIL] = [1.0, -7.0, 21.0, -35.0, 35.0, -21.0, 7.0, -1.0];
    let (place, last) = (score / CELL + TABLE_SIDE as f64, table.len() - 1);
    if place <= 0.0 {
        return table[0] + place * (table[1] - table[0]);
    } else if place >= last as f64 {
        return table[last] + (place - last as f64) * (table[last] - table[last - 1]);
    } else if place.fract() == 0.0 {
        return table[place as usize];
    }
    let first = (place as usize).saturating_sub(STENCIL / 2 - 1).min(table.len() - STENCIL);
    let (mut sum, mut total) = (0.0, 0.0);
    for (i, binomial) in (first..).zip(BINOMIALS) {
        let weight = binomial / (place - i as f64);
        (sum, total) = (sum + weight * table[i], total + weight);
    }
    sum / total
}

#[derive(Clone, Debug)]
pub(super) struct Family {
    pub variable: Variable,
    pub polynomials: Polynomials,
}
