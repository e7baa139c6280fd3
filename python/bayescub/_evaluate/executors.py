"""Workers that the user owns: a `concurrent.futures.Executor`, or a Dask cluster."""

from __future__ import annotations

import math
import os
import time
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from .integrand import Integrand, Points
from .jobs import Job, Outcome, Task, perform, thaw

# One task runs and one waits, so that a worker is not idle while its values travel.
TASKS_PER_WORKER = 2
# A cluster may grow or shrink.
CENSUS_SECONDS = 2.0


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ExecutorPool:
    """Tasks as futures. The executor is left running."""

    def __init__(self, integrand: Integrand, executor: Executor) -> None:
        self._integrand, self._executor = integrand, executor
        self._jobs: dict[Points, Any] = {}
        self._tasks: dict[Future[Outcome], Task] = {}

    @property
    def size(self) -> int:
        # `Executor` has no public size. These names cover the standard library, loky and mpi4py.
        for name in "_max_workers", "num_workers":
            if isinstance(size := getattr(self._executor, name, None), int) and size > 0:
                return size
        return available_cores()

    @property
    def room(self) -> int:
        return TASKS_PER_WORKER * self.size - len(self._tasks)

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks)

    def _share(self, job: Job) -> Any:
        """What stands for the job in each task."""
        return job

    def submit(self, design: Points, task: Task) -> None:
        if design not in self._jobs:
            self._jobs[design] = self._share(Job(self._integrand, design))
        self._tasks[self._executor.submit(perform, self._jobs[design], *task)] = task

    def collect(self, timeout: float) -> list[Outcome]:
        wait(self._tasks, timeout, FIRST_COMPLETED)
        outcomes = []
        # `wait` overlooks a future that was cancelled before it started.
        for future in [future for future in self._tasks if future.done()]:
            task = self._tasks.pop(future)
            if future.cancelled():
                error = RuntimeError("a batch was cancelled: were the workers shut down?")
                outcomes.append(Outcome.failed(task, error))
            elif (raised := future.exception()) is not None:
                outcomes.append(Outcome.failed(task, raised))
            else:
                outcomes.append(future.result())
        return outcomes

    def withdraw(self) -> None:
        self._tasks = {future: task for future, task in self._tasks.items() if not future.cancel()}

    def close(self) -> None:
        for future in self._tasks:
            future.cancel()
        self._tasks.clear()
        self._jobs.clear()


class DaskPool(ExecutorPool):
    """Dask schedules the tasks, and runs again those of a worker that dies."""

    def __init__(self, integrand: Integrand, client: Any) -> None:
        # Equal arguments need not mean an equal f, so Dask must not reuse results.
        super().__init__(integrand, client.get_executor(pure=False))
        self._client, self._threads, self._counted = client, 1, -math.inf

    @property
    def size(self) -> int:
        if time.perf_counter() > self._counted + CENSUS_SECONDS:
            self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.perf_counter()
        return self._threads

    def _share(self, job: Job) -> Any:
        # The job travels once. Unlike scattered data, a task's result survives its worker.
        return self._client.submit(thaw, job.frozen(), pure=False)

    def withdraw(self) -> None:
        """Dask does not say which tasks have started, and cancelling those would waste them."""
