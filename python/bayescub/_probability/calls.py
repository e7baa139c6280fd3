"""`mvn_probability` and `mvt_probability`."""

from __future__ import annotations

import math

from .._api.start import announced
from .._base.types import ArrayLike, Path, Seed, Workers
from .._problem.methods import Method
from .._problem.options import Options
from .._result.result import Result
from .batch import run_boxes
from .boxes import freedom_of, parse
from .gradients import NormalGradient, StudentGradient


def mvn_probability(
    lower: ArrayLike,
    upper: ArrayLike,
    cov: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    log: bool = False,
    gradient: bool = False,
    plan: Result | None = None,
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
    """P(lower ≤ X ≤ upper) for a normal vector X, with an error bar.

    It keeps its relative accuracy however small the probability. Up to three dimensions,
    independent coordinates, Markov sequences and most boxes in up to six dimensions need no
    sampling, and have `n == 0`. Otherwise the sample doubles until
    `error <= atol + rtol * max(abs(estimate) - error, 0)`. The other options are those of
    `integrate`.

    Args:
        lower, upper: Numbers, or shape (d,), or (..., d) for a batch of boxes. They may be
            infinite. A box with a lower limit above its upper one is empty.
        cov: One variance, one for each coordinate, or a full matrix, which may be singular.
            Shape (..., d, d) gives each box its own. A `scipy.stats.Covariance` serves too.
        mean: Zero by default. It broadcasts with the limits, so each box may have its own.
        log: Return the logarithm. The error and the tolerances then apply to the logarithm, so
            `atol=1e-3` asks for the probability to 0.1%.
        gradient: Also give `result.gradient` and `result.gradient_error`: the derivatives of the
            estimate by `lower`, `upper`, `mean` and `cov`, for each box. That by `cov` is the
            symmetric G with dP = Σᵢⱼ Gᵢⱼ dΣᵢⱼ. The tolerances do not apply to them.
        plan: An earlier result, whose order of the variables and other choices are held. With one
            `rng` and `n_init == n_max`, the estimate is then a smooth function for an optimiser.
        atol, rtol: They broadcast to the batch. Give one and the other is 0; neither, and
            `rtol=1e-4`.
        n_init: By default from 256 to 2,048, as the tolerance calls for, since points are cheap.
        checkpoint: A large batch runs in chunks, and the later ones add .1, .2, … to this path.

    Raises:
        ValueError: If `cov` is asymmetric or indefinite, or the shapes do not agree.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> cov = 0.5 * np.eye(10) + 0.5
        >>> round(bc.mvn_probability(-np.inf, 0, cov, rng=1).estimate, 4)
        0.0909
        >>> round(bc.mvn_probability(40, np.inf, cov, log=True, atol=1e-3, rng=1).estimate, 1)
        -1481.5
    """
    options = Options.among(locals())
    boxes = parse(lower, upper, ("mean", mean), ("cov", cov), math.inf)
    return announced(run_boxes(boxes, options, NormalGradient if gradient else None, plan))


def mvt_probability(
    lower: ArrayLike,
    upper: ArrayLike,
    shape: ArrayLike,
    df: float,
    *,
    loc: ArrayLike | None = None,
    log: bool = False,
    gradient: bool = False,
    plan: Result | None = None,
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
    """P(lower ≤ X ≤ upper) for Student's vector X = loc + Z / √(χ²/df), with an error bar.

    Everything else is as in `mvn_probability`. A gradient has `loc` and `shape` for its fields.

    Args:
        shape: The covariance of the normal vector Z. That of X is df / (df − 2) times it.
        df: The degrees of freedom: any positive number. Infinity gives the normal distribution.
        loc: The centre, zero by default.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> round(bc.mvt_probability(-np.inf, 1.5, 0.6 * np.eye(5) + 0.4, 4, rng=1).estimate, 3)
        0.701
    """
    options = Options.among(locals())
    boxes = parse(lower, upper, ("loc", loc), ("shape", shape), freedom_of(df))
    return announced(run_boxes(boxes, options, StudentGradient if gradient else None, plan))
