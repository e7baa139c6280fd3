"""`integrate_each` and `expect_each`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import arguments
from .._base.types import ArrayLike, Function, Seed, Workers
from .._problem.measures.box import Box
from .._problem.measures.measure import Measure
from .._problem.methods import Method
from .._problem.options import Options
from .._result.result import Result
from .sweep import sweep


def _rows(over: Sequence[ArrayLike], limits: Sequence[Any] = ()) -> tuple[list[Any], int]:
    """The arrays of `over`, and the number of problems."""
    if not isinstance(over, tuple | list):
        raise TypeError("over must be a tuple of arrays, such as over=(data,)")
    arrays = [np.asarray(arguments.unwrapped("over", each)) for each in over]
    counts = {each.shape[:1] for each in arrays} | {each.shape[:1] for each in limits} - {(1,)}
    if len(counts) > 1 or not counts <= {(len(each),) for each in [*arrays, *limits] if each.ndim}:
        raise ValueError(
            "each array in over needs a row for each problem, but their shapes are "
            f"{[each.shape for each in arrays]}"
            + (f", and the limits have shape {limits[0].shape}" if limits else "")
        )
    return arrays, counts.pop()[0] if counts else 1


def integrate_each(
    f: Function,
    a: ArrayLike,
    b: ArrayLike,
    *,
    over: Sequence[ArrayLike] = (),
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    log: bool = False,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
) -> Result:
    """k integrals, each with its own limits, points and stop, in a few calls of `f`.

    The estimate has shape (k, *out). A problem that fails spoils no other: `result.statuses` has a
    word for each. The options not listed here are those of `integrate`.

    Args:
        f: Called as `f(x, *rows, *args)` for m of the problems at a time, with `x` of shape
            (m, n, d) and those m rows of each array in `over`. It returns shape (m, n, *out).
        a, b: The limits, which broadcast to (k, d). So k limits in one dimension are a column.
        over: Arrays with a row for each problem.
        atol, rtol: They broadcast to (k, *out).
        n_init, n_max: Of each problem. `max_time` is for them all.
        vectorized: `False` calls `f` on one point, of shape (d,), with one row of each array.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> f = lambda x, power: x[:, :, 0] ** power[:, None]
        >>> bc.integrate_each(f, 0, 1, over=(np.array([-0.5, 1, 3]),), rng=1).estimate.round(3)
        array([2.  , 0.5 , 0.25])
    """
    options = Options.among(locals())
    given = [arguments.real_array(f"the limit {n}", v, finite=False) for n, v in zip("ab", (a, b))]  # noqa: B905
    try:
        limits = np.broadcast_arrays(*map(np.atleast_2d, given))
        if limits[0].ndim > 2 or limits[0].shape[1] == 0:
            raise ValueError
    except ValueError:
        shapes = f"{given[0].shape} and {given[1].shape}"
        raise ValueError(f"the limits must broadcast to (k, d), but have shapes {shapes}") from None
    arrays, count = _rows(over, limits)
    ends = [np.broadcast_to(each, (count, each.shape[1])).ravel() for each in limits]
    return sweep(f, Box(np.zeros(limits[0].shape[1]), 1), ends, arrays, count, options)


def expect_each(
    f: Function,
    measure: Measure,
    *,
    over: Sequence[ArrayLike] = (),
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    log: bool = False,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
) -> Result:
    """k expectations under one measure, such as each group's likelihood in a mixed model.

    The arguments and the result are as for `integrate_each`.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> log_f = lambda z, slope: slope[:, None] * z[:, :, 0]
        >>> slopes = np.array([1.0, 2.0])
        >>> result = bc.expect_each(log_f, bc.Gaussian(0, 1), over=(slopes,), log=True, rng=1)
        >>> result.estimate.round(3)
        array([0.5, 2. ])
    """
    options = Options.among(locals())
    return sweep(f, measure, [np.empty(0)] * 2, *_rows(over), options)
