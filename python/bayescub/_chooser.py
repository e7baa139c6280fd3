"""Which method gets the next points, and how many, under `method="auto"`.

Sobol' points go first. Each rival gets a pilot once the predicted remaining cost dwarfs it. From
then on the method with the least predicted cost leads, and the others keep growing while that is
cheap beside the leader's cost and might yet put them ahead. Sizes at which the run could not
possibly end are leapt over.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ._assessment import Assessment
from ._methods import Lattice, Method, Sobol
from ._track import Standing
from ._verdict import disagree

SOBOL = Sobol()
BAKER, SMOOTH, SMOOTHEST = (Lattice(periodization=name) for name in ("baker", "c1", "c4"))
# For integrands that the first coordinate dominates, such as a payoff on principal components.
SMOOTH_FIRST = Lattice(periodization=("c0", "baker"))
DOMINANT_SHARE = 0.5
SMOOTH_ORDER = 1.42
# A leap assumes an error that falls this much faster than the kernel's order says.
LEAP_OPTIMISM = 0.3
LATTICE_LEAP = 1.3
LONGEST_LEAP = 4
# The leader pauses at this share of its predicted size, while a change of mind is still cheap.
REVIEW_SHARE = 1 / 8
CHALLENGER_LEAP = 4
WIDENING_POWER = 0.7
PRIOR_RATE = 0.7
PRIOR_WEIGHT = 3.0
LATTICE_PRIOR = 0.7
# A pilot or a challenger's doubling may take this share of the leader's predicted cost.
EXPLORING_SHARE = 1 / 7
# The smoothest map pays only when the tolerance is this small beside the integrand's spread.
SMOOTHEST_TOLERANCE = 1e-8
# Its rate does not show until it has this many points.
SMOOTHEST_TRIAL = 2**14
# A challenger goes on if it would lead with a rate this much higher.
OPTIMISM = 0.05
# A lattice's progress is erratic and its calibration wider, so its error counts this much more.
LATTICE_HANDICAP = 1.5
# Sobol' points keep this share of the leader's size, so that a poor first guess does not stand.
SOBOL_SHARE = 1 / 32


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


def _order(assessment: Assessment) -> float:
    fit = assessment.memory.fit
    return (fit and fit.order) or 1.0


def rate(history: Sequence[Standing]) -> float:
    """The predicted p in error ∝ n^(−p), from the kernel's order and the last three doublings."""
    latest = history[-1].assessment
    first = next((a for a, _ in history[:-1] if 8 * a.n >= latest.n), None)
    first = first or history[max(len(history) - 2, 0)].assessment
    # Logarithmic factors keep the rate below the order. This guess counts as three doublings.
    gain, doublings = (
        PRIOR_WEIGHT
        * (PRIOR_RATE if isinstance(latest.method, Sobol) else LATTICE_PRIOR)
        * _order(latest),
        PRIOR_WEIGHT,
    )
    worst = latest.worst
    before, now = (a.error[worst] * a.widening**WIDENING_POWER for a in (first, latest))
    if 0 < now < before < math.inf:
        gain += math.log2(before / now)
        doublings += math.log2(latest.n / first.n)
    return max(gain / doublings, 0.5)


def predicted_size(history: Sequence[Standing], optimism: float = 0.0) -> float:
    """The sample size at which the error should meet the tolerance."""
    assessment, doubt = history[-1]
    handicap = 1.0 if isinstance(assessment.method, Sobol) else LATTICE_HANDICAP
    doublings = math.log2(
        max(handicap * assessment.excess * assessment.widening**WIDENING_POWER, 1)
    ) / (rate(history) + optimism)
    return float(assessment.n * 2 ** min(max(doublings, 2 if doubt else 1), 60))


def contradicts(sobol: Standing, lattice: Standing) -> bool:
    """A lattice can alias a whole wave onto the mean and see nothing. Scrambled points cannot."""
    spreads = zip(
        lattice.assessment.summary.deviation, sobol.assessment.summary.deviation, strict=True
    )
    hides = any(seen < 1e-3 * real for seen, real in spreads)
    return sobol.doubt is None and (hides or disagree(sobol.assessment, lattice.assessment, 2.0))


def _earliest_end(standing: Standing) -> int:
    """The smallest larger size at which the error could meet the tolerance."""
    assessment, doubt = standing
    if doubt or not 1 < assessment.excess < math.inf:
        return 2 * assessment.n
    # A fit for many digits needs the one before it as its start.
    if assessment.n >= SMOOTHEST_TRIAL // 8 and assessment.method == SMOOTHEST:
        return 2 * assessment.n
    fastest = _order(assessment) + LEAP_OPTIMISM
    if not isinstance(assessment.method, Sobol):
        fastest = max(fastest, 2) * LATTICE_LEAP
    return assessment.n << min(math.ceil(math.log2(assessment.excess) / fastest), LONGEST_LEAP)


def _grown(history: Sequence[Standing], wanted: float, room: int) -> int:
    """The size nearest below `wanted`: a doubling at least, and never past the earliest end."""
    size = max(min(wanted, room, _earliest_end(history[-1])), 2 * history[-1].assessment.n)
    return 1 << int(size).bit_length() - 1


def _suits(method: Method, dimension: int, sobol: Assessment) -> bool:
    """Whether a pilot is worth its cost, given the kernel fitted to Sobol' points."""
    fit = sobol.memory.fit
    if dimension <= 5 or fit is None:
        return True
    is_led = fit.shape[0] > DOMINANT_SHARE * sum(fit.shape) and _order(sobol) < SMOOTH_ORDER
    return is_led == (method is SMOOTH_FIRST or method == SMOOTH_FIRST)


def choose(
    methods: Sequence[Method],
    histories: Sequence[Sequence[Standing]],
    rooms: Sequence[int],
    pilot_size: int,
    budget: int,
) -> Demand:
    """`rooms` has the most points that each method can have, or 0 if it cannot grow. One can."""
    spent = [history[-1].assessment.n if history else 0 for history in histories]
    costs = {}
    for k, history in enumerate(histories):
        if history and rooms[k] and (k == 0 or history[-1].doubt is None):
            costs[k] = predicted_size(history) - spent[k]
    if not costs:
        k = next(k for k, room in enumerate(rooms) if room)
        return Demand(k, 2 * spent[k] or pilot_size)
    leader = min(costs, key=costs.__getitem__)
    assessment, doubt = histories[leader][-1]
    # Equal values predict nothing, and a smooth map's weights could overflow huge ones.
    if doubt in ("all_zero", "all_equal") or max(assessment.summary.deviation) > 1e300:
        return Demand(leader, 2 * spent[leader])
    # Where the tolerance is zero so far, the next few doublings are all that can be foreseen.
    cost = costs[leader] if assessment.excess < math.inf else 2 * spent[leader]
    allowance = EXPLORING_SHARE * min(cost, budget)
    spread = abs(assessment.volume) * max(assessment.summary.deviation)
    is_tight = min(assessment.tolerance) < SMOOTHEST_TOLERANCE * spread
    sobol = histories[0][-1].assessment
    dimension = len(sobol.memory.fit.shape) if sobol.memory.fit else 0
    for k, history in enumerate(histories):
        if k == leader or not rooms[k] or (spent[k] or pilot_size) > allowance:
            continue
        is_smoothest = getattr(methods[k], "periodization", None) == SMOOTHEST.periodization
        if is_smoothest and not is_tight:
            continue
        if not history:
            if _suits(methods[k], dimension, sobol):
                return Demand(k, pilot_size)
        elif (
            (is_smoothest and spent[k] < SMOOTHEST_TRIAL)
            or (k == 0 and spent[k] <= SOBOL_SHARE * spent[leader] and not is_tight)
            or predicted_size(history, OPTIMISM) - spent[k] < cost
        ):
            return Demand(k, _grown(history, min(CHALLENGER_LEAP * spent[k], allowance), rooms[k]))
    review = REVIEW_SHARE * (spent[leader] + min(cost, budget))
    wanted = review if review >= 2 * spent[leader] else math.inf
    return Demand(leader, _grown(histories[leader], wanted, rooms[leader]))
