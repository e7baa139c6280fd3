//! From the unit cube to directions in space, for spheres and balls.
//!
//! The coordinates go in pairs. Each pair has an angle, and takes a share of the squared length that
//! the earlier pairs have left. With m coordinates after it, it leaves u^(2/m), so there is no
//! Jacobian. The angles matter most, so they get the first coordinates of the cube.

use std::f64::consts::TAU;

/// Their product is the area of the sphere in `size` dimensions.
pub fn area_factors(size: usize, radius: f64) -> impl Iterator<Item = f64> {
    let first = if size % 2 == 1 { [2.0, 1.0] } else { [TAU, radius] };
    let later = (2 - size % 2..size).step_by(2);
    first.into_iter().chain(later.flat_map(move |lower| [TAU / lower as f64, radius, radius]))
}

/// Fills `points` with the vectors of these `lengths` from the `center`. `unit` has one row fewer.
pub fn place(center: &[f64], unit: &[f64], mut lengths: Vec<f64>, points: &mut [f64]) {
    let (size, count) = (center.len(), lengths.len());
    let (angles, shares) = unit.split_at(size / 2 * count);
    for (pair, i) in (0..size / 2).flat_map(|pair| (0..count).map(move |i| (pair, i))) {
        let (left, place) = (lengths[i], pair * count + i);
        let length = match size - 2 * pair - 2 {
            0 => left,
            // A last coordinate on its own takes either sign, and is uniform.
            1 => {
                points[(size - 1) * count + i] =
                    center[size - 1] + left * (2.0 * shares[place] - 1.0);
                left * 2.0 * (shares[place] * (1.0 - shares[place])).sqrt()
            }
            after => {
                let kept = libm::exp(libm::log(shares[place]) / after as f64);
                lengths[i] *= kept;
                left * (1.0 - kept * kept).sqrt()
            }
        };
        let (sine, cosine) = libm::sincos(TAU * angles[place]);
        points[2 * pair * count + i] = center[2 * pair] + length * cosine;
        points[(2 * pair + 1) * count + i] = center[2 * pair + 1] + length * sine;
    }
}

/// The inverse of [`place`] for one vector, of any length near 1.
pub fn locate(vector: &[f64]) -> Vec<f64> {
    let (size, pairs) = (vector.len(), vector.as_chunks::<2>().0);
    // At a pole every angle serves, and the middle one is farthest from the seam.
    let angle = |&[x, y]: &[f64; 2]| match [x, y] {
        [0.0, 0.0] => 0.5,
        _ => (libm::atan2(y, x) / TAU).rem_euclid(1.0),
    };
    let mut unit: Vec<_> = pairs.iter().map(angle).collect();
    let left = |from: usize| vector[from..].iter().fold(f64::EPSILON.powi(2), |sum, x| sum + x * x);
    unit.extend((0..size - 2).step_by(2).map(|first| match size - first - 2 {
        1 => (1.0 + vector[size - 1] / left(first).sqrt()) / 2.0,
        after => libm::pow(left(first + 2) / left(first), after as f64 / 2.0),
    }));
    unit
}

/// The vector from the `center` to a point, in radii.
pub fn towards(point: &[f64], center: &[f64], radius: f64) -> Vec<f64> {
    point.iter().zip(center).map(|(x, middle)| (x - middle) / radius).collect()
}
