"""One quantile of one output: which event to integrate for it, and how closely.

A lower tail is the upper tail of −f, so only upper ones appear here. A *level* is a value of f, and
a *chance* is the probability of reaching it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._base.types import Floats
from ..._core import FEWEST_BEYOND, Tail
from .events import Event

# The density is measured between chances this much above and below the quantile's.
WINDOW = 0.25
# The relative tolerance on a chance, while the points are still on their way out to its level,
CLIMBING_RTOL = 0.01
# and the least at any time.
FINEST_RTOL = 1e-7


class Target(NamedTuple):
    """The level that `sign` times an output reaches with this chance, which is at most a half."""

    output: int
    sign: int
    chance: float
    atol: float
    rtol: float
    # Each map's estimate of the tail. The identity's has the number 0.
    tails: dict[int, Tail]

    def tolerance(self, level: float, error: float) -> float:
        return self.atol + self.rtol * max(abs(level) - error, 0)

    def _best_tail(self) -> tuple[Tail, int]:
        """The surest of those that have reached the quantile, or else the one that is furthest out.

        With it comes the rank of its level.
        """

        def merit(tail: Tail) -> tuple[bool, float]:
            rank = tail.rank(self.chance)
            if FEWEST_BEYOND <= rank <= len(tail):
                return True, -tail.noise(rank)
            return False, tail.at_rank(max(rank, min(FEWEST_BEYOND, len(tail), 1 + len(tail) // 2)))

        tail = max(self.tails.values(), key=merit)
        rank = max(tail.rank(self.chance), min(FEWEST_BEYOND, len(tail) // 2))
        return tail, min(rank, len(tail))

    def aim(self) -> tuple[Event, float]:
        """The event to integrate next, and the error in its chance that would do.

        Until the points have reached the quantile, a lower level stands in for it.
        """
        tail, rank = self._best_tail()
        level, chance = tail.at_rank(rank), self.chance
        # On a heavy atom, all the doubt is about what lies beyond it. If nothing is known to, the
        # atom itself is the event, unless there is nothing else.
        counts = [
            (own, own.count(level, False), own.count(level, True)) for own in self.tails.values()
        ]
        is_heavy = any(
            own.chance(at) > 2 * max(own.chance(past), chance) for own, at, past in counts
        )
        is_alone = all(at == len(own) for own, at, _ in counts)
        is_strict = is_heavy and (is_alone or any(past for *_, past in counts))
        event = Event(self.output, self.sign, level, is_strict)
        if rank > tail.rank(chance):
            return event, CLIMBING_RTOL * chance
        spread = tail.level((1 - WINDOW) * chance) - tail.level((1 + WINDOW) * chance)
        share = 2 * self.tolerance(level, 0) / spread if spread > 0 else math.inf
        return event, chance * max(WINDOW * min(share, 1), FINEST_RTOL)

    def ends(self, number: int, errors: Floats, risk: float) -> tuple[float, float]:
        """The levels whose chances one sample cannot tell from the quantile's.

        `errors` are those of the chances near the lower end and near the upper.
        """
        tail, (below, above) = self.tails[number], errors
        below = max(below, tail.least_error(tail.rank(self.chance), risk))
        beyond = tail.count(tail.level(self.chance - above), True)
        above = max(above, tail.least_error(beyond, risk))
        return tail.level(self.chance + below), tail.level(self.chance - above)
