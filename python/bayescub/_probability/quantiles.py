"""`mvn_quantile` and `mvt_quantile`."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._api.start import announced
from .._base import arguments
from .._base.types import Path, Seed, Workers
from .._problem import covariance
from .._problem.methods import Method
from .._problem.options import Options
from .._result.posterior import moved
from .._result.record import Step
from .._result.result import Result
from .batch import checked_tolerances, run_boxes
from .boxes import ORIGIN, Boxes, freedom_of, parse
from .report import plain

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

UNSAMPLED = "exact", "The quantile needed no sampling."
SAMPLED = "converged", "The error is within the tolerance."


def _trial_options(options: Options, limit: float, rtol: float, deadline: float) -> Options:
    """A trial gets the time that is left, and a checkpoint of its own."""
    if options.max_time is not None:
        options = options._replace(max_time=max(deadline - time.perf_counter(), 0))
    if options.checkpoint is not None:
        path = arguments.path("checkpoint", options.checkpoint)
        options = options._replace(checkpoint=f"{path}.at{limit!r}")
    return options._replace(log=True, atol=0.0, rtol=rtol)


def _solve(
    search: _core.QuantileSearch, whole: Result, options: Options, deadline: float
) -> Result:
    """`whole` is the result for the whole space, which stands if there is nothing to try."""
    last, most, history = whole, 0, []
    while (trial := search.next_trial()) is not None:
        lower, upper = search.limits(trial[0])
        boxes = whole._plan._replace(vectors=(lower, upper, ORIGIN))
        last = run_boxes(boxes, _trial_options(options, *trial, deadline))
        search.tell(last.estimate, last.error, last.converged)
        most = max(most, last.n)
        if last.method is not None:
            estimate, error, tolerance = search.answer()
            history.append(Step(most, last.n, last.method, estimate, error, tolerance, last.order))
    estimate, error, _ = search.answer()
    failure = search.verdict(last.converged, last.status, last.message)
    status, message = failure or (SAMPLED if most else UNSAMPLED)
    last = replace(last, converged=failure is None, status=status, message=message, _plan=None)
    return replace(last, estimate=estimate, error=error, n=most, history=tuple(history))


def _quantiles(p: ArrayLike, boxes: Boxes, tail: str, options: Options) -> Result:
    arguments.one_of("tail", tail, ("lower", "upper", "both"))
    levels, size = arguments.real_array("p", p), boxes.shape[-1]
    if len(boxes.shape) > 1 or levels.size == 0:
        raise ValueError(
            f"a quantile needs one {boxes.name} matrix, one centre and at least one p, but those "
            f"have the shapes {boxes.matrices.shape}, {boxes.vectors[2].shape} and {levels.shape}"
        )
    deadline = time.perf_counter() + options.seconds()
    # This checks the matrix and the options.
    whole = run_boxes(boxes, options._replace(atol=None, rtol=None, checkpoint=None))
    deviations = np.sqrt(covariance.as_matrix(boxes.matrices, size).diagonal())
    margins = np.full(size, boxes.vectors[2]), deviations, boxes.freedom
    goals = np.broadcast(levels, *checked_tolerances(options, levels.shape))
    searches = [_core.QuantileSearch((own, tail), margins, (a, r)) for own, a, r in goals]
    results = [_solve(search, whole, options, deadline) for search in searches]
    hardest = min(results, key=lambda result: (result.converged, -result.n))
    estimate = np.reshape([result.estimate for result in results], levels.shape)
    error = np.reshape([result.error for result in results], levels.shape)
    return replace(
        hardest,
        estimate=plain(estimate),
        error=plain(error),
        n=max(result.n for result in results),
        posterior=moved(hardest.posterior, estimate, error),
        history=() if levels.ndim else hardest.history,
    )


def mvn_quantile(
    p: ArrayLike,
    cov: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    tail: str = "lower",
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
    checkpoint: Path | None = None,
) -> Result:
    """The limit c that all the coordinates of a normal vector X keep to with probability `p`.

    The error and the tolerances are of c. The search takes several probabilities: `n_init` and
    `n_max` apply to each, and `n` is the largest. The rest is as in `mvn_probability`.

    Args:
        p: A probability, or an array of them, strictly between 0 and 1.
        cov: One variance, one for each coordinate, or a full matrix, which may be singular.
        tail: `"lower"` for P(all Xⱼ ≤ c) = p, `"upper"` for all Xⱼ ≥ c, or `"both"` for all
            |Xⱼ| ≤ c.
        checkpoint: Each probability that is sampled gets a file, whose name starts with this path.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> round(bc.mvn_quantile(0.95, 0.5 * np.eye(9) + 0.5, rng=1).estimate, 3)
        2.417
    """
    options = Options.among(locals())
    boxes = parse(-math.inf, math.inf, ("mean", mean), ("cov", cov), math.inf)
    return announced(_quantiles(p, boxes, tail, options))


def mvt_quantile(
    p: ArrayLike,
    shape: ArrayLike,
    df: float,
    *,
    loc: ArrayLike | None = None,
    tail: str = "lower",
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
    checkpoint: Path | None = None,
) -> Result:
    """The same as `mvn_quantile`, for the Student vector of `mvt_probability`.

    Examples:
        Dunnett's two-sided critical value, for three treatments and 20 degrees of freedom:

        >>> import numpy as np
        >>> import bayescub as bc
        >>> round(bc.mvt_quantile(0.95, 0.5 * np.eye(3) + 0.5, 20, tail="both").estimate, 3)
        2.54
    """
    options = Options.among(locals())
    boxes = parse(-math.inf, math.inf, ("loc", loc), ("shape", shape), freedom_of(df))
    return announced(_quantiles(p, boxes, tail, options))
