"""Keeping a file up to date with a run, in a bounded share of the time."""

from __future__ import annotations

from .._base import clock
from .._base.errors import warn
from .._loop.loop import Loop
from . import archive
from .snapshot import describe_problem, snapshot

WRITING_SHARE = 0.1
# Lets the first few batches be written, before there is any time to take a share of.
HEAD_START_SECONDS = 0.02


class Checkpoint:
    def __init__(self, path: str, loop: Loop) -> None:
        archive.prepare(path)
        self._path, self._problem = path, describe_problem(loop.problem)
        self._opened, self._seconds_writing = clock.now(), 0.0
        self._written: tuple[object, ...] = ()
        self._is_failing = False

    def update(self, loop: Loop) -> None:
        """Write what is new, unless writing has had more than its share of the time."""
        allowed = HEAD_START_SECONDS + WRITING_SHARE * (clock.now() - self._opened)
        if self._seconds_writing <= allowed:
            self.pause(loop, None)

    def pause(self, loop: Loop, is_done: bool | None) -> None:
        """Write what is new. A failure only warns: stopping would lose the values in memory."""
        run, asked = loop.run, loop.asked
        goals, is_open = len(run.history()["goals"]), loop.verdict is None
        state = run.spent, run.entries, goals, asked, run.next_request(), is_open
        if state == self._written or (not run.spent and asked is None):
            return
        began = clock.now()
        try:
            archive.write(self._path, snapshot(loop, self._problem))
            self._written, self._is_failing = state, False
        except (OSError, MemoryError) as error:
            if not self._is_failing:
                self._is_failing = True
                warn(
                    f"The checkpoint {self._path} could not be written ({error}). Any earlier "
                    "one is intact. The run goes on, and will try again.",
                    RuntimeWarning,
                )
        finally:
            self._seconds_writing += clock.now() - began
