//! A kernel's order: its range, and the parameter that a search moves in its place.

/// Past this order every eigenvalue but the first few is lost in round-off.
const HIGHEST_ORDER: f64 = 10.0;

/// How the variance falls with the frequency k.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decay {
    /// Like k^(−2α), where the order is α.
    Power,
    /// Like qᵏ, where the order is q.
    Geometric,
}

/// The open interval of valid orders, and where a search starts and may go.
#[derive(Clone, Copy, Debug)]
pub struct Orders {
    pub decay: Decay,
    pub valid: (f64, f64),
    pub searched: (f64, f64),
    pub first_guess: f64,
}

impl Orders {
    pub const POWER_LAW: Self = Self {
        decay: Decay::Power,
        valid: (0.5, HIGHEST_ORDER),
        searched: (0.6, 6.0),
        first_guess: 1.5,
    };

    /// The Walsh kernel's, on a net with this interlacing.
    pub fn walsh(interlacing: usize) -> Self {
        let parts = interlacing as f64;
        let (highest, first_guess) = if interlacing == 1 { (1.5, 1.0) } else { (1.25, 0.75) };
        Self {
            decay: Decay::Power,
            valid: (0.5 / parts, HIGHEST_ORDER),
            searched: (0.6 / parts, highest),
            first_guess,
        }
    }

    pub fn encode(&self, order: f64) -> f64 {
        match self.decay {
            Decay::Power => libm::log(2.0 * (order - self.valid.0)),
            Decay::Geometric => libm::log(1.0 / order - 1.0),
        }
    }

    /// The order, and its slope in the parameter.
    pub fn decode(&self, parameter: f64) -> (f64, f64) {
        let power = libm::exp(parameter);
        match self.decay {
            Decay::Power => (self.valid.0 + 0.5 * power, 0.5 * power),
            Decay::Geometric => (1.0 / (1.0 + power), -power / (1.0 + power).powi(2)),
        }
    }
}
