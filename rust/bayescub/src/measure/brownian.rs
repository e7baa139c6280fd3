//! Paths of Brownian motion, with O(d) work for each.
//!
//! The `grid` of times begins with 0, and a path has a row for each time. The points of saved runs
//! depend on the order of the arithmetic.

use std::collections::VecDeque;

use crate::error::{Result, ensure};

/// The points in a batch. Their paths begin at zero.
fn begin(grid: &[f64], normals: &[f64], path: &mut [f64]) -> Result<usize> {
    let count = path.len() / grid.len().max(1);
    let are_whole = count * grid.len() == path.len() && normals.len() + count == path.len();
    ensure!(
        are_whole && !normals.is_empty(),
        "the times and the batches do not have matching sizes"
    );
    path[..count].fill(0.0);
    Ok(count)
}

/// Steps forward in time.
pub fn brownian_steps(grid: &[f64], normals: &[f64], path: &mut [f64]) -> Result<()> {
    let count = begin(grid, normals, path)?;
    for (j, normals) in normals.chunks(count).enumerate() {
        let (before, after) = path[j * count..].split_at_mut(count);
        let deviation = (grid[j + 1] - grid[j]).sqrt();
        for (x, (earlier, z)) in after.iter_mut().zip(before.iter().zip(normals)) {
            *x = earlier + z * deviation;
        }
    }
    Ok(())
}

/// Takes the last time first, and then fills in midpoints, the widest gaps first.
pub fn brownian_bridge(grid: &[f64], normals: &[f64], path: &mut [f64]) -> Result<()> {
    let (count, last) = (begin(grid, normals, path)?, grid.len() - 1);
    path[last * count..].iter_mut().zip(normals).for_each(|(x, z)| *x = grid[last].sqrt() * z);
    let mut gaps = VecDeque::from([(0, last)]);
    for normals in normals.chunks(count).skip(1) {
        let (left, right) = gaps.pop_front().expect("each time that is left lies in a gap");
        let middle = (left + right) / 2;
        let share = (grid[middle] - grid[left]) / (grid[right] - grid[left]);
        let deviation = (share * (grid[right] - grid[middle])).sqrt();
        let (before, rest) = path.split_at_mut(middle * count);
        let (own, after) = rest.split_at_mut((right - middle) * count);
        let ends = before[left * count..].iter().zip(&*after);
        for (x, ((earlier, later), z)) in own.iter_mut().zip(ends.zip(normals)) {
            *x = (1.0 - share) * earlier + share * later + deviation * z;
        }
        gaps.extend([(left, middle), (middle, right)].into_iter().filter(|(a, b)| b - a > 1));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{brownian_bridge, brownian_steps};
    use crate::simd::dot;

    #[test]
    fn the_covariance_is_the_earlier_time() {
        for count in 1..12 {
            let grid: Vec<f64> = (0..=count).map(|k| (k * k) as f64 / 7.0).collect();
            let units: Vec<f64> =
                (0..count * count).map(|k| f64::from(k % (count + 1) == 0)).collect();
            for construct in [brownian_steps, brownian_bridge] {
                let mut path = vec![f64::NAN; grid.len() * count];
                construct(&grid, &units, &mut path).unwrap();
                for (one, s) in path.chunks(count).zip(&grid) {
                    for (other, t) in path.chunks(count).zip(&grid) {
                        assert!((dot(one, other) - s.min(*t)).abs() < 1e-12);
                    }
                }
            }
        }
    }
}
