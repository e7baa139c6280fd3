//! Student's t distribution, for any positive degrees of freedom.

use std::f64::consts::PI;

use super::normal;

/// Past this, the Cornish–Fisher series for a quantile needs no correction.
const NEARLY_NORMAL: f64 = 200.0;

/// Student's t with these degrees of freedom. Infinity gives the standard normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Student(pub f64);

/// The continued fraction of the incomplete beta function, by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let (mut c, mut d) = (1.0, 1.0 / (1.0 - (a + b) * x / (a + 1.0)));
    let mut fraction = d;
    for m in (1..10_000).map(f64::from) {
        let middle = a + 2.0 * m;
        let even = m * (b - m) * x / ((middle - 1.0) * middle);
        let odd = -(a + m) * (a + b + m) * x / (middle * (middle + 1.0));
        for term in [even, odd] {
            (c, d) = (1.0 + term / c, 1.0 / (1.0 + term * d));
            fraction *= c * d;
        }
        if (c * d - 1.0).abs() < 1e-15 {
            break;
        }
    }
    fraction
}

impl Student {
    fn is_normal(self) -> bool {
        self.0 > 1e15
    }

    /// The logarithm of the density.
    pub fn log_pdf(self, t: f64) -> f64 {
        let nu = self.0;
        let log_normal_peak = -0.5 * libm::log(2.0 * PI);
        if self.is_normal() {
            return log_normal_peak - 0.5 * t * t;
        }
        // The difference of two large log-gammas would lose its digits.
        let log_peak = if nu > 200.0 {
            log_normal_peak - (0.25 - (1.0 / 24.0 - 0.05 / (nu * nu)) / (nu * nu)) / nu
        } else {
            libm::lgamma(0.5 * nu + 0.5) - libm::lgamma(0.5 * nu) - 0.5 * libm::log(nu * PI)
        };
        let ratio = t.abs() / nu.sqrt();
        let log_base =
            if ratio > 1e100 { 2.0 * libm::log(ratio) } else { libm::log1p(ratio * ratio) };
        log_peak - 0.5 * (nu + 1.0) * log_base
    }

    /// The logarithm of the probability of at most `t`, accurate far into the lower tail.
    pub fn log_cdf(self, t: f64) -> f64 {
        let nu = self.0;
        if self.is_normal() || !t.is_finite() {
            return normal::log_cdf(t);
        }
        if t > 0.0 {
            return libm::log1p(-libm::exp(self.log_cdf(-t)));
        }
        let log_front = self.log_pdf(t) + libm::log(-t);
        if t * t * (nu + 2.0) > 3.0 * nu {
            log_front + libm::log(beta_fraction(0.5 * nu, 0.5, nu / (nu + t * t)) / nu)
        } else {
            libm::log(
                0.5 - libm::exp(log_front) * beta_fraction(0.5, 0.5 * nu, t * t / (nu + t * t)),
            )
        }
    }

    /// The value that has probability `p` below it.
    pub fn quantile(self, p: f64) -> f64 {
        if p > 0.5 {
            return -self.quantile(1.0 - p);
        }
        let (nu, z) = (self.0, normal::quantile(p));
        if self.is_normal() || !z.is_finite() || z == 0.0 {
            return z;
        }
        let s = z * z;
        let series = [
            (s + 1.0) / 4.0,
            ((5.0 * s + 16.0) * s + 3.0) / 96.0,
            (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
            ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92160.0,
        ];
        let mut t =
            z * (1.0 + series.iter().rev().fold(0.0, |sum, term| (sum + term) / nu.max(1.0)));
        if nu > NEARLY_NORMAL * (1.0 + s) {
            return t;
        }
        // Newton's method in log |t|, on which scale the tail is nearly a straight line.
        for _ in 0..50 {
            let log_tail = self.log_cdf(t);
            let step = (log_tail - libm::log(p)) * libm::exp(log_tail - self.log_pdf(t)) / -t;
            t *= libm::exp(step.clamp(-50.0, 50.0));
            if step.abs() < 1e-8 {
                break;
            }
        }
        t
    }
}
