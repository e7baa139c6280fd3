//! Calling the crate without the GIL, while still answering Ctrl-C and keeping to a deadline.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use bayescub::Error;
use bayescub::internals::{deadline_in, until};
use pyo3::exceptions::{PyMemoryError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(bayescub._core, OutOfMemory, PyMemoryError, "The core was refused memory.");
pyo3::create_exception!(bayescub._core, OutOfTime, PyTimeoutError, "It ends a step of `within`.");

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    static LAST_CHECK: Cell<Option<Instant>> = const { Cell::new(None) };
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

fn a_signal_handler_raised() -> bool {
    // Jobs nest, and each level asks, so the answer stands until the error has been taken.
    if RAISED.with_borrow(Option::is_some) {
        return true;
    }
    let now = Instant::now();
    match LAST_CHECK.get() {
        Some(last) if now - last < SIGNAL_INTERVAL => return false,
        Some(_) => RAISED.set(Python::attach(|py| py.check_signals()).err()),
        None => {}
    }
    LAST_CHECK.set(Some(now));
    RAISED.with_borrow(Option::is_some)
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Interrupted => {
            RAISED.take().unwrap_or_else(|| OutOfTime::new_err("max_time has passed"))
        }
        Error::OutOfMemory => OutOfMemory::new_err(error.to_string()),
        other => PyValueError::new_err(other.to_string()),
    }
}

pub fn detached<T: Send>(
    py: Python<'_>,
    job: impl FnOnce() -> bayescub::Result<T> + Send,
) -> PyResult<T> {
    LAST_CHECK.set(None);
    RAISED.set(None);
    py.detach(|| bayescub::interruptible(a_signal_handler_raised, job)).map_err(to_python)
}

/// Calls Python from within [`detached`]. An exception ends the job, and then goes on its way.
pub fn attached<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> bayescub::Result<T> {
    Python::attach(call).map_err(|error| {
        RAISED.set(Some(error));
        Error::Interrupted
    })
}

/// Calls `step`, and says whether it ended. Its calls of the core give up soon after `seconds` from now.
#[pyfunction]
pub fn within(seconds: f64, step: &Bound<'_, PyAny>) -> PyResult<bool> {
    let call = || match step.call0() {
        Err(error) if error.is_instance_of::<OutOfTime>(step.py()) => Ok(Ok(false)),
        other => Ok(other.map(|_| true)),
    };
    until(deadline_in(seconds), call).map_err(to_python)?.unwrap_or(Ok(false))
}
