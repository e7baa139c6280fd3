"""Whether an interval can be believed, and what to tell the user."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._evaluate.integrand import DOUBLE_EPSILON
from .._problem.methods import Dense, Sobol
from .assessment import Assessment

FEWEST_POINTS = 32
# Equal values may only mean that something rare has not been seen yet.
FEWEST_EQUAL_VALUES = 2**14
# Values this close, relatively, may be one value and rounding noise.
NEARLY_EQUAL = 1e-8
LARGEST_CONCENTRATION = 0.8
LARGEST_TAIL_INDEX = 0.8
LARGEST_ALIASING = 0.25
LARGEST_DRIFT = 3.0
LARGEST_SURPRISE = 2.0
# As a share of the values' spread.
FINEST_DENSE = 1e-7

DOUBTS = {
    "too_few_points": f"Fewer than {FEWEST_POINTS} points cannot support an error bar.",
    "all_zero": (
        "Every sample was zero, so a rare event or a narrow peak may have been missed. "
        "Narrow the domain to where the integrand lives, or sample from nearer to it."
    ),
    "all_equal": (
        f"Every sample was equal, or nearly so, and fewer than {FEWEST_EQUAL_VALUES:,} cannot "
        "rule out a rare event."
    ),
    "heavy_tails": (
        "A few samples carry nearly all the variance: the integrand has a narrow peak, a rare "
        "event or a singularity, and the integral may diverge. Narrow or rescale the domain, or "
        "change variables to flatten the integrand."
    ),
    "overflow": "The integral is too large for a float: scale the integrand down.",
    "collapsed": (
        "The fitted kernel is nearly white noise, where this criterion's interval collapses. "
        'Use criterion="full".'
    ),
    "unstable": (
        "The sample contradicts an earlier one, so the integrand has features that it is only "
        "starting to resolve."
    ),
}
LIMITS = {
    "running": "The run is not finished.",
    "n_max": "The budget is spent: raise n_max, or loosen the tolerance.",
    "max_time": "The time is up: raise max_time, or loosen the tolerance.",
    "capacity": "These nodes have no more points: use other nodes, or loosen the tolerance.",
    "memory": "More points would pass the limit of 2**28 values: integrate fewer outputs at once.",
}


class Standing(NamedTuple):
    """An assessment, and the finding that voids it, if any."""

    assessment: Assessment
    doubt: str | None

    @property
    def has_converged(self) -> bool:
        return self.doubt is None and self.assessment.excess <= 1 and self.assessment.is_thorough


class Verdict(NamedTuple):
    converged: bool
    status: str
    message: str


def _disagree(one: Assessment, other: Assessment, factor: float) -> bool:
    return any(
        abs(one.estimate(k) - other.estimate(k)) > factor * (one.error[k] + other.error[k])
        for k in one.outputs
    )


def contradicts(witness: Standing, accused: Standing) -> bool:
    """Whether one method's sample shows something that another's has missed."""
    real, seen = witness.assessment, accused.assessment
    # Only a rare event or a peak gives a sample far more squared deviation, in all, than another
    # that is at least as large.
    allowed = LARGEST_SURPRISE * math.sqrt(max(seen.n / real.n, 1))
    columns = zip(real.spread, seen.spread, real.rounding, strict=False)
    if any(more > allowed * less + math.sqrt(real.n) * noise for more, less, noise in columns):
        return True
    if witness.doubt is not None or not isinstance(real.method, Sobol):
        return False
    # A lattice can alias a whole wave onto the mean and see nothing. Scrambled points cannot.
    deviations = zip(real.summary.deviation, seen.summary.deviation, strict=True)
    return any(less < 1e-3 * more for more, less in deviations) or _disagree(real, seen, 2.0)


def _flatness(assessment: Assessment, largest_size: int) -> str | None:
    summary, parts = assessment.summary, assessment.parts
    columns = zip(summary.mean, summary.deviation, strict=True)
    is_flat = [deviation <= NEARLY_EQUAL * abs(mean) for mean, deviation in columns]
    if not any(is_flat):
        return None
    outputs = [all(is_flat[k * parts : (k + 1) * parts]) for k in assessment.outputs]
    if all(outputs) and not any(summary.mean[: len(outputs) * parts]):
        return "all_zero"
    needed = FEWEST_EQUAL_VALUES if all(outputs) else min(FEWEST_EQUAL_VALUES, largest_size)
    return "all_equal" if any(outputs) and assessment.n < needed else None


def doubt_about(
    assessment: Assessment, earlier: Assessment | None, largest_size: int
) -> str | None:
    """The finding that voids the interval, if there is one."""
    summary = assessment.summary
    if assessment.n < FEWEST_POINTS:
        return "too_few_points"
    if flatness := _flatness(assessment, largest_size):
        return flatness
    if assessment.may_diverge:
        return "heavy_tails"
    if math.isinf(max(map(abs, assessment.means)) * assessment.volume):
        return "overflow"
    for k, (share, index) in enumerate(zip(summary.concentration, summary.tail_index, strict=True)):
        is_heavy = share > LARGEST_CONCENTRATION or index > LARGEST_TAIL_INDEX
        if is_heavy and summary.deviation[k] > 100 * assessment.rounding[k]:
            return "heavy_tails"
    if assessment.method.criterion != "full" and assessment.aliasing > LARGEST_ALIASING:
        return "collapsed"
    if earlier is not None and _disagree(assessment, earlier, LARGEST_DRIFT):
        return "unstable"
    return None


def is_at_roundoff(assessment: Assessment) -> bool:
    """Whether rounding alone makes up the error of every output that is out of tolerance."""
    for column in range(len(assessment.outputs) * assessment.parts):
        can_improve = assessment.half_widths[column] > assessment.rounding[column]
        if can_improve and assessment.excesses[column // assessment.parts] > 1:
            return False
    return assessment.excess > 1


def _shortfall(assessment: Assessment) -> str:
    worst = assessment.worst
    error, tolerance = assessment.error[worst], assessment.tolerance[worst]
    where = ""
    if shape := assessment.layout.shape:
        where = f" of output {tuple(map(int, np.unravel_index(worst, shape)))}"
    text = f"The error{where} is {error:.2g}, but the tolerance is {tolerance:.2g}."
    if abs(assessment.estimate(worst)) <= error < np.inf and assessment.goal.rtol.any():
        text += " The integral may be zero, which rtol can never confirm: give atol."
    elif isinstance(assessment.method, Dense):
        spread = assessment.summary.deviation[worst * assessment.parts] * abs(assessment.volume)
        if tolerance < FINEST_DENSE * spread:
            text += ' Round-off may keep the dense method from so many digits: use method="auto".'
    return text


def judge(assessment: Assessment, doubt: str | None, limit: str) -> Verdict:
    """The outcome of a run that stopped here, where `limit` is what keeps it from going on."""
    if doubt is not None:
        return Verdict(False, doubt, f"{DOUBTS[doubt]} {LIMITS[limit]}")
    if assessment.excess <= 1:
        equal = [
            spread == 0 for spread in assessment.summary.deviation[: assessment.layout.outputs]
        ]
        if all(equal):
            message = f"Every sample was equal, so after {assessment.n:,} it is taken for constant."
            return Verdict(True, "constant", message)
        note = " In some outputs every sample was equal." if any(equal) else ""
        return Verdict(True, "converged", "The error is within the tolerance." + note)
    if not is_at_roundoff(assessment):
        return Verdict(False, limit, f"{_shortfall(assessment)} {LIMITS[limit]}")
    cause = "The tolerance is below the round-off in the values: loosen it, or subtract any offset."
    if assessment.is_singular:
        cause = (
            "The integrand is singular at a limit, and round-off hides the part nearest to it: "
            "change variables to weaken the singularity, or loosen the tolerance."
        )
    elif assessment.layout.epsilon > DOUBLE_EPSILON:
        kind = "float32" if assessment.layout.epsilon < 1e-6 else "float16"
        cause = f"The tolerance is below the round-off of {kind} values: loosen it, or use float64."
    return Verdict(False, "roundoff", f"{_shortfall(assessment)} {cause}")
