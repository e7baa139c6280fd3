"""The normal distribution, given that it is in a box."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import ArrayLike, Floats, Seed
from .. import covariance
from ..methods import MOST_COORDINATES
from .measure import Measure


class TruncatedGaussian(Measure):
    """The normal distribution, given that lower ≤ X ≤ upper, however unlikely that is.

    Args:
        mean: That before truncation: a number, or one for each coordinate.
        cov: Likewise one variance, one for each coordinate, or a matrix, which may be singular.
        lower, upper: Numbers, or one for each coordinate. They may be infinite.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> far = bc.TruncatedGaussian(0, 0.5 * np.eye(50) + 0.5, 5.5, np.inf)
        >>> round(bc.expect(lambda x: x.mean(axis=1), far, rng=1).estimate, 2)
        6.59
        >>> far.sample(1000, rng=1).shape
        (1000, 50)
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self._cov = covariance.parse("cov", cov)
        given = {
            "lower": arguments.real_array("lower", lower, finite=False),
            "upper": arguments.real_array("upper", upper, finite=False),
            "mean": arguments.real_array("mean", mean),
        }
        shapes = {self._cov.shape[:1], *(array.shape for array in given.values())} - {()} or {(1,)}
        if len(shape := shapes.pop()) > 1 or shapes or shape == (0,):
            found = ", ".join(f"{name} has shape {array.shape}" for name, array in given.items())
            raise ValueError(
                f"{found} and cov has shape {self._cov.shape}; in d dimensions, each of the first "
                "three must be a number, or have shape (d,)"
            )
        self._lower, self._upper, self._mean = (np.full(shape, own) for own in given.values())
        matrix = covariance.as_matrix(self._cov, shape[0])
        self._law = _core.Truncated(matrix, (self._lower, self._upper, self._mean))
        self._dimension, self._is_weighted = self._law.dimension, self._law.is_weighted

    def sample(self, n: int, rng: Seed = None) -> Floats:
        """`n` exact, independent draws, with shape (n, d), by Botev's tilted accept–reject.

        Raises:
            ValueError: If so few proposals are accepted that the draws would take hopelessly long.
        """
        count, size = arguments.whole_number("n", n, 0), len(self._mean)
        if count * size > MOST_COORDINATES:
            raise ValueError(f"{count:,} draws of {size:,} numbers are past the limit of 2**31")
        draws = np.empty((count, size))
        self._law.sample(arguments.seed_from(rng), draws)
        return draws

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        points, weights = np.empty((len(self._mean), unit.shape[1])), np.empty(unit.shape[1])
        self._law.place(unit, points, weights)
        return points, weights if self._is_weighted else None

    def _log_mean_weight(self, atol: float, confidence: float) -> tuple[float, float]:
        return self._law.log_mean_weight(min(max(atol, 1e-12), 0.01), confidence)

    def _state(self) -> dict[str, Any]:
        arrays = {"mean": self._mean, "cov": self._cov, "lower": self._lower, "upper": self._upper}
        return {name: array.tolist() for name, array in arrays.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._mean, self._cov, self._lower, self._upper)

    def __repr__(self) -> str:
        return f"TruncatedGaussian({self._mean}, {self._cov}, {self._lower}, {self._upper})"
