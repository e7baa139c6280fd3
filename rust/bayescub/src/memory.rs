//! Asking for a step's memory before the step.
//!
//! An allocation that fails ends the process, and few of ours or of our libraries' could be made to
//! do otherwise. So each step that can be large first asks for a bound on what it will take, in the
//! one way that can fail, and gives that back untouched.

use std::cell::Cell;
use std::hint::black_box;

use crate::error::{Error, Result};

/// Numbers for whatever does not grow with the problem.
const SLACK: usize = 1 << 18;
/// A system may refuse one request for more than it would grant in parts.
const LARGEST_REQUEST: usize = 1 << 27;
/// Asking for this much in parts would use up the address space, and so starve other threads.
const BEYOND_ANY_MACHINE: u64 = 1 << 40;
/// A thread's stack, and the address space that glibc sets aside for its heap.
const PER_THREAD: usize = 17 << 20;

thread_local! {
    /// The latest bound, and whether there is room for threads as well, once that is known.
    static LATEST: Cell<(usize, Option<bool>)> = const { Cell::new((0, None)) };
}

fn is_granted(numbers: usize) -> bool {
    if numbers as u64 > BEYOND_ANY_MACHINE {
        return false;
    }
    let mut held: Vec<Vec<f64>> = Vec::new();
    for start in (0..numbers).step_by(LARGEST_REQUEST) {
        let mut part = Vec::new();
        if part.try_reserve_exact(LARGEST_REQUEST.min(numbers - start)).is_err() {
            return false;
        }
        held.push(black_box(part));
    }
    true
}

/// Fails unless this many more floats could be held now.
pub fn room_for(numbers: usize) -> Result<()> {
    let numbers = numbers.saturating_add(SLACK);
    LATEST.set((numbers, None));
    is_granted(numbers).then_some(()).ok_or(Error::OutOfMemory)
}

/// Whether this many threads could work without taking what the step was promised.
pub(crate) fn has_room_for_threads(threads: usize) -> bool {
    let (numbers, known) = LATEST.get();
    let answer = known.unwrap_or_else(|| is_granted(numbers.saturating_add(threads * PER_THREAD)));
    LATEST.set((numbers, Some(answer)));
    answer
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_than_any_machine_has_is_refused_and_then_threads_stay_out() {
        assert_eq!(room_for(usize::MAX), Err(Error::OutOfMemory));
        assert!(!has_room_for_threads(1));
        assert_eq!(room_for(1000), Ok(()));
        assert!(has_room_for_threads(1));
    }
}
