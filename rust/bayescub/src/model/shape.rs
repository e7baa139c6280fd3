//! Which of a kernel's weights are learned.

/// Which weights η are learned.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// One for each dimension.
    PerDimension,
    /// One for all.
    Shared,
    /// None: these are used.
    Fixed(Vec<f64>),
}

impl Shape {
    /// How many parameters stand for the weights. Each is a logarithm.
    pub(crate) fn learned(&self, dimension: usize) -> usize {
        match self {
            Self::PerDimension => dimension,
            Self::Shared => 1,
            Self::Fixed(_) => 0,
        }
    }

    /// The weights, from a list of parameters that begins with theirs.
    pub(crate) fn decode(&self, parameters: &[f64], dimension: usize) -> Vec<f64> {
        match self {
            Self::PerDimension => parameters[..dimension].iter().map(|&t| libm::exp(t)).collect(),
            Self::Shared => vec![libm::exp(parameters[0]); dimension],
            Self::Fixed(shape) => shape.clone(),
        }
    }

    /// The slopes in the parameters, from those in each weight's logarithm.
    pub(crate) fn gradient(&self, slopes: impl Iterator<Item = f64>) -> Vec<f64> {
        match self {
            Self::PerDimension => slopes.collect(),
            Self::Shared => vec![slopes.sum()],
            Self::Fixed(_) => Vec::new(),
        }
    }
}
