"""Which method gets the next points, under `method="auto"`.

Sobol' points go first. Each rival gets a pilot once the predicted remaining cost dwarfs it. From
then on the method with the least predicted cost leads, and the others keep doubling while that is
cheap beside the leader's cost and might yet put them ahead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ._methods import Lattice, Method, Sobol
from ._track import Standing
from ._verdict import disagree

SOBOL = Sobol()
BAKER, SMOOTH, SMOOTHEST = (Lattice(periodization=name) for name in ("baker", "c1", "c4"))
# A pilot or a challenger's doubling may take this share of the leader's predicted cost.
EXPLORING_SHARE = 1 / 7
# The smoothest map pays only when the tolerance is this small beside the integrand's spread.
SMOOTHEST_TOLERANCE = 1e-8
# Its rate does not show until it has this many points.
SMOOTHEST_TRIAL = 2**12
# A challenger goes on if it would lead with a rate this much higher.
OPTIMISM = 0.15
# A lattice's progress is erratic and its calibration wider, so its error counts this much more.
LATTICE_HANDICAP = 1.5
# Sobol' points keep this share of the leader's size, so that a poor first guess does not stand.
SOBOL_SHARE = 1 / 32


def candidates(dimension: int) -> list[Method]:
    """In the order of their pilots. A smooth map adds a variance that grows exponentially in d."""
    if dimension <= 4:
        return [SOBOL, SMOOTHEST, SMOOTH, BAKER]
    if dimension == 5:
        return [SOBOL, BAKER, SMOOTH]
    return [SOBOL, BAKER] if dimension <= 1024 else [SOBOL]


def rate(history: Sequence[Standing]) -> float:
    """The predicted p in error ∝ n^(−p), from the kernel's order and the last three doublings."""
    latest, first = history[-1].assessment, history[max(len(history) - 4, 0)].assessment
    order = latest.memory.fit.order if latest.memory.fit else None
    # Logarithmic factors keep the rate below the order. This guess counts as three doublings.
    gain, doublings = 3 * 0.7 * (order or 1.0), 3.0
    worst = latest.worst
    before, now = first.error[worst], latest.error[worst]
    if 0 < now < before < math.inf:
        gain += math.log2(before / now)
        doublings += math.log2(latest.n / first.n)
    return max(gain / doublings, 0.5)


def predicted_size(history: Sequence[Standing], optimism: float = 0.0) -> float:
    """The sample size at which the error should meet the tolerance."""
    assessment, doubt = history[-1]
    handicap = 1.0 if isinstance(assessment.method, Sobol) else LATTICE_HANDICAP
    doublings = math.log2(max(handicap * assessment.excess, 1)) / (rate(history) + optimism)
    return float(assessment.n * 2 ** min(max(doublings, 2 if doubt else 1), 60))


def contradicts(sobol: Standing, lattice: Standing) -> bool:
    """A lattice can alias a whole wave onto the mean and see nothing. Scrambled points cannot."""
    spreads = zip(
        lattice.assessment.summary.deviation, sobol.assessment.summary.deviation, strict=True
    )
    hides = any(seen < 1e-3 * real for seen, real in spreads)
    return sobol.doubt is None and (hides or disagree(sobol.assessment, lattice.assessment, 2.0))


def choose(
    methods: Sequence[Method],
    histories: Sequence[Sequence[Standing]],
    affordable: Sequence[bool],
    pilot_size: int,
    budget: int,
) -> int:
    """The index of the method to double. At least one is affordable."""
    spent = [history[-1].assessment.n if history else 0 for history in histories]
    costs = {}
    for k, history in enumerate(histories):
        if history and affordable[k] and (k == 0 or history[-1].doubt is None):
            costs[k] = predicted_size(history) - spent[k]
    if not costs:
        return affordable.index(True)
    leader = min(costs, key=costs.__getitem__)
    assessment, doubt = histories[leader][-1]
    # Equal values predict nothing, and a smooth map's weights could overflow huge ones.
    if doubt in ("all_zero", "all_equal") or max(assessment.summary.deviation) > 1e300:
        return leader
    # Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    cost = costs[leader] if assessment.excess < math.inf else 2 * spent[leader]
    allowance = EXPLORING_SHARE * min(cost, budget)
    spread = abs(assessment.volume) * max(assessment.summary.deviation)
    is_tight = min(assessment.tolerance) < SMOOTHEST_TOLERANCE * spread
    for k, history in enumerate(histories):
        if k == leader or not affordable[k] or (spent[k] or pilot_size) > allowance:
            continue
        if getattr(methods[k], "periodization", None) == SMOOTHEST.periodization:
            if not is_tight:
                continue
            if spent[k] < SMOOTHEST_TRIAL:
                return k
        if k == 0 and spent[k] <= SOBOL_SHARE * spent[leader] and not is_tight:
            return k
        if not history or predicted_size(history, OPTIMISM) - spent[k] < cost:
            return k
    return leader
