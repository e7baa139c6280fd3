"""Paths of Brownian motion."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import arguments
from ..._base.types import Floats
from .. import covariance
from .from_normals import FromNormals
from .measure import Measure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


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

    def _bridge(self, normals: Floats, path: Floats) -> None:
        grid, used = self._grid, 1
        path[-1] = np.sqrt(grid[-1]) * normals[0]
        left, right = np.array([0]), np.array([self._dimension])
        while (is_open := right - left > 1).any():
            left, right = left[is_open], right[is_open]
            middle = (left + right) // 2
            share = ((grid[middle] - grid[left]) / (grid[right] - grid[left]))[:, None]
            deviation = np.sqrt(share * (grid[right] - grid[middle])[:, None])
            noise = deviation * normals[used : used + len(middle)]
            path[middle] = (1 - share) * path[left] + share * path[right] + noise
            used += len(middle)
            left, right = np.c_[left, middle].ravel(), np.c_[middle, right].ravel()

    def _from_normals(self, normals: Floats) -> Floats:
        if self._construction == "pca":
            return covariance.correlate(np.zeros(len(self._times)), self._loadings, normals)
        path = np.zeros((len(self._grid), normals.shape[1]))
        if self._construction == "bridge":
            self._bridge(normals, path)
        else:
            np.cumsum(normals * np.sqrt(np.diff(self._grid))[:, None], axis=0, out=path[1:])
        return path[-len(self._times) :]

    def _state(self) -> dict[str, Any]:
        return {"times": self._times.tolist(), "construction": self._construction}

    def __repr__(self) -> str:
        return f"BrownianMotion({self._times}, construction={self._construction!r})"
