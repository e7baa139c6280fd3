"""Which method gets the next points, and how many, under `method="auto"`.

Sobol' points go first. Each rival gets a pilot once the predicted remaining cost dwarfs it. From
then on the method with the least predicted cost leads, and the others keep growing while that is
cheap beside the leader's cost and might yet put them ahead. Sizes at which the run could not
possibly end are leapt over.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._problem.methods import Lattice, Method, Sobol
from .forecast import Forecast, order_of

SOBOL = Sobol()
BAKER, SMOOTH, SMOOTHEST = (Lattice(periodization=name) for name in ("baker", "c1", "c4"))
# For an integrand that is rough where its first coordinate ends, as a payoff on principal
# components is. It stands in for the baker's map if that coordinate has this share of the kernel's
# weight, and the order is below this.
SMOOTH_FIRST = Lattice(periodization=("c0", "baker"))
DOMINANT_SHARE, SMOOTH_ORDER = 0.75, 1.42
# A pilot or a challenger's step may take this share of the leader's predicted cost.
EXPLORING_SHARE = 1 / 10
CHALLENGER_GROWTH = 4
# The leader pauses at this share of its predicted size, while a change of mind is still cheap.
REVIEW_SHARE = 1 / 16
# The smoothest map pays only when the tolerance is this small beside the integrand's spread.
SMOOTHEST_TOLERANCE = 1e-8
# Its rate does not show until it has this many points.
SMOOTHEST_TRIAL = 2**14
# A challenger goes on if it would lead with a rate this much higher.
OPTIMISM = 0.05
# Sobol' points keep this share of the leader's size, so that a poor first guess does not stand.
SOBOL_SHARE = 1 / 64


class Demand(NamedTuple):
    """A rule that one method is to complete."""

    track: int
    size: int


def candidates(dimension: int) -> list[Method]:
    """In the order of their pilots. A smooth map adds a variance that grows exponentially in d."""
    if dimension <= 4:
        return [SOBOL, SMOOTHEST, SMOOTH, BAKER]
    if dimension == 5:
        return [SOBOL, BAKER, SMOOTH]
    return [SOBOL, BAKER, SMOOTH_FIRST] if dimension <= 1024 else [SOBOL]


def _is(method: Method, candidate: Lattice) -> bool:
    """A loaded run's methods are equal to the candidates, but not the same objects."""
    return isinstance(method, Lattice) and method.periodization == candidate.periodization


def _deserves_pilot(method: Method, sobol: Forecast) -> bool:
    fit = sobol.assessment.memory.fit
    if fit is None or len(fit.shape) <= 5:
        return True
    is_led = fit.shape[0] > DOMINANT_SHARE * sum(fit.shape)
    return _is(method, SMOOTH_FIRST) == (is_led and order_of(sobol.assessment) < SMOOTH_ORDER)


def _next_size(forecast: Forecast, wanted: float) -> int:
    """The size nearest below `wanted`: a doubling at least, and never past the earliest end."""
    # A fit for many digits needs the one before it as its start.
    if _is(forecast.assessment.method, SMOOTHEST):
        wanted = min(wanted, SMOOTHEST_TRIAL // 8)
    size = max(min(wanted, forecast.earliest_end()), 2 * forecast.size)
    return 1 << int(size).bit_length() - 1


def choose(
    methods: Sequence[Method],
    forecasts: Mapping[int, Forecast],
    rooms: Sequence[int],
    pilot_size: int,
    budget: int,
) -> Demand:
    """`rooms` has the most points that each method can have, or 0 if it cannot grow. One can."""
    costs = {k: f.cost() for k, f in forecasts.items() if rooms[k] and (k == 0 or not f.doubt)}
    if not costs:
        k = next(k for k, room in enumerate(rooms) if room)
        return Demand(k, 2 * forecasts[k].size if k in forecasts else pilot_size)
    leader = min(costs, key=costs.__getitem__)
    ahead = forecasts[leader]
    assessment, spread = ahead.assessment, max(ahead.assessment.summary.deviation)
    # Equal values predict nothing, and a smooth map's weights could overflow huge ones.
    if ahead.doubt in ("all_zero", "all_equal") or spread > 1e300:
        return Demand(leader, 2 * ahead.size)
    # Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    cost = costs[leader] if assessment.excess < math.inf else 2 * ahead.size
    foreseen = min(cost, budget)
    allowance = EXPLORING_SHARE * foreseen
    is_tight = min(assessment.tolerance) < SMOOTHEST_TOLERANCE * spread * abs(assessment.volume)
    for k, method in enumerate(methods):
        rival = forecasts.get(k)
        if k == leader or not rooms[k] or (rival.size if rival else pilot_size) > allowance:
            continue
        if (is_smoothest := _is(method, SMOOTHEST)) and not is_tight:
            continue
        if rival is None:
            if _deserves_pilot(method, forecasts[0]):
                return Demand(k, pilot_size)
        elif (
            (is_smoothest and rival.size < SMOOTHEST_TRIAL)
            or (k == 0 and rival.size <= SOBOL_SHARE * ahead.size and not is_tight)
            or rival.cost(OPTIMISM) < cost
        ):
            wanted = min(CHALLENGER_GROWTH * rival.size, allowance, rooms[k])
            return Demand(k, _next_size(rival, wanted))
    review = REVIEW_SHARE * (ahead.size + foreseen)
    wanted = review if review >= 2 * ahead.size else math.inf
    return Demand(leader, _next_size(ahead, min(wanted, rooms[leader])))
