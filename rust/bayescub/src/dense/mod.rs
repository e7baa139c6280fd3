//! Bayesian cubature with any kernel on any points of the unit cube, at a cost of O(n³).
//!
//! ```
//! use bayescub::Criterion;
//! use bayescub::dense::{Gram, Matern};
//!
//! let points: Vec<f64> = (0..20).map(|i| f64::from(i) / 19.0).collect();
//! let values: Vec<f64> = points.iter().map(|x| x.exp()).collect();
//! let gram = Gram::new(&Matern::new(&points, &[1.0])?, Criterion::Full, 0.0)?;
//! let (estimate, posterior) = gram.posterior(&values, bayescub::Caution::Textbook)?;
//! assert!((estimate - 1f64.exp_m1()).abs() < posterior.half_width(0.99));
//! # Ok::<(), bayescub::Error>(())
//! ```

mod calibration;
mod cholesky;
mod covariance;
mod gradient;
mod gram;
mod matern;
mod search;
mod tabulated;

pub(crate) use cholesky::Cholesky;
pub use covariance::Covariance;
pub use gram::{Gram, MOST_POINTS};
pub use matern::Matern;
pub use search::minimize;
pub use tabulated::Tabulated;
