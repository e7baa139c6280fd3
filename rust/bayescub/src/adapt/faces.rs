//! The region where an integrand of normal variables is not zero, as a union of half-spaces.
//!
//! Weights degenerate in many dimensions, and one region's hide another's. But every point, however far
//! out, says on which side of a face it lies. So the faces are fitted as a classifier is.

use super::flow::Flow;
use super::matrix::{cross, product};
use super::pool::{Pool, select};
use crate::distributions::normal::log_cdf;
use crate::error::Result;
use crate::math::quasi_newton::{Settings, minimize_while};
use crate::math::slices::{self, add_multiple, log_sums};
use crate::simd::dot;
use crate::threads::check_interrupt;

/// In fewer dimensions the faces only check a map, since the weights lead as well and follow any shape.
pub const FEWEST_FACED_DIMENSIONS: usize = 4;
const MOST_FACES: usize = 16;
/// From this many faces on, finding them all takes this many scattered points for each of their parameters.
const MANY_FACES: usize = 4;
const SCATTERED_PER_PARAMETER: usize = 12;
/// The fit takes this many points, or this many for each dimension, or twice those that were scattered.
const MOST_POINTS: usize = 1024;
const POINTS_PER_DIMENSION: usize = 64;
/// A point may be on the wrong side with this chance, so that those of another region blur no face.
const STRAY: f64 = 0.003;
/// The prior standard deviation of a face's sharpness.
const SHARPNESS: f64 = 4.0;
/// Another face must gain this much log likelihood, and this much for each dimension.
const LEAST_GAIN: (f64, f64) = (5.0, 0.6);
/// The faces are true to the region if they misplace at most this many points for each inside it. In many
/// dimensions, where nothing else finds a direction, they lead the way with the second.
const MISPLACED_SHARES: (f64, f64) = (0.1, 0.6);
const MANY_DIMENSIONS: usize = 16;
/// A face matters if it has this share of the likeliest one's probability.
const LEAST_SHARE: f64 = 1e-4;
const MOST_STEPS: usize = 60;

/// The points z with `normal` · z > `distance`.
#[derive(Clone, Debug)]
pub struct Face {
    pub normal: Vec<f64>,
    pub distance: f64,
}

impl Face {
    pub fn log_probability(&self) -> f64 {
        log_cdf(-self.distance)
    }

    /// Roughly the mean and the standard deviation of the mass beyond it, along its normal.
    pub fn mass(&self) -> (f64, f64) {
        let depth = 2.0 / (self.distance + (self.distance * self.distance + 6.0).sqrt());
        (self.distance + depth, depth.min(1.0))
    }

    /// The standard normal distribution, changed along its normal to this mean and standard deviation.
    pub fn flow(&self, mean: f64, deviation: f64) -> Flow {
        let matrix = self.normal.iter().map(|entry| entry / deviation).collect();
        Flow { offset: vec![-mean / deviation], ..Flow::linear(matrix, &self.normal) }
    }
}

#[derive(Clone, Debug)]
pub struct Faces {
    /// Those that matter.
    pub all: Vec<Face>,
    /// How many points they put on the wrong side, for each that is inside.
    misplaced: f64,
}

struct Sides {
    /// A row for each coordinate, and one of minus ones.
    rows: Vec<f64>,
    /// 1 inside the region, and 0 outside.
    inside: Vec<f64>,
}

impl Sides {
    fn width(&self) -> usize {
        self.rows.len() / self.inside.len()
    }

    /// Each point's chance to be inside, and each face's share of its odds.
    fn chances(&self, faces: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let scores = product(faces, faces.len() / self.width(), &self.rows);
        let mut shares: Vec<Vec<f64>> =
            scores.chunks(self.inside.len()).map(<[f64]>::to_vec).collect();
        let mut chances = match &mut shares[..] {
            [only] => std::mem::replace(only, vec![1.0; scores.len()]),
            several => log_sums(several),
        };
        chances.iter_mut().for_each(|odds| *odds = -odds.clamp(-40.0, 40.0));
        slices::exp(&mut chances);
        chances.iter_mut().for_each(|own| *own = 1.0 / (1.0 + *own));
        (chances, shares)
    }

    /// Minus the log posterior, and its gradient.
    fn loss(&self, faces: &[f64]) -> (f64, Vec<f64>) {
        let (mut slopes, mut shares) = self.chances(faces);
        let mut likelihoods = self.inside.clone();
        for (own, slope) in likelihoods.iter_mut().zip(&mut slopes) {
            let (chance, sign) = (*slope, 2.0 * *own - 1.0);
            *own = 0.5 + sign * (1.0 - 2.0 * STRAY) * (chance - 0.5);
            *slope = -sign * (1.0 - 2.0 * STRAY) * chance * (1.0 - chance) / *own;
        }
        slices::ln(&mut likelihoods);
        shares.iter_mut().for_each(|row| row.iter_mut().zip(&slopes).for_each(|(a, b)| *a *= b));
        let mut gradient = cross(&shares.concat(), &self.rows, self.inside.len());
        let (mut loss, size) = (-likelihoods.iter().sum::<f64>(), self.width() - 1);
        for (face, gradient) in faces.chunks(size + 1).zip(gradient.chunks_mut(size + 1)) {
            let weight = (size as f64).sqrt() / (SHARPNESS * SHARPNESS);
            loss += 0.5 * weight * dot(&face[..size], &face[..size]);
            add_multiple(&mut gradient[..size], weight, &face[..size]);
        }
        (loss, gradient)
    }

    fn fitted(&self, start: Vec<f64>) -> Result<(Vec<f64>, f64)> {
        let scale = |k: usize| if (k + 1).is_multiple_of(self.width()) { 30.0 } else { 1.0 };
        let unit = 1.0 / self.inside.iter().sum::<f64>();
        let scales = (0..start.len()).map(|k| unit * scale(k)).collect();
        let (bounds, mut losses) = (vec![(-1e4, 1e4); start.len()], Vec::new());
        let settings = Settings { tolerance: 0.02, iterations: MOST_STEPS, scales };
        let goes_on = |loss: f64| {
            losses.push(loss);
            losses.len() < 10 || losses[losses.len() - 6] > 1.01 * loss
        };
        let objective = |faces: &[f64]| check_interrupt().map(|()| self.loss(faces));
        let faces = minimize_while(objective, start, &bounds, &settings, goes_on)?;
        let loss = self.loss(&faces).0;
        Ok((faces, loss))
    }

    /// A soft face across this direction, through the points with these weights.
    fn across(&self, direction: &[f64], weights: &[f64]) -> Vec<f64> {
        let size = self.width() - 1;
        let length = dot(&direction[..size], &direction[..size]).sqrt().max(1e-300);
        let mut face: Vec<f64> = direction[..size].iter().map(|entry| entry / length).collect();
        let along = product(&face, 1, &self.rows[..size * weights.len()]);
        face.push(dot(&along, weights) / weights.iter().sum::<f64>());
        face
    }

    /// Where a fit with one more face may start: towards the points that are missed, towards the nearest of
    /// them, and with a face split in two.
    fn starts(&self, faces: &[f64], missed: &[f64], shares: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (count, width) = (missed.len(), self.width());
        let mut squares = vec![0.0; count];
        for row in self.rows.chunks(count) {
            squares.iter_mut().zip(row).for_each(|(sum, z)| *sum += z * z);
        }
        let nearness = |i: &usize| missed[*i].powi(2) / squares[*i];
        let nearest = (0..count).max_by(|a, b| nearness(a).total_cmp(&nearness(b))).unwrap_or(0);
        let point = select(&self.rows, count, &[nearest]);
        let along = product(&point, 1, &self.rows);
        let beside: Vec<f64> =
            missed.iter().zip(&along).map(|(own, a)| own * a.max(0.0).powi(2)).collect();
        let towards = |weights: &[f64]| self.across(&cross(weights, &self.rows, count), weights);
        let mut starts = vec![[faces, &towards(&beside)].concat()];
        let worst = (0..shares.len())
            .max_by(|&a, &b| dot(&shares[a], missed).total_cmp(&dot(&shares[b], missed)));
        let Some(worst) = worst else {
            starts.push(towards(missed));
            return starts;
        };
        // A face that stands for two misses points on both sides of some direction across it.
        let own = &faces[worst * width..][..width - 1];
        let weights: Vec<f64> = shares[worst].iter().zip(missed).map(|(a, b)| a * b).collect();
        let mut direction = point[..width - 1].to_vec();
        for step in 0..8 {
            let overlap = dot(&direction, own) / dot(own, own);
            add_multiple(&mut direction, -overlap, own);
            let length = (dot(&direction, &direction) / dot(own, own)).sqrt().max(1e-300);
            direction.iter_mut().for_each(|entry| *entry /= length);
            if step < 7 {
                let rows = &self.rows[..(width - 1) * count];
                let mut along = product(&direction, 1, rows);
                along.iter_mut().zip(&weights).for_each(|(a, weight)| *a *= weight);
                direction = cross(&along, rows, count);
            }
        }
        let mut split = [faces, &faces[worst * width..][..width]].concat();
        add_multiple(&mut split[worst * width..], 0.5, &direction);
        add_multiple(&mut split[faces.len()..], -0.5, &direction);
        starts.push(split);
        starts
    }
}

impl Faces {
    pub fn apply_to(pool: &Pool) -> bool {
        pool.has_edge && pool.space.is_normal()
    }

    /// `None` where they do not apply. So many of the points were `scattered` in every direction.
    pub fn new(pool: &Pool, scattered: usize) -> Result<Option<Self>> {
        let size = pool.space.dimension();
        if !Self::apply_to(pool) || pool.nonzero() < 4 {
            return Ok(None);
        }
        let most = MOST_POINTS.max(POINTS_PER_DIMENSION * size).max(2 * scattered);
        let rate = most as f64 / pool.len() as f64;
        let is_kept = |i: &usize| (*i as f64 * 0.754_877_666_246_7).fract() < rate;
        let places: Vec<usize> = (0..pool.len()).filter(is_kept).collect();
        let mut rows = select(&pool.latent, pool.len(), &places);
        rows.extend(places.iter().map(|_| -1.0));
        let inside = places.iter().map(|&i| f64::from(pool.log_targets[i].is_finite())).collect();
        let sides = Sides { rows, inside };
        let (mut faces, mut least) = (Vec::new(), f64::INFINITY);
        let (mut missed, mut shares, mut misplaced) =
            (sides.inside.clone(), Vec::new(), f64::INFINITY);
        while faces.len() < MOST_FACES * (size + 1)
            && missed.iter().filter(|own| **own > 0.5).count() > 0
        {
            let fits =
                sides.starts(&faces, &missed, &shares).into_iter().map(|start| sides.fitted(start));
            let best =
                fits.collect::<Result<Vec<_>>>()?.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
            let bar = (least - LEAST_GAIN.0 - LEAST_GAIN.1 * size as f64).min(0.9 * least);
            let Some(better) = best.filter(|(_, loss)| *loss < bar) else { break };
            (faces, least) = better;
            let chances;
            (chances, shares) = sides.chances(&faces);
            let errors = sides.inside.iter().zip(&chances).map(|(own, chance)| own - chance);
            misplaced = errors.clone().filter(|error| error.abs() > 0.5).count() as f64;
            missed = errors.map(|error| error.max(0.0)).collect();
        }
        let face = |own: &[f64]| {
            let length = dot(&own[..size], &own[..size]).sqrt();
            let normal = own[..size].iter().map(|entry| entry / length).collect();
            length
                .is_normal()
                .then(|| Face { normal, distance: (own[size] / length).clamp(-3.0, 30.0) })
        };
        let mut all: Vec<Face> = faces.chunks(size + 1).filter_map(face).collect();
        let likeliest = all.iter().map(Face::log_probability).fold(f64::MIN, f64::max);
        all.retain(|face| face.log_probability() > likeliest + libm::log(LEAST_SHARE));
        let misplaced = misplaced / sides.inside.iter().sum::<f64>();
        Ok((!all.is_empty()).then_some(Self { all, misplaced }))
    }

    /// Whether so few `scattered` points may have shown some of many faces too faintly to place them.
    pub fn may_be_more(&self, scattered: usize) -> bool {
        let (count, size) = (self.all.len(), self.all[0].normal.len());
        count >= MANY_FACES && scattered < SCATTERED_PER_PARAMETER * count * size
    }

    pub fn are_true(&self) -> bool {
        self.misplaced <= MISPLACED_SHARES.0
    }

    pub fn can_lead(&self) -> bool {
        self.are_true()
            || (self.all[0].normal.len() > MANY_DIMENSIONS && self.misplaced <= MISPLACED_SHARES.1)
    }
}
