"""What the measures share whose maps are the core's regions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import Floats
from .measure import Measure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class OnRegion(Measure):
    """Volume or area on a region. Each kind names `Measure` as a base too, which registers it."""

    def _use(self, region: _core.Region) -> None:
        self._region, self._dimension = region, region.dimensions[0]
        self._volume, self._margins = region.volume, region.margins
        self._log_volume = region.log_volume

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        points = np.empty((self._region.dimensions[1], unit.shape[1]))
        return points, self._region.place(unit, points)

    def _locate(self, points: Floats) -> Floats:
        rows = self._region.locate(np.ascontiguousarray(points.T))
        return rows.reshape(-1, self._dimension).T

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            type(self),
            tuple(self._state().values()),
            {"_volume": self._volume, "_log_factor": self._log_factor},
        )


def center_and_radius(center: ArrayLike, radius: float) -> tuple[Floats, float]:
    middle = np.atleast_1d(arguments.real_array("center", center))
    if middle.ndim > 1 or middle.size == 0:
        raise ValueError(f"center must have one number a dimension, not shape {middle.shape}")
    size = arguments.real_array("radius", radius)
    if size.ndim or size < 0:
        raise ValueError(f"radius must be one number that is not negative, not {radius!r}")
    return middle, float(size)
