"""Spreading index ranges over workers, with a bounded amount of work in flight."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._base import clock
from .._base.types import Workers
from .batches import BATCH_SECONDS, Evaluator, Keep, Ranges
from .executors import ExecutorPool, available_cores
from .integrand import Block, Integrand, Points
from .jobs import Outcome, Pool, Task

# Waiting is cut this short, so that Ctrl-C, the checkpoint and the progress bar are served.
POLL_SECONDS = 0.05
# With more workers than this, tasks grow longer, so that they arrive no more often.
CROWD = 16
# Near the end of a doubling tasks shrink, but not until sending them costs more than they do.
SHORTEST_TASK_SECONDS = 0.004
# The most values in one reply: 8 MiB.
REPLY_VALUES = 2**20


def _dask_client(workers: Any) -> tuple[Any, dict[str, Any]] | None:
    """The client and the options for its tasks, if that is what the workers are."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    if isinstance(workers, distributed.cfexecutor.ClientExecutor):
        return workers._client, workers._kwargs
    return (workers, {}) if isinstance(workers, distributed.Client) else None


def check_workers(workers: Workers) -> None:
    if isinstance(workers, Executor) or _dask_client(workers):
        return
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(
            "workers must be a count, a concurrent.futures.Executor or a dask.distributed.Client, "
            f"not {workers!r}"
        )
    if int(workers) < 1 and workers != -1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")


def parallel_evaluator(integrand: Integrand, workers: Workers) -> Evaluator:
    if (dask := _dask_client(workers)) is not None:
        from .clusters import DaskPool

        return Dispatcher(integrand, DaskPool(integrand, *dask))
    if isinstance(workers, Executor):
        return Dispatcher(integrand, ExecutorPool(integrand, workers))
    assert workers is not None, "a run without workers needs no pool"
    count = available_cores() if workers == -1 else int(workers)
    if count == 1:
        return Evaluator(integrand)
    from .processes import ProcessPool

    return Dispatcher(integrand, ProcessPool(integrand, count))


class Dispatcher(Evaluator):
    """Keeps a pool fed with tasks, and passes on their batches in whatever order they finish."""

    def __init__(self, integrand: Integrand, pool: Pool) -> None:
        super().__init__(integrand)
        self._pool = pool
        # Points a second on one worker, and values a point; unknown until a task has finished.
        self._speed, self._width = 0.0, 1
        # Outcomes wait here, so that an interrupt while one is being kept loses none of the rest.
        self._arrived: list[Outcome] = []
        self._errors: dict[int, BaseException] = {}

    def _task_size(self, remaining: int, total: int) -> int:
        if not self._speed:
            return self._pace.size
        workers, pace = self._pool.size, self._pace
        longest = max(self._speed * BATCH_SECONDS * max(workers / CROWD, 1), pace.size)
        # A doubling ends with its last task, so the workers should finish together. But no task
        # is cut so small that a fixed cost for each call outweighs its points.
        least = max(self._speed * SHORTEST_TASK_SECONDS, min(pace.break_even, total / workers))
        share = min(longest, max(remaining / (2 * workers), least), REPLY_VALUES / self._width)
        unit = pace.size if share >= pace.size else pace.grain
        return max(int(share) // unit, 1) * unit

    def _cut(self, ranges: Ranges) -> Iterator[Task]:
        total = remaining = sum(end - start for start, end in ranges)
        for start, end in ranges:
            while start < end:
                count = min(self._task_size(remaining, total), end - start)
                yield Task(start, start + count, self._pace.size)
                start, remaining = start + count, remaining - count

    def _accept(self, outcomes: list[Outcome], keep: Keep) -> None:
        """Keep every batch that can be kept, and note each error by where it arose."""
        self._arrived += outcomes
        if not self._arrived:
            keep([])
        while self._arrived:
            task, batches, seconds, failure = self._arrived.pop(0)
            if failure is not None:
                self._errors[task.start] = failure.error
            else:
                count, self._width = task.end - task.start, batches[0][1].values.shape[1]
                self._speed = count / max(seconds, 1e-9)
                for _ in batches:
                    self._pace.observe(count // len(batches), self._width, seconds / len(batches))
            try:
                # Values that come straight from a Dask worker may lie at any address.
                keep([(at, Block(layout, np.require(y, None, "A"))) for at, (layout, y) in batches])
            except Exception as error:
                self._errors.setdefault(task.start, error)

    def fill(
        self, design: Points, ranges: Ranges, deadline: float, keep: Keep, is_needed: bool
    ) -> None:
        pool, tasks = self._pool, self._cut(ranges)
        try:
            while True:
                is_late = clock.now() > deadline
                if is_late and is_needed and pool.is_empty:
                    raise TimeoutError(
                        "max_time has passed with no workers for the tasks, so there is no result"
                    )
                # After an error the tasks that have started may finish: they are partly paid for.
                if self._errors or (is_late and not is_needed):
                    pool.withdraw()
                else:
                    while len(pool.tasks) < pool.capacity and (task := next(tasks, None)):
                        pool.submit(design, task)
                if not pool.tasks:
                    break
                self._accept(pool.collect(POLL_SECONDS), keep)
        except BaseException:
            self._accept(pool.collect(0), keep)
            raise
        if self._errors:
            raise self._errors[min(self._errors)]

    def close(self) -> None:
        self._pool.close()
