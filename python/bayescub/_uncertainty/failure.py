"""`probability`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._api.start import Plan, solve, start
from .._base.types import ArrayLike, Function, Path, Seed, Workers
from .._problem.measures.measure import Measure
from .._problem.methods import Method, Smooth
from .._problem.options import Options
from .._result.result import Result
from .sampling import distribution, has_unknown_size, is_smooth, no_weight

DEFAULT_RTOL = 0.05


def _fails(g: Function, x: Any, *args: Any) -> Any:
    margins = np.asanyarray(g(x, *args))
    return (margins <= 0) + np.where(np.isnan(margins), np.nan, 0)


def probability(
    g: Function,
    measure: Measure,
    *,
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    cost: float | None = None,
    max_failed: float = 0,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    adapt: bool | str | Result = "auto",
    near: ArrayLike | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
    checkpoint: Path | None = None,
    recheck: bool = True,
) -> Result:
    """The probability of failure, P(g(X) ≤ 0), with an error bar.

    A model of `g` says where to look, and `g` itself checks it at random points, so the interval
    does not rest on the model. The options not listed here are those of `integrate`.

    Args:
        g: The limit state, such as strength less load. It maps shape (n, d) to shape (n,).
        measure: The distribution of X. A finite `Box`, or a shape, means the uniform one on it.
        atol, rtol: Of the probability. With neither, `rtol=0.05`.
        method, adapt: Any method but `"auto"` or `"smooth"` integrates the signs of `g` alone, and
            so does `adapt=False` or an earlier result.
        n_init: How many points the first look has. By default, about a hundred more than d.
        near: Points where `g` is thought to be at most 0.

    Examples:
        >>> import bayescub as bc
        >>> normal = bc.Gaussian([0] * 4, 1)
        >>> result = bc.probability(lambda x: 9 - x.sum(axis=1), normal, rng=1)
        >>> f"{result.estimate:.0e}", result.n < 1000
        ('3e-06', True)
    """
    options = Options.among(locals())
    if atol is None and rtol is None:
        options = options._replace(rtol=DEFAULT_RTOL)
    measure = distribution(options.checked(measure))
    wants_model = options.is_auto or is_smooth(method)
    has_jacobian = measure._place(np.full((measure._dimension, 1), 0.5))[1] is not None
    is_free = isinstance(adapt, bool | np.bool_ | str) and adapt in (True, "auto")
    if wants_model and is_free and not (has_jacobian or has_unknown_size(measure)):
        options = options._replace(method=Smooth(), adapt="auto")
        plan = Plan(measure, options, "a failure probability", maker=_core.failure_run)
        return solve(start(plan), g, options)
    options = options._replace(log_weight=no_weight if has_unknown_size(measure) else None)
    loop = start(Plan(measure, options, notes={}))
    return solve(loop, partial(_fails, g) if callable(g) else g, options)
