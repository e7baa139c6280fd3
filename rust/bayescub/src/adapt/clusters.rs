//! Normal distributions fitted to weighted points: by their moments, by regression, and as mixtures.

use super::flow::Flow;
use super::matrix::{Eigen, cross, least_squares, product};
use super::pool::{effective_size, select};
use crate::math::slices::{add_multiple, log_sums};
use crate::simd::dot;

/// A regression leaves out the points with less than this share of the largest weight.
const NEGLIGIBLE: f64 = 1e-12;
const CLUSTERING_STEPS: usize = 8;
/// A regression may find a peak at most this many times as wide as its points are spread.
const LARGEST_GROWTH: f64 = 1e3;

/// The normal distribution with the points' weighted mean and covariance.
///
/// The correlations are shrunk as if `prior` more points had shown none. If that is infinite the flow
/// keeps the axes, and otherwise it keeps as near to them as it can.
pub fn moments(points: &[f64], weights: &[f64], prior: f64) -> Option<Flow> {
    let (count, total) = (weights.len(), weights.iter().sum::<f64>());
    if count < 2 || !total.is_normal() {
        return None;
    }
    let center: Vec<f64> = points.chunks(count).map(|row| dot(row, weights) / total).collect();
    let roots: Vec<f64> = weights.iter().map(|weight| (weight / total).sqrt()).collect();
    let (mut scaled, mut inverses) = (points.to_vec(), Vec::new());
    for (row, mean) in scaled.chunks_mut(count).zip(&center) {
        row.iter_mut().zip(&roots).for_each(|(z, root)| *z = (*z - mean) * root);
        let inverse = 1.0 / dot(row, row).sqrt();
        row.iter_mut().for_each(|z| *z *= inverse);
        inverses.push(inverse);
    }
    let kept = 1.0 / (1.0 + prior / effective_size(weights));
    let mut matrix = match kept > 0.0 {
        true => Eigen::new(&cross(&scaled, &scaled, count))?
            .with(|v| 1.0 / (kept * v + 1.0 - kept).max(1e-14).sqrt()),
        false => super::matrix::identity(center.len()),
    };
    matrix.iter_mut().zip(inverses.iter().cycle()).for_each(|(entry, inverse)| *entry *= inverse);
    Some(Flow::linear(matrix, &center)).filter(|flow| flow.parameters().all(f64::is_finite))
}

/// The normal distribution with one width on every axis, and with only so much of the mean as stands out
/// of the noise. In many dimensions that is all that a few points can tell.
pub fn round(points: &[f64], weights: &[f64]) -> Option<Flow> {
    let (count, total) = (weights.len(), weights.iter().sum::<f64>());
    let mut center: Vec<f64> = points.chunks(count).map(|row| dot(row, weights) / total).collect();
    let size = center.len() as f64;
    let squares =
        points.chunks(count).flat_map(|row| row.iter().zip(weights).map(|(z, w)| w * z * z));
    let (square, effective) = (squares.sum::<f64>() / total, effective_size(weights));
    let noise = (square - dot(&center, &center)) / size / (effective - 1.0).max(0.1);
    // Donoho and Johnstone's threshold keeps a few large means, and James and Stein's factor many small.
    let is_large = |mean: f64| mean * mean > 2.0 * libm::log(size + 1.0) * noise;
    let small: f64 = center.iter().filter(|mean| !is_large(**mean)).map(|mean| mean * mean).sum();
    let kept = (1.0 - size * noise / small).max(0.0);
    center.iter_mut().filter(|mean| !is_large(**mean)).for_each(|mean| *mean *= kept);
    let inverse = (size / (square - dot(&center, &center))).sqrt();
    let matrix = super::matrix::identity(center.len()).iter().map(|one| one * inverse).collect();
    Some(Flow::linear(matrix, &center)).filter(|flow| flow.parameters().all(f64::is_finite))
}

/// The normal distribution whose log density is the weighted least-squares fit to `logs`, and the
/// constant between them. Where the fit does not curve down, or is too noisy to tell, it is held to
/// the points' own spread.
pub fn regression(points: &[f64], logs: &[f64], weights: &[f64]) -> Option<(f64, Flow)> {
    // In a mixture, most points are another part's.
    let least = NEGLIGIBLE * weights.iter().copied().fold(0.0, f64::max);
    let own: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > least).collect();
    let [points, logs, weights] =
        [points, logs, weights].map(|all| select(all, weights.len(), &own));
    let (points, logs, weights) = (&points[..], &logs[..], &weights[..]);
    let (frame, count) = (moments(points, weights, 0.5)?, weights.len());
    let (whitened, size) = (frame.whiten(points), frame.rank);
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let level = logs.iter().copied().fold(f64::MIN, f64::max);
    let value = |(log, &root): (&f64, &f64)| if root > 0.0 { (log - level) * root } else { 0.0 };
    let values: Vec<f64> = logs.iter().zip(&roots).map(value).collect();
    let mut features = roots.clone();
    whitened
        .chunks(count)
        .for_each(|row| features.extend(row.iter().zip(&roots).map(|(y, r)| y * r)));
    let pairs = || (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
    for (i, j) in pairs() {
        let own: Vec<f64> = features[(1 + i) * count..]
            .iter()
            .zip(&whitened[j * count..][..count])
            .map(|(a, b)| a * b)
            .collect();
        features.extend(own);
    }
    let fit = least_squares(&features, &values)?;
    let mut residuals = product(&fit, 1, &features);
    add_multiple(&mut residuals, -1.0, &values);
    let noise = (dot(&residuals, &residuals) / weights.iter().sum::<f64>() * size as f64
        / effective_size(weights))
    .sqrt();
    let mut precision = vec![0.0; size * size];
    for ((i, j), coefficient) in pairs().zip(&fit[1 + size..]) {
        precision[i * size + j] -= coefficient;
        precision[j * size + i] -= coefficient;
    }
    let eigen = Eigen::new(&precision)?;
    let held = |value: f64| value.abs().max(noise).max(LARGEST_GROWTH.powi(-2));
    let center = product(&eigen.with(|value| 1.0 / held(value)), size, &fit[1..=size]);
    let constant = level + fit[0] + 0.5 * dot(&center, &fit[1..=size]);
    Some((constant, Flow::linear(eigen.with(|value| held(value).sqrt()), &center).after(&frame)))
}

/// A mixture of normal distributions, fitted to weighted points.
pub struct Clusters {
    pub flows: Vec<Flow>,
    /// Each one's share of each point's weight.
    pub weights: Vec<Vec<f64>>,
    /// The mean log likelihood.
    pub likelihood: f64,
}

/// Each point goes to the nearest of `count` seeds, which are heavy and far apart.
fn first_shares(points: &[f64], weights: &[f64], count: usize) -> Option<Vec<Vec<f64>>> {
    let (length, whitened) =
        (weights.len(), moments(points, weights, f64::INFINITY)?.whiten(points));
    let (mut nearest, mut owners) = (vec![1e30; length], vec![0; length]);
    for cluster in 0..count {
        let seed = (0..length)
            .max_by(|&a, &b| (weights[a] * nearest[a]).total_cmp(&(weights[b] * nearest[b])))?;
        for i in 0..length {
            let distance: f64 =
                whitened.chunks(length).map(|row| (row[i] - row[seed]).powi(2)).sum();
            if distance < nearest[i] {
                (nearest[i], owners[i]) = (distance, cluster);
            }
        }
    }
    Some(
        (0..count)
            .map(|cluster| owners.iter().map(|&owner| f64::from(owner == cluster)).collect())
            .collect(),
    )
}

impl Clusters {
    /// By expectation–maximisation. `None` if some cluster ends up with too few points.
    pub fn new(points: &[f64], weights: &[f64], count: usize) -> Option<Self> {
        let (size, total) = ((points.len() / weights.len()) as f64, weights.iter().sum::<f64>());
        let mut shares = first_shares(points, weights, count)?;
        let mut clusters = Self { flows: Vec::new(), weights: Vec::new(), likelihood: 0.0 };
        for _ in 0..if count == 1 { 1 } else { CLUSTERING_STEPS } {
            // The caller's next check ends the work.
            crate::threads::check_interrupt().ok()?;
            clusters.weights = shares
                .iter()
                .map(|own| own.iter().zip(weights).map(|(s, w)| s * w).collect())
                .collect();
            let fit = |own: &Vec<f64>| {
                moments(points, own, 0.5 * size)
                    .filter(|_| count == 1 || effective_size(own) > 2.0 + 0.5 * size)
            };
            clusters.flows = clusters.weights.iter().map(fit).collect::<Option<_>>()?;
            let logs = clusters.flows.iter().zip(&clusters.weights).map(|(flow, own)| {
                let constant =
                    flow.completed().ok()?.0 + libm::log(own.iter().sum::<f64>() / total);
                Some(
                    flow.forward(points)
                        .ok()?
                        .log_densities
                        .iter()
                        .map(|log| log + constant)
                        .collect(),
                )
            });
            shares = logs.collect::<Option<_>>()?;
            clusters.likelihood = dot(&log_sums(&mut shares), weights) / total;
        }
        Some(clusters)
    }
}
