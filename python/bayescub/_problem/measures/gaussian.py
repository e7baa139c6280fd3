"""The normal distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.types import ArrayLike, Floats
from .. import covariance
from .from_normals import FromNormals
from .measure import Measure


class Gaussian(FromNormals, Measure):
    """The normal distribution.

    Args:
        mean: A number, or one for each coordinate.
        cov: One variance, one for each coordinate, or a full matrix, which may be singular.
        factor: `"pca"` gives the directions of most variance the best coordinates of the nodes.
            `"cholesky"` keeps the coordinates in their own order.
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike, factor: str = "pca") -> None:
        arguments.one_of("factor", factor, ("pca", "cholesky"))
        center, self._cov = arguments.real_array("mean", mean), covariance.parse("cov", cov)
        size = len(self._cov) if self._cov.ndim else center.size
        if center.ndim > 1 or size == 0 or (center.ndim and len(center) != size):
            raise ValueError(f"mean has shape {center.shape}, but cov has shape {self._cov.shape}")
        self._mean, self._factor = np.full(size, center), factor
        self._loadings = None
        if self._cov.ndim == 2:
            self._loadings = covariance.loadings("cov", self._cov, factor)
            self._dimension = self._loadings.shape[1]
        else:
            self._deviations = np.sqrt(np.full(size, self._cov))
            by_variance = np.argsort(-self._deviations, kind="stable")
            self._sources = np.argsort(by_variance) if factor == "pca" else np.arange(size)
            self._dimension = size

    def _from_normals(self, normals: Floats) -> Floats:
        if self._loadings is not None:
            return covariance.correlate(self._mean, self._loadings, normals)
        points = normals[self._sources]
        points *= self._deviations[:, None]
        points += self._mean[:, None]
        return points

    def _state(self) -> dict[str, Any]:
        return {"mean": self._mean.tolist(), "cov": self._cov.tolist(), "factor": self._factor}

    def __repr__(self) -> str:
        return f"Gaussian({self._mean}, {self._cov}, factor={self._factor!r})"


def from_scipy(frozen: Any) -> Any:
    """The `Gaussian` for a frozen `scipy.stats.multivariate_normal`. Anything else is kept."""
    is_normal = type(frozen).__name__ == "multivariate_normal_frozen"
    return Gaussian(frozen.mean, frozen.cov) if is_normal else frozen
