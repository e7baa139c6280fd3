"""`mvn_quantile` and `mvt_quantile`."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from .. import _core
from .._api.start import announced
from .._base import arguments, clock
from .._base.types import ArrayLike, Path, Seed, Workers
from .._problem import covariance
from .._problem.methods import Method
from .._problem.options import Options
from .._result.record import Step
from .._result.result import Result, restated
from .batch import checked_tolerances, run_boxes
from .boxes import ORIGIN, Boxes, freedom_of, parse

# Rough trials go on for this long past the deadline, since they narrow a quantile the most.
LATE_SECONDS = 0.3
UNSAMPLED = "exact", "The quantile needed no sampling."
SAMPLED = "converged", "The error is within the tolerance."


def _trial_options(options: Options, limit: float, rtol: float, deadline: float) -> Options:
    """A trial gets the time that is left, and a checkpoint of its own."""
    if options.max_time is not None:
        options = options._replace(max_time=max(deadline - clock.now(), 0))
    if options.checkpoint is not None:
        path = arguments.path("checkpoint", options.checkpoint)
        options = options._replace(checkpoint=f"{path}.at{limit!r}")
    return options._replace(log=True, atol=0.0, rtol=rtol)


class _Search:
    """`last` begins as the result for the whole space, which stands if there is nothing to try."""

    def __init__(self, core: _core.QuantileSearch, whole: Result) -> None:
        self._core, self._boxes, self._last = core, whole._plan, whole
        self._most, self._history = 0, list[Step]()

    def advance(self, options: Options, deadline: float) -> bool:
        """Find one more probability, if one is wanted."""
        if (trial := self._core.next_trial()) is None:
            return False
        boxes = self._boxes._replace(vectors=(*self._core.limits(trial[0]), ORIGIN))
        last = self._last = run_boxes(boxes, _trial_options(options, *trial, deadline))
        self._core.tell(last.estimate, last.error, last.converged)
        self._most = max(self._most, last.n)
        if last.method is not None:
            estimate, error, tolerance = self._core.answer()
            step = Step(self._most, last.n, last.method, estimate, error, tolerance, last.order)
            self._history.append(step)
        return True

    def result(self) -> Result:
        last, (estimate, error, _) = self._last, self._core.answer()
        outcome = last.converged, last.status, last.message
        is_cut_short = self._core.next_trial() is not None
        failure = self._core.verdict(*((False, "max_time", "") if is_cut_short else outcome))
        status, message = failure or (SAMPLED if self._most else UNSAMPLED)
        last = replace(last, converged=not failure, status=status, message=message, _plan=None)
        history = tuple(self._history)
        return replace(last, estimate=estimate, error=error, n=self._most, history=history)


def _quantiles(p: ArrayLike, boxes: Boxes, tail: str, options: Options) -> Result:
    arguments.one_of("tail", tail, ("lower", "upper", "both"))
    levels, size = arguments.real_array("p", p), boxes.shape[-1]
    if len(boxes.shape) > 1 or levels.size == 0:
        raise ValueError(
            f"a quantile needs one {boxes.name} matrix, one centre and at least one p, but those "
            f"have the shapes {boxes.matrices.shape}, {boxes.vectors[2].shape} and {levels.shape}"
        )
    deadline = clock.now() + options.seconds()
    # This checks the matrix and the options.
    whole = run_boxes(boxes, options._replace(atol=None, rtol=None, checkpoint=None))
    deviations = np.sqrt(covariance.as_matrix(boxes.matrices, size).diagonal())
    margins = np.full(size, boxes.vectors[2]), deviations, boxes.freedom
    goals = np.broadcast(levels, *checked_tolerances(options, levels.shape))
    searches = [_Search(_core.QuantileSearch((q, tail), margins, own), whole) for q, *own in goals]
    # They take turns, so that each has a rough answer before any has a precise one.
    waiting = deque(searches)
    while waiting and clock.now() <= deadline + LATE_SECONDS:
        if (search := waiting.popleft()).advance(options, deadline):
            waiting.append(search)
    results = [search.result() for search in searches]
    hardest = min(results, key=lambda result: (result.converged, -result.n))
    estimate = np.reshape([result.estimate for result in results], levels.shape)
    error = np.reshape([result.error for result in results], levels.shape)
    most, history = max(result.n for result in results), () if levels.ndim else hardest.history
    return restated(hardest, estimate, error, n=most, history=history)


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
