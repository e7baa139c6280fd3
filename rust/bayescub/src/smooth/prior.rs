//! From the kernel's parameters to the variance of each polynomial, and the prior on them.
//!
//! The logarithm of every variance is linear in the parameters, and each parameter has a normal
//! prior. Some belong to one input and some to all, so that inputs which the sample says little of
//! borrow from the others. Without the prior, a variance that went to zero would never return.

use super::input::Family;

/// A parameter's normal prior.
#[derive(Clone, Copy, Debug)]
pub(super) struct Parameter {
    pub mean: f64,
    pub deviation: f64,
    /// Roughly the inverse of the loss's curvature in it.
    pub scale: f64,
}

/// The variance of the noise is the first parameter's exponential.
pub(super) const NOISE: usize = 0;
/// The most families that an input has.
const PLACES: usize = 3;

/// Parameters, each with its multiple.
type Sum = Vec<(usize, f64)>;

#[derive(Debug)]
pub(super) struct Prior {
    pub parameters: Vec<Parameter>,
    /// The logarithm of the variance, by input, family and degree.
    sums: Vec<Vec<Vec<Sum>>>,
    /// The parameter for the size of all first families, of all second ones, and so on.
    sizes: [usize; PLACES],
}

impl Prior {
    pub fn new(inputs: &[Vec<Family>]) -> Self {
        let count = inputs.len() as f64;
        let mut parameters = Vec::new();
        let mut add = |mean, deviation, scale| {
            parameters.push(Parameter { mean, deviation, scale });
            parameters.len() - 1
        };
        add(-14.0, 8.0, 1.0);
        let size = |(mean, deviation)| add(mean - libm::log(count), deviation, 0.5 / count);
        let sizes = [(0.0, 3.0), (-6.0, 6.0), (-6.0, 6.0)].map(size);
        let rates = [(); PLACES].map(|()| add(-2.0, 1.0, 0.1 / count));
        // A kink's coefficients fall like a power, and an entire function's like a factorial.
        let (power, factorial) = (add(0.0, 1.5, 0.3 / count), add(0.0, 0.5, 0.1 / count));
        let of_input = |families: &Vec<Family>| {
            let (size, rate) = (add(0.0, 2.5, 0.3), add(0.0, 0.7, 0.1));
            // An effect that is symmetric about the median has no odd terms.
            let (odd, linear) = (add(0.0, 2.0, 0.3), add(0.0, 1.0, 0.5));
            let of_family = |(place, family): (usize, &Family)| {
                let own = (place > 0).then(|| (add(0.0, 1.5, 1.0), add(0.0, 0.5, 0.1)));
                let of_degree = |degree: usize| {
                    let (k, above) = (degree as f64, degree as f64 - 1.0);
                    // An input that matters little is also nearly linear, as by Taylor's series.
                    let mut sum = vec![(sizes[place], 1.0), (size, 1.0 + 0.3 * above)];
                    sum.extend([(rates[place], above), (rate, above), (odd, (degree % 2) as f64)]);
                    sum.extend((degree == 1).then_some((linear, 1.0)));
                    sum.extend([(power, libm::log(k)), (factorial, -libm::lgamma(k + 1.0))]);
                    sum.extend(own.iter().flat_map(|&(size, rate)| [(size, 1.0), (rate, above)]));
                    sum
                };
                (1..=family.polynomials.degree()).map(of_degree).collect()
            };
            families.iter().enumerate().map(of_family).collect()
        };
        let sums = inputs.iter().map(of_input).collect();
        Self { parameters, sums, sizes }
    }

    /// Where a search starts if it has nothing better: with the families at this place ahead.
    pub fn start(&self, place: usize) -> Vec<f64> {
        let mut start: Vec<f64> = self.parameters.iter().map(|own| own.mean).collect();
        start.swap(self.sizes[0], self.sizes[place]);
        start[NOISE] = -9.0;
        start
    }

    /// The variance of each polynomial, by input, family and degree.
    pub fn variances(&self, parameters: &[f64]) -> Vec<Vec<Vec<f64>>> {
        let variance = |sum: &Sum| {
            let log: f64 = sum.iter().map(|&(i, multiple)| multiple * parameters[i]).sum();
            libm::exp(log)
        };
        let of_family = |sums: &Vec<Sum>| sums.iter().map(variance).collect();
        self.sums.iter().map(|input| input.iter().map(of_family).collect()).collect()
    }

    /// Adds what follows from a slope in the logarithm of one variance. Degrees count from 0.
    pub fn add_slope(&self, [input, family, degree]: [usize; 3], slope: f64, gradient: &mut [f64]) {
        for &(i, multiple) in &self.sums[input][family][degree] {
            gradient[i] += multiple * slope;
        }
    }

    /// Minus the logarithm of the density, and its gradient.
    pub fn penalty(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let mut total = 0.0;
        let slope = |(own, value): (&Parameter, &f64)| {
            let distance = (value - own.mean) / own.deviation;
            total += 0.5 * distance * distance;
            distance / own.deviation
        };
        let gradient = self.parameters.iter().zip(parameters).map(slope).collect();
        (total, gradient)
    }
}
