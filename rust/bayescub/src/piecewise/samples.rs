//! The points of one line, and their values.

/// A point's number is its place in the order of asking.
#[derive(Clone, Debug, Default)]
pub struct Samples {
    pub xs: Vec<f64>,
    /// About the length of the line that each point stands for, times the nodes of a rule.
    pub spans: Vec<f64>,
    /// The columns at each point. It is 0 until there are values.
    pub width: usize,
    /// The relative spacing of the integrand's values.
    pub epsilon: f64,
    /// A point after another; NaN where the integrand has failed.
    pub values: Vec<f64>,
    /// Likewise, the errors of values that are themselves integrals.
    pub errors: Vec<f64>,
    /// The points whose values are wanted, each with whether the integrand may fail there.
    pub wanted: Vec<(usize, bool)>,
}

impl Samples {
    pub fn add(&mut self, x: f64, span: f64, may_fail: bool) -> usize {
        self.wanted.push((self.xs.len(), may_fail));
        self.xs.push(x);
        self.spans.push(span);
        self.xs.len() - 1
    }

    /// Where a point's values go.
    pub fn slot(&mut self, point: usize, width: usize) -> &mut [f64] {
        self.width = width;
        self.values.resize(self.xs.len() * width, f64::NAN);
        &mut self.values[point * width..][..width]
    }

    pub fn has_failed(&self, point: usize) -> bool {
        self.values.get(point * self.width).is_none_or(|value| value.is_nan())
    }

    /// It is 0 where the integrand has failed.
    pub fn value(&self, point: usize, column: usize) -> f64 {
        if self.has_failed(point) { 0.0 } else { self.values[point * self.width + column] }
    }

    pub fn error(&self, point: usize, column: usize) -> f64 {
        self.errors.get(point * self.width + column).copied().unwrap_or(0.0)
    }

    /// How far a value may be from the truth.
    pub fn noise(&self, point: usize, column: usize) -> f64 {
        2.0 * self.epsilon * self.value(point, column).abs() + self.error(point, column)
    }
}

/// The points of a piece, in order along the line.
#[derive(Clone, Debug, Default)]
pub struct Points(pub Vec<usize>);

impl Points {
    pub fn place_of(&self, samples: &Samples, x: f64) -> usize {
        self.0.partition_point(|&point| samples.xs[point] < x)
    }

    /// The point at `x`, which is asked for unless it is here already.
    pub fn at(&mut self, samples: &mut Samples, x: f64, span: f64, may_fail: bool) -> usize {
        let place = self.place_of(samples, x);
        if self.0.get(place).is_none_or(|&point| samples.xs[point] != x) {
            self.0.insert(place, samples.add(x, span, may_fail));
        }
        self.0[place]
    }

    /// Those between two places, and at them.
    pub fn between(&self, samples: &Samples, one: f64, other: f64) -> Self {
        let start = self.place_of(samples, one.min(other));
        Self(self.0[start..self.place_of(samples, one.max(other).next_up())].to_vec())
    }
}

/// One column's integral over a part of a line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    pub value: f64,
    /// That of its modulus.
    pub size: f64,
    /// The error that more points here would remove.
    pub error: f64,
    /// The error that comes with the values, if they are integrals.
    pub carried: f64,
    pub rounding: f64,
}

impl Sum {
    pub fn whole_error(&self) -> f64 {
        self.error + self.carried + self.rounding
    }

    pub fn times(self, factor: f64) -> Self {
        let [value, size, error, carried, rounding] =
            [self.value, self.size, self.error, self.carried, self.rounding]
                .map(|own| if factor == 0.0 { 0.0 } else { own * factor });
        Self { value, size, error, carried, rounding }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            size: self.size + other.size,
            error: self.error + other.error,
            carried: self.carried + other.carried,
            rounding: self.rounding + other.rounding,
        }
    }
}
