"""One quantile of one output.

A lower tail is the upper tail of −f, so only upper ones appear here. A *level* is a value of f, and
a *chance* is the probability of reaching it.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._core import Level, Tail
from .events import Event


class Target(NamedTuple):
    """A level of `sign` times an output."""

    output: int
    sign: int
    sought: Level
    # Each map's estimate of the tail. The identity's has the number 0.
    tails: dict[int, Tail]

    def aim(self) -> tuple[Event, float]:
        """The event to integrate next, and the error in its chance that would do."""
        level, is_strict, error = self.sought.aim(list(self.tails.values()))
        return Event(self.output, self.sign, level, is_strict), error

    def measured(self, number: int, ends: list[float]) -> tuple[float, float, float]:
        """One sample's estimate of the quantile, with its error and its tolerance."""
        level, error, tolerance = self.sought.measured(self.tails[number], ends)
        return self.sign * level + 0.0, error, tolerance
