//! Sobol' indices from a sample that grows.

use super::growth::{forecast, next_size};
use super::input::Input;
use super::kernel::SmoothKernel;
use super::model::Answer;
use super::outputs::Outputs;
use super::sampling::scores_of;
use super::stage::split_failed;
use super::study::fewest_points;
use super::variance::Decomposition;
use crate::error::{Result, ensure};

/// The models of every output, and how their errors have fallen.
#[derive(Clone)]
pub struct Shares {
    outputs: Outputs,
    dimension: usize,
    /// Each size so far, with the worst error over its tolerance.
    history: Vec<(usize, f64)>,
}

impl Shares {
    pub fn new(inputs: &[Input]) -> Self {
        let outputs = Outputs::new(SmoothKernel::new(inputs));
        Self { outputs, dimension: inputs.len(), history: Vec::new() }
    }

    /// Fits the whole sample so far: `unit` has a coordinate after another, and `values` a point after
    /// another, with NaN where f failed. It says whether they are enough to be believed.
    pub fn fit(&mut self, unit: Vec<f64>, values: &[f64], width: usize) -> Result<bool> {
        let [points, values, _] = split_failed(&scores_of(unit, self.dimension), values, width);
        let n = values.len() / width;
        ensure!(n >= 2, "indices need at least 2 values, not {n}");
        self.outputs = self.outputs.refit(&points, &values, width)?;
        Ok(n >= fewest_points(self.dimension))
    }

    /// For each output: the first-order index of each group, their total indices, the mean and the
    /// variance. A constant output's indices are NaN.
    pub fn answers(&self, groups: &[Vec<usize>]) -> Result<Vec<Vec<Answer>>> {
        let of_output = |model| {
            let parts = Decomposition::new(model)?;
            let pairs: Vec<_> =
                groups.iter().map(|own| parts.indices(own)).collect::<Result<_>>()?;
            let indices = (0..2).flat_map(|kind| pairs.iter().map(move |pair| pair[kind]));
            Ok(indices.chain([model.mean(), parts.variance()]).collect())
        };
        self.outputs.models.iter().map(of_output).collect()
    }

    /// Takes the worst error over its tolerance at this size. It gives the next size, and that at which
    /// the tolerance should be met.
    pub fn plan(&mut self, size: usize, excess: f64) -> (usize, f64) {
        self.history.push((size, excess));
        let goal = forecast(&self.history);
        (next_size(size, goal), goal)
    }
}
