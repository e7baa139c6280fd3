//! Distributions and domains, as maps from the unit cube.

use std::fmt;
use std::sync::Arc;

use faer::{Mat, Side};

use crate::adapt::{Axis, Space};
use crate::distributions::normal::{cdf_in_place, quantile_in_place};
use crate::error::{Error, Result, ensure};
use crate::estimator::Frame;
use crate::measure::{Ball, Region, Simplex, Sphere, brownian_bridge};
use crate::normal::affine_map;
use crate::options::Ground;
use crate::problem::{Domain, Margins, UNIT_MARGINS};
use crate::simd::dot;

/// An eigenvalue below this share of the largest is rounding.
const ROUNDING: f64 = 1e-12;

type Quantiles = dyn Fn(usize, f64) -> f64 + Send + Sync;

/// Normal variables, from standard ones.
enum Normals {
    /// The means, and the deviations.
    Diagonal(Vec<f64>, Vec<f64>),
    /// The means, and a row-major factor of the covariance whose columns are orthogonal.
    Full(Vec<f64>, Vec<f64>),
    /// A grid of times from 0.
    Path(Vec<f64>),
}

enum Kind {
    Box(Domain),
    Region(Box<dyn Region>),
    Normals(Normals),
    Marginals(Box<Quantiles>, Option<Normals>),
}

/// A distribution, or a domain with its volume. A copy is cheap.
///
/// For quantiles, probabilities and indices, a finite box or a shape means the uniform distribution on it.
/// Its constructors refuse numbers that are not finite, or whose counts do not agree.
#[derive(Clone)]
pub struct Measure {
    kind: Arc<Kind>,
    /// The coordinates of a point in the cube, and of one in space.
    dimensions: (usize, usize),
}

impl fmt::Debug for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Measure")
            .field("dimension", &self.dimension())
            .finish_non_exhaustive()
    }
}

impl Normals {
    /// The principal components come first, since points are most even in their first coordinates.
    fn new(mean: &[f64], cov: &[f64]) -> Result<Self> {
        let size = mean.len();
        ensure!(
            size > 0 && cov.len() == size * size && mean.iter().chain(cov).all(|x| x.is_finite()),
            "the mean has {size} numbers and the matrix {}, but they need d and d² finite ones",
            cov.len()
        );
        let (matrix, largest) = (
            Mat::from_fn(size, size, |i, j| cov[i * size + j]),
            cov.iter().copied().fold(0.0, f64::max),
        );
        ensure!(
            (&matrix - matrix.transpose()).norm_max() <= ROUNDING * largest,
            "the matrix is not symmetric"
        );
        if cov
            .iter()
            .enumerate()
            .all(|(k, &entry)| if k % (size + 1) == 0 { entry >= 0.0 } else { entry == 0.0 })
        {
            return Ok(Self::Diagonal(
                mean.to_vec(),
                cov.iter().step_by(size + 1).map(|v| v.sqrt()).collect(),
            ));
        }
        let eigen = matrix
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| Error::Invalid("the matrix has no eigenvectors".into()))?;
        let (values, vectors) = (eigen.S().column_vector(), eigen.U());
        ensure!(
            values[0] >= -ROUNDING * values[size - 1],
            "the matrix is not positive semidefinite"
        );
        let entry = |k: usize| {
            let column = size - 1 - k % size;
            let is_kept = values[column] > f64::EPSILON * values[size - 1];
            if is_kept { vectors[(k / size, column)] * values[column].sqrt() } else { 0.0 }
        };
        Ok(Self::Full(mean.to_vec(), (0..size * size).map(entry).collect()))
    }

    fn place(&self, mut normals: Vec<f64>, count: usize) -> Result<Vec<f64>> {
        match self {
            Self::Diagonal(means, deviations) => {
                for (row, (mean, deviation)) in
                    normals.chunks_mut(count).zip(means.iter().zip(deviations))
                {
                    row.iter_mut().for_each(|z| *z = mean + deviation * *z);
                }
                Ok(normals)
            }
            Self::Full(means, factor) => {
                let mut points = vec![0.0; normals.len()];
                affine_map(means, factor, &normals, &mut points).map(|()| points)
            }
            Self::Path(grid) => {
                let mut path = vec![0.0; normals.len() + count];
                brownian_bridge(grid, &normals, &mut path).map(|()| path.split_off(count))
            }
        }
    }

    /// The standard variables that come nearest to giving a point.
    fn locate(&self, point: &[f64]) -> Result<Vec<f64>> {
        let over = |above: f64, below: f64| if below > 0.0 { above / below } else { 0.0 };
        let from =
            |means: &[f64]| point.iter().zip(means).map(|(x, mean)| x - mean).collect::<Vec<_>>();
        match self {
            Self::Diagonal(means, deviations) => {
                Ok(from(means).iter().zip(deviations).map(|(x, s)| over(*x, *s)).collect())
            }
            Self::Full(means, factor) => {
                let along = |j: usize| {
                    let column: Vec<f64> =
                        factor[j..].iter().step_by(means.len()).copied().collect();
                    over(dot(&column, &from(means)), dot(&column, &column))
                };
                Ok((0..means.len()).map(along).collect())
            }
            Self::Path(_) => Err(Error::Invalid("near cannot be used with Brownian motion".into())),
        }
    }
}

#[allow(clippy::missing_errors_doc)]
impl Measure {
    fn of(kind: Kind, dimension: usize) -> Result<Self> {
        ensure!(dimension > 0, "a measure needs at least one dimension");
        Ok(Self { kind: Arc::new(kind), dimensions: (dimension, dimension) })
    }

    fn region(region: impl Region + 'static) -> Result<Self> {
        ensure!(
            region.volume().value.is_finite(),
            "the shape's size is past the range of floats; rescale it"
        );
        Ok(Self { dimensions: region.dimensions(), kind: Arc::new(Kind::Region(Box::new(region))) })
    }

    /// Volume in the box from `a` to `b`, whose limits may be infinite, reversed or equal.
    pub fn lebesgue(a: &[f64], b: &[f64]) -> Result<Self> {
        Self::of(Kind::Box(Domain::new(a, b)?), a.len())
    }

    /// Volume in a ball.
    ///
    /// ```
    /// use bayescub::{Measure, Options, expect};
    ///
    /// let disc = Measure::ball(&[0.0; 2], 1.0)?;
    /// let moment = expect(|x| x[0] * x[0], &disc, &Options::default().rtol(0.01).seed(1))?;
    /// assert!((moment.estimate - std::f64::consts::FRAC_PI_4).abs() <= moment.error);
    /// # Ok::<(), bayescub::Error>(())
    /// ```
    pub fn ball(center: &[f64], radius: f64) -> Result<Self> {
        Ball::new(center.to_vec(), radius).and_then(Self::region)
    }

    /// Area on a sphere.
    pub fn sphere(center: &[f64], radius: f64) -> Result<Self> {
        Sphere::new(center.to_vec(), radius).and_then(Self::region)
    }

    /// Volume in a simplex. Its corners follow one another, with `dimension` numbers each.
    pub fn simplex(corners: &[f64], dimension: usize) -> Result<Self> {
        Simplex::new(corners, dimension).and_then(Self::region)
    }

    /// Independent normal variables, of mean 0 and variance 1.
    pub fn standard_normal(dimension: usize) -> Result<Self> {
        Self::of(
            Kind::Normals(Normals::Diagonal(vec![0.0; dimension], vec![1.0; dimension])),
            dimension,
        )
    }

    /// The normal distribution with this mean and row-major covariance matrix, which may be singular.
    pub fn gaussian(mean: &[f64], cov: &[f64]) -> Result<Self> {
        Self::of(Kind::Normals(Normals::new(mean, cov)?), mean.len())
    }

    /// Standard Brownian motion at some times, which are positive and increase.
    pub fn brownian_motion(times: &[f64]) -> Result<Self> {
        let grid = [&[0.0], times].concat();
        ensure!(
            grid.windows(2).all(|pair| pair[0] < pair[1] && pair[1].is_finite()),
            "the times must be positive and finite, and must increase"
        );
        Self::of(Kind::Normals(Normals::Path(grid)), times.len())
    }

    /// Independent inputs. `quantile(j, p)` is the value that input j stays below with probability p.
    ///
    /// ```
    /// use bayescub::{Measure, Options, expect};
    ///
    /// let lifetimes = Measure::independent(2, |j, p| -(1.0 - p).ln() / [1.0, 3.0][j])?;
    /// let first = expect(|x| x[0].min(x[1]), &lifetimes, &Options::default().rtol(0.05).seed(1))?;
    /// assert!((first.estimate - 0.25).abs() <= first.error);
    /// # Ok::<(), bayescub::Error>(())
    /// ```
    pub fn independent(
        dimension: usize,
        quantile: impl Fn(usize, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::of(Kind::Marginals(Box::new(quantile), None), dimension)
    }

    /// Inputs with such quantiles, whose normal scores have this row-major correlation matrix.
    pub fn gaussian_copula(
        correlation: &[f64],
        quantile: impl Fn(usize, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        let size = correlation.len().isqrt();
        let normals = Normals::new(&vec![0.0; size], correlation)?;
        ensure!(
            correlation.iter().step_by(size + 1).all(|own| (own - 1.0).abs() <= ROUNDING),
            "a correlation matrix has ones on its diagonal"
        );
        Self::of(Kind::Marginals(Box::new(quantile), Some(normals)), size)
    }

    /// How many numbers make a point.
    pub fn dimension(&self) -> usize {
        self.dimensions.1
    }

    pub(super) fn domain(&self) -> Option<&Domain> {
        if let Kind::Box(domain) = &*self.kind { Some(domain) } else { None }
    }

    /// Whether input j is made from coordinate j of the cube alone.
    pub(super) fn is_product(&self) -> bool {
        matches!(
            *self.kind,
            Kind::Box(_)
                | Kind::Normals(Normals::Diagonal(..))
                | Kind::Marginals(_, None | Some(Normals::Diagonal(..)))
        )
    }

    pub(super) fn has_jacobian(&self) -> Result<bool> {
        Ok(self.place(vec![0.5; self.dimensions.0], Frame::Unit)?.1.is_some())
    }

    /// The points at some positions, and any Jacobians. Both batches come a coordinate after another.
    pub(super) fn place(
        &self,
        mut batch: Vec<f64>,
        frame: Frame,
    ) -> Result<(Vec<f64>, Option<Vec<f64>>)> {
        let count = batch.len() / self.dimensions.0;
        if frame == Frame::Unit
            && matches!(*self.kind, Kind::Normals(_) | Kind::Marginals(_, Some(_)))
        {
            quantile_in_place(&mut batch);
        }
        match &*self.kind {
            Kind::Box(_) if frame == Frame::Own => Ok((batch, None)),
            Kind::Box(domain) => {
                let jacobians = domain.place(&mut batch, frame == Frame::Axes);
                Ok((batch, jacobians))
            }
            Kind::Region(region) => {
                let mut points = vec![0.0; count * self.dimension()];
                region.place(&batch, &mut points).map(|jacobians| (points, jacobians))
            }
            Kind::Normals(normals) => Ok((normals.place(batch, count)?, None)),
            Kind::Marginals(quantile, normals) => {
                if let Some(normals) = normals {
                    batch = normals.place(batch, count)?;
                    cdf_in_place(&mut batch);
                }
                for (j, row) in batch.chunks_mut(count).enumerate() {
                    row.iter_mut().for_each(|p| {
                        *p = quantile(j, p.clamp(f64::MIN_POSITIVE, 1_f64.next_down()))
                    });
                }
                Ok((batch, None))
            }
        }
    }
}

impl Ground for Measure {
    fn space(&self) -> Space {
        match &*self.kind {
            Kind::Box(domain) => domain.space(),
            Kind::Normals(_) | Kind::Marginals(_, Some(_)) => {
                Space(vec![Axis::Normal; self.dimensions.0])
            }
            _ => Space(vec![Axis::Interval(self.size().1); self.dimensions.0]),
        }
    }

    fn size(&self) -> (f64, Margins) {
        match &*self.kind {
            Kind::Box(domain) => domain.size(),
            Kind::Region(region) => {
                let margin = region.margin().unwrap_or(0.0);
                (region.volume().value, (UNIT_MARGINS.0.max(margin), UNIT_MARGINS.1.max(margin)))
            }
            _ => (1.0, UNIT_MARGINS),
        }
    }

    fn limits(&self) -> Vec<Option<(f64, f64)>> {
        self.domain().map_or_else(Vec::new, Domain::limits)
    }

    fn locate(&self, point: &[f64]) -> Result<Vec<f64>> {
        ensure!(
            point.len() == self.dimension(),
            "near needs {} numbers for each point",
            self.dimension()
        );
        match &*self.kind {
            Kind::Box(domain) => Ground::locate(domain, point),
            _ if point.iter().any(|x| !x.is_finite()) => {
                Err(Error::Invalid("near must be finite".into()))
            }
            Kind::Region(region) => region.locate(point),
            Kind::Normals(normals) => normals.locate(point),
            Kind::Marginals(quantile, normals) => {
                let score = |(j, &x): (usize, &f64)| {
                    let is_below = |z: f64| quantile(j, crate::normal::cdf(z)) < x;
                    (0..50).fold(0.0, |z, step| {
                        z + libm::ldexp(if is_below(z) { 4.0 } else { -4.0 }, -step)
                    })
                };
                let scores: Vec<f64> = point.iter().enumerate().map(score).collect();
                normals
                    .as_ref()
                    .map_or(Ok(scores.iter().map(|&z| crate::normal::cdf(z)).collect()), |own| {
                        own.locate(&scores)
                    })
            }
        }
    }
}
