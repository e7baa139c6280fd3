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

SOBOL, BAKER, SMOOTH, SMOOTHEST = CANDIDATES = (
    Sobol(),
    Lattice(periodization="baker"),
    Lattice(periodization="sidi1"),
    Lattice(periodization="c4"),
)
# A smooth map's weights add a variance that grows exponentially with the dimension.
LARGEST_DIMENSION = {SOBOL: math.inf, BAKER: 1024, SMOOTH: 6, SMOOTHEST: 4}
# A pilot or a challenger's doubling may take this share of the leader's predicted cost.
EXPLORING_SHARE = 1 / 12
# The smoothest map pays only when the tolerance is this small beside the integrand's spread.
SMOOTHEST_TOLERANCE = 1e-7
OPTIMISM = 0.5


def candidates(dimension: int) -> list[Method]:
    return [method for method in CANDIDATES if dimension <= LARGEST_DIMENSION[method]]


def rate(history: Sequence[Standing]) -> float:
    """The predicted p in error ∝ n^(−p), from the kernel's order and the steps so far."""
    latest = history[-1].assessment
    order = latest.memory.fit.order if latest.memory.fit else None
    # Logarithmic factors keep the rate below the order, the more so in more dimensions.
    rates = [0.8 * (order or 1.0)]
    first = history[max(len(history) - 4, 0)].assessment
    worst = int(latest.excesses.argmax())
    if first.n < latest.n and 0 < latest.error[worst] < first.error[worst] < math.inf:
        doublings = round(math.log2(latest.n / first.n))
        rates += [math.log2(first.error[worst] / latest.error[worst]) / doublings] * doublings
    return max(sum(rates) / len(rates), 0.5)


def predicted_size(history: Sequence[Standing], optimism: float = 0.0) -> float:
    """The sample size at which the error should meet the tolerance."""
    assessment, doubt = history[-1]
    doublings = math.log2(max(assessment.excess, 1)) / (rate(history) + optimism)
    return float(assessment.n * 2 ** min(max(doublings, 2 if doubt else 1), 60))


def contradicts(sobol: Standing, lattice: Standing) -> bool:
    """A lattice can alias a whole wave onto the mean and see nothing. Scrambled points cannot."""
    hides = (lattice.assessment.summary.deviation < 1e-3 * sobol.assessment.summary.deviation).any()
    is_trusted = sobol.doubt is None
    return is_trusted and (bool(hides) or disagree(sobol.assessment, lattice.assessment, 2.0))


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
    if doubt in ("all_zero", "all_equal"):
        return leader
    # Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    cost = costs[leader] if assessment.excess < math.inf else 2 * spent[leader]
    allowance = EXPLORING_SHARE * min(cost, budget)
    for k, history in enumerate(histories):
        if k == leader or not affordable[k] or (spent[k] or pilot_size) > allowance:
            continue
        if history:
            if predicted_size(history, OPTIMISM) - spent[k] < cost:
                return k
        elif methods[k] is not SMOOTHEST or (
            assessment.tolerance.min()
            < SMOOTHEST_TOLERANCE * abs(assessment.volume) * assessment.summary.deviation.max()
        ):
            return k
    return leader
