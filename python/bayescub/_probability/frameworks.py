"""What the JAX and PyTorch functions share."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .calls import mvn_probability

# A log-likelihood needs the same absolute accuracy in each of its terms.
DEFAULT_ATOL = 1e-4
NAMES = "lower", "upper", "mean", "cov"


def common_shape(lower: Any, upper: Any, mean: Any, cov: Any) -> tuple[int, ...]:
    """The batch's shape and then the dimension, from arrays whose values may not be known yet."""
    shapes = [tuple(array.shape) for array in (lower, upper, mean, cov)]
    is_square = len(shapes[3]) < 2 or shapes[3][-1] == shapes[3][-2]
    try:
        if is_square and len({shape[-1] for shape in shapes if shape}) <= 1:
            return np.broadcast_shapes(*shapes[:3], shapes[3][:-1] or shapes[3]) or (1,)
    except ValueError:
        pass
    raise ValueError(
        "lower, upper, mean and cov have the shapes {}, {}, {} and {}; in d dimensions, the first "
        "three must be numbers or have shape (..., d), and a matrix has shape (..., d, d)".format(
            *shapes
        )
    )


def parts(arrays: list[Any], gradient: bool, options: dict[str, Any]) -> list[Any]:
    """The logarithms, and then any derivatives by the `arrays`, which go as in `NAMES`."""
    lower, upper, mean, cov = map(np.asarray, arrays)
    if options["atol"] is None and options["rtol"] is None:
        options = options | {"atol": DEFAULT_ATOL}
    result = mvn_probability(lower, upper, cov, mean=mean, log=True, gradient=gradient, **options)
    return [np.array(result.estimate), *(result.gradient or ())]


def _is_refused(matrix: Any) -> bool:
    try:
        mvn_probability(-np.inf, np.inf, matrix)
    except ValueError:
        return True
    return False


def parts_or_nan(arrays: list[Any], gradient: bool, options: dict[str, Any]) -> list[Any]:
    """The logarithms and any derivatives, with NaN for each box whose numbers are refused."""
    with contextlib.suppress(ValueError):
        return parts(arrays, gradient, options)
    lower, upper, mean, cov = map(np.asarray, arrays)
    refusals = [_is_refused(matrix) for matrix in cov.reshape(-1, *cov.shape[-2:])]
    is_refused = np.reshape(refusals, cov.shape[:-2])
    is_bad = is_refused | (np.isnan(lower) | np.isnan(upper) | ~np.isfinite(mean)).any(axis=-1)
    stand_ins = (lower, -np.inf), (upper, np.inf), (mean, 0)
    mended = [np.where(is_bad[..., None], other, own) for own, other in stand_ins]
    mended.append(np.where(is_refused[..., None, None], np.eye(cov.shape[-1], dtype="f"), cov))
    found = parts(mended, gradient, options)
    for part in found:
        part[is_bad] = np.nan
    return found
