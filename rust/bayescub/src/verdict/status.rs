//! The ways in which a run can end.

/// Why a run ended. Only after the first three has it converged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The error is within the tolerance.
    Converged,
    /// So many samples were equal that the integrand is taken for constant.
    Constant,
    /// No sampling was needed.
    Exact,

    /// The run is not finished. After this and the next five the interval holds, but is too wide.
    Running,
    /// The budget is spent.
    NMax,
    /// The time is up.
    MaxTime,
    /// The nodes have no more points.
    Capacity,
    /// More values would pass the limit on memory.
    Memory,
    /// The tolerance is below the precision of the values.
    Roundoff,

    /// The sample is too small to test. After this and the rest, the interval is void.
    TooFewPoints,
    /// Every value was zero.
    AllZero,
    /// Every value was equal, and they are too few to rule out a rare event.
    AllEqual,
    /// A few values carry nearly all the variance.
    HeavyTails,
    /// The integral is too large for a float.
    Overflow,
    /// The kernel is so near white noise that the criterion's interval shrinks to nothing.
    Collapsed,
    /// One sample contradicts another.
    Unstable,
    /// Points that the user chose span too little of the box.
    Clustered,
    /// The search for mass that a learned map lacks has not come to an end.
    Unexplored,
    /// The integrand grows too fast, or falls too slowly, to have an integral.
    Divergent,
    /// Too many evaluations failed, or those that did gather in one region.
    Failures,
}

/// The name and the advice of each status at which only a limit keeps a run from going on.
pub fn limits() -> [(&'static str, &'static str); 5] {
    use Status::{Capacity, MaxTime, Memory, NMax, Running};
    [Running, NMax, MaxTime, Capacity, Memory].map(|status| (status.name(), status.advice()))
}

impl Status {
    /// The word that the Python package uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Constant => "constant",
            Self::Exact => "exact",
            Self::Running => "running",
            Self::NMax => "n_max",
            Self::MaxTime => "max_time",
            Self::Capacity => "capacity",
            Self::Memory => "memory",
            Self::Roundoff => "roundoff",
            Self::TooFewPoints => "too_few_points",
            Self::AllZero => "all_zero",
            Self::AllEqual => "all_equal",
            Self::HeavyTails => "heavy_tails",
            Self::Overflow => "overflow",
            Self::Collapsed => "collapsed",
            Self::Unstable => "unstable",
            Self::Clustered => "clustered",
            Self::Unexplored => "unexplored",
            Self::Divergent => "divergent",
            Self::Failures => "failures",
        }
    }

    #[doc(hidden)]
    pub fn has_converged(self) -> bool {
        matches!(self, Self::Converged | Self::Constant | Self::Exact)
    }

    /// What it means, and what to change.
    pub(crate) fn advice(self) -> &'static str {
        match self {
            Self::Converged | Self::Constant => "The error is within the tolerance.",
            Self::Exact => "The domain has no volume.",
            Self::Running => "The run is not finished.",
            Self::NMax => "The budget is spent: raise n_max, or loosen the tolerance.",
            Self::MaxTime => "The time is up: raise max_time, or loosen the tolerance.",
            Self::Capacity => {
                "These nodes have no more points: use other nodes, or loosen the tolerance."
            }
            Self::Memory => {
                "More points would pass the memory that the system grants, or the limit of 2**28 \
                 values: integrate fewer outputs at once, or loosen the tolerance."
            }
            Self::Roundoff => {
                "The tolerance is below the round-off in the values: loosen it, or subtract any \
                 offset."
            }
            Self::TooFewPoints => "Fewer than 32 points cannot support an error bar.",
            Self::AllZero => {
                "Every sample was zero, so a rare event or a narrow peak may have been missed. \
                 Narrow the domain, give points where the integrand lives as near, or return its \
                 logarithm with log=True."
            }
            Self::AllEqual => {
                "Every sample was equal, or nearly so, and fewer than 16,384 cannot rule out a \
                 rare event."
            }
            Self::HeavyTails => {
                "A few samples carry nearly all the variance: the integrand has a narrow peak, a \
                 rare event or a singularity, and the integral may diverge. Narrow or rescale the \
                 domain, or change variables to flatten the integrand: adapt=True learns such a \
                 change, and near says where to look."
            }
            Self::Overflow => "The integral is too large for a float: scale the integrand down.",
            Self::Collapsed => {
                "The fitted kernel is nearly white noise, where this criterion's interval \
                 collapses. Use criterion=\"full\"."
            }
            Self::Unstable => {
                "The sample contradicts an earlier one, so the integrand has features that it is \
                 only starting to resolve."
            }
            Self::Unexplored => {
                "The search for other modes or regions is not finished, so some mass may be missing."
            }
            Self::Clustered => {
                "The points span less than half of the box in some dimension, so the integral is \
                 mostly extrapolation. Narrow the limits, or add points."
            }
            Self::Divergent => "The integral diverges.",
            Self::Failures => "The evaluations that failed leave part of the integrand unknown.",
        }
    }
}
