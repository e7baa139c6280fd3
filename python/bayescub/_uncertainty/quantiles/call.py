"""`quantile`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._api.start import solve, start
from ..._base import arguments
from ..._base.types import Floats, Function, Path, Seed, Workers
from ..._problem.measures.box import Box
from ..._problem.measures.gaussian import from_scipy
from ..._problem.measures.measure import Measure
from ..._problem.methods import Method
from ..._problem.options import Options
from ..._result.result import Result
from ..sampling import distribution, equal_weights
from .run import QuantileRun

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# A quantile is the mean of no smooth function, so an integral's 1e-4 would cost millions of points.
DEFAULT_RTOL = 1e-3
MOST_ADAPTED_DIMENSIONS = 512


def _no_weight(points: Floats) -> Floats:
    """With a weight, the Jacobians go into that, and f's values are kept as they are."""
    return np.zeros(points.shape[:-1])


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
    options = Options.among(locals())
    options.check(measure := from_scipy(measure))
    probabilities = arguments.real_array("p", p)
    if not (probabilities.size and 0 < probabilities.min() <= probabilities.max() < 1):
        raise ValueError(f"p must be between 0 and 1, such as 0.99, not {p!r:.100}")
    has_unknown_size = measure._is_weighted or (isinstance(measure, Box) and bool(measure._varying))
    is_ratio = has_unknown_size or log_weight is not None
    if atol is None and rtol is None:
        options = options._replace(rtol=DEFAULT_RTOL)
    if options.is_auto and isinstance(adapt, str) and adapt == "auto":
        options = options._replace(adapt=measure._dimension <= MOST_ADAPTED_DIMENSIONS)
    options = options._replace(
        method=equal_weights(method, "quantiles"), log_weight=log_weight or _no_weight
    )
    under = "" if log_weight is None else " under a weight"
    subject = f"the quantiles at {probabilities.tolist()}{under}"
    layer = partial(QuantileRun, probabilities, is_ratio)
    return solve(start(distribution(measure), options, subject, layer=layer), f, options)
