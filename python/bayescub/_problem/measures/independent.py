"""Independent coordinates, with any distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.types import Floats
from .measure import Measure


class Independent(Measure):
    """Independent coordinates, each with its own distribution.

    Args:
        distributions: Objects with a quantile function, `ppf` or `icdf`, such as
            `scipy.stats.gamma(2)` and `scipy.stats.Normal()`.
    """

    _PROBES = (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)

    def __init__(self, distributions: Sequence[Any]) -> None:
        is_single = hasattr(distributions, "ppf") or hasattr(distributions, "icdf")
        self._distributions = [distributions] if is_single else list(distributions)
        self._dimension = len(self._distributions)
        if not self._distributions:
            raise ValueError("Independent needs at least one distribution")
        for j, distribution in enumerate(self._distributions):
            if not hasattr(distribution, "ppf") and not hasattr(distribution, "icdf"):
                raise TypeError(f"distribution {j}, {distribution!r}, has neither ppf nor icdf")
            median = self._quantiles(j, np.array([0.5]))
            if median.shape != (1,) or not np.isfinite(median[0]):
                raise ValueError(
                    f"distribution {j} must be of one variable, with valid parameters, "
                    f"but its median is {median}"
                )

    def _quantiles(self, j: int, probabilities: Floats) -> Floats:
        distribution: Any = self._distributions[j]
        quantile = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
        return np.asarray(quantile(probabilities), dtype=float)

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        for j in range(self._dimension):
            unit[j] = self._quantiles(j, unit[j])
        return unit, None

    def _check_inside(self, points: Floats) -> None:
        with np.errstate(all="ignore"):
            ends = self._place(np.tile([0.0, 1.0], (self._dimension, 1)))[0]
        if np.any((points < ends[:, :1]) | (points > ends[:, 1:])):
            raise ValueError("near has a point outside the support of its distribution")

    def _locate(self, points: Floats) -> Floats:
        """By bisection, since a distribution need have nothing but its quantiles."""
        self._check_inside(points)
        unit = np.full(points.shape, 0.5)
        for step in 0.5 ** np.arange(2, 42):
            unit += np.where(self._place(unit.copy())[0] < points, step, -step)
        return unit

    def _state(self) -> dict[str, Any]:
        probes = np.array(self._PROBES)
        return {"quantiles": [self._quantiles(j, probes).tolist() for j in range(self._dimension)]}

    def __repr__(self) -> str:
        return f"Independent({self._distributions!r})"
