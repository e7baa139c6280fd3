//! Sharing large jobs among threads, and stopping them on request.
//!
//! Work is always cut into the same pieces, and their results are combined in order, so the
//! number of threads never changes a bit of the answer.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::memory::has_room_for_threads;
use crate::simd::vectorized;

/// Below about this many nanoseconds of work, waking a thread costs more than it saves.
const SMALLEST_SHARED_COST: usize = 150_000;

/// How many values one thread takes at a time in a simple pass over an array.
pub(crate) const PIECE: usize = 1 << 14;

thread_local! {
    static SHOULD_STOP: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
    static IN_SHARED_JOB: Cell<bool> = const { Cell::new(false) };
}

/// Runs `job`, calling `should_stop` on this thread between pieces of long computations.
///
/// Once it returns true, the call in progress ends with [`Error::Interrupted`].
pub fn interruptible<T>(should_stop: fn() -> bool, job: impl FnOnce() -> T) -> T {
    let outer = SHOULD_STOP.replace(Some(should_stop));
    let result = job();
    SHOULD_STOP.set(outer);
    result
}

pub(crate) fn check_interrupt() -> Result<()> {
    match SHOULD_STOP.get() {
        Some(should_stop) if should_stop() => Err(Error::Interrupted),
        _ => Ok(()),
    }
}

fn wanted_helpers() -> usize {
    let requested = std::env::var("BAYESCUB_THREADS").ok().and_then(|count| count.parse().ok());
    let threads = requested.or(std::thread::available_parallelism().ok().map(Into::into));
    threads.map_or(0, |threads: usize| threads.saturating_sub(1))
}

/// The threads that help the caller. A forked child has none of its parent's, so it starts its own.
fn helpers() -> Option<Arc<ThreadPool>> {
    static POOL: Mutex<(u32, Option<Arc<ThreadPool>>)> = Mutex::new((0, None));
    // Never wait: the holder may be a thread that a fork left behind.
    let mut pool = POOL.try_lock().ok()?;
    if pool.0 != std::process::id() {
        let count = wanted_helpers();
        has_room_for_threads(count).then_some(())?;
        let start = || ThreadPoolBuilder::new().num_threads(count).build().ok().map(Arc::new);
        let own = (std::process::id(), (count > 0).then(start).flatten());
        // Dropping the parent's pool would signal threads that do not exist here.
        std::mem::forget(std::mem::replace(&mut *pool, own));
    }
    pool.1.clone().filter(|pool| has_room_for_threads(pool.current_num_threads()))
}

fn share<T>(
    pieces: impl Iterator<Item = T> + Send,
    cost: usize,
    check: fn() -> Result<()>,
    job: impl Fn(T) + Sync,
) -> Result<()> {
    let worthwhile = cost >= SMALLEST_SHARED_COST && !IN_SHARED_JOB.get();
    let Some(pool) = worthwhile.then(helpers).flatten() else {
        return pieces.map(job).try_for_each(|()| check());
    };
    let (queue, stopped) = (Mutex::new(pieces), AtomicBool::new(false));
    let next = || queue.lock().ok()?.next().filter(|_| !stopped.load(Ordering::Relaxed));
    let work = || {
        while let Some(piece) = next() {
            job(piece);
            check().inspect_err(|_| stopped.store(true, Ordering::Relaxed))?;
        }
        Ok(())
    };
    let work_alone = || {
        IN_SHARED_JOB.set(true);
        let outcome = work();
        IN_SHARED_JOB.set(false);
        outcome
    };
    pool.in_place_scope(|scope| {
        for _ in 0..pool.current_num_threads().min(cost / SMALLEST_SHARED_COST) {
            // Only the caller's thread has an interrupt check, so a helper cannot fail.
            scope.spawn(|_| drop(work_alone()));
        }
        work_alone()
    })
}

/// Runs `job` on every piece. `cost` is a rough total, in nanoseconds.
pub(crate) fn for_each<T>(
    pieces: impl Iterator<Item = T> + Send,
    cost: usize,
    job: impl Fn(T) + Sync,
) {
    share(pieces, cost, || Ok(()), job).expect("this check never stops the job");
}

/// Like [`for_each`], but keeps the results, in order, and can be interrupted.
pub(crate) fn map<T, R: Send>(
    pieces: impl ExactSizeIterator<Item = T> + Send,
    cost: usize,
    job: impl Fn(T) -> R + Sync,
) -> Result<Vec<R>> {
    let mut results: Vec<Option<R>> = (0..pieces.len()).map(|_| None).collect();
    share(pieces.zip(&mut results), cost, check_interrupt, |(piece, result)| {
        *result = Some(job(piece));
    })?;
    Ok(results.into_iter().flatten().collect())
}

/// Zeros. If they are many, threads share the faults of their pages, a huge page each: two that wrote
/// near each other would both clear the same one.
pub(crate) fn zeros(count: usize) -> Vec<f64> {
    const PAGE: usize = 512;
    const HUGE_PAGE: usize = 512 * PAGE;
    let mut zeros = vec![0.0; count];
    if count >= 2 * HUGE_PAGE {
        let to_edge = zeros.as_ptr().align_offset(HUGE_PAGE * size_of::<f64>()).min(count);
        let (head, rest) = zeros.split_at_mut(to_edge);
        for_each(rest.chunks_mut(HUGE_PAGE).chain([head]), count, |page| {
            page.iter_mut().step_by(PAGE).for_each(|zero| *zero = std::hint::black_box(0.0));
        });
    }
    zeros
}

/// Changes every value in place, a piece at a time.
pub(crate) fn update(values: &mut [f64], job: impl Fn(&mut [f64]) + Sync) {
    let cost = values.len() / 2;
    for_each(values.chunks_mut(PIECE), cost, job);
}

/// Writes a function of each value of `source` to the same place in `target`.
pub(crate) fn convert(source: &[f64], target: &mut [f64], function: impl Fn(f64) -> f64 + Sync) {
    for_each(
        source.chunks(PIECE).zip(target.chunks_mut(PIECE)),
        source.len(),
        |(source, target)| {
            vectorized!(_ => target.iter_mut().zip(source).for_each(|(out, &x)| *out = function(x)));
        },
    );
}

/// Σ xᵢ².
pub(crate) fn sum_of_squares(values: &[f64]) -> f64 {
    let mut sums = vec![0.0; values.len().div_ceil(PIECE)];
    let pieces = values.chunks(PIECE).zip(&mut sums);
    for_each(pieces, values.len() / 2, |(piece, sum)| *sum = crate::simd::dot(piece, piece));
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_back_in_order() {
        let squares = map(0..1000_usize, usize::MAX, |i| i * i).unwrap();
        assert_eq!(squares, (0..1000).map(|i| i * i).collect::<Vec<_>>());
    }

    #[test]
    fn an_interrupt_ends_the_job_and_only_that_job() {
        assert_eq!(interruptible(|| true, || map(0..10_usize, 0, |i| i)), Err(Error::Interrupted));
        assert!(map(0..10_usize, 0, |i| i).is_ok());
    }
}
