"""What the measures share whose maps are the core's regions."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import ArrayLike, Floats
from .measure import Measure

if TYPE_CHECKING:
    from typing_extensions import Self

# A point is next to a seam within this share of a turn.
SEAM = 0.05


class OnRegion(Measure):
    """Volume or area on a region. Each kind names `Measure` as a base too, which registers it."""

    def _use(self, region: _core.Region) -> None:
        self._region, self._dimension = region, region.dimensions[0]
        self._volume, self._margins = region.volume, region.margins
        self._log_volume = region.log_volume

    def _facing(self, near: Floats) -> Self:
        """Each angle's seam goes in the widest gap between the points, so as to cut nothing."""
        angles = np.sort(self._locate(near)[: self._region.angles])
        if not (np.minimum(angles, 1 - angles) < SEAM).any():
            return self
        gaps, twin = np.diff(angles, append=angles[:, :1] + 1), copy.copy(self)
        middles = np.take_along_axis(angles + gaps / 2, gaps.argmax(axis=1)[:, None], axis=1)
        twin._turns = tuple(middles.ravel().tolist())
        return twin

    def _turned(self, unit: Floats, sign: int) -> Floats:
        for row, turn in zip(unit, self._turns, strict=False):
            row[:] = (row + sign * turn) % 1
        return unit

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        points = np.empty((self._region.dimensions[1], unit.shape[1]))
        return points, self._region.place(self._turned(unit, 1), points)

    def _locate(self, points: Floats) -> Floats:
        rows = self._region.locate(np.ascontiguousarray(points.T))
        return self._turned(rows.reshape(-1, self._dimension).T, -1)

    def __reduce__(self) -> tuple[Any, ...]:
        of_run = {name: getattr(self, name) for name in ("_volume", "_log_factor", "_turns")}
        return type(self), tuple(self._state().values()), of_run


class Round(OnRegion):
    """A region about a centre."""

    _region_of: Callable[[list[float], float], _core.Region]

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = np.atleast_1d(arguments.real_array("center", center))
        if middle.ndim > 1 or middle.size == 0:
            raise ValueError(f"center must have one number a dimension, not shape {middle.shape}")
        size = arguments.real_array("radius", radius)
        if size.ndim or size < 0:
            raise ValueError(f"radius must be one number that is not negative, not {radius!r}")
        self._center, self._radius = middle, float(size)
        self._use(self._region_of(middle.tolist(), self._radius))

    def _state(self) -> dict[str, Any]:
        return {"center": self._center.tolist(), "radius": self._radius}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._center}, {self._radius})"
