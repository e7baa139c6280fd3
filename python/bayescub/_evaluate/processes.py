"""Worker processes on this machine, for a plain count.

Unlike those of `ProcessPoolExecutor`, they can be killed at any moment, and die with their parent.
"""

from __future__ import annotations

import contextlib
import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from .integrand import Integrand, Points
from .jobs import Job, Outcome, Task, freeze

PR_SET_PDEATHSIG = 1
PARENT_POLL_SECONDS = 0.2
# An idle worker gets this long to flush its output and leave.
EXIT_SECONDS = 0.3
# Keeps one run's fork from inheriting the far end of another's pipe, which would hide a death.
_STARTING: dict[int, threading.Lock] = {}


def start_method() -> str:
    """Fork, which needs no pickling, unless it is missing or unsafe, or the user chose spawn."""
    can_fork = "fork" in multiprocessing.get_all_start_methods() and sys.platform != "darwin"
    wants_spawn = multiprocessing.get_start_method(allow_none=True) == "spawn"
    return "fork" if can_fork and not wants_spawn else "spawn"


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


def _serve(connection: Connection, given: Integrand | bytes) -> None:
    """A worker's life. It is sent a design, then tasks for that design, and at last `None`."""
    # The parent answers Ctrl-C. SIG_IGN would be inherited by the programs that f starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    parent = multiprocessing.parent_process()
    assert parent is not None, "this runs in a child"
    _die_with_parent(os.getppid() if sys.platform == "win32" else parent.pid or 0)
    integrand = pickle.loads(given) if isinstance(given, bytes) else given
    with contextlib.suppress(EOFError, ConnectionError):
        while (message := connection.recv()) is not None:
            if not isinstance(message, Task):
                job = Job(integrand, message)
            else:
                connection.send(job.perform(message))


@dataclass(eq=False)
class Worker:
    process: BaseProcess
    connection: Connection
    design: Points | None = None


class ProcessPool:
    """Up to `size` processes, started as they are needed, with one task each."""

    def __init__(self, integrand: Integrand, size: int) -> None:
        if multiprocessing.current_process().daemon:
            raise RuntimeError(
                "a daemonic process cannot start workers: leave `workers` out here, or pass a "
                "concurrent.futures.ThreadPoolExecutor"
            )
        self.size, self._method = size, start_method()
        self._given = integrand if self._method == "fork" else freeze(integrand)
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._tasks: dict[Worker, Task] = {}

    @property
    def room(self) -> int:
        return self.size - len(self._tasks)

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks)

    def _start(self) -> Worker:
        context: Any = multiprocessing.get_context(self._method)
        with _STARTING.setdefault(os.getpid(), threading.Lock()), warnings.catch_warnings():
            # The threads of this package are safe across a fork.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            near, far = context.Pipe()
            worker = Worker(context.Process(target=_serve, args=(far, self._given)), near)
            self._workers.append(worker)
            with far:
                worker.process.start()
        return worker

    def submit(self, design: Points, task: Task) -> None:
        worker = self._idle.pop() if self._idle else self._start()
        # If the worker has died, `collect` says so.
        with contextlib.suppress(ConnectionError):
            if worker.design != design:
                worker.connection.send(design)
                worker.design = design
            worker.connection.send(task)
        self._tasks[worker] = task

    def _death(self, worker: Worker) -> RuntimeError:
        worker.process.join(EXIT_SECONDS)
        advice = "f may have crashed, or run out of memory."
        if self._method == "spawn":
            advice += ' A script must start its run under `if __name__ == "__main__":`.'
        return RuntimeError(f"a worker died with exit code {worker.process.exitcode}: {advice}")

    def collect(self, timeout: float) -> list[Outcome]:
        ready = wait([worker.connection for worker in self._tasks], timeout)
        outcomes = []
        for worker in list(self._tasks):
            if worker.connection in ready:
                # Removed first, so that a message cut by an interrupt is never read again.
                task = self._tasks.pop(worker)
                try:
                    outcomes.append(worker.connection.recv())
                    self._idle.append(worker)
                except (EOFError, OSError):
                    outcomes.append(Outcome.failed(task, self._death(worker)))
            elif not ready and not worker.process.is_alive() and not worker.connection.poll():
                # A child of the dead worker still holds its pipe open.
                outcomes.append(Outcome.failed(self._tasks.pop(worker), self._death(worker)))
        return outcomes

    def withdraw(self) -> None:
        """Every task starts as soon as it is submitted."""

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
