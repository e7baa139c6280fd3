//! Sharing large jobs among threads, and stopping them on request or at a deadline.
//!
//! Work is always cut into the same pieces, and their results are combined in order, so the
//! number of threads never changes a bit of the answer.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::memory::has_room_for_threads;
use crate::simd::vectorized;

/// Below about this many nanoseconds of work, waking a thread costs more than it saves.
const SMALLEST_SHARED_COST: usize = 150_000;

/// How many values one thread takes at a time in a simple pass over an array.
pub(crate) const PIECE: usize = 1 << 14;

/// A step may run this long past its deadline, since values that have been paid for are worth a fit.
const GRACE: Duration = Duration::from_millis(400);
/// While it waits for its helpers, the caller looks for an interrupt this often.
const WATCH: Duration = Duration::from_millis(10);

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    /// Whether it was the deadline, and no request, that the latest check failed on.
    static HAS_EXPIRED: Cell<bool> = const { Cell::new(false) };
    /// On a helper: whether its caller has been stopped.
    static CALLER_STOPPED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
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

/// The deadline that is so many seconds away, if that is finite. It may be in the past.
pub fn deadline_in(seconds: f64) -> Option<Instant> {
    let (now, span) = (Instant::now(), Duration::try_from_secs_f64(seconds.abs()).ok());
    if seconds < 0.0 {
        span.and_then(|span| now.checked_sub(span)).or(Some(now))
    } else {
        now.checked_add(span?)
    }
}

/// Runs `job`, or gives `None` if it is still at work a moment after the `deadline`.
///
/// It is cut short just as by an interrupt, so whatever survives Ctrl-C survives this.
pub fn until<T>(deadline: Option<Instant>, job: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    let Some(end) = deadline.and_then(|own| own.checked_add(GRACE)) else { return job().map(Some) };
    let outer = DEADLINE.replace(Some(DEADLINE.get().map_or(end, |outer| outer.min(end))));
    HAS_EXPIRED.set(false);
    let outcome = job();
    DEADLINE.set(outer);
    match outcome {
        Err(Error::Interrupted) if HAS_EXPIRED.replace(false) => Ok(None),
        other => other.map(Some),
    }
}

/// Runs a `job` without which there would be no result, whatever the deadline.
pub fn however_late<T>(job: impl FnOnce() -> T) -> T {
    let outer = DEADLINE.take();
    let outcome = job();
    DEADLINE.set(outer);
    outcome
}

/// Fails on an interrupt, or once the deadline of [`until`] has passed. Every long loop calls it.
pub fn check_interrupt() -> Result<()> {
    let is_asked = match SHOULD_STOP.get() {
        Some(should_stop) => should_stop(),
        None => CALLER_STOPPED.with_borrow(|own| own.as_ref().is_some_and(|own| own.load(Relaxed))),
    };
    let is_late = !is_asked && DEADLINE.get().is_some_and(|end| Instant::now() >= end);
    if is_asked || is_late {
        HAS_EXPIRED.set(is_late);
        return Err(Error::Interrupted);
    }
    Ok(())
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
    let queue = Mutex::new(pieces);
    let next = || queue.lock().ok()?.next();
    share_steps(cost, check, &|| next().map(&job).is_some())
}

/// Calls `step` until it finds no piece left. It is not generic, so that it is compiled only once.
fn share_steps(
    cost: usize,
    check: fn() -> Result<()>,
    step: &(dyn Fn() -> bool + Sync),
) -> Result<()> {
    let worthwhile = cost >= SMALLEST_SHARED_COST && !IN_SHARED_JOB.get();
    let Some(pool) = worthwhile.then(helpers).flatten() else {
        return std::iter::from_fn(|| step().then(check)).collect();
    };
    let stopped = Arc::new(AtomicBool::new(false));
    let check = || check().inspect_err(|_| stopped.store(true, Relaxed));
    let work = || -> Result<()> {
        IN_SHARED_JOB.set(true);
        let outcome =
            std::iter::from_fn(|| (!stopped.load(Relaxed) && step()).then(check)).collect();
        IN_SHARED_JOB.set(false);
        outcome
    };
    // Nothing is sent: the channel closes when the last helper has finished.
    let (sender, helping) = channel::<()>();
    pool.in_place_scope(|scope| {
        for _ in 0..pool.current_num_threads().min(cost / SMALLEST_SHARED_COST) {
            let (work, stopped, sender) = (&work, stopped.clone(), sender.clone());
            scope.spawn(move |_| {
                // A helper fails only once the caller has, so its outcome says nothing more.
                CALLER_STOPPED.set(Some(stopped));
                drop((work(), CALLER_STOPPED.take(), sender));
            });
        }
        drop(sender);
        work()?;
        let is_long = cost as u128 >= WATCH.as_nanos();
        while is_long && helping.recv_timeout(WATCH) == Err(RecvTimeoutError::Timeout) {
            check()?;
        }
        Ok(())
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

    #[test]
    fn a_deadline_ends_the_job_unless_it_is_needed_and_an_interrupt_is_no_deadline() {
        let (past, job) = (deadline_in(-1.0), || map(0..3_usize, 0, |i| i));
        assert_eq!(until(past, job), Ok(None));
        assert_eq!(until(past, || until(deadline_in(1e6), job)), Ok(Some(None)));
        assert_eq!(until(past, || however_late(job)), Ok(Some(vec![0, 1, 2])));
        assert_eq!(until(deadline_in(f64::INFINITY), job), job().map(Some));
        assert_eq!(interruptible(|| true, || until(past, job)), Err(Error::Interrupted));
    }

    #[test]
    fn an_endless_piece_on_a_helper_ends_with_its_caller() {
        let endless = |_| while check_interrupt().is_ok() {};
        assert_eq!(until(deadline_in(-0.35), || map(0..4, usize::MAX, endless)), Ok(None));
    }
}
