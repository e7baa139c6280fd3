"""`from_samples`: the integral from values that the user already has."""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import _core
from .._base import arguments
from .._base.errors import warn
from .._base.types import ArrayLike
from .._fit.settings import settings_of
from .._problem.methods import Dense
from .._result.result import Result, exact_result, result_from
from .given_samples import arrange, unit_points, value_columns
from .start import announced

MATERN = Dense()
NOT_UNIFORM = (
    "The points are far from uniform in the box, but this is the plain integral over it. For a "
    "mean under the distribution that they came from, use Study."
)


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
    `ConvergenceWarning`. Points that are far from uniform get a warning that `Study` may be meant.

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
    confidence, settings = arguments.confidence_level(confidence), settings_of(method)
    points, volume = unit_points(x, a, b)
    count, dimension = points.shape
    layout, values = value_columns(y, count)
    settings.check_shape(dimension)
    if volume == 0:
        zero = np.zeros(layout.output_shape)
        return exact_result(zero, confidence, "The box has no volume.", count)
    points, values, distinct = arrange(points, values)
    report = _core.judge_given(
        settings, points.T.copy(), values, layout, volume, distinct, confidence
    )
    result = result_from(report, [method])
    # Repeats that were dropped were paid for too.
    history = (result.history[0]._replace(n=count),)
    if _core.is_far_from_uniform(np.ascontiguousarray(points.T)):
        result = dataclasses.replace(result, message=f"{result.message} {NOT_UNIFORM}")
        if result.converged:
            warn(NOT_UNIFORM, UserWarning)
    return announced(dataclasses.replace(result, n=count, history=history))
