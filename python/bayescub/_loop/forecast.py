"""How many points a method will need, judged from its assessments so far."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._fit.assessment import Assessment
from .._fit.verdict import Standing
from .._problem.methods import Sobol

# Logarithmic factors keep the rate below the kernel's order. This guess counts as three doublings.
RATE_PER_ORDER, GUESS_DOUBLINGS = 0.7, 3.0
# A lattice's progress is erratic and its calibration wider, so its error counts this much more.
LATTICE_HANDICAP = 1.4
# Below this order it has met a kink or a jump, and its early promise seldom lasts.
ROUGH_ORDER, ROUGH_HANDICAP = 1.7, 3.5
# Part of the widening for a poor fit goes away as the sample grows.
LASTING_WIDENING = 0.7
# No error is expected to fall faster than the kernel's order plus this, or on a lattice, than a
# multiple of that.
RATE_MARGIN, LATTICE_LUCK = 0.3, 1.2
LONGEST_LEAP = 4


def order_of(assessment: Assessment) -> float:
    fit = assessment.memory.fit
    return (fit and fit.order) or 1.0


class Forecast:
    """The error as a power of n, from the kernel's order and the last three doublings."""

    def __init__(self, history: Sequence[Standing]) -> None:
        latest, self.doubt = history[-1]
        self.assessment, self.size = latest, latest.n
        self._is_net = isinstance(latest.method, Sobol)
        first = history[max(len(history) - 2, 0)].assessment
        for earlier, _ in history[-4:-2]:
            if 8 * earlier.n >= latest.n:
                first = earlier
                break
        worst, lasting = latest.worst, latest.widening**LASTING_WIDENING
        before, now = (
            first.error[worst] * first.widening**LASTING_WIDENING,
            latest.error[worst] * lasting,
        )
        gain, doublings = GUESS_DOUBLINGS * RATE_PER_ORDER * order_of(latest), GUESS_DOUBLINGS
        if 0 < now < before < math.inf:
            gain += math.log2(before / now)
            doublings += math.log2(latest.n / first.n)
        self._rate = max(gain / doublings, 0.5)
        handicap = LATTICE_HANDICAP if order_of(latest) > ROUGH_ORDER else ROUGH_HANDICAP
        excess = latest.excess * lasting * (1.0 if self._is_net else handicap)
        self._halvings = math.log2(max(excess, 1))

    def cost(self, optimism: float = 0.0) -> float:
        """The further points after which the error should meet the tolerance."""
        doublings = max(self._halvings / (self._rate + optimism), 2 if self.doubt else 1)
        return float(self.size * (2 ** min(doublings, 60) - 1))

    def earliest_end(self) -> int:
        """The next size at which the error could possibly meet the tolerance."""
        excess = self.assessment.excess
        if self.doubt or not 1 < excess < math.inf:
            return 2 * self.size
        fastest = order_of(self.assessment) + RATE_MARGIN
        if not self._is_net:
            fastest = max(fastest, 2) * LATTICE_LUCK
        return self.size << min(math.ceil(math.log2(excess) / fastest), LONGEST_LEAP)
