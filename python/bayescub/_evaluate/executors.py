"""Workers that the user owns, as a `concurrent.futures.Executor`."""

from __future__ import annotations

import os
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

from .integrand import Integrand, Points
from .jobs import Job, Outcome, Pool, Task, perform
from .parcels import Parcel

# One task runs and one waits, so that a worker is not idle while its values travel.
TASKS_PER_WORKER = 2


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _initializer(executor: Executor) -> object:
    """`Executor` has no public name for it. These cover the standard library, loky and mpi4py."""
    options = getattr(executor, "_options", None)
    in_options = options.get("initializer") if isinstance(options, dict) else None
    return getattr(executor, "_initializer", in_options)


class ExecutorPool(Pool):
    """Tasks as futures. The executor is left running."""

    def __init__(self, integrand: Integrand, executor: Executor) -> None:
        self._parcel, self._executor = Parcel(integrand, _initializer(executor)), executor
        self._jobs: dict[Points, Job] = {}
        self.tasks: dict[Future[Outcome], Task] = {}

    @property
    def size(self) -> int:
        # Nor has it a public size.
        for name in "_max_workers", "num_workers":
            if isinstance(size := getattr(self._executor, name, None), int) and size > 0:
                return size
        return available_cores()

    @property
    def capacity(self) -> int:
        return TASKS_PER_WORKER * self.size

    def _start(self, job: Job, task: Task) -> Future[Outcome]:
        return self._executor.submit(perform, job, *task)

    def submit(self, design: Points, task: Task) -> None:
        if design not in self._jobs:
            self._jobs[design] = Job(self._parcel, Parcel(design))
        self.tasks[self._start(self._jobs[design], task)] = task

    def collect(self, timeout: float) -> list[Outcome]:
        wait(self.tasks, timeout, FIRST_COMPLETED)
        outcomes = []
        # `wait` overlooks a future that was cancelled before it started.
        for future in [future for future in self.tasks if future.done()]:
            task = self.tasks.pop(future)
            if future.cancelled():
                error = RuntimeError("a batch was cancelled: were the workers shut down?")
                outcomes.append(Outcome.failed(task, error))
            elif (raised := future.exception()) is not None:
                outcomes.append(Outcome.failed(task, raised))
            else:
                outcomes.append(future.result())
        return outcomes

    def withdraw(self) -> None:
        self.tasks = {future: task for future, task in self.tasks.items() if not future.cancel()}

    def close(self) -> None:
        for future in self.tasks:
            future.cancel()
        self.tasks.clear()
        self._jobs.clear()
