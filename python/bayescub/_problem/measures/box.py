"""Lebesgue measure on a box."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ... import _core
from ..._base import arguments
from ..._base.types import Floats
from .measure import Measure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Box(Measure):
    """Lebesgue measure on the box from `a` to `b`.

    Limits may be scalars, infinite, reversed or equal. An infinite range is mapped with a unit
    length scale about its finite limit, or about zero; shift and scale the variable to suit.
    """

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        starts = arguments.real_array("the limit a", a, finite=False)
        ends = arguments.real_array("the limit b", b, finite=False)
        if starts.shape != ends.shape and starts.ndim and ends.ndim:
            raise ValueError(f"the limits a and b have shapes {starts.shape} and {ends.shape}")
        if max(starts.ndim, ends.ndim) > 1 or min(starts.size, ends.size) == 0:
            raise ValueError("the limits a and b must be numbers, or have one number a dimension")
        self._limits, self._dimension = (starts, ends), max(starts.size, ends.size)
        self._domain = _core.Domain(**self._state())
        self._volume, self._margins = self._domain.volume, self._domain.margins

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        return unit, self._domain.place(unit, False)

    def _axes(self) -> _core.Axes:
        return self._domain.axes()

    def _place_mapped(self, positions: Floats) -> tuple[Floats, Floats | None]:
        return positions, self._domain.place(positions, True)

    def _mend(self, points: Floats, values: Floats) -> None:
        self._domain.mend_far_values(points, values)

    def _locate(self, points: Floats) -> Floats:
        self._domain.locate(points)
        return points

    def _state(self) -> dict[str, Any]:
        a, b = (
            end.tolist() if end.ndim else [end.item()] * self._dimension for end in self._limits
        )
        return {"a": a, "b": b}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_domain"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Box.__init__(self, *self._limits)

    def __repr__(self) -> str:
        return f"Box({self._limits[0]}, {self._limits[1]})"
