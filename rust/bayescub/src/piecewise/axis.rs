//! What all the lines along one coordinate share.

/// The spacing of floats at `x`.
pub fn ulp(x: f64) -> f64 {
    x.abs().next_up() - x.abs()
}

#[derive(Clone, Debug)]
pub struct Axis {
    /// In order. Either may be infinite, unless the axis is normal.
    pub low: f64,
    pub high: f64,
    /// Whether the values are weighted by the standard normal density.
    pub is_normal: bool,
    /// Whether its lines' values are the integrand's own.
    pub is_innermost: bool,
    pub is_outermost: bool,
    /// Nearer than this to the lower and the upper limit, rounding merges the points.
    pub margins: [f64; 2],
    /// In order, and strictly inside.
    pub cuts: Vec<f64>,
    /// Bends every rule a little, so that no node is a number as simple as a singularity's.
    pub skew: f64,
    pub effort: Effort,
}

/// How closely a line looks for what its rules could miss.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The first rule has one node fewer than this.
    pub level: usize,
    /// Up to this level, a rule doubles for something faint that no hunt can find.
    pub curious_level: usize,
    /// A point lies this share of the range from each limit.
    pub depth: f64,
    /// The random points that test a line: at first, and once it has shown a jump or a peak.
    pub tests: usize,
    pub wary_tests: usize,
    /// And in proportion to its other points.
    pub test_share: f64,
}

impl Axis {
    /// The least distance from `end` at which points differ.
    pub fn grain(&self, end: f64) -> f64 {
        let margin = |limit: f64, margin: f64| if end == limit { margin } else { 0.0 };
        ulp(end).max(margin(self.low, self.margins[0])).max(margin(self.high, self.margins[1]))
    }

    pub fn weight(&self, x: f64) -> f64 {
        const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;
        if self.is_normal { PEAK_DENSITY * libm::exp(-0.5 * x * x) } else { 1.0 }
    }

    pub fn is_bounded(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }
}
