//! Whether some points could stand for the uniform measure on the unit cube.

/// The distribution of a coordinate may be this far from the uniform one, as Chebyshev's points are by 0.11.
const LARGEST_GAP: f64 = 0.13;
const LARGEST_CORRELATION: f64 = 0.5;
/// Chance passes this many of Kolmogorov's units, or twice as many deviations, a few times in 10,000.
const CHANCE: f64 = 2.0;

/// The largest distance between the values' distribution function and the uniform one. A value that many
/// points share counts at the middle of its step, so that a coarse grid passes.
fn gap(values: &[f64]) -> f64 {
    let (mut sorted, mut below, mut largest) = (values.to_vec(), 0.0, 0.0_f64);
    sorted.sort_by(f64::total_cmp);
    for equal in sorted.chunk_by(|a, b| a == b) {
        let step = equal.len() as f64 / values.len() as f64;
        largest = largest.max((below + 0.5 * step - equal[0]).abs() - 0.5 * step);
        below += step;
    }
    largest
}

fn correlation(one: &[f64], other: &[f64]) -> f64 {
    let moment =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - 0.5) * (b - 0.5)).sum::<f64>();
    moment(one, other) / (moment(one, one) * moment(other, other)).sqrt()
}

/// `points` has a row of `count` for each coordinate. Each is tried for correlation with the few before it.
pub fn is_far_from_uniform(points: &[f64], count: usize) -> bool {
    const WINDOW: usize = 16;
    let rows: Vec<&[f64]> = points.chunks(count.max(1)).collect();
    let chance = CHANCE / (count as f64).sqrt();
    let is_tied = |j: usize| {
        let mut earlier = rows[j.saturating_sub(WINDOW)..j].iter();
        earlier.any(|own| correlation(own, rows[j]).abs() > LARGEST_CORRELATION.max(2.0 * chance))
    };
    (0..rows.len()).any(|j| gap(rows[j]) > LARGEST_GAP.max(chance) || is_tied(j))
}
