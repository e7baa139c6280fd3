"""`from_samples`: the integral from values that the user already has."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from .._base import arguments as _checks
from .._base.errors import warn_unconverged
from .._base.types import Floats
from .._fit.assessment import Assessment
from .._fit.columns import summarize
from .._fit.dense import DenseEngine
from .._fit.engine import NO_MEMORY
from .._fit.search import Fit
from .._fit.verdict import DOUBTS, FEWEST_POINTS, LARGEST_ALIASING, Standing, doubt_about
from .._problem.goal import Goal
from .._problem.methods import Dense, shape_for
from .._result.report import report
from .._result.result import Result, exact_result
from . import given_samples as _given

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MATERN = Dense()
FEWEST_DISTINCT = 8
FINDINGS = {
    **DOUBTS,
    "too_few_points": f"Fewer than {FEWEST_DISTINCT} distinct points cannot support an error bar.",
    "all_zero": "Every value is zero, which cannot rule out a narrow peak between the points.",
    "all_equal": "Every value is equal, or nearly so, which cannot rule out a narrow peak.",
    "clustered": (
        "The points span less than half of the box in some dimension, so the integral is mostly "
        "extrapolation. Narrow the limits, or add points."
    ),
}


def _is_clustered(points: Floats, distinct: int) -> bool:
    span = float(np.ptp(points, axis=0).min())
    # A few uniform points can be this close by chance, in one of many dimensions.
    return span < 0.5 and points.shape[1] * distinct * span ** (distinct - 1) < 1e-3


def _doubt(assessment: Assessment, points: Floats, distinct: int) -> str | None:
    if distinct < FEWEST_DISTINCT:
        return "too_few_points"
    if _is_clustered(points, distinct):
        return "clustered"
    if assessment.n >= FEWEST_POINTS:
        return doubt_about(assessment, None, assessment.n)
    # So small a sample cannot show its tails, and its interval is wide enough to allow for them.
    if not any(assessment.summary.deviation):
        return "all_equal"
    is_full = assessment.method.criterion == "full"
    return None if is_full or assessment.aliasing <= LARGEST_ALIASING else "collapsed"


def from_samples(
    x: ArrayLike,
    y: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    *,
    method: Dense | str = MATERN,
    confidence: float = 0.99,
) -> Result:
    """The integral over the box from `a` to `b` of a function whose values at `x` are `y`.

    There is no tolerance, so `converged` says only that nothing voids the interval. Fewer than 8
    distinct points, points in less than half of the box, equal values or heavy tails do, with a
    `ConvergenceWarning`.

    Args:
        x: Up to 2**14 points in the box, of shape (n, d), or (n,) in one dimension. They may be
            in any order, on the boundary, and repeated. If repeats have different values, all the
            values are taken to be noisy, and `jitter` in the result is the noise's learned
            variance, as a share of the kernel's.
        y: Real or complex values of shape (n, *out).
        a, b: Finite limits: numbers, or one for each dimension. They may be reversed or equal.
        method: A `Dense`. Its kernel sees the box as the unit cube.
        confidence: The credible level of `error`.

    Raises:
        IntegrandError: If a value is not finite, or `y` has the wrong shape.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> x = np.random.default_rng(1).uniform(0, 2, (100, 2))
        >>> result = bc.from_samples(x, np.sin(x[:, 0]) * x[:, 1], [0, 0], [2, 2])
        >>> round(result.estimate, 2), result.error < 0.01
        (2.83, True)
    """
    if isinstance(method, str) and method == "dense":
        method = MATERN
    if not isinstance(method, Dense):
        raise TypeError(f"only Dense() works on points of your own, not {method!r}")
    confidence = _checks.confidence_level(confidence)
    points, volume = _given.unit_points(x, a, b)
    count, dimension = points.shape
    layout, values = _given.value_columns(y, count)
    shape_for(method, dimension)
    if volume == 0:
        zero = exact_result(np.zeros(layout.shape), 0, confidence, "The box has no volume.")
        return dataclasses.replace(zero, n=count)
    points, values, distinct = _given.arrange(points, values)
    noisy = distinct < len(points)

    # A tolerance of zero gives each output a fit of its own, as far as the searches go.
    goal = Goal(np.array(0.0), np.array(0.0), confidence, count)
    assessment = Assessment(method, len(points), layout, goal, volume, summarize(values))
    engine = DenseEngine(method, points, values, confidence, noisy) if distinct > 2 else None
    assessment.fit(engine, NO_MEMORY, final=True)
    if fit := assessment.memory.fit:
        # The learned noise is no part of the shape that the user sees.
        assessment.memory = assessment.memory._replace(fit=Fit(None, fit.shape[:dimension]))

    doubt = _doubt(assessment, points, distinct)
    message = "The interval is the posterior's, from the given values."
    if doubt:
        message = FINDINGS[doubt]
        warn_unconverged(message)
    elif noisy:
        message += " Repeated points disagree, so the values were taken to be noisy."
    # The report's verdict is about a tolerance, so it is replaced.
    standing = Standing(assessment, doubt if doubt in DOUBTS else None)
    result = report(standing, [(count, assessment)], count, "n_max")
    return dataclasses.replace(
        result,
        converged=doubt is None,
        status=doubt or "converged",
        message=message,
        history=(result.history[0]._replace(tolerance=result.error),),
        _evidence=result._evidence and result._evidence._replace(doubt=doubt),
    )
