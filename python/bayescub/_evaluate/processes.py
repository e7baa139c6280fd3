"""Worker processes on this machine, for a plain count.

Unlike those of `ProcessPoolExecutor`, they can be killed at any moment, and die with their parent.
"""

from __future__ import annotations

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from . import forking
from .integrand import Integrand, Points
from .jobs import Job, Outcome, Pool, Task, perform
from .parcels import Parcel

PR_SET_PDEATHSIG = 1
PARENT_POLL_SECONDS = 0.2
# An idle worker gets this long to flush its output and leave.
EXIT_SECONDS = 0.3
# Windows waits on at most 63 things at once, and Python adds one for Ctrl-C.
MOST_WAITED = 60 if sys.platform == "win32" else sys.maxsize
# Keeps one run's fork from inheriting the far end of another's pipe, which would hide a death.
_STARTING: dict[int, threading.Lock] = {}


def _readable(connections: list[Connection], timeout: float) -> list[Any]:
    """Those with a message, after waiting up to `timeout` seconds for the first."""
    if len(connections) <= MOST_WAITED:
        return wait(connections, timeout)
    groups = [connections[k : k + MOST_WAITED] for k in range(0, len(connections), MOST_WAITED)]
    until = time.perf_counter() + timeout
    while True:
        ready = [each for group in groups for each in wait(group, 0)]
        if ready or time.perf_counter() >= until:
            return ready
        time.sleep(0.001)


def _die_with_parent(parent_id: int) -> None:
    if sys.platform == "linux":
        # The kernel's signal works even while f holds the GIL.
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch() -> None:
        parent = multiprocessing.parent_process()
        while parent is not None and parent.is_alive() and os.getppid() == parent_id:
            parent.join(PARENT_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(connection: Connection, integrand: Parcel, method: str, inherited: list[Any]) -> None:
    """A worker's life. It is sent a design, then tasks for that design, and at last `None`."""
    # The parent answers Ctrl-C. SIG_IGN would be inherited by the programs that f starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    parent = multiprocessing.parent_process()
    assert parent is not None, "this runs in a child"
    is_own_child = method != "forkserver" and sys.platform != "win32"
    _die_with_parent(parent.pid or 0 if is_own_child else os.getppid())
    if method == "fork":
        forking.after_fork(integrand, inherited)
    with contextlib.suppress(EOFError, ConnectionError):
        while (message := connection.recv()) is not None:
            if not isinstance(message, Task):
                job = Job(integrand, Parcel(message))
            else:
                connection.send(perform(job, *message))


@dataclass(eq=False)
class Worker:
    process: BaseProcess
    connection: Connection
    design: Points | None = None


class ProcessPool(Pool):
    """Up to `size` processes, started as they are needed, with one task each, so none waits."""

    def __init__(self, integrand: Integrand, size: int) -> None:
        if multiprocessing.current_process().daemon:
            raise RuntimeError(
                "a daemonic process cannot start workers: leave `workers` out here, or pass a "
                "concurrent.futures.ThreadPoolExecutor"
            )
        self._size, self._parcel = size, Parcel(integrand)
        self._method = forking.start_method()
        self._inherited = forking.inheritance() if self._method == "fork" else []
        if self._method != "fork":
            self._parcel.seal()
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self.tasks: dict[Worker, Task] = {}

    @property
    def size(self) -> int:
        return self._size

    def _start(self) -> Worker:
        context: Any = multiprocessing.get_context(self._method)
        with _STARTING.setdefault(os.getpid(), threading.Lock()), warnings.catch_warnings():
            # The threads of this package are safe across a fork.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            # JAX's hazard is met by `after_fork`.
            warnings.filterwarnings("ignore", r"os.fork\(\) was called", RuntimeWarning)
            near, far = context.Pipe()
            process = context.Process(
                target=_serve, args=(far, self._parcel, self._method, self._inherited)
            )
            worker = Worker(process, near)
            self._workers.append(worker)
            with far:
                process.start()
        return worker

    def submit(self, design: Points, task: Task) -> None:
        worker = self._idle.pop() if self._idle else self._start()
        # If the worker has died, `collect` says so.
        with contextlib.suppress(ConnectionError):
            if worker.design != design:
                worker.connection.send(design)
                worker.design = design
            worker.connection.send(task)
        self.tasks[worker] = task

    def _death(self, worker: Worker) -> RuntimeError:
        worker.process.join(EXIT_SECONDS)
        advice = forking.cause_of_death(self._method)
        return RuntimeError(f"a worker died with exit code {worker.process.exitcode}: {advice}")

    def collect(self, timeout: float) -> list[Outcome]:
        ready = _readable([worker.connection for worker in self.tasks], timeout)
        outcomes = []
        for worker in list(self.tasks):
            if worker.connection in ready:
                # Removed first, so that a message cut by an interrupt is never read again.
                task = self.tasks.pop(worker)
                try:
                    outcomes.append(worker.connection.recv())
                    self._idle.append(worker)
                except (EOFError, OSError):
                    outcomes.append(Outcome.failed(task, self._death(worker)))
            elif not ready and not worker.process.is_alive() and not worker.connection.poll():
                # A child of the dead worker still holds its pipe open.
                outcomes.append(Outcome.failed(self.tasks.pop(worker), self._death(worker)))
        for outcome in outcomes:
            if outcome.failure is not None and self._method == "fork":
                outcome.failure.error = forking.explained(outcome.failure.error)
        return outcomes

    def close(self) -> None:
        started = [worker for worker in self._workers if worker.process.pid is not None]
        try:
            for worker in started:
                if worker not in self._idle:
                    worker.process.kill()
            for worker in self._idle:
                with contextlib.suppress(OSError):
                    worker.connection.send(None)
            for worker in self._idle:
                worker.process.join(EXIT_SECONDS)
        finally:
            for worker in started:
                worker.process.kill()
            for worker in started:
                worker.process.join()
                worker.connection.close()
