"""Keeping a file up to date with a run, in a bounded share of the time."""

from __future__ import annotations

import time

from .._base.errors import warn
from .._loop.chooser import Demand
from .._loop.run import Run
from . import archive as _archive
from . import saved as _storage
from .archive import Archive

WRITING_SHARE = 0.1
# Lets the first few batches be written, before there is any time to take a share of.
HEAD_START_SECONDS = 0.02


class Checkpoint:
    def __init__(self, path: str, problem: Archive) -> None:
        _archive.prepare(path)
        self._path, self._problem = path, problem
        self._opened, self._seconds_writing = time.perf_counter(), 0.0
        self._written: tuple[object, ...] = ()
        self._is_failing = False

    def offer(self, run: Run) -> None:
        """Write what is new, unless writing has had more than its share of the time."""
        allowed = HEAD_START_SECONDS + WRITING_SHARE * (time.perf_counter() - self._opened)
        if self._seconds_writing <= allowed:
            self.write(run, None)

    def write(self, run: Run, asked: Demand | None) -> None:
        """Write what is new. A failure only warns: stopping would lose the values in memory."""
        state = run.spent, len(run.log), id(run.goal), asked
        if state == self._written or (not run.spent and asked is None):
            return
        began = time.perf_counter()
        try:
            _archive.write(self._path, _storage.snapshot(self._problem, run, asked))
            self._written, self._is_failing = state, False
        except OSError as error:
            if not self._is_failing:
                self._is_failing = True
                warn(
                    f"The checkpoint {self._path} could not be written ({error}). Any earlier "
                    "one is intact. The run goes on, and will try again.",
                    RuntimeWarning,
                )
        finally:
            self._seconds_writing += time.perf_counter() - began
