"""Area on a sphere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.types import Floats
from . import directions
from .measure import Measure, product

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Sphere(Measure):
    """The area of the surface at the distance `radius` from `center`; in the plane, a circle.

    Of a point given as `near`, only the direction from the centre counts.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Sphere([0, 0, 0], 1), rng=1).estimate, 2)
        4.19
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center, self._radius = directions.center_and_radius(center, radius)
        if len(self._center) < 2:
            raise ValueError("a sphere's center needs two coordinates or more, such as [0, 0, 0]")
        self._dimension = len(self._center) - 1
        self._volume = product("sphere", directions.area_factors(len(self._center), self._radius))

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        return self._center[:, None] + self._radius * directions.place(unit), None

    def _locate(self, points: Floats) -> Floats:
        return directions.locate(np.subtract(points, self._center[:, None]) / self._radius)

    def _state(self) -> dict[str, Any]:
        return {"center": self._center.tolist(), "radius": self._radius}

    def __repr__(self) -> str:
        return f"Sphere({self._center}, {self._radius})"
