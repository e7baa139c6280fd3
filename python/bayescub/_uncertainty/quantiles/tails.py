"""One sample's estimate of a tail of f's distribution, and its inverse.

A lower tail is the upper tail of −f, so only upper ones appear here. A *level* is a value of f, and
a *chance* is the probability of reaching it.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import Floats

# With fewer points beyond a level, the core can neither judge its chance nor learn from it.
FEWEST_BEYOND = 24


class Tail:
    """From values and their weights, whose sum over any event estimates its chance."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        order = np.flatnonzero(weights)
        order = order[np.argsort(-values[order], kind="stable")]
        self._negated, self._weights = -values[order], weights[order]
        self._chances = np.r_[0, np.cumsum(self._weights)]

    def __len__(self) -> int:
        return len(self._weights)

    def rank(self, chance: float) -> int:
        """How many of the highest values it takes to make up this chance, if all of them do."""
        return int(np.searchsorted(self._chances, chance))

    def at_rank(self, rank: int) -> float:
        if not 0 < rank <= len(self):
            return math.inf if rank <= 0 else -math.inf
        return float(-self._negated[rank - 1])

    def level(self, chance: float) -> float:
        return self.at_rank(self.rank(chance))

    def count(self, level: float, is_strict: bool) -> int:
        """How many values reach the level, or pass it."""
        return int(np.searchsorted(self._negated, -level, "left" if is_strict else "right"))

    def noise(self, rank: int) -> float:
        """About the error in the chance of the highest values, if the points were random."""
        return float(np.linalg.norm(self._weights[:rank]))

    def chance(self, count: int) -> float:
        """That of so many of the highest values."""
        return float(self._chances[count])

    def least_error(self, count: int, risk: float) -> float:
        """In that chance: one point's weight, or if they are few, what Poisson's law allows."""
        heaviest, log = float(self._weights[: max(count, FEWEST_BEYOND)].max()), -math.log(risk)
        return heaviest * (1 if count >= FEWEST_BEYOND else log + math.sqrt(2 * log * count))

    def sure_levels(self, chance: float, risk: float) -> tuple[float, float]:
        """Bounds on the level of this chance that need no model, for weights that are bounded.

        By Chernoff's inequality, each fails with a probability below `risk` for random points.
        """
        largest = self._weights.max()
        share = chance / (total := largest * len(self))
        least = -math.log(risk) / len(self)
        return self.level(total * _unlikely(share, 1, least)), self.level(
            total * _unlikely(share, 0, least)
        )


def _unlikely(share: float, end: int, divergence: float) -> float:
    """The mean at this Kullback–Leibler divergence from `share`, towards `end` or else past it."""
    near, far = share, 2.0 * end - 0.5
    for _ in range(60):
        mean = (near + far) / 2
        parts = (mean, share), (1 - mean, 1 - share)
        is_likely = 0 < mean < 1 and sum(p * math.log(p / q) for p, q in parts) < divergence
        near, far = (mean, far) if is_likely else (near, mean)
    return far
