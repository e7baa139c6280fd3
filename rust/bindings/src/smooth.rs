//! A study's model, and its answers as pairs of an estimate and a half-width.

use bayescub::internals::{Answer, Input, Study};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::detached::detached;
use crate::report::array;

pub fn export(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TABLE_SCORES", Input::table_scores())?;
    module.add_class::<Runs>()
}

fn pair(answer: Answer, confidence: f64) -> [f64; 2] {
    [answer.estimate, answer.half_width(confidence)]
}

#[pyclass(frozen, module = "bayescub._core")]
pub struct Runs {
    study: Study,
    confidence: f64,
    seed: u64,
}

#[pymethods]
impl Runs {
    /// Each input is a `Table`. The points are normal scores, a row to a point.
    #[new]
    fn new(
        tables: Vec<(Vec<f64>, Vec<f64>)>,
        points: PyReadonlyArray2<f64>,
        values: PyReadonlyArray1<f64>,
        confidence: f64,
        seed: u64,
    ) -> PyResult<Self> {
        let (scores, own) = (points.as_slice()?, values.as_slice()?);
        detached(points.py(), || {
            let inputs: Result<Vec<_>, _> = tables.iter().map(Input::from_table).collect();
            Ok(Self { study: Study::new(&inputs?, scores, own, seed)?, confidence, seed })
        })
    }

    /// The status and the message of whatever voids the intervals.
    fn finding(&self, py: Python<'_>, names: Vec<String>) -> Option<(&'static str, String)> {
        let name = |j: usize| names.get(j).cloned().unwrap_or_default();
        py.detach(|| self.study.finding(name)).map(|(status, text)| (status.name(), text))
    }

    /// The mean, the variance and the standard deviation.
    fn moments(&self, py: Python<'_>) -> PyResult<[[f64; 2]; 3]> {
        detached(py, || {
            let (model, parts) = (self.study.model()?, self.study.decomposition()?);
            let answers = [model.mean(), parts.variance(), parts.standard_deviation()];
            Ok(answers.map(|own| pair(own, self.confidence)))
        })
    }

    fn unexplained(&self, py: Python<'_>) -> PyResult<f64> {
        detached(py, || Ok(self.study.decomposition()?.unexplained_share()))
    }

    /// The first-order index and the total one.
    fn indices(&self, py: Python<'_>, group: Vec<usize>) -> PyResult<[[f64; 2]; 2]> {
        let answers = detached(py, || self.study.decomposition()?.indices(&group))?;
        Ok(answers.map(|own| pair(own, self.confidence)))
    }

    fn quantile(&self, py: Python<'_>, p: f64) -> PyResult<[f64; 2]> {
        detached(py, || self.study.model()?.quantile(p, self.confidence, self.seed))
    }

    fn chance(&self, py: Python<'_>, sign: f64, level: f64) -> PyResult<[f64; 2]> {
        detached(py, || self.study.model()?.chance_beyond(sign, level, self.confidence, self.seed))
    }

    fn predict(&self, points: PyReadonlyArray2<f64>) -> PyResult<Py<PyAny>> {
        let scores = points.as_slice()?;
        let pairs: Vec<[f64; 2]> = detached(points.py(), || {
            let model = self.study.model()?;
            let (all, reach) =
                (model.predict_with_deviations(scores)?, model.reach(self.confidence));
            Ok(all.into_iter().map(|(mean, deviation)| [mean, reach * deviation]).collect())
        })?;
        array(points.py(), pairs.as_flattened(), &[pairs.len(), 2])
    }

    /// The values, and each less its prediction from the others.
    fn left_out(&self, py: Python<'_>) -> PyResult<(Vec<f64>, Vec<f64>)> {
        detached(py, || {
            self.study.model().map(|model| (model.values().to_vec(), model.residuals()))
        })
    }

    fn main_effect(&self, py: Python<'_>, input: usize, scores: Vec<f64>) -> PyResult<Vec<f64>> {
        detached(py, || self.study.decomposition()?.main_effect(input, &scores))
    }

    /// The next points, one after another, and how many candidates have been drawn by then.
    fn ask(
        &self,
        count: usize,
        level: Option<f64>,
        pending: PyReadonlyArray2<f64>,
        drawn: usize,
    ) -> PyResult<(Vec<f64>, usize)> {
        let scores = pending.as_slice()?;
        detached(pending.py(), || self.study.ask(count, level, scores, drawn))
    }
}
