"""A Dask cluster as a pool. Nothing here waits on the scheduler, which may be gone."""

from __future__ import annotations

import asyncio
import functools
import math
import os
import pickle
import socket
from concurrent.futures import Future
from typing import Any

from .._base import clock
from .executors import TASKS_PER_WORKER, ExecutorPool
from .integrand import Integrand, Points
from .jobs import Job, Outcome, Task, perform
from .parcels import Parcel

# A cluster may grow or shrink.
CENSUS_SECONDS = 0.5
# A scheduler that has not answered for this long is not waited for past `max_time`.
SILENCE_SECONDS = 10.0
# An adaptive cluster asks for a worker for each 5 s of waiting work. So the tasks in flight for
# each worker rise by this many a second, up to twice that work, at which a cluster keeps doubling.
DEEPENING, DEEPEST = 50, 100
MOST_TASKS = 10_000
# Dask piles tasks on the worker that holds their input, so up to this many bytes go with each.
LARGEST_COPIED = 2**15


def _shared(parcel: Parcel) -> Parcel:
    return parcel


def _perform(integrand: Parcel, design: Parcel, *task: int) -> Outcome:
    return perform(Job(integrand, design), *task)


@functools.cache
def _resolved(name: str | int) -> str | None:
    """Dask takes a worker's host by any of its names."""
    try:
        return socket.gethostbyname(str(name))
    except (OSError, ValueError):
        return None


def _lost(cause: str = "has lost its scheduler") -> RuntimeError:
    return RuntimeError(f"the Dask client {cause}; finished batches are kept, to resume from")


async def _fetched(future: Any) -> Outcome:
    fetching = asyncio.ensure_future(future)
    try:
        outcome: Outcome = await asyncio.shield(fetching)
    except asyncio.CancelledError:
        # Dask fetches finished tasks in one shared request, so cancelling that would fail them all.
        if not future.done():
            fetching.cancel()
        raise
    except OSError as error:
        # A connection may break before the client notices. An error of f's is in the outcome.
        raise _lost() from error
    return outcome


class DaskPool(ExecutorPool):
    """Dask schedules the tasks, and runs again those of a worker that dies."""

    def __init__(self, integrand: Integrand, client: Any, options: dict[str, Any]) -> None:
        """`options` are those of `client.get_executor`."""
        if client.asynchronous:
            raise TypeError(
                "a run would block the event loop of this asynchronous client; start it in a "
                "thread, as in `await asyncio.to_thread(bc.integrate, f, a, b, workers=client)`"
            )
        super().__init__(integrand, client)
        # Equal arguments need not mean an equal f, so Dask must not reuse results.
        self._client, self._options = client, options | {"pure": False}
        self._began, self._counted, self._submitted = clock.now(), -math.inf, 0
        self._census: Future[int] | None = None
        # Unknown until the scheduler answers.
        self._threads: int | None = None
        self._name, self._arguments = f"bayescub-{os.urandom(16).hex()}", dict[Parcel, Any]()
        # Dask deals the tasks of a large group to whichever worker is free, and counts a group's
        # past tasks for as long as one of them is held.
        self._firsts: dict[str, Any] = {}

    def _loss(self) -> RuntimeError | None:
        if (status := self._client.status) == "running":
            return None
        return _lost() if status == "connecting" else _lost(f"is {status}")

    def _begin(self, coroutine: Any) -> Future[Any]:
        try:
            return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        except (RuntimeError, AttributeError) as error:
            coroutine.close()
            raise self._loss() or error from None

    def _may_serve(self, address: str, worker: dict[str, Any]) -> bool:
        chosen = self._options.get("workers")
        needs: Any = self._options.get("resources") or {}
        if self._options.get("allow_other_workers"):
            return True
        names = address, address.partition("://")[2], worker["name"], worker["host"]
        chosen = [chosen] if isinstance(chosen, str | int) else chosen
        is_chosen = not chosen or any(own in names or _resolved(own) in names for own in chosen)
        return is_chosen and all(worker["resources"].get(k, 0) >= n for k, n in needs.items())

    async def _count_threads(self) -> int:
        workers = (await self._client.scheduler.identity())["workers"].items()
        return sum(own["nthreads"] for address, own in workers if self._may_serve(address, own))

    def _take_census(self) -> None:
        if self._census is not None and self._census.done():
            if not self._census.cancelled() and self._census.exception() is None:
                self._threads = self._census.result()
            self._census = None
        is_due = clock.now() > self._counted + CENSUS_SECONDS
        if self._census is None and is_due and self._loss() is None:
            self._census, self._counted = self._begin(self._count_threads()), clock.now()

    @property
    def size(self) -> int:
        self._take_census()
        return self._threads or 1

    @property
    def capacity(self) -> int:
        depth = min(TASKS_PER_WORKER + DEEPENING * (clock.now() - self._began), DEEPEST)
        return max(min(int(depth) * self.size, MOST_TASKS), TASKS_PER_WORKER * self.size)

    @property
    def is_empty(self) -> bool:
        self._take_census()
        return self._threads == 0 or clock.now() > self._counted + SILENCE_SECONDS

    def _argument(self, parcel: Parcel) -> Any:
        if parcel not in self._arguments:
            is_small = len(pickle.dumps(parcel)) <= LARGEST_COPIED
            # A large one travels once. Unlike scattered data, a task's result survives its worker.
            self._arguments[parcel] = (
                parcel if is_small else self._client.submit(_shared, parcel, pure=False)
            )
        return self._arguments[parcel]

    def _start(self, job: Job, task: Task) -> Future[Outcome]:
        integrand, design = self._argument(job.integrand), self._argument(job.design)
        # A group may have only a few large inputs.
        group = self._name if design is job.design else f"{self._name}-{id(job):x}"
        number, self._submitted = self._submitted, self._submitted + 1
        order = {"key": (group, number), "priority": -number, "fifo_timeout": "1 day"}
        future = self._client.submit(_perform, integrand, design, *task, **self._options, **order)
        self._firsts.setdefault(group, future)
        return self._begin(_fetched(future))

    def submit(self, design: Points, task: Task) -> None:
        try:
            if (loss := self._loss()) is not None:
                raise loss
            super().submit(design, task)
        except OSError as error:
            raise self._loss() or _lost() from error
        except Exception as error:
            raise self._loss() or error from error.__cause__

    def collect(self, timeout: float) -> list[Outcome]:
        outcomes = super().collect(timeout)
        if (loss := self._loss()) is None:
            return outcomes
        ended = [each.task for each in outcomes if not each.batches] + list(self.tasks.values())
        self.close()
        kept = [each for each in outcomes if each.batches]
        return kept + [Outcome.failed(task, loss) for task in ended]

    def withdraw(self) -> None:
        """Dask does not say which tasks have started, but it takes them in order."""
        started = 0 if self.is_empty else TASKS_PER_WORKER * self.size
        for future in [each for each in self.tasks if not each.done()][started:]:
            if future.cancel():
                del self.tasks[future]

    def close(self) -> None:
        super().close()
        self._firsts.clear()
        self._arguments.clear()
