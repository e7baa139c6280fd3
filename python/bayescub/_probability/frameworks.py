"""What the JAX and PyTorch functions share."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._result.result import Result
from .calls import mvn_probability

# A log-likelihood needs the same absolute accuracy in each of its terms.
DEFAULT_ATOL = 1e-4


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


def log_probability(arrays: list[Any], gradient: bool, options: dict[str, Any]) -> Result:
    """`arrays` are the lower and upper limits, the mean and the matrix."""
    lower, upper, mean, cov = map(np.asarray, arrays)
    if options["atol"] is None and options["rtol"] is None:
        options = options | {"atol": DEFAULT_ATOL}
    return mvn_probability(lower, upper, cov, mean=mean, log=True, gradient=gradient, **options)
