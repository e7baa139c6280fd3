//! A tensor train of polynomials, built one input at a time from values on chosen lines.
//!
//! At each input, f is seen as a family of functions of the inputs so far, one for each setting of the
//! later ones. A few such settings give its principal components, which with the next input's polynomials
//! span the next family (Nouy's higher-order principal component analysis). So the values needed
//! grow with the ranks and with d, and only as a power of the digits.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::input::Variable;
use super::polynomials::{Polynomials, RULE};
use crate::distributions::normal::{cdf, quantile};
use crate::math::slices::{add_multiple, remove_along};
use crate::simd::dot;

/// The settings of the later inputs: this many at first, and this many for each principal component.
const FEWEST_SETTINGS: usize = 4;
const SETTINGS_A_RANK: f64 = 1.5;
/// A line goes on while its last coefficient is above the threshold, or the one before this far above.
const STEEPEST_FALL: f64 = 30.0;
/// A step of more functions than this would take seconds, and means that f has no low rank.
const MOST_FUNCTIONS: usize = 1200;

/// One input's polynomials, and nodes of which every first few interpolate well (weighted Leja points).
pub(super) struct Line {
    variable: Variable,
    polynomials: Polynomials,
    ranks: Vec<f64>,
    /// They keep the choice of points away from where the measure has little mass.
    weights: Vec<f64>,
    /// With a row for each node.
    values: Mat<f64>,
}

pub(super) static UNIFORM: LazyLock<Line> = LazyLock::new(|| {
    Line::new(Variable::Rank, 48, 4.0, |z| (4.0 * cdf(z) * cdf(-z)).sqrt().sqrt())
});
pub(super) static NORMAL: LazyLock<Line> =
    LazyLock::new(|| Line::new(Variable::Score, 20, 6.5, |z| libm::exp(-0.25 * z * z)));

/// The rows that Gaussian elimination picks, one for each column in turn.
fn pivots(mut matrix: Mat<f64>) -> Vec<usize> {
    let count = matrix.ncols();
    let pick = |c: usize| {
        let column = matrix.col_as_slice(c).to_vec();
        let row = (0..column.len()).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()))?;
        for later in c + 1..matrix.ncols() {
            let multiple = -matrix[(row, later)] / column[row];
            add_multiple(matrix.col_as_slice_mut(later), multiple, &column);
        }
        Some(row)
    };
    (0..count).filter_map(pick).collect()
}

impl Line {
    fn new(variable: Variable, count: usize, reach: f64, weight: fn(f64) -> f64) -> Self {
        let polynomials =
            Polynomials::new(&RULE, &variable.at(&RULE.scores), count - 1, f64::INFINITY);
        let mut line = Self {
            variable,
            polynomials,
            ranks: Vec::new(),
            weights: Vec::new(),
            values: Mat::new(),
        };
        // A slight tilt keeps the nodes from being symmetric, which would hide every odd or even term.
        let scores: Vec<f64> =
            (-1000..=1000).map(|i| quantile(cdf(reach * (f64::from(i) + 0.3) / 1000.0))).collect();
        let all = line.at(&scores, count);
        let tilted = |i: usize, k| all[(i, k)] * weight(scores[i]) * libm::exp(0.03 * scores[i]);
        let nodes: Vec<f64> =
            pivots(Mat::from_fn(scores.len(), count, tilted)).iter().map(|&i| scores[i]).collect();
        line.values = line.at(&nodes, count);
        (line.ranks, line.weights) = nodes.iter().map(|&z| (cdf(z), weight(z))).unzip();
        line
    }

    /// The first `count` polynomials, from the constant on, with a row for each score.
    fn at(&self, scores: &[f64], count: usize) -> Mat<f64> {
        let mut values = Mat::from_fn(scores.len(), count, |_, _| 1.0);
        self.polynomials.evaluate(&self.variable.at(scores), count - 1, |k, own| {
            values.col_as_slice_mut(k + 1).copy_from_slice(own);
        });
        values
    }
}

/// One input's step: each new function, as coefficients of an earlier one times a polynomial.
struct Core {
    /// The earlier function and the degree of each row.
    rows: Vec<(usize, usize)>,
    coefficients: Mat<f64>,
}

impl Core {
    fn degrees(&self) -> usize {
        self.rows.iter().map(|row| row.1 + 1).max().unwrap_or(1)
    }

    /// The new functions at some points, from the earlier ones and the polynomials there.
    fn apply(
        &self,
        count: usize,
        earlier: impl Fn(usize, usize) -> f64,
        own: impl Fn(usize, usize) -> f64,
    ) -> Mat<f64> {
        let product = |i, row: usize| earlier(i, self.rows[row].0) * own(i, self.rows[row].1);
        Mat::from_fn(count, self.rows.len(), product) * &self.coefficients
    }
}

/// A train, whole or in the making. Its last functions are the outputs.
#[derive(Clone)]
pub(super) struct Train {
    lines: Vec<&'static Line>,
    cores: Vec<Arc<Core>>,
    /// What is negligible in each output, and how many nodes a line may have.
    thresholds: Vec<f64>,
    most_nodes: usize,
    /// Ranks, a point after another, whose later inputs are the settings.
    settings: Arc<Vec<f64>>,
    fewest_settings: usize,
    /// The earlier inputs' ranks at the points that interpolate the present functions, with their
    /// weights; and those functions there.
    prefixes: Vec<(Vec<f64>, f64)>,
    at_prefixes: Mat<f64>,
    /// How many nodes each prefix has now, and how many settings are in use.
    lengths: Vec<usize>,
    count: usize,
    /// Where the outputs at each prefix, node and setting start, among the values.
    places: HashMap<[usize; 3], usize>,
    values: Vec<f64>,
    pub spent: usize,
}

impl Train {
    /// The first `hard` of the `settings` are always used.
    pub fn new(
        lines: Vec<&'static Line>,
        thresholds: Vec<f64>,
        most_nodes: usize,
        settings: Vec<f64>,
        hard: usize,
    ) -> Self {
        let fewest_settings = FEWEST_SETTINGS.max(hard + 2);
        Self {
            count: if lines.len() == 1 { 1 } else { fewest_settings },
            lines,
            cores: Vec::new(),
            thresholds,
            most_nodes,
            settings: Arc::new(settings),
            fewest_settings,
            prefixes: vec![(Vec::new(), 1.0)],
            at_prefixes: Mat::identity(1, 1),
            lengths: vec![2],
            places: HashMap::new(),
            values: Vec::new(),
            spent: 0,
        }
    }

    /// How many of the inputs are done.
    pub fn done(&self) -> usize {
        self.cores.len()
    }

    pub fn is_whole(&self) -> bool {
        self.done() == self.lines.len()
    }

    pub fn largest_rank(&self) -> usize {
        self.cores.iter().rev().skip(1).map(|core| core.coefficients.ncols()).max().unwrap_or(1)
    }

    fn rows(&self) -> Vec<(usize, usize)> {
        self.lengths.iter().enumerate().flat_map(|(a, &n)| (0..n).map(move |i| (a, i))).collect()
    }

    fn lacking(&self) -> Vec<[usize; 3]> {
        let all =
            self.rows().into_iter().flat_map(|(a, i)| (0..self.count).map(move |c| [a, i, c]));
        all.filter(|key| !self.places.contains_key(key)).collect()
    }

    /// The ranks of the points that it needs now, a point after another.
    pub fn wanted(&self) -> Vec<f64> {
        let (k, d) = (self.done(), self.lines.len());
        let point = |[a, i, c]: [usize; 3]| {
            [
                &self.prefixes[a].0[..],
                &self.lines[k].ranks[i..=i],
                &self.settings[c * d..][k + 1..d],
            ]
            .concat()
        };
        self.lacking().into_iter().flat_map(point).collect()
    }

    /// Takes the outputs at those points. It gives `None` if f is too rough or of too high a rank.
    pub fn tell(&mut self, outputs: &[f64]) -> Option<()> {
        let (width, line) = (self.thresholds.len(), self.lines[self.done()]);
        for (key, row) in self.lacking().into_iter().zip(outputs.chunks(width)) {
            self.places.insert(key, self.values.len());
            self.values.extend(row.iter().zip(&self.thresholds).map(|(y, unit)| y / unit));
            self.spent += 1;
        }
        let rows = self.rows();
        (rows.len() <= MOST_FUNCTIONS).then_some(())?;
        let basis = Mat::from_fn(rows.len(), rows.len(), |at, of| {
            self.at_prefixes[(rows[at].0, rows[of].0)] * line.values[(rows[at].1, rows[of].1)]
        });
        let value = |row: usize, column: usize| {
            self.values[self.places[&[rows[row].0, rows[row].1, column / width]] + column % width]
        };
        let coefficients =
            basis.partial_piv_lu().solve(Mat::from_fn(rows.len(), self.count * width, value));
        coefficients.is_all_finite().then_some(())?;
        if self.lengthen(&coefficients)? {
            return Some(());
        }
        if self.done() + 1 == self.lines.len() {
            let scaled = |row, k: usize| coefficients[(row, k)] * self.thresholds[k];
            let coefficients = Mat::from_fn(rows.len(), width, scaled);
            self.cores.push(Arc::new(Core { rows, coefficients }));
            return Some(());
        }
        let components = principal(&coefficients, (self.count as f64).sqrt())?;
        let rank = components.ncols();
        let enough = (SETTINGS_A_RANK * rank as f64).ceil() as usize + FEWEST_SETTINGS - 1;
        if self.count < enough && rank < rows.len() {
            self.count = enough;
            return (enough * self.lines.len() <= self.settings.len()).then_some(());
        }
        self.advance(Core { rows, coefficients: components });
        Some(())
    }

    /// Adds a node to each line whose series has not died out. It says whether any had not.
    fn lengthen(&mut self, coefficients: &Mat<f64>) -> Option<bool> {
        let size = |row: usize| coefficients.row(row).norm_l2() / (self.count as f64).sqrt();
        let most = self.most_nodes.min(self.lines[self.done()].ranks.len());
        let (mut end, mut least, before) = (coefficients.nrows(), 0, self.lengths.clone());
        // An earlier function has at least as many nodes as any later one, so that they interpolate.
        for length in self.lengths.iter_mut().rev() {
            let excess = size(end - 1).max(size(end - 2) / STEEPEST_FALL);
            // A series that has hardly fallen over its second half is a jump's, or noise.
            let about = |last: usize| (last - 4..last).map(size).fold(0.0, f64::max);
            let is_level = *length >= 20 && about(end - *length / 2) < 3.5 * about(end);
            end -= *length;
            ((*length < most && !is_level) || excess < STEEPEST_FALL / 3.0).then_some(())?;
            // Long lines grow by more at a time, which saves rounds.
            least = least.max(*length + usize::from(excess > 1.0) * (1 + *length / 10)).min(most);
            *length = least;
        }
        Some(self.lengths != before)
    }

    /// Keeps a core, and picks the points that interpolate its functions.
    fn advance(&mut self, core: Core) {
        let line = self.lines[self.done()];
        let nodes = (core.degrees() + 2).min(line.ranks.len());
        let count = self.prefixes.len() * nodes;
        let values = core.apply(
            count,
            |i, b| self.at_prefixes[(i / nodes, b)],
            |i, k| line.values[(i % nodes, k)],
        );
        let weight = |i: usize| self.prefixes[i / nodes].1 * line.weights[i % nodes];
        let picks = pivots(Mat::from_fn(count, values.ncols(), |i, c| weight(i) * values[(i, c)]));
        let prefix = |&i: &usize| {
            ([&self.prefixes[i / nodes].0[..], &[line.ranks[i % nodes]]].concat(), weight(i))
        };
        self.prefixes = picks.iter().map(prefix).collect();
        self.at_prefixes = Mat::from_fn(picks.len(), picks.len(), |a, b| values[(picks[a], b)]);
        self.cores.push(Arc::new(core));
        self.count = if self.done() + 1 == self.lines.len() { 1 } else { self.fewest_settings };
        (self.lengths, self.places, self.values) =
            (vec![2; picks.len()], HashMap::new(), Vec::new());
    }

    /// The outputs of a whole train at some ranks, a point after another.
    pub fn predict(&self, ranks: &[f64]) -> Vec<f64> {
        let (d, count) = (self.lines.len(), ranks.len() / self.lines.len());
        let mut values = Mat::from_fn(count, 1, |_, _| 1.0);
        for (j, (core, line)) in self.cores.iter().zip(&self.lines).enumerate() {
            let scores: Vec<f64> = ranks.iter().skip(j).step_by(d).map(|&u| quantile(u)).collect();
            let own = line.at(&scores, core.degrees());
            values = core.apply(count, |i, b| values[(i, b)], |i, k| own[(i, k)]);
        }
        values.row_iter().flat_map(|row| row.iter().copied().collect::<Vec<_>>()).collect()
    }

    /// Their means, exactly: only the constant polynomial has one.
    pub fn means(&self) -> Vec<f64> {
        let mut means = Mat::identity(1, 1);
        for core in &self.cores {
            means = core.apply(1, |_, b| means[(0, b)], |_, k| f64::from(k == 0));
        }
        means.row(0).iter().copied().collect()
    }
}

/// The left singular vectors whose values are above `least`, and at least one.
fn principal(matrix: &Mat<f64>, least: f64) -> Option<Mat<f64>> {
    // Squaring halves the digits, so the large components are taken out and the rest looked at again.
    const RANGE: f64 = 1e-10;
    let (mut rest, mut found) = (matrix.clone(), Vec::<Vec<f64>>::new());
    loop {
        let eigen = (rest.transpose() * &rest).self_adjoint_eigen(Side::Lower).ok()?;
        let (squares, before) = (eigen.S().column_vector(), found.len());
        let (vectors, largest) = (&rest * eigen.U(), squares[squares.nrows() - 1]);
        for c in (0..squares.nrows()).rev() {
            let counts =
                squares[c] > (least * least).max(RANGE * largest) && found.len() < matrix.nrows();
            if counts || found.is_empty() {
                let mut vector = vectors.col_as_slice(c).to_vec();
                found.iter().chain(&found).for_each(|own| remove_along(&mut vector, own));
                let size = dot(&vector, &vector).sqrt();
                size.is_normal().then_some(())?;
                found.push(vector.iter().map(|x| x / size).collect());
            }
        }
        if found.len() == before || RANGE * largest <= least * least {
            return Some(Mat::from_fn(matrix.nrows(), found.len(), |i, c| found[c][i]));
        }
        for c in 0..rest.ncols() {
            found.iter().for_each(|own| remove_along(rest.col_as_slice_mut(c), own));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::smooth::sampling::sobol_scores;

    fn ranks(seed: u64) -> Vec<f64> {
        sobol_scores(3, seed, 0, 64).unwrap().into_iter().map(cdf).collect()
    }

    fn built(threshold: f64, f: impl Fn(&[f64]) -> [f64; 2]) -> Option<Train> {
        let mut train =
            Train::new(vec![&UNIFORM, &NORMAL, &UNIFORM], vec![threshold; 2], 16, ranks(1), 0);
        while !train.is_whole() {
            train.tell(&train.wanted().chunks(3).flat_map(&f).collect::<Vec<_>>())?;
        }
        Some(train)
    }

    #[test]
    fn polynomials_are_reproduced_with_their_means() {
        let f = |u: &[f64]| [(u[0] + quantile(u[1]) + u[2]).powi(2), u[0] * u[2].powi(3)];
        let (train, points) = (built(1e-10, f).unwrap(), ranks(2));
        let exact = points.chunks(3).flat_map(f);
        assert!(train.predict(&points).iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-9));
        let means = train.means();
        assert!((means[0] - 13.0 / 6.0).abs() < 1e-12 && (means[1] - 0.125).abs() < 1e-12);
        assert!(train.spent < 400);
    }

    #[test]
    fn a_jump_is_given_up() {
        assert!(built(1e-3, |u| [f64::from(u[0] > 0.4), u[1]]).is_none());
    }

    #[test]
    fn principal_components_keep_their_digits() {
        let wave = |i: usize, k: usize| {
            libm::cos(std::f64::consts::PI * (i as f64 + 0.5) * k as f64 / 8.0)
        };
        let entry = |i, c| {
            (1..5).map(|k| wave(i, k) * wave(c, k) * 1e-4_f64.powi(k as i32 - 1)).sum::<f64>()
        };
        let matrix = Mat::from_fn(8, 8, entry);
        assert_eq!(
            [1e-2, 1e-6, 1e-10, 1e-13].map(|least| principal(&matrix, least).unwrap().ncols()),
            [1, 2, 3, 4]
        );
    }
}
