"""`quantile` and `expected_shortfall`."""

from __future__ import annotations

from functools import partial
from typing import Any

from .. import _core
from .._api.start import Plan, solve, start
from .._base import arguments
from .._base.types import ArrayLike, Function, Path, Seed, Workers
from .._problem.measures.measure import Measure
from .._problem.methods import Method
from .._problem.options import Options
from .._result.result import Result
from .sampling import distribution, equal_weights, has_unknown_size, no_weight

# A quantile is the mean of no smooth function, so an integral's 1e-4 would cost millions of points.
DEFAULT_RTOL = 1e-3
MOST_ADAPTED_DIMENSIONS = 512


def _solve(
    f: Function, measure: Measure, p: ArrayLike, options: Options, is_shortfall: bool
) -> Result:
    measure = options.checked(measure)
    levels, weight = arguments.real_array("p", p), options.log_weight
    is_ratio = has_unknown_size(measure) or weight is not None
    if options.atol is None and options.rtol is None:
        options = options._replace(rtol=DEFAULT_RTOL)
    if options.is_auto and isinstance(options.adapt, str) and options.adapt == "auto":
        options = options._replace(adapt=measure._dimension <= MOST_ADAPTED_DIMENSIONS)
    what = "expected shortfalls" if is_shortfall else "quantiles"
    method = equal_weights(options.method, what)
    options = options._replace(method=method, log_weight=weight or no_weight)
    subject = f"the {what} at {levels.tolist()}{'' if weight is None else ' under a weight'}"
    maker = partial(_core.tail_run, (levels.ravel().tolist(), levels.shape, is_shortfall, is_ratio))
    return solve(start(Plan(distribution(measure), options, subject, maker=maker)), f, options)


def quantile(
    f: Function,
    measure: Measure,
    p: ArrayLike,
    *,
    log_weight: Function | None = None,
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    cost: float | None = None,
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
    """The least value that f(X) stays at or below with probability `p`, with an error bar.

    The interval holds every value whose probability the sample cannot tell from `p`. The options
    not listed here are those of `integrate`.

    Args:
        f: Maps points of shape (n, d) to real values of shape (n, *out). It may have atoms: values
            that it takes with a positive probability.
        measure: The distribution of X. A finite `Box`, or a shape, means the uniform one on it.
        p: A probability, or an array of them. The result has the shape (*p.shape, *out).
        log_weight: As for `expect`: X then has the density w times the measure's, as a posterior.
        atol, rtol: Of the quantiles, in the units of f. With neither, `rtol=1e-3`.
        method: `"auto"` takes Sobol' points. A `Lattice` must keep equal weights.
        adapt: Whether to learn a change of variables that puts the points in the tail. `"auto"`
            does so under `method="auto"`, whenever it finds one that helps.

    Examples:
        >>> import bayescub as bc
        >>> normal = bc.Gaussian([0] * 4, 1)
        >>> result = bc.quantile(lambda x: x.sum(axis=1) / 2, normal, 0.9999, rtol=0.003, rng=1)
        >>> round(result.estimate, 1)
        3.7
    """
    return _solve(f, measure, p, Options.among(locals()), is_shortfall=False)


def expected_shortfall(
    f: Function,
    measure: Measure,
    p: ArrayLike,
    *,
    log_weight: Function | None = None,
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    cost: float | None = None,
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
    """The mean of the quantiles of f(X) above the level `p`, with an error bar.

    It is also called the conditional value at risk. For the lower tail, take that of −f at 1 − p,
    and change its sign. The arguments, and the shape of the result, are those of `quantile`.

    Examples:
        >>> import bayescub as bc
        >>> result = bc.expected_shortfall(lambda x: x[:, 0], bc.Gaussian(0, 1), 0.975, rng=1)
        >>> round(result.estimate, 2)
        2.34
    """
    return _solve(f, measure, p, Options.among(locals()), is_shortfall=True)
