//! The crate's one error type.

use std::fmt;

/// Why a call gave no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// An argument was refused. The text names the cause.
    Invalid(String),
    /// The check given to [`interruptible`](crate::interruptible) asked to stop.
    Interrupted,
    /// The system refused the memory for the next step.
    OutOfMemory,
}

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(cause) => formatter.write_str(cause),
            Self::Interrupted => formatter.write_str("interrupted"),
            Self::OutOfMemory => formatter.write_str("the system has no memory for the next step"),
        }
    }
}

impl std::error::Error for Error {}

/// Returns [`Error::Invalid`] with the formatted cause unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($cause:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($cause)+)));
        }
    };
}
pub(crate) use ensure;
