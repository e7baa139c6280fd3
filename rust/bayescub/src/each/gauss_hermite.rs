//! Gauss's rules for the standard normal distribution, and products of them.

use std::sync::LazyLock;

pub const MOST_NODES: usize = 32;

pub struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
    /// Row k has each node's weight times the orthonormal Hermite polynomial of degree k there.
    analysis: Vec<Vec<f64>>,
}

/// The orthonormal polynomials at `x`, from degree 0 on.
fn polynomials(x: f64) -> impl Iterator<Item = f64> {
    let next = move |&(k, now, before): &(f64, f64, f64)| {
        Some((k + 1.0, (x * now - k.sqrt() * before) / (k + 1.0).sqrt(), now))
    };
    std::iter::successors(Some((0.0, 1.0, 0.0)), next).map(|(_, now, _)| now)
}

impl Rule {
    /// Each rule's nodes lie between those of the one before it.
    fn after(smaller: &[f64]) -> Self {
        let size = smaller.len() + 1;
        let is_positive = |x: f64| polynomials(x).nth(size).is_some_and(|value| value > 0.0);
        let reach = 2.0 * (size as f64).sqrt();
        let ends = [&[-reach], smaller, &[reach]].concat();
        let root = |pair: &[f64]| {
            let halve = |[low, high]: [f64; 2], _| {
                let middle = 0.5 * (low + high);
                if is_positive(middle) == is_positive(pair[0]) {
                    [middle, high]
                } else {
                    [low, middle]
                }
            };
            (0..60).fold([pair[0], pair[1]], halve)[0]
        };
        let nodes: Vec<f64> = ends.windows(2).map(root).collect();
        let values: Vec<Vec<f64>> =
            nodes.iter().map(|&x| polynomials(x).take(size).collect()).collect();
        let weights: Vec<f64> =
            values.iter().map(|own| 1.0 / own.iter().map(|p| p * p).sum::<f64>()).collect();
        let row =
            |k: usize| values.iter().zip(&weights).map(|(own, weight)| own[k] * weight).collect();
        Self { analysis: (0..size).map(row).collect(), nodes, weights }
    }

    pub fn of(size: usize) -> &'static Self {
        static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
            let next =
                |rule: &Rule| (rule.nodes.len() < MOST_NODES).then(|| Rule::after(&rule.nodes));
            std::iter::successors(Some(Rule::after(&[])), next).collect()
        });
        &RULES[size - 1]
    }

    /// Folds over each coordinate's node, for all the points of the product rule. The last moves fastest.
    pub fn product<T: Copy>(
        &self,
        dimension: usize,
        start: T,
        fold: impl Fn(T, usize, usize) -> T,
    ) -> Vec<T> {
        let extend = |all: Vec<T>, j| {
            all.iter()
                .flat_map(|&own| (0..self.nodes.len()).map(move |i| (own, i)))
                .map(|(own, i)| fold(own, j, i))
                .collect()
        };
        (0..dimension).fold(vec![start], extend)
    }

    /// From values on the product rule to the coefficients of the products of polynomials, in the same order.
    pub fn coefficients(&self, dimension: usize, values: Vec<f64>) -> Vec<f64> {
        // Each pass transforms the last coordinate, and makes it the first.
        let pass = |values: Vec<f64>, _| {
            let dot =
                |row: &[f64], line: &[f64]| row.iter().zip(line).map(|(a, b)| a * b).sum::<f64>();
            let mut next = Vec::with_capacity(values.len());
            for row in &self.analysis {
                next.extend(values.chunks(row.len()).map(|line| dot(row, line)));
            }
            next
        };
        (0..dimension).fold(values, pass)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_has_the_normal_moments_up_to_twice_its_size() {
        for size in [1, 2, 3, 8, MOST_NODES] {
            let (rule, mut moment) = (Rule::of(size), 1.0);
            for k in 0..size as i32 {
                let sum: f64 =
                    rule.nodes.iter().zip(&rule.weights).map(|(x, w)| w * x.powi(2 * k)).sum();
                assert!((sum / moment - 1.0).abs() < 1e-12, "{size} {k}");
                moment *= f64::from(2 * k + 1);
            }
        }
    }

    #[test]
    fn the_coefficients_of_a_polynomial_are_its_own() {
        let rule = Rule::of(4);
        let factor = |j: usize, x: f64| [x * x - 1.0, 3.0, x][j];
        let found =
            rule.coefficients(3, rule.product(3, 1.0, |all, j, i| all * factor(j, rule.nodes[i])));
        for (place, coefficient) in found.iter().enumerate() {
            let expected = if place == 2 * 16 + 1 { 3.0 * 2.0_f64.sqrt() } else { 0.0 };
            assert!((coefficient - expected).abs() < 1e-13);
        }
    }
}
