"""Paths of Brownian motion."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import ArrayLike, Floats
from .. import covariance
from .from_normals import FromNormals
from .measure import Measure


class BrownianMotion(FromNormals, Measure):
    """Standard Brownian motion, seen at increasing `times`. A point is the path at those times.

    Args:
        construction: `"pca"` needs the fewest points and O(d²) work for each. `"bridge"` fills
            in midpoints and `"increments"` steps forward, both with O(d) work.
    """

    def __init__(self, times: ArrayLike, construction: str = "pca") -> None:
        arguments.one_of("construction", construction, ("pca", "bridge", "increments"))
        self._times = np.atleast_1d(arguments.real_array("times", times))
        if self._times.ndim > 1 or self._times.size == 0:
            raise ValueError("times must be a number or a sequence of numbers")
        if self._times[0] < 0 or self._times[-1] == 0 or (np.diff(self._times) <= 0).any():
            raise ValueError("times must be positive and strictly increasing (the first may be 0)")
        self._construction = construction
        self._grid = np.concatenate([[0.0], self._times[self._times > 0]])
        self._dimension = len(self._grid) - 1
        if construction == "pca":
            covariance.check_size(len(self._times), '; use construction="bridge"')
            matrix = np.minimum.outer(self._times, self._times)
            self._loadings = covariance.loadings("times", matrix, "pca")
            self._dimension = self._loadings.shape[1]

    def _from_normals(self, normals: Floats) -> Floats:
        if self._construction == "pca":
            return covariance.correlate(np.zeros(len(self._times)), self._loadings, normals)
        path = np.empty((len(self._grid), normals.shape[1]))
        _core.brownian_path(self._grid, self._construction == "bridge", normals, path)
        return path[-len(self._times) :]

    def _state(self) -> dict[str, Any]:
        return {"times": self._times.tolist(), "construction": self._construction}

    def __repr__(self) -> str:
        return f"BrownianMotion({self._times}, construction={self._construction!r})"
